"""Routing of one piece: which qubits it may use, and its gates along the swaps that are found."""

from collections import deque
from collections.abc import Sequence, Set
from itertools import pairwise
from typing import NamedTuple

import rustworkx as rx
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import CXGate

from qiskit_paulilearn.compilation.chip import Chip, cheapest_path
from qiskit_paulilearn.compilation.pieces import Placement, Role
from qiskit_paulilearn.compilation.swap_search import SwapSearch, elide_swaps
from qiskit_paulilearn.compilation.synthesis import (
    PlacedGate,
    expand,
    placed_gates,
    reduce_cx,
    relabel,
)


class Routed(NamedTuple):
    """A circuit whose two-qubit gates all sit on working couplers.

    Attributes:
        circuit: The gates.
        qubits: The physical qubit of each of its qubits. Borrowed ones come last.
        ends_on: The physical qubit on which each of the piece's own ends, if any may have moved.
    """

    circuit: QuantumCircuit
    qubits: Placement
    ends_on: Placement | None = None


def route(
    gates: Sequence[PlacedGate],
    keep: Set[str],
    qubits: Placement,
    chip: Chip,
    preferred: Sequence[int],
    role: Role,
) -> Routed:
    """Rewrite gates as ``u``, ``cx`` and the names to keep, between neighbours.

    But for the freedom that its role gives, the result is the same unitary, and acts on borrowed
    qubits as the identity whatever their state.

    Args:
        gates: The piece.
        keep: Two-qubit gates that need not be expanded.
        qubits: The physical qubit of each of its qubits.
        chip: The device.
        preferred: The physical qubits to pass through, where `qubits` are not connected.
        role: Where the piece stands in its circuit.
    """
    circuit = reduce_cx(expand(gates, len(qubits), keep))
    if not _distant_pairs(circuit, qubits, chip):
        return Routed(circuit, qubits)
    if any(gate.name == "swap" for gate, _ in gates):
        circuit = reduce_cx(expand(gates, len(qubits), {*keep, "swap"}))
    # To start anywhere is to end anywhere, backwards.
    order, num_in_place = (-1, 0) if role.fresh else (1, role.num_in_place)
    pairs = _distant_pairs(circuit, qubits, chip)
    region = (
        *qubits,
        *chip.connecting_qubits(qubits, pairs, preferred, shortcuts=num_in_place == 0),
    )
    graph = chip.subgraph(region)
    # A qubit that cannot be read cannot be reset either, so nothing may start or end on it.
    if not all(chip.works[qubit] for node, qubit in enumerate(region) if graph.degree(node)):
        num_in_place = None

    written = placed_gates(circuit)[::order]
    skeleton = SwapSearch(graph, num_in_place).run([gate for gate in written if len(gate[1]) > 1])
    routed, wires = _restore_gates(skeleton, written, len(region))
    routed = _with_bridges(routed[::order], graph)
    local = expand(
        _moving_into_zeros(routed) if role.fresh else routed,
        len(region),
        keep,
        circuit.global_phase,
    )
    ends_on = None if role.fresh else tuple(region[wire] for wire in wires[: len(qubits)])
    return Routed(reduce_cx(local), region, ends_on)


def _distant_pairs(circuit: QuantumCircuit, qubits: Placement, chip: Chip) -> list[tuple[int, ...]]:
    gates = relabel(placed_gates(circuit), qubits)
    pairs = {pair for gate, pair in gates if len(pair) == 2 and gate.name != "barrier"}
    return sorted(pair for pair in pairs if not chip.graph.has_edge(*pair))


def _restore_gates(
    skeleton: Sequence[PlacedGate], written: Sequence[PlacedGate], width: int
) -> tuple[list[PlacedGate], list[int]]:
    """Put the gates as written along a routed skeleton, and tell where each qubit ends."""
    plain, outputs = elide_swaps(written, width)
    waiting: list[deque[PlacedGate]] = [deque() for _ in range(width)]
    for gate in plain:
        for qubit in gate[1]:
            waiting[qubit].append(gate)
    held = list(range(width))
    gates: list[PlacedGate] = []
    for gate, wires in skeleton:
        if gate.name == "swap":
            held[wires[0]], held[wires[1]] = held[wires[1]], held[wires[0]]
        else:
            # Each qubit meets its gates in the order written, so this is the next wide one.
            for wire in wires:
                while len((next_gate := waiting[held[wire]].popleft())[1]) == 1:
                    gates.append((next_gate[0], (wire,)))
            gate = next_gate[0]
        gates.append((gate, wires))
        for wire in wires:
            if all(len(qubits) == 1 for _, qubits in waiting[held[wire]]):
                gates += [(last, (wire,)) for last, _ in waiting[held[wire]]]
                waiting[held[wire]].clear()
    gates += [(gate, (wire,)) for wire in range(width) for gate, _ in waiting[held[wire]]]
    return gates, [held.index(qubit) for qubit in outputs]


def _moving_into_zeros(gates: Sequence[PlacedGate]) -> list[PlacedGate]:
    """Shorten each swap with a qubit that is still in 0 to two CX gates, or to none."""
    shorter: list[PlacedGate] = []
    touched: set[int] = set()
    for gate, qubits in gates:
        if gate.name != "swap" or touched.issuperset(qubits):
            shorter.append((gate, qubits))
            touched.update(qubits)
        elif not touched.isdisjoint(qubits):
            move = qubits if qubits[0] in touched else qubits[::-1]
            shorter += [(CXGate(), move), (CXGate(), move[::-1])]
            touched ^= set(qubits)
    return shorter


def _with_bridges(gates: Sequence[PlacedGate], graph: rx.PyGraph) -> list[PlacedGate]:
    """Replace a CX across d couplers by 4(d-1) neighbouring ones, which move no qubit.

    Qiskit has no such pass, and its swaps there and back take 6d - 5.
    """
    routed: list[PlacedGate] = []
    for gate, qubits in gates:
        if len(qubits) != 2 or gate.name == "barrier" or graph.has_edge(*qubits):
            routed.append((gate, qubits))
        elif gate.name != "cx":
            routed += _with_bridges(relabel(placed_gates(gate.definition), qubits), graph)
        else:
            steps = list(pairwise(cheapest_path(graph, *qubits)))
            # The first ladder adds the whole path to the target, the second takes the middle off.
            for ladder in (steps, steps[1:]):
                routed += [(CXGate(), step) for step in ladder + ladder[-2::-1]]
    return routed
