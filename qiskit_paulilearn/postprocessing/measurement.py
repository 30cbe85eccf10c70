"""What tomography settings do to state vectors, without any matrix of full size."""

import numpy as np

from qiskit_paulilearn.algebra.binary import bit_table
from qiskit_paulilearn.algebra.matrices import dagger
from qiskit_paulilearn.algebra.settings import ProductStates, Settings

_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
_EIGENSTATES = np.array([np.eye(2), _HADAMARD, _HADAMARD * [1, 1j]])
"""Indexed by axis, flip and amplitude."""


class Measurement:
    """The inputs and basis changes of S settings on a space of dimension d.

    Attributes:
        inputs: The prepared state vectors, of shape (S, d).
    """

    def __init__(self, settings: Settings) -> None:
        width = settings.angles.shape[1]
        bits = bit_table(width).astype(float)
        parities = np.einsum("xi,sij,xj->sx", bits, settings.edges, bits, optimize=True)
        self._phases = np.exp(1j * (settings.angles @ bits.T + np.pi * parities))[..., None]
        gates = np.where(settings.hadamards[..., None, None], _HADAMARD, np.eye(2))
        self._low = _tensor(gates[:, : width // 2]).astype(complex)
        self._high = _tensor(gates[:, width // 2 :]).astype(complex)
        self.inputs = _tensor(_qubit_states(settings.states)[..., None])[..., 0]

    def rotate(self, vectors: np.ndarray) -> np.ndarray:
        """Map (S, d, batch) state vectors to the amplitudes of their settings' outcomes."""
        return self._apply(self._high, self._low, vectors * self._phases)

    def unrotate(self, amplitudes: np.ndarray) -> np.ndarray:
        """Undo `rotate`."""
        return self._apply(dagger(self._high), dagger(self._low), amplitudes) * self._phases.conj()

    @staticmethod
    def _apply(high: np.ndarray, low: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        count, _, batch = vectors.shape
        partial = high @ vectors.reshape(count, high.shape[1], -1)
        partial = partial.reshape(count, high.shape[1], low.shape[1], batch)
        return np.asarray(low[:, None] @ partial).reshape(vectors.shape)


def product_expectations(states: ProductStates, axes: np.ndarray) -> np.ndarray:
    """Return the expectation, 0 or ±1, of each of `pauli_axes` (column) in each state (row)."""
    matches = (axes == states.axes[:, None]) | (axes < 0)
    parities = (states.flips.astype(int) @ (axes >= 0).T) % 2
    return np.asarray(matches.all(axis=2) * (1 - 2 * parities))


def _qubit_states(states: ProductStates) -> np.ndarray:
    return np.asarray(_EIGENSTATES[states.axes, states.flips.astype(int)])


def _tensor(factors: np.ndarray) -> np.ndarray:
    """Kronecker products of (S, qubits, rows, columns) factors, the first qubit lowest."""
    product = np.ones((len(factors), 1, 1))
    for qubit in range(factors.shape[1]):
        pairs = factors[:, qubit, :, None, :, None] * product[:, None, :, None, :]
        product = pairs.reshape(len(factors), pairs.shape[1] * pairs.shape[2], -1)
    return product
