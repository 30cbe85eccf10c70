"""A Clifford as a Pauli and quarter turns: the form in which its global phase is explicit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from qiskit.quantum_info import Clifford, PauliList, SparsePauliOp

from qiskit_paulilearn.algebra.binary import anticommutes, swap_halves, to_paulis, to_vectors
from qiskit_paulilearn.algebra.pauli_sums import multiply


@dataclass(frozen=True, eq=False)
class QuarterTurns:
    """The Pauli `start`, followed in time by exp(iπ·W/4) for each W in `axes`.

    The axes lie in the Clifford's own Pauli span, so a Clifford that is simple in some frame takes
    few turns however many qubits it touches. Both attributes hold ``[x | z]`` vectors.
    """

    start: np.ndarray
    axes: np.ndarray

    @classmethod
    def of(cls, clifford: Clifford) -> Self:
        """Factor a Clifford, up to phase, by undoing it one transvection at a time."""
        images = to_paulis(clifford.symplectic_matrix)
        images.phase = 2 * clifford.phase.astype(int)
        identity = np.eye(len(images), dtype=bool)
        axes = []
        while (moves := to_vectors(images) ^ identity).any():
            axes.append(_next_axis(moves, anticommutes(identity, moves)))
            images = _turned(images, axes[-1])
        axes_in_time = np.array(axes[::-1], dtype=bool).reshape(-1, len(images))
        return cls(swap_halves(images.phase == 2), axes_in_time)

    @property
    def num_qubits(self) -> int:
        """The width."""
        return len(self.start) // 2

    def to_pauli_sum(self) -> SparsePauliOp:
        """Return the Pauli expansion."""
        total = SparsePauliOp(to_paulis(self.start[None]))
        for axis in self.axes:
            turn = SparsePauliOp(to_paulis(np.array([axis & False, axis])), [1, 1j]) / np.sqrt(2)
            total = multiply(turn, total)
        return total


def _next_axis(moves: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Return the move of a vector that anticommutes with its image: that turn fixes the vector.

    If there is none, a turn about any move creates one and unfixes nothing.
    """
    singles, pairs = np.flatnonzero(products.diagonal()), np.argwhere(products ^ products.T)
    if len(singles):
        return np.asarray(moves[singles[0]])
    if len(pairs):
        return np.asarray(moves[pairs[0, 0]] ^ moves[pairs[0, 1]])
    return np.asarray(moves[moves.any(axis=1)][0])


def _turned(paulis: PauliList, axis: np.ndarray) -> PauliList:
    """Conjugate by exp(-iπ·W/4), which takes P to -i·W·P where the two anticommute."""
    moved = anticommutes(to_vectors(paulis), axis)
    turned = to_paulis(np.outer(moved, axis)).dot(paulis)
    turned.phase = turned.phase + moved
    return turned
