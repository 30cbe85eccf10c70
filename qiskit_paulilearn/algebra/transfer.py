"""Pauli transfer matrices: states as real vectors of tr(Pρ), and channels as matrices on them.

A Pauli's index has a base-4 digit for each qubit, lowest first, in the order I, X, Y, Z. The index
of a product is then the XOR of the indices.
"""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from qiskit.quantum_info import pauli_basis


@cache
def pauli_matrices(num_qubits: int) -> np.ndarray:
    """Return the matrices of all Paulis, in the order of their indices."""
    return np.asarray(pauli_basis(num_qubits).to_matrix(array=True))


def transfer_matrix(unitary: np.ndarray) -> np.ndarray:
    """Return the matrix of ρ → UρU†."""
    paulis = pauli_matrices(len(unitary).bit_length() - 1)
    images = (unitary @ paulis @ unitary.conj().T).reshape(len(paulis), -1)
    return np.asarray((paulis.reshape(len(paulis), -1).conj() @ images.T).real / len(unitary))


@cache
def pauli_products(num_qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the tables with tr(QPρ) = phases[P, Q] · state[indices[P, Q]]."""
    paulis = pauli_matrices(num_qubits)
    indices = np.bitwise_xor.outer(*2 * [np.arange(len(paulis))])
    traces = np.einsum("qij,pjk,pqki->pq", paulis, paulis, paulis[indices], optimize=True)
    return indices, traces / 2**num_qubits


@cache
def commutators(num_qubits: int) -> np.ndarray:
    """Return the matrix of ρ → -i[P, ρ] for each Pauli P."""
    indices, phases = pauli_products(num_qubits)
    return np.asarray(2 * phases.imag[..., None] * np.eye(len(indices))[indices])


def tensor(factors: Sequence[np.ndarray]) -> np.ndarray:
    """Return the Kronecker product of stacks of matrices, the first on the lowest qubit."""

    def join(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        product = high[..., :, None, :, None] * low[..., None, :, None, :]
        return product.reshape(*product.shape[:-4], -1, high.shape[-1] * low.shape[-1])

    return reduce(join, factors)
