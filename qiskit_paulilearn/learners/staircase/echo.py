"""The small errors of a staircase V, from a power of the residual in each of its frames.

As for layers, every parity is linear in the generator H of the residual. Each frame gives the terms
of H on its own qubits, and one least-squares fit shares them out among the gates.
"""

from collections.abc import Sequence
from functools import partial
from itertools import compress, product

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.algebra.transfer import tensor
from qiskit_paulilearn.learners.layers.echo import correction, weak_values
from qiskit_paulilearn.learners.layers.samples import Directions, Samples
from qiskit_paulilearn.learners.layers.uncertainty import NUM_DRAWS
from qiskit_paulilearn.learners.staircase.frames import FittedStaircase, Frame, generators_in


def fit_echoes(
    gates: Sequence[Gate],
    frames: Sequence[Frame],
    batches: Sequence[Samples],
    power: int,
    rng: np.random.Generator,
) -> tuple[FittedStaircase, float]:
    """Return V corrected by the p-th root, and χ² over its expected value in the worst frame."""
    starts = np.cumsum([0, *(gate.matrix.size for gate in gates)])
    information, gradient = np.zeros((starts[-1], starts[-1])), np.zeros(starts[-1])
    parts = []
    for frame, samples in zip(frames, batches, strict=True):
        moved = generators_in(frame, gates)
        own = np.concatenate([np.arange(starts[p], starts[p + 1]) for p in moved])
        generators = np.concatenate(list(moved.values()))
        sensitivities, observed = _parities(frame.qubits, samples)
        jacobian = sensitivities @ (power * generators.T)
        gram, score = jacobian.T @ jacobian, jacobian.T @ observed
        information[np.ix_(own, own)] += gram
        gradient[own] += score
        noise = jacobian.T @ rng.standard_normal((len(observed), NUM_DRAWS))
        parts.append((own, partial(_misfit, gram, score, observed), noise))
    step = correction(gates, information, gradient)
    draws, misfits = np.tile(gradient[:, None], NUM_DRAWS), []
    for own, misfit, noise in parts:
        misfits.append(misfit(step[own]))
        draws[own] += np.sqrt(max(misfits[-1], 1)) * noise
    corrected = list(map(Gate.rotated, gates, np.split(step, starts[1:-1])))
    return FittedStaircase.of(corrected, information, draws, applied=step), max(misfits)


def _misfit(gram: np.ndarray, score: np.ndarray, observed: np.ndarray, step: np.ndarray) -> float:
    return float(observed @ observed - 2 * score @ step + step @ gram @ step) / len(observed)


def _parities(qubits: tuple[int, ...], samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Return each weighted parity's derivative by every Pauli on some qubits, and its value."""
    ratios = weak_values(Directions(*(vectors[list(qubits)] for vectors in samples.directions)))
    weights = np.sqrt(samples.shots)
    sensitivities = 2 * tensor(list(ratios[::-1].swapaxes(2, 3)))[:, 1:].imag
    subsets = list(product([0, 1], repeat=len(qubits)))[1:]
    observed = np.array([samples.parity(list(compress(qubits, chosen))) for chosen in subsets])
    sensitivities *= weights[:, None, None]
    return sensitivities.reshape(observed.size, -1), (weights * observed).T.ravel()
