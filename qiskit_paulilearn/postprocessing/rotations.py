"""Rotations read from Bell samples: of a matchgate's modes, and of a sum of anticommuting terms.

Both estimates have a closed form, so their errors are drawn by putting simulated data through it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.binary import anticommutes, to_vectors
from qiskit_paulilearn.algebra.fermions import mode_shift
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.algebra.matrices import polar_factor
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

_NUM_DRAWS = 256


class RotationFit(NamedTuple):
    """An estimate, and others that the same experiment might have given if it were the truth.

    Attributes:
        visibility: The share of the ideal signal that was seen.
        visibility_error: Its standard error.
    """

    value: np.ndarray
    draws: np.ndarray
    visibility: float
    visibility_error: float


def flipped_modes(samples: Outcomes) -> np.ndarray:
    """Say which Majoranas anticommute with each of some Bell samples."""
    majoranas = to_vectors(GeneratingSet.majorana(samples.num_bits // 2).paulis)
    return anticommutes(samples.bits, majoranas)


def fit_rotation(
    shifted: Sequence[Outcomes], is_exact: bool, rng: np.random.Generator
) -> RotationFit:
    """Estimate the rotation R of a matchgate M from Bell samples of S^k·M, for k = 0 to 2n - 1.

    A Bell sample commutes with γ_a at a mean of R[a, a], so each shift of the modes by S shows
    another diagonal of R.

    Args:
        shifted: The samples.
        is_exact: Whether the truth is known to have full visibility.
        rng: For the draws.
    """
    size = len(shifted)
    mean, noise = np.zeros((size, size)), np.zeros((_NUM_DRAWS, size, size))
    for steps, samples in enumerate(shifted):
        signs, rates = 1.0 - 2 * flipped_modes(samples), samples.counts / samples.shots
        diagonal = rates @ signs
        # A sign that never varied still might, once in so many shots.
        covariance = (signs.T * rates) @ signs - np.outer(diagonal, diagonal)
        spread = np.linalg.cholesky((covariance + np.eye(size) / samples.shots) / samples.shots)
        shift = mode_shift(size, steps)
        columns, rows = np.nonzero(shift)
        wraps = shift[columns, rows]
        mean[rows, columns] = wraps * diagonal
        noise[:, rows, columns] = wraps * (rng.normal(size=(_NUM_DRAWS, size)) @ spread.T)
    rotation = polar_factor(mean)
    seen = float(np.sum(rotation * mean)) / size
    assumed = 1.0 if is_exact else seen
    means = assumed * rotation + noise
    draws = polar_factor(means)
    # Rounding follows the noise, and so sees more signal than there is.
    excess = np.sum(draws * means, axis=(1, 2)) / size - assumed
    return RotationFit(rotation, draws, seen - float(excess.mean()), float(excess.std()))


def fit_direction(counts: np.ndarray, shots: int, rng: np.random.Generator) -> RotationFit:
    """Estimate a real unit vector near the first axis, from the squares of two tilted copies.

    The tilts, by π/4 either way, are toward the direction t that is flat over the other axes. The
    difference of the squares is then linear in each small entry, whose sign it shows.

    Args:
        counts: How often each axis came up, for the tilt toward t and the tilt away from it.
        shots: All shots of one tilt, on these axes or not.
        rng: For the draws.
    """
    size = counts.shape[1]
    rates = (counts + 0.5 / size) / (counts.sum(axis=1, keepdims=True) + 0.5)
    visibility = (counts.sum() + 0.5) / (2 * shots + 0.5)
    kept = max(1, int(counts.sum()) // 2)
    # A multinomial would use up random numbers at a pace that hangs on rounding.
    normal = rng.normal(size=(_NUM_DRAWS, *rates.shape)) * np.sqrt(rates / kept)
    drawn = rates + normal - rates * normal.sum(axis=-1, keepdims=True)
    spread = np.sqrt(visibility * (1 - visibility) / (2 * shots))
    return RotationFit(_untilted(rates), _untilted(drawn), float(visibility), float(spread))


def _untilted(rates: np.ndarray) -> np.ndarray:
    toward, away = rates[..., 0, :], rates[..., 1, :]
    others = rates.shape[-1] - 1
    plus, minus = (np.sqrt(np.maximum(tilt[..., :1], 0) / 2) for tilt in (away, toward))
    first, along = plus + minus, plus - minus
    across = (toward - away)[..., 1:] * np.sqrt(others / 8) / first
    rest = across - across.mean(axis=-1, keepdims=True) + along / np.sqrt(others)
    vector = np.concatenate([first, rest], axis=-1)
    return np.asarray(vector / np.linalg.norm(vector, axis=-1, keepdims=True))
