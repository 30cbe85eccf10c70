"""Small sets of qubits on which to study a wide, known circuit."""

from collections.abc import Collection, Iterable, Sequence
from itertools import combinations, pairwise

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.quantum_info import Operator
from scipy.sparse.csgraph import connected_components

Patch = tuple[int, ...]

MAX_PATCH_QUBITS = 4
_MAX_ALL_PAIRS_QUBITS = 24


def local_patches(circuit: QuantumCircuit) -> list[Patch]:
    """Return where an error is expected: everywhere if narrow, else on pairs and on the gates."""
    n = circuit.num_qubits
    if n <= MAX_PATCH_QUBITS:
        return [tuple(range(n))]
    pairs = combinations(range(n), 2) if n <= _MAX_ALL_PAIRS_QUBITS else pairwise(range(n))
    return sorted({*pairs, *_gate_patches(circuit)})


def coupled_patches(
    circuit: QuantumCircuit, couplers: Iterable[Patch], qubits: Collection[int]
) -> list[Patch]:
    """Return the circuit's gates, the couplers among some qubits, and those of them left over."""
    patches = _gate_patches(circuit) | {p for p in couplers if all(q in qubits for q in p)}
    covered = {qubit for patch in patches for qubit in patch}
    return sorted(patches | {(qubit,) for qubit in qubits if qubit not in covered})


def neighbourhood(circuit: QuantumCircuit, couplers: Iterable[Patch]) -> set[int]:
    """Return the qubits with a gate or a delay, and those that are coupled to them."""
    active = {
        circuit.find_bit(qubit).index
        for item in circuit.data
        if item.name != "barrier"
        for qubit in item.qubits
    }
    return active.union(*(pair for pair in couplers if not active.isdisjoint(pair)))


def closed_patches(circuit: QuantumCircuit, patches: list[Patch]) -> list[Patch]:
    """Return small patches that cover the qubits and that no gate leaves, or none if none do."""
    n = circuit.num_qubits
    if len(patches[0]) == n:
        return patches[:1]
    blocks = unconnected_parts(circuit)
    return blocks if max(map(len, blocks)) <= MAX_PATCH_QUBITS else []


def unconnected_parts(circuit: QuantumCircuit) -> list[Patch]:
    """Return the smallest sets of qubits that no gate leaves."""
    return connected_sets(range(circuit.num_qubits), (qubits for _, qubits in _gates(circuit)))


def connected_sets(qubits: Sequence[int], gates: Iterable[Sequence[int]]) -> list[Patch]:
    """Return the smallest sets of some qubits that none of the gates on them leaves."""
    index = {qubit: place for place, qubit in enumerate(qubits)}
    joined = np.eye(len(qubits), dtype=bool)
    for gate in gates:
        joined[index[gate[0]], [index[qubit] for qubit in gate]] = True
    count, labels = connected_components(joined, directed=False)
    return [tuple(np.compress(labels == label, qubits).tolist()) for label in range(count)]


def matrix_on(circuit: QuantumCircuit, patch: Patch) -> np.ndarray:
    """Return the matrix of a circuit's gates on a closed patch."""
    part = QuantumCircuit(len(patch))
    for gate, qubits in _gates(circuit):
        if qubits[0] in patch:
            part.append(gate, [patch.index(qubit) for qubit in qubits])
    return np.asarray(Operator(part).data)


def _gate_patches(circuit: QuantumCircuit) -> set[Patch]:
    return {tuple(sorted(q)) for _, q in _gates(circuit) if 2 <= len(q) <= MAX_PATCH_QUBITS}


def _gates(circuit: QuantumCircuit) -> list[tuple[Instruction, list[int]]]:
    return [
        (item.operation, [circuit.find_bit(qubit).index for qubit in item.qubits])
        for item in circuit.data
        if item.qubits and item.name not in ("barrier", "delay")
    ]
