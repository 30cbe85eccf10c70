"""Small sets of qubits on which to study a wide, known circuit."""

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
    gates = {tuple(sorted(q)) for _, q in _gates(circuit) if 2 <= len(q) <= MAX_PATCH_QUBITS}
    return sorted({*pairs, *gates})


def closed_patches(circuit: QuantumCircuit, patches: list[Patch]) -> list[Patch]:
    """Return small patches that cover the qubits and that no gate leaves, or none if none do."""
    n = circuit.num_qubits
    if len(patches[0]) == n:
        return patches[:1]
    joined = np.eye(n, dtype=bool)
    for _, qubits in _gates(circuit):
        joined[qubits[0], qubits] = True
    count, labels = connected_components(joined, directed=False)
    blocks = [tuple(np.flatnonzero(labels == label).tolist()) for label in range(count)]
    return blocks if max(map(len, blocks)) <= MAX_PATCH_QUBITS else []


def matrix_on(circuit: QuantumCircuit, patch: Patch) -> np.ndarray:
    """Return the matrix of a circuit's gates on a closed patch."""
    part = QuantumCircuit(len(patch))
    for gate, qubits in _gates(circuit):
        if qubits[0] in patch:
            part.append(gate, [patch.index(qubit) for qubit in qubits])
    return np.asarray(Operator(part).data)


def _gates(circuit: QuantumCircuit) -> list[tuple[Instruction, list[int]]]:
    return [
        (item.operation, [circuit.find_bit(qubit).index for qubit in item.qubits])
        for item in circuit.data
        if item.qubits and item.name not in ("barrier", "delay")
    ]
