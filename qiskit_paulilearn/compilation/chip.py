"""The working qubits and couplers of a device, and what it costs to use them."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import rustworkx as rx
from qiskit.circuit import Gate
from qiskit.transpiler import Target

from qiskit_paulilearn.compilation.calibration import DEAD_ERROR, Calibration
from qiskit_paulilearn.compilation.isa import gates_on
from qiskit_paulilearn.errors import InvalidInputError

# Undoing so much readout error takes 25 times the shots for each such qubit.
_HOPELESS_READOUT = 0.4
# Added to every coupler, so that short paths win where errors are small or not reported.
_HOP_COST = 1e-3
# A gate between distant qubits takes three to four gates on each coupler along the way.
_ROUTING_OVERHEAD = 3
# It also takes time and disturbs other qubits, which the reported errors do not show.
_ROUTING_PENALTY = 0.1


class Chip:
    """A device's connectivity, without its dead qubits and couplers.

    Attributes:
        graph: Its nodes are the physical qubits, and its edges carry the cost of a two-qubit gate.
        directions: The ordered pairs of qubits on which a CX can be had without an ``rzz``.
        couplers: All coupled pairs, lower qubit first.
        dead_couplers: Those of them that are not in the graph.
        qubit_cost: The readout and single-qubit error of each qubit; infinite for a dead one.
        works: Whether each qubit can be both driven and read. A route needs only the first.
    """

    def __init__(self, target: Target) -> None:
        self._target, self._error = target, Calibration(target).error
        qubits = range(target.num_qubits)
        driving = np.array([max(self._gate_errors((q,)).values(), default=1.0) for q in qubits])
        reading = np.array([self._error("measure", (qubit,)) for qubit in qubits])
        self.works = (driving < DEAD_ERROR) & (reading < _HOPELESS_READOUT)
        self.qubit_cost = np.where(self.works, driving + reading, np.inf)
        self.graph = rx.PyGraph(multigraph=False)
        self.graph.add_nodes_from(qubits)
        self.directions: set[tuple[int, ...]] = set()
        pairs = [pair for pair in target.qargs if pair is not None and len(pair) == 2]
        edges = []
        for pair in pairs:
            if driving[list(pair)].max() >= DEAD_ERROR:
                continue
            errors = self._gate_errors(pair)
            fractional = errors.pop("rzz", 1.0)
            # Translation may pick any of the others, so all must work.
            if max(errors.values(), default=1.0) < DEAD_ERROR:
                self.directions.add(pair)
                edges.append((min(errors.values()), pair))
            elif fractional < DEAD_ERROR:
                edges.append((fractional, pair))
        # The better direction comes last, and so sets the cost of the edge.
        for error, pair in sorted(edges, reverse=True):
            self.graph.add_edge(pair[0], pair[1], error + _HOP_COST)
        self.couplers = {(min(pair), max(pair)) for pair in pairs}
        self.dead_couplers = {pair for pair in self.couplers if not self.graph.has_edge(*pair)}
        components = sorted(map(sorted, rx.connected_components(self.graph)))
        self._component = {qubit: i for i, members in enumerate(components) for qubit in members}
        self._regions = [[q for q in members if self.works[q]] for members in components]

    @cached_property
    def gate_cost(self) -> np.ndarray:
        """The rough error of one CX between any two qubits, routing included."""
        cost = _ROUTING_OVERHEAD * rx.floyd_warshall_numpy(self.graph, weight_fn=float)
        cost[cost > 0] += _ROUTING_PENALTY
        for first, second, error in self.graph.weighted_edge_list():
            cost[first, second] = cost[second, first] = error
        return cost

    def runs(self, name: str, qubits: tuple[int, ...]) -> bool:
        """Whether the device has an instruction on these qubits, and not on a dead coupler."""
        if len(qubits) != 2:
            return bool(self._target.instruction_supported(name, qubits))
        return self._error(name, qubits) < DEAD_ERROR and self.graph.has_edge(*qubits)

    def check_joined(self, first: int, second: int, advice: str) -> None:
        """Refuse two qubits that no route joins."""
        if self._component[first] != self._component[second]:
            raise InvalidInputError(
                f"No working couplers join physical qubits {first} and {second}. {advice}"
            )

    def region_of(self, qubits: Sequence[int]) -> list[int]:
        """List the connected set of working qubits that holds the most of these."""
        return max(self._regions, key=lambda region: (len({*region} & {*qubits}), len(region)))

    def subgraph(self, qubits: Sequence[int]) -> rx.PyGraph:
        """Return the couplers among some qubits, node i standing for ``qubits[i]``."""
        index = {qubit: i for i, qubit in enumerate(qubits)}
        graph = rx.PyGraph(multigraph=False)
        graph.add_nodes_from(qubits)
        for first, second, cost in self.graph.weighted_edge_list():
            if first in index and second in index:
                graph.add_edge(index[first], index[second], cost)
        return graph

    def connecting_qubits(
        self,
        qubits: Sequence[int],
        pairs: Iterable[Sequence[int]],
        preferred: Sequence[int],
        *,
        shortcuts: bool,
    ) -> list[int]:
        """List the further qubits needed to join each pair, from the preferred ones if possible.

        With `shortcuts`, list also those of the preferred ones that shorten a pair's path.
        """
        region, pool = list(qubits), sorted({*qubits, *preferred})
        own, wider = self.subgraph(region), self.subgraph(pool)
        for pair in pairs:
            self.check_joined(pair[0], pair[1], "The learner must entangle them: choose others.")
            inside = cheapest_path(own, *map(region.index, pair))
            if inside and not shortcuts:
                continue
            path = [pool[node] for node in cheapest_path(wider, *map(pool.index, pair))]
            if not inside or len(path) < len(inside):
                region += [q for q in path or cheapest_path(self.graph, *pair) if q not in region]
                own = self.subgraph(region)
        return region[len(qubits) :]

    def _gate_errors(self, qubits: tuple[int, ...]) -> dict[str, float]:
        return {
            name: self._error(name, qubits)
            for name in gates_on(self._target, qubits)
            if isinstance(self._target.operation_from_name(name), Gate)
        }


def cheapest_path(graph: rx.PyGraph, source: int, target: int) -> list[int]:
    """List the nodes on the cheapest path, both ends included; none if there is no path."""
    paths = rx.dijkstra_shortest_paths(graph, source, target, weight_fn=float)
    return list(paths[target]) if paths else []
