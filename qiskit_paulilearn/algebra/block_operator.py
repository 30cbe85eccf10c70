"""Operators of low Pauli dimension, stored as 2^k numbers however many qubits they touch."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from qiskit.quantum_info import Pauli, PauliList, SparsePauliOp

from qiskit_paulilearn.algebra.binary import Subspace, bit_table, to_vectors
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.matrices import centred_generator, dagger, evolution, walsh_hadamard
from qiskit_paulilearn.algebra.pauli_sums import prune
from qiskit_paulilearn.storable import storable

MAX_DIMENSION = 14
"""The largest Pauli dimension that is ever stored densely."""


@storable("block operator")
@dataclass(frozen=True, eq=False)
class BlockOperator:
    """The operator F† (⊕ blocks) F, for a frame F and blocks of shape (2^b, 2^a, 2^a)."""

    frame: Frame
    blocks: np.ndarray

    @classmethod
    def identity(cls, frame: Frame) -> Self:
        """Return the identity in a frame."""
        block = np.eye(1 << len(frame.inner), dtype=complex)
        return cls(frame, np.tile(block, (1 << len(frame.selectors), 1, 1)))

    @classmethod
    def from_matrix(cls, matrix: np.ndarray) -> Self:
        """Wrap a dense matrix as a single block."""
        n = len(matrix).bit_length() - 1
        return cls(Frame(n, (), tuple(range(n)), ()), matrix[None])

    @classmethod
    def from_pauli_sum(cls, operator: SparsePauliOp, frame: Frame | None = None) -> Self:
        """Convert a Pauli sum, in the frame of its own span or of a larger one."""
        frame = frame or Frame.of(Subspace.spanned_by(to_vectors(operator.paulis)))
        return cls(frame, blocks_of(frame, operator.paulis, operator.coeffs))

    def to_pauli_sum(self) -> SparsePauliOp:
        """Return the Pauli expansion."""
        weights = weights_of(self.blocks)
        x = np.zeros((len(weights), self.frame.num_qubits), dtype=bool)
        z = np.zeros_like(x)
        index_bits = bit_table(self.frame.dimension)
        z[:, self.frame.core] = index_bits[:, : len(self.frame.core)]
        x[:, self.frame.inner] = index_bits[:, len(self.frame.core) :]
        paulis = self.frame.leave(PauliList.from_symplectic(z, x))
        return prune(SparsePauliOp(paulis, weights * (-1j) ** (x & z).sum(axis=1)))

    def in_frame(self, frame: Frame) -> Self:
        """Re-express the operator in the frame of a span that contains its own."""
        if frame == self.frame:
            return type(self)(frame, self.blocks)
        return self.from_pauli_sum(self.to_pauli_sum(), frame)

    def evolved(self, generator: np.ndarray) -> Self:
        """Return exp(-iH)·V, for the Hermitian blocks H in this operator's frame."""
        return type(self)(self.frame, evolution(generator) @ self.blocks)

    def times_root(self, residual: np.ndarray, power: int) -> Self:
        """Return R^(1/p)·V, for blocks R in this operator's frame: the bootstrap's update."""
        return self.evolved(centred_generator(residual) / power)

    def heisenberg(self, pauli: Pauli) -> SparsePauliOp:
        """Return V†PV, computed as P (PVP)† V so that every factor stays in the span."""
        terms = self.to_pauli_sum()
        signs = np.where(terms.paulis.anticommutes(pauli), -1, 1)
        conjugated = blocks_of(self.frame, terms.paulis, signs * terms.coeffs)
        product = BlockOperator(self.frame, dagger(conjugated) @ self.blocks)
        return prune(SparsePauliOp(pauli).dot(product.to_pauli_sum()))


def blocks_of(frame: Frame, paulis: PauliList, coefficients: np.ndarray) -> np.ndarray:
    """Return the blocks of Σ c·P over distinct Paulis, for each of a stack of vectors c."""
    framed = frame.enter(paulis)
    size, num_blocks = 1 << len(frame.inner), 1 << len(frame.selectors)
    shifts = framed.x[:, frame.inner] @ (1 << np.arange(len(frame.inner)))
    characters = framed.z[:, frame.core] @ (1 << np.arange(len(frame.core)))
    phases = (-1j) ** framed.phase * 1j ** (framed.x & framed.z).sum(axis=1)
    batch = coefficients.shape[:-1]
    weights = np.zeros((*batch, size, num_blocks * size), dtype=complex)
    weights[..., shifts, characters] = coefficients * phases
    return blocks_from_weights(weights.reshape(*batch, -1), size)


def weights_of(blocks: np.ndarray) -> np.ndarray:
    """Return the coefficient of each X^x·Z^z, indexed by z on the core and then x on the inner."""
    num_blocks, size, _ = blocks.shape
    column = np.arange(size)
    # X^x Z^z is nonzero on the x-th generalised diagonal, where it is the character of z.
    diagonals = blocks[:, column ^ column[:, None], column].swapaxes(0, 1).reshape(size, -1)
    return np.asarray(walsh_hadamard(diagonals).ravel() / (num_blocks * size))


def blocks_from_weights(weights: np.ndarray, size: int) -> np.ndarray:
    """Undo `weights_of`, along the last axis, for blocks with `size` rows."""
    batch, column = weights.shape[:-1], np.arange(size)
    diagonals = walsh_hadamard(weights.reshape(*batch, size, -1)).reshape(*batch, size, -1, size)
    return np.asarray(diagonals.swapaxes(-3, -2)[..., column ^ column[:, None], column])


def hermitian_phases(a: int, b: int) -> np.ndarray:
    """Return the weight of each Hermitian Pauli, in the order of `weights_of`: i for each Y."""
    bits = bit_table(2 * a + b)
    return np.asarray(1j ** (bits[:, :a] & bits[:, a + b :]).sum(axis=1))
