"""The gate that finishes one qubit, from tomography of single qubits and pairs on product inputs.

At the front of a circuit, the qubit's output depends on the gate's inputs alone. At the back, its
input reaches the gate's outputs alone. Either way the gate is fixed up to a unitary on its other
qubits, which the next gate takes up.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.algebra.least_squares import solver
from qiskit_paulilearn.algebra.matrices import polar_factor
from qiskit_paulilearn.algebra.transfer import commutators, pauli_matrices
from qiskit_paulilearn.learners.layers.samples import Directions, Samples

# Any two of these columns, an orthogonal array, hold all nine pairs of axes.
_AXES = np.array([[i, j, (i + j) % 3, (i + 2 * j) % 3] for j in range(3) for i in range(3)]).T
_LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3))
_GAUSS_NEWTON_STEPS, _ROUNDING_STEPS = 5, 4
_RIDGE = 1e-3
_MIN_CONTRAST = 0.4
"""Noise that shrinks expectations further than this cannot be told from scrambling."""

_DEVICE_SLACK = 0.03
"""What faulty single-qubit gates leave in each expectation."""


def tomography_settings(
    num_qubits: int, num_inputs: int, num_bases: int, rng: np.random.Generator
) -> Directions:
    """Draw product inputs, each measured in 3 bases for single qubits or in 9 for most pairs."""
    inputs = Directions.random(num_qubits, num_inputs, rng).inputs
    columns = rng.integers(len(_AXES) if num_bases == 9 else 1, size=(num_qubits, num_inputs))
    axes = _AXES[columns, :num_bases].reshape(num_qubits, -1)
    return Directions(np.repeat(inputs, num_bases, axis=2), np.eye(3)[axes].swapaxes(1, 2))


def gate_with_images(images: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Return a unitary W near `start` whose W†·σ·W, on the highest qubit, are near some images."""
    size = len(start)
    paulis = np.kron(pauli_matrices(1)[1:], np.eye(size // 2))
    for _ in range(_ROUNDING_STEPS):
        start = polar_factor(start + np.sum(paulis @ start @ images, axis=0))
    return start


class Peel(NamedTuple):
    """A gate that would finish a qubit.

    Attributes:
        gate: It lists that qubit first.
        misfit: χ² over what shot noise gives.
        spread: The standard deviation of `misfit` if the gate does finish the qubit.
        is_back: Whether it is the last gate on its qubits, and not the first.
    """

    gate: Gate
    misfit: float
    spread: float
    is_back: bool = False

    @property
    def qubit(self) -> int:
        """The qubit that is finished."""
        return self.gate.qubits[0]


class Tomography:
    """What each of some product inputs turned into.

    Attributes:
        outputs: Bloch vectors, of shape (qubits, inputs, 3).
    """

    def __init__(self, samples: Samples, num_bases: int, rng: np.random.Generator) -> None:
        self._samples, self._rng = samples, rng
        inputs, bases = (vectors.swapaxes(1, 2) for vectors in samples.directions)
        n = samples.num_qubits
        self._inputs = np.insert(inputs[:, ::num_bases], 0, 1, axis=2)
        self._bases = bases.reshape(n, -1, num_bases, 3)
        self._shots = float(samples.shots.mean())
        self._repeats = num_bases // 3
        moments = np.array([samples.moment([q]) for q in range(n)]).reshape(n, -1, num_bases, 1)
        self.outputs = np.sum(moments * self._bases, axis=2) / self._repeats

    def signal(self, qubit: int) -> float:
        """Return an output's mean squared length: at least 3^(1-k) if it depends on k inputs."""
        return float(3 * np.mean(self.outputs[qubit] ** 2 - self._variances(qubit)))

    def unexplained(self, support: Sequence[int], qubits: Sequence[int]) -> np.ndarray:
        """Return the sum of squares that any function of some inputs leaves in each output."""
        states = self._states(support)
        observed = np.hstack(list(self.outputs[list(qubits)]))
        projected = states.T @ observed
        explained = projected * solver(states.T @ states, 1e-9)(projected)
        return np.asarray((np.sum(observed**2, 0) - explained.sum(axis=0)).reshape(-1, 3).sum(1))

    def significance(self, fewer: tuple[int, float], more: tuple[int, float]) -> float:
        """Return the z-score of a larger support's gain, given each size and `unexplained`."""
        added = 3 * (4 ** more[0] - 4 ** fewer[0])
        left = 3 * (self.outputs.shape[1] - 4 ** more[0])
        ratio = (fewer[1] - more[1]) / added / (more[1] / left)
        # Paulson's normal approximation to the F distribution.
        a, b, root = 2 / (9 * added), 2 / (9 * left), np.cbrt(ratio)
        return float(((1 - b) * root - (1 - a)) / np.sqrt(a + b * root**2))

    def front(self, qubits: tuple[int, ...]) -> Peel:
        """Fit the first gate on some qubits, to the output of the first of them."""
        states, observed = self._states(qubits), self.outputs[qubits[0]]
        rest = states.shape[1] // 4

        def linearised(gate: Gate) -> tuple[np.ndarray, np.ndarray]:
            after = (states @ gate.transfer().T).reshape(len(states), 4, rest)[:, 1:]
            jacobian = 2 * np.einsum("abc,mcq->mabq", _LEVI_CIVITA, after)
            contrast = _contrast(observed, after[..., 0])
            return observed - contrast * after[..., 0], contrast * jacobian.reshape(-1, 3 * rest)

        start = self._rounded(qubits, solver(states.T @ states, 1e-9)(states.T @ observed))
        gate, residuals = _gauss_newton(start, linearised)
        return _peel(gate, residuals, self._variances(qubits[0]), 3 * rest, is_back=False)

    def unrecovered(self, qubit: int, partner: int) -> float:
        """Return the share of a qubit's input that no observable on two outputs gives back."""
        states, inputs = self._pair_states(qubit, partner)
        left = inputs[:, 1:] - states @ self._recovery(states, inputs)
        return float(np.sum(left**2) / max(len(states) - 16, 1))

    def back(self, qubit: int, partner: int) -> Peel:
        """Fit the last gate on two qubits, before which the first is still as it was prepared."""
        observed, inputs = self._pair_states(qubit, partner)
        is_single = np.outer(*2 * [np.arange(4)]).ravel() == 0
        weights = np.where(is_single, np.sqrt(self._repeats), 1)[1:]

        def linearised(gate: Gate) -> tuple[np.ndarray, np.ndarray]:
            # The partner's state before the gate is unknown, so it is projected out.
            columns = np.einsum("pab,ma->mpb", gate.transfer().reshape(16, 4, 4), inputs)
            free = weights[:, None] * columns[:, 1:, 1:]
            others = np.eye(15) - free @ np.linalg.pinv(free)
            data, known = (
                np.einsum("mab,mb->ma", others, weights * state[:, 1:])
                for state in (observed, columns[..., 0])
            )
            tangents = np.einsum("kab,mb->mak", commutators(2)[1:, 1:], observed)
            jacobian = others @ (weights[:, None] * tangents)
            return data - _contrast(data, known) * known, jacobian.reshape(-1, 15)

        start = self._rounded((qubit, partner), self._recovery(observed, inputs)).inverse()
        gate, residuals = _gauss_newton(start, linearised)
        variances = self._shot_variances(observed[:, 1:], [qubit, partner], 1)
        return _peel(gate, residuals, variances, 3 * len(observed) + 12, is_back=True)

    def _states(self, qubits: Sequence[int]) -> np.ndarray:
        def outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return np.asarray((first[:, :, None] * second[:, None]).reshape(len(first), -1))

        return reduce(outer, self._inputs[list(qubits)])

    def _pair_states(self, qubit: int, partner: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a pair's outputs and the first qubit's inputs, where all nine bases were used."""
        first, second = self._bases[[qubit, partner]]
        parities = self._samples.moment([qubit, partner]).reshape(len(first), -1)
        states = np.ones((len(first), 4, 4))
        states[:, 1:, 1:] = np.einsum("ms,msa,msb->mab", parities, first, second)
        states[:, 1:, 0], states[:, 0, 1:] = self.outputs[[qubit, partner]]
        is_whole = (first != second).any(axis=(1, 2))
        return states[is_whole].reshape(-1, 16), self._inputs[qubit, is_whole]

    def _recovery(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        return solver(states.T @ states, len(states) / self._shots)(states.T @ inputs[:, 1:])

    def _rounded(self, qubits: tuple[int, ...], images: np.ndarray) -> Gate:
        """Round images, as columns of Pauli coefficients, to a gate in a random gauge."""
        size = 2 ** len(qubits)
        start = polar_factor(self._rng.normal(size=(size, size, 2)) @ [1, 1j])
        matrices = np.tensordot(images.T, pauli_matrices(len(qubits)), 1)
        return Gate(qubits, gate_with_images(matrices, start))

    def _variances(self, qubit: int) -> np.ndarray:
        return self._shot_variances(self.outputs[qubit], [qubit], self._repeats)

    def _shot_variances(self, values: np.ndarray, qubits: list[int], repeats: int) -> np.ndarray:
        shots, is_noisy = repeats * self._shots, self._samples.readout is not None
        variances = np.maximum(self._samples.contrast(qubits) ** -2 - values**2, 1 / shots) / shots
        return np.asarray(variances + is_noisy * _DEVICE_SLACK**2)


def _contrast(observed: np.ndarray, predicted: np.ndarray) -> float:
    """Return the factor by which noise has shrunk a prediction."""
    return float(np.clip(np.sum(observed * predicted) / np.sum(predicted**2), _MIN_CONTRAST, 1))


def _gauss_newton(
    gate: Gate, linearised: Callable[[Gate], tuple[np.ndarray, np.ndarray]]
) -> tuple[Gate, np.ndarray]:
    """Fit a gate, given its residuals and their Jacobian in the last of its Paulis."""
    for _ in range(_GAUSS_NEWTON_STEPS):
        residuals, jacobian = linearised(gate)
        normal = jacobian.T @ jacobian
        step = solver(normal, _RIDGE * normal.diagonal().mean())(jacobian.T @ residuals.ravel())
        gate = gate.rotated(np.r_[np.zeros(gate.matrix.size - len(step)), step])
    return gate, linearised(gate)[0]


def _peel(
    gate: Gate, residuals: np.ndarray, variances: np.ndarray, fitted: int, *, is_back: bool
) -> Peel:
    freedom = residuals.size - fitted
    misfit = float(np.sum(residuals**2) / (freedom * variances.mean()))
    return Peel(gate, misfit, float(np.sqrt(2.4 / freedom)), is_back)
