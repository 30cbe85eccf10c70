"""The states and operators of a few qubits, of which one may have a third level to leak into.

A density matrix ρ is held as the real vector Re ρ + Im ρ, flattened. That basis is orthonormal,
every channel is a real matrix in it, and an rz only mixes each entry with its transpose.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from qiskit_paulilearn.algebra.transfer import pauli_matrices, tensor

LEVEL_2_IN_A_HAMILTONIAN = (1, 0, 0, -3)
"""What I, X, Y and Z are on level 2. Z stands for 1 - 2n, since a detuning shifts every level."""

LEVEL_2_UNTOUCHED = (1, 1, 1, 1)


class Space:
    """Qubits with two or three levels each. Qubit 0 is the lowest digit of a basis state.

    Attributes:
        digits: The level of each qubit (column) in each basis state (row).
        computational: The basis states in which no qubit has leaked.
    """

    def __init__(self, levels: tuple[int, ...]) -> None:
        self.levels, self.dimension = levels, int(np.prod(levels))
        self.digits = np.indices(levels[::-1]).reshape(len(levels), -1)[::-1].T
        self.computational = np.flatnonzero((self.digits < 2).all(axis=1))
        self.transposition = np.arange(self.dimension**2).reshape(self.dimension, -1).T.ravel()

    @cached_property
    def readings(self) -> np.ndarray:
        """Whether each outcome (row) is what each basis state reads as. Level 2 reads as 1."""
        outcomes = np.minimum(self.digits, 1) @ (1 << np.arange(len(self.levels)))
        return np.eye(2 ** len(self.levels))[outcomes].T

    @cached_property
    def effects(self) -> np.ndarray:
        """The projector of each outcome, as a vector."""
        return np.array([np.diag(reading).ravel() for reading in self.readings])

    @cached_property
    def pauli_basis(self) -> np.ndarray:
        """The normalised Paulis on the computational states, as columns."""
        width = len(self.levels)
        paulis = np.array([self.pauli(p, range(width), (0, 0, 0, 0)) for p in range(4**width)])
        return np.asarray((paulis.real + paulis.imag).reshape(len(paulis), -1).T / 2 ** (width / 2))

    def pauli(
        self, index: int, qubits: Sequence[int], level_2: Sequence[int] = LEVEL_2_IN_A_HAMILTONIAN
    ) -> np.ndarray:
        """Return a Pauli on some qubits, given what I, X, Y and Z are on level 2."""
        factors = [np.eye(count, dtype=complex) for count in self.levels]
        for place, qubit in enumerate(qubits):
            letter = index >> 2 * place & 3
            factors[qubit] *= level_2[letter]
            factors[qubit][:2, :2] = pauli_matrices(1)[letter]
        return tensor(factors)

    def embed(self, unitary: np.ndarray, qubits: Sequence[int]) -> np.ndarray:
        """Return a gate on some qubits, which does nothing once one of them has leaked."""
        own, others = self.digits[:, list(qubits)], np.delete(self.digits, list(qubits), axis=1)
        inside = np.asarray((own < 2).all(axis=1))
        index = inside * (own @ (1 << np.arange(len(qubits))))
        joined = (others[:, None] == others).all(axis=2) & inside & inside[:, None]
        return np.asarray(unitary[np.ix_(index, index)] * joined + np.diag(~inside), dtype=complex)

    def transition(self, qubit: int, start: int, end: int) -> np.ndarray:
        """Return |end⟩⟨start| on one qubit."""
        factors = [np.eye(count) for count in self.levels]
        factors[qubit] = np.outer(factors[qubit][end], factors[qubit][start])
        return tensor(factors)

    def sandwich(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return the matrix of ρ → left·ρ·right. It is complex unless that keeps ρ Hermitian."""
        entries = np.kron(left, right.T)
        entries = ((1 + 1j) * entries + (1 - 1j) * entries[:, self.transposition]) / 2
        return np.asarray(((1 - 1j) * entries + (1 + 1j) * entries[self.transposition]) / 2)

    def conjugation(self, unitary: np.ndarray) -> np.ndarray:
        """Return the matrix of ρ → UρU†."""
        return self.sandwich(unitary, unitary.conj().T).real

    def commutator(self, hamiltonian: np.ndarray) -> np.ndarray:
        """Return the matrix of ρ → -i[H, ρ]."""
        return np.asarray(2 * self.sandwich(hamiltonian, np.eye(self.dimension)).imag)

    def dissipator(self, jump: np.ndarray) -> np.ndarray:
        """Return the Lindblad generator of a jump operator."""
        loss = self.sandwich(jump.conj().T @ jump, np.eye(self.dimension)).real
        return np.asarray(self.conjugation(jump) - loss)


@cache
def space_of(levels: tuple[int, ...]) -> Space:
    """Return the one space with these levels, so that what is derived from it can be cached."""
    return Space(levels)
