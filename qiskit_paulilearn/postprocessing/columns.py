"""The classical half of Algorithm 1: columns, rounding and phase alignment."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from qiskit.quantum_info import Operator

from qiskit_paulilearn.algebra.matrices import dagger, polar_factor, with_fixed_phase
from qiskit_paulilearn.algebra.settings import Settings
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.postprocessing.measurement import Measurement

_ITERATIONS = 30


def estimate_blocks(settings: Settings, frequencies: np.ndarray, a: int) -> np.ndarray:
    """Estimate a block-diagonal unitary from the outcome frequencies of `column_settings`."""
    size = 1 << a
    states = estimate_states(settings, frequencies, 2 * size if a else 1)
    # Column z of every block sits in one state, which is why the blocks keep their phases.
    passes = round_to_unitary(
        states.reshape(-1, size, states.shape[1] // size, size).transpose(0, 2, 3, 1)
    )
    return align_phases(*passes) if a else passes[0]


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


def round_to_unitary(matrix: ArrayLike | Operator) -> np.ndarray:
    """Return the nearest unitary, by setting every singular value to 1.

    Args:
        matrix: A square matrix, or a stack of blocks, each of which is rounded.

    Examples:
        >>> round_to_unitary([[0, 0.9], [-1.2, 0]]).real.round().astype(int).tolist()
        [[0, 1], [-1, 0]]
    """
    return polar_factor(_square("matrix", matrix))


def align_phases(plain: ArrayLike | Operator, rotated: ArrayLike | Operator) -> np.ndarray:
    """Return U up to one phase, from two estimates whose columns each have an unknown phase.

    Args:
        plain: U·Φ, for a diagonal matrix of phases Φ, or a stack of blocks that share Φ.
        rotated: U·H·Φ', with a Hadamard on every qubit and other phases Φ'.

    Examples:
        >>> aligned = align_phases(np.diag([1, 1j]), np.array([[1, -1], [1, 1]]) / 2**0.5)
        >>> Operator(aligned).equiv(np.eye(2))
        True
    """
    first, second = _square("plain", plain), _square("rotated", rotated)
    size = first.shape[-1]
    if first.shape != second.shape or size & (size - 1):
        raise InvalidInputError(
            f"plain has shape {first.shape} and rotated {second.shape}. Pass two matrices of one "
            "shape, whose side is a power of 2."
        )
    # Entry by entry, plain†·rotated over H is the rank-one matrix of conj(Φ) times Φ'.
    overlaps = (dagger(first) @ second).reshape(-1, size, size).sum(axis=0)
    leading = np.linalg.svd(overlaps * scipy.linalg.hadamard(size))[0][:, 0]
    return np.asarray(first * np.exp(1j * np.angle(with_fixed_phase(leading))))


def _square(name: str, matrix: ArrayLike | Operator) -> np.ndarray:
    try:
        entries = np.asarray(matrix, dtype=complex)
    except (TypeError, ValueError) as error:
        raise InvalidInputError(f"{name} is not an array of numbers. Pass a matrix.") from error
    if entries.ndim < 2 or entries.shape[-1] != entries.shape[-2] or not entries.size:
        raise InvalidInputError(f"{name} has shape {entries.shape}. Pass a square matrix.")
    if not np.isfinite(entries).all():
        raise InvalidInputError(f"{name} holds NaN or infinity. Pass finite numbers.")
    return entries
