"""The KAK decomposition of two-qubit gates, and the number of CZs that they take."""

from typing import NamedTuple, Self

import numpy as np
from qiskit.synthesis import TwoQubitWeylDecomposition

from qiskit_paulilearn.algebra.matrices import dagger, evolution
from qiskit_paulilearn.algebra.transfer import pauli_matrices, transfer_matrix

_I, _X, _Y, _Z = pauli_matrices(1)
_H, _S = (_X + _Z) / np.sqrt(2), np.diag([1, 1j])


def _rotation(pauli: np.ndarray, angle: float) -> np.ndarray:
    return np.asarray(np.cos(angle) * _I + 1j * np.sin(angle) * pauli)


class Weyl(NamedTuple):
    """A gate as after·exp(i(a·XX + b·YY + c·ZZ))·before, with π/4 ≥ a ≥ b ≥ |c|.

    Attributes:
        before: A matrix for each qubit, the higher one first, as is `after`.
        phase: The global phase that the parts lack.
    """

    before: np.ndarray
    coordinates: np.ndarray
    after: np.ndarray
    phase: float

    @classmethod
    def of(cls, matrix: np.ndarray) -> Self:
        """Decompose a matrix, with no rounding to a simpler gate."""
        parts = TwoQubitWeylDecomposition(matrix, fidelity=None)
        coordinates = np.array([parts.a, parts.b, parts.c])
        before, after = np.array([[parts.K2l, parts.K2r], [parts.K1l, parts.K1r]])
        return cls(before, coordinates, after, parts.global_phase)

    def rounded(self, num_cz: int) -> "Weyl":
        """Return the nearest gate that takes so many CZs."""
        a, b, c = self.coordinates
        nearest = [(0, 0, 0), (np.pi / 4, 0, 0), (a, b, 0), (a, b, c)][num_cz]
        return self._replace(coordinates=np.array(nearest))

    def frame(self) -> np.ndarray:
        """Return, as columns, the Pauli coefficients that each Pauli of the core has after it."""
        return transfer_matrix(np.kron(*self.after))

    def matrix(self) -> np.ndarray:
        """Multiply the parts, without the global phase."""
        core = evolution(-np.tensordot(self.coordinates, pauli_matrices(2)[5::5], 1))
        return np.asarray(np.kron(*self.after) @ core @ np.kron(*self.before))

    def around_czs(self, num_cz: int) -> list[np.ndarray]:
        """Return the pairs of single-qubit gates before, between and after so many CZs."""
        a, b, c = self.coordinates
        # The core is built as exp(i(a·XZ + b·ZX - c·YY)), or for one CZ as exp(iπ·ZZ/4).
        cycle = (_I - 1j * (_X + _Y + _Z)) / 2
        frame = np.array([_H, _H] if num_cz == 1 else [_rotation(_X, np.pi / 4), cycle])
        inner = [
            [(_I, _I)],
            [(_I, _I), (dagger(_S), dagger(_S))],
            [(_I, _I), (_rotation(_X, a), _rotation(_X, b)), (_I, _I)],
            [
                (dagger(_S), _H @ dagger(_S)),
                (_rotation(_X, -c), _H @ _S @ _H),
                (_rotation(_X, a), _rotation(_X, b) @ _H),
                (_I, _I),
            ],
        ]
        pairs = [np.array(pair) for pair in inner[num_cz]]
        pairs[0] = pairs[0] @ dagger(frame) @ self.before
        pairs[-1] = self.after @ frame @ pairs[-1]
        return pairs
