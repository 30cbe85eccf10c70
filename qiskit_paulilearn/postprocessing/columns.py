"""The classical half of Algorithm 1: columns, rounding and phase alignment."""

import numpy as np
import scipy.linalg

from qiskit_paulilearn.algebra.matrices import dagger, polar_factor
from qiskit_paulilearn.algebra.settings import Settings
from qiskit_paulilearn.postprocessing.measurement import Measurement

_ITERATIONS = 30


def estimate_blocks(settings: Settings, frequencies: np.ndarray, a: int) -> np.ndarray:
    """Estimate a block-diagonal unitary from the outcome frequencies of `column_settings`."""
    size = 1 << a
    states = estimate_states(settings, frequencies, 2 * size if a else 1)
    # Column z of every block sits in one state, which is why the blocks keep their phases.
    passes = polar_factor(
        states.reshape(-1, size, states.shape[1] // size, size).transpose(0, 2, 3, 1)
    )
    return passes[0] * column_phases(passes[0], passes[1]) if a else passes[0]


def estimate_states(settings: Settings, frequencies: np.ndarray, count: int) -> np.ndarray:
    """Estimate `count` pure states, each measured in its own run of consecutive settings."""
    measurement = Measurement(settings)
    num_bases, size = len(settings) // count, frequencies.shape[1]

    def project(states: np.ndarray) -> np.ndarray:
        return measurement.rotate(np.repeat(states, num_bases, axis=0)[..., None])[..., 0]

    def combine(amplitudes: np.ndarray) -> np.ndarray:
        total = measurement.unrotate(amplitudes[..., None]).reshape(count, num_bases, size).sum(1)
        return np.asarray(total / np.linalg.norm(total, axis=1, keepdims=True))

    # Power iteration for the top eigenvector of Σ frequency·projector, less most of its identity.
    real, imaginary = np.random.default_rng(0).normal(size=(2, count, size))
    states = real + 1j * imaginary
    for _ in range(_ITERATIONS):
        states = combine((frequencies - (1 - 1 / num_bases) / size) * project(states))
    if num_bases <= size:
        # Too few bases for that eigenvector to be unbiased: polish it by alternating projections.
        magnitudes = np.sqrt(np.maximum(frequencies, 0))
        for _ in range(2 * _ITERATIONS):
            states = combine(magnitudes * np.exp(1j * np.angle(project(states))))
    return np.asarray(states)


def column_phases(plain: np.ndarray, rotated: np.ndarray) -> np.ndarray:
    """Return the phases that fix the columns of ``plain ≈ B·Φ``, given ``rotated ≈ B·H·Φ'``.

    Entry by entry, plain†·rotated over H is the rank-one matrix of conj(Φ) times Φ'.
    """
    overlaps = (dagger(plain) @ rotated).sum(axis=0) * scipy.linalg.hadamard(plain.shape[1])
    return np.asarray(np.exp(1j * np.angle(np.linalg.svd(overlaps)[0][:, 0])))
