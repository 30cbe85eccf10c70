"""Splitting a local Hamiltonian into parts small enough to exponentiate."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.csgraph import connected_components

from qiskit_paulilearn.algebra.pauli_sums import multiply, prune


def independent_parts(hamiltonian: SparsePauliOp) -> list[tuple[list[int], SparsePauliOp]]:
    """Group the terms into sets that share no qubit, and return each with its qubits."""
    support = (hamiltonian.paulis.x | hamiltonian.paulis.z) & (hamiltonian.coeffs != 0)[:, None]
    _, labels = connected_components(support.T @ support, directed=False)
    parts = []
    for label in np.unique(labels[support.any(axis=0)]):
        qubits = np.flatnonzero(labels == label)
        parts.append((qubits.tolist(), hamiltonian[support[:, qubits].any(axis=1)]))
    return parts


def evolve_observable(observable: SparsePauliOp, hamiltonian: SparsePauliOp) -> SparsePauliOp:
    """Return exp(iH)·observable·exp(-iH), summing nested commutators until they vanish."""
    total, term, order = observable, observable, 0
    while term.coeffs.any():
        order += 1
        reach = (term.paulis.x | term.paulis.z).any(axis=0)
        near = ((hamiltonian.paulis.x | hamiltonian.paulis.z) & reach).any(axis=1)
        if not near.any():
            break
        local = hamiltonian[near]
        term = prune((multiply(local, term) - multiply(term, local)) * (1j / order))
        total = prune(total + term)
    return total
