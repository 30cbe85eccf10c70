"""Routing that leaves every qubit where it found it, so that pieces can be joined freely."""

from collections.abc import Sequence
from itertools import pairwise

import rustworkx as rx
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import CXGate, SwapGate
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreSwap

from qiskit_paulilearn.compilation.chip import Chip, cheapest_path
from qiskit_paulilearn.compilation.synthesis import (
    PlacedGate,
    count_cx,
    expand,
    placed_gates,
    reduce_cx,
)

# Fixed, because the default follows the number of cores and would change the circuits with it.
_TRIALS = 8


def route(
    circuit: QuantumCircuit,
    qubits: Sequence[int],
    chip: Chip,
    preferred: Sequence[int],
    role: object,
) -> tuple[QuantumCircuit, list[int], None]:
    """Rewrite a circuit of ``u`` and ``cx`` gates so that every CX sits on a working coupler.

    Args:
        circuit: The circuit.
        qubits: The physical qubit of each of its qubits.
        chip: The device.
        preferred: The physical qubits to pass through, where `qubits` are not connected.
        role: Where the piece stands.

    Returns:
        The same unitary, and the physical qubit of each of its qubits. Borrowed qubits come last,
        and it acts on them as the identity whatever their state.
    """
    gates = placed_gates(circuit)
    pairs = {tuple(qubits[i] for i in pair) for gate, pair in gates if gate.name in ("cx", "rzz")}
    distant = sorted(pair for pair in pairs if not chip.graph.has_edge(*pair))
    if not distant:
        return circuit, list(qubits), None
    gates = placed_gates(circuit := expand(gates, len(qubits), (), circuit.global_phase))
    region = [*qubits, *chip.connecting_qubits(qubits, distant, preferred)]
    graph = chip.subgraph(region)
    # Bridges suit a few distant gates, and swaps suit many.
    candidates = [
        reduce_cx(expand(strategy(gates, graph), len(region), keep=()))
        for strategy in (_with_bridges, _with_swaps)
    ]
    routed = min(candidates, key=count_cx)
    routed.global_phase += circuit.global_phase
    return routed, region, None


def _with_bridges(gates: Sequence[PlacedGate], graph: rx.PyGraph) -> list[PlacedGate]:
    """Replace a CX across d couplers by 4(d-1) neighbouring ones, which move no qubit."""
    routed: list[PlacedGate] = []
    for gate, qubits in gates:
        if gate.name != "cx" or graph.has_edge(*qubits):
            routed.append((gate, qubits))
            continue
        steps = list(pairwise(cheapest_path(graph, *qubits)))
        # The first ladder adds the whole path to the target, and the second takes the middle off.
        for ladder in (steps, steps[1:]):
            routed += [(CXGate(), step) for step in ladder + ladder[-2::-1]]
    return routed


def _with_swaps(gates: Sequence[PlacedGate], graph: rx.PyGraph) -> list[PlacedGate]:
    """Route with SABRE, then swap every qubit back."""
    coupling = CouplingMap()
    for node in graph.node_indices():
        coupling.add_physical_qubit(node)
    for edge in graph.edge_list():
        coupling.add_edge(*edge)
    coupling.make_symmetric()
    sabre = SabreSwap(coupling, heuristic="decay", seed=0, trials=_TRIALS)
    routed = placed_gates(sabre(expand(gates, graph.num_nodes(), keep=())))
    home = list(graph.node_indices())
    for gate, qubits in routed:
        if gate.name == "swap":
            first, second = qubits
            home[first], home[second] = home[second], home[first]
    displaced = dict(enumerate(home))
    swaps = rx.graph_token_swapper(graph, displaced, trials=_TRIALS, seed=0)
    return routed + [(SwapGate(), swap) for swap in swaps]
