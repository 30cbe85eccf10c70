"""Linear algebra over F₂, and Pauli operators as boolean vectors ``[x | z]`` of length 2n."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from qiskit.quantum_info import Pauli, PauliList


def matmul(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Multiply boolean matrices modulo 2."""
    # Floating point reaches BLAS, and is exact for sums below 2**24.
    product = left.astype(np.float32) @ right.astype(np.float32)
    return (product.astype(np.int32) & 1).astype(bool)


def row_reduce(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nonzero rows of the reduced row echelon form, and their pivot columns."""
    rows = np.array(rows, dtype=bool)
    pivots: list[int] = []
    for column in np.flatnonzero(rows.any(axis=0)):
        rank = len(pivots)
        candidates = np.flatnonzero(rows[rank:, column])
        if len(candidates):
            rows[[rank, rank + candidates[0]]] = rows[[rank + candidates[0], rank]]
            others = rows[:, column].copy()
            others[rank] = False
            rows[others] ^= rows[rank]
            pivots.append(int(column))
    return rows[: len(pivots)], np.array(pivots, dtype=int)


def right_inverse(rows: np.ndarray) -> np.ndarray:
    """Return R with ``rows @ R = I``, for linearly independent rows."""
    count, length = rows.shape
    reduced, pivots = row_reduce(np.hstack([rows, np.eye(count, dtype=bool)]))
    inverse = np.zeros((length, count), dtype=bool)
    inverse[pivots] = reduced[:, length:]
    return inverse


def swap_halves(vectors: np.ndarray) -> np.ndarray:
    """Exchange the X and Z parts, which turns a dot product into the symplectic product."""
    return np.roll(vectors, vectors.shape[-1] // 2, axis=-1)


def anticommutes(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the symplectic product of every vector on the left with every one on the right."""
    return matmul(left, swap_halves(right).T)


def to_vectors(paulis: Pauli | PauliList) -> np.ndarray:
    """Drop the phases of Paulis and return their ``[x | z]`` vectors."""
    return np.concatenate([paulis.x, paulis.z], axis=-1)


def to_paulis(vectors: np.ndarray) -> PauliList:
    """Return the Hermitian Paulis, with sign +, of a stack of ``[x | z]`` vectors."""
    x, z = np.split(vectors, 2, axis=1)
    return PauliList.from_symplectic(z, x)


def touched_qubits(vectors: np.ndarray) -> tuple[int, ...]:
    """Return the qubits on which any of the Paulis acts."""
    return tuple(np.flatnonzero(vectors.any(axis=0).reshape(2, -1).any(axis=0)).tolist())


def bit_table(num_bits: int) -> np.ndarray:
    """Return the bits of 0 .. 2**num_bits - 1, lowest bit first."""
    return ((np.arange(1 << num_bits)[:, None] >> np.arange(num_bits)) & 1).astype(bool)


@dataclass(frozen=True, eq=False)
class Subspace:
    """A subspace of F₂²ⁿ: a group of n-qubit Paulis, up to phase.

    Attributes:
        basis: Independent rows in reduced echelon form.
        pivots: The leading column of each row.
    """

    basis: np.ndarray
    pivots: np.ndarray

    @classmethod
    def spanned_by(cls, vectors: np.ndarray) -> Self:
        """Return the span of a stack of vectors."""
        return cls(*row_reduce(vectors))

    @classmethod
    def on_qubits(
        cls, num_qubits: int, free: tuple[int, ...] = (), diagonal: tuple[int, ...] = ()
    ) -> Self:
        """Return all Paulis on the `free` qubits, times I or Z on the `diagonal` ones."""
        pivots = np.array(sorted([*free, *(num_qubits + q for q in free + diagonal)]), dtype=int)
        return cls(pivots[:, None] == np.arange(2 * num_qubits), pivots)

    @property
    def num_qubits(self) -> int:
        """The n of F₂²ⁿ."""
        return int(self.basis.shape[1] // 2)

    @property
    def dimension(self) -> int:
        """The number of independent generators."""
        return len(self.basis)

    @property
    def qubits(self) -> tuple[int, ...]:
        """The qubits on which some member acts."""
        return touched_qubits(self.basis)

    def reduce(self, vectors: np.ndarray) -> np.ndarray:
        """Return the canonical member of each vector's coset."""
        return vectors ^ matmul(vectors[:, self.pivots], self.basis)

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        """Say for each vector whether it lies in the subspace."""
        return np.asarray(~self.reduce(vectors).any(axis=1))

    def extended(self, vectors: np.ndarray) -> Self:
        """Return the span of this subspace and more vectors."""
        return self.spanned_by(np.vstack([self.basis, vectors]))

    def commutant(self) -> Self:
        """Return the symplectic complement: the Paulis that commute with every member."""
        free = np.setdiff1d(np.arange(self.basis.shape[1]), self.pivots)
        kernel = free[:, None] == np.arange(self.basis.shape[1])
        kernel[:, self.pivots] = self.basis[:, free].T
        return self.spanned_by(swap_halves(kernel))
