"""The choice of swaps, by Qiskit's SABRE and rustworkx's token swapper.

SABRE leaves qubits displaced, and to swap them back costs a dense circuit a third more gates. So
stretches of the route are routed again, many times, and the cheapest whole is kept.
"""

from collections.abc import Sequence

import numpy as np
import rustworkx as rx
from qiskit.circuit.library import SwapGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreSwap

from qiskit_paulilearn.compilation.synthesis import PlacedGate, build_circuit, placed_gates

_SWAP = SwapGate()
_CX_COUNT = {"swap": 3, "rzz": 2}
# Fixed, because the default follows the number of cores and would change the circuits with it.
_TRIALS = 2
_CANDIDATES = 8
_MAX_STEPS = 3000
# The steps times the gates, which keeps a search to a few seconds.
_MAX_WORK = 300_000
# To get out of a rut, a route may cost this many hundredths more than the best so far.
_SLACK = 12


def elide_swaps(gates: Sequence[PlacedGate], width: int) -> tuple[list[PlacedGate], list[int]]:
    """Rewrite gates without swaps, and tell which wire's first content each wire ends with."""
    held, plain = list(range(width)), []
    for gate, wires in gates:
        if gate.name == "swap":
            held[wires[0]], held[wires[1]] = held[wires[1]], held[wires[0]]
        else:
            plain.append((gate, tuple(held[wire] for wire in wires)))
    return plain, held


class SwapSearch:
    """Finds cheap swaps for a list of barriers and two-qubit gates. It is deterministic.

    Args:
        graph: The couplers.
        num_in_place: How many of the first wires must end as they would unrouted. None for all.
    """

    def __init__(self, graph: rx.PyGraph, num_in_place: int | None) -> None:
        self._graph, self._width = graph, graph.num_nodes()
        self._num_in_place = self._width if num_in_place is None else num_in_place
        self._distance = rx.distance_matrix(graph).astype(int).tolist()
        coupling = CouplingMap()
        for node in graph.node_indices():
            coupling.add_physical_qubit(node)
        for edge in graph.edge_list():
            coupling.add_edge(*edge)
        coupling.make_symmetric()
        self._sabre = SabreSwap(coupling, heuristic="decay", seed=0, trials=_TRIALS)

    def run(self, gates: list[PlacedGate]) -> list[PlacedGate]:
        """Return the gates with swaps among them. One is left distant where a bridge is cheaper."""
        distant = sum(len(at) == 2 and self._distance[at[0]][at[1]] > 1 for _, at in gates)
        starts = range(min(distant, _CANDIDATES))
        routes = [gates, *(self._route(gates, seed, is_last=True) for seed in starts)]
        size = len(routes[-1]) + self._width
        steps = min(distant + distant**4 // 200, 3 * self._width**3, _MAX_STEPS, _MAX_WORK // size)
        rng = np.random.default_rng(0)
        # A route soon takes on its overall shape, so several compete, and fewer at each stage.
        for candidates in (_CANDIDATES, _CANDIDATES // 2, _CANDIDATES // 4, 1):
            routes = sorted(routes, key=self._cost)[:candidates]
            routes = [self._improve(route, steps // (4 * candidates), rng) for route in routes]
        return routes[0]

    def _improve(
        self, gates: list[PlacedGate], steps: int, rng: np.random.Generator
    ) -> list[PlacedGate]:
        best = gates
        least = self._cost(gates)
        for _ in range(steps):
            trial = self._vary(gates, rng)
            if 100 * (cost := self._cost(trial)) <= (100 + _SLACK) * least:
                gates = trial
                if cost < least:
                    best, least = gates, cost
        return best

    def _vary(self, gates: list[PlacedGate], rng: np.random.Generator) -> list[PlacedGate]:
        """Route a random stretch again, forwards or backwards."""
        backwards, nudged, seed = rng.integers([2, 3, 2**31]).tolist()
        order = -1 if backwards else 1
        gates = gates[::order]
        start = int(rng.integers(len(gates) + 1))
        stop = start + int(rng.integers(4, 8 << rng.integers(max(len(gates).bit_length() - 2, 1))))
        nudge = []
        # SABRE does not know that a swap straight after a gate on its pair adds only one CX.
        if (
            nudged
            and start
            and len(pair := gates[start - 1][1]) == 2
            and self._graph.has_edge(*pair)
        ):
            nudge = [(_SWAP, pair)]
        is_last = stop >= len(gates) and not backwards
        stretch = nudge + self._route(nudge + gates[start:stop], seed, is_last=is_last)
        return (gates[:start] + stretch + gates[stop:])[::order]

    def _route(self, gates: Sequence[PlacedGate], seed: int, *, is_last: bool) -> list[PlacedGate]:
        plain, wanted = elide_swaps(gates, self._width)
        self._sabre.seed = seed
        dag = circuit_to_dag(build_circuit(plain, self._width), copy_operations=False)
        routed = placed_gates(dag_to_circuit(self._sabre.run(dag), copy_operations=False))
        homes = {
            held: wire
            for wire, held in enumerate(wanted[: self._num_in_place if is_last else None])
        }
        reached = elide_swaps(routed, self._width)[1]
        moves = {wire: homes[held] for wire, held in enumerate(reached) if held in homes}
        swaps = rx.graph_token_swapper(self._graph, moves, trials=_TRIALS, seed=seed)
        return routed + [(_SWAP, pair) for pair in swaps]

    def _cost(self, gates: Sequence[PlacedGate]) -> int:
        """Weigh the CX gates and, less, their depth, once the gates on each pair are merged."""
        total, depths = 0, [0] * self._width
        # For each wire, its open run: the CX gates, the swaps, and what they come to.
        runs: list[list[int] | None] = [None] * self._width
        for gate, wires in gates:
            name, run, added = gate.name, None, 0
            if name != "barrier":
                first, second = wires
                if (distance := self._distance[first][second]) > 1:
                    added = 4 * (distance - 1) * _CX_COUNT.get(name, 1)
                else:
                    run = (runs[first] is runs[second] and runs[first]) or [0, 0, 0]
                    run[name == "swap"] += 1
                    merged = 3 - (run[0] == 1) if run[1] % 2 else min(run[0], 3)
                    added, run[2] = merged - run[2], merged
            total += added
            depth = max(depths[wire] for wire in wires) + added
            for wire in wires:
                depths[wire], runs[wire] = depth, run
        return total**8 * max(depths)
