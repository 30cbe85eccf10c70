"""Confidence bounds from counts and from simulated errors."""

from functools import cache

import numpy as np
from scipy import special


def rate_upper_bound(events: float, trials: int, delta: float) -> float:
    """Return the Clopper-Pearson bound that a probability exceeds with chance at most δ."""
    if events >= trials:
        return 1.0
    return float(special.betainccinv(events + 1, trials - events, delta))


def rate_lower_bound(events: float, trials: int, delta: float) -> float:
    """Return the Clopper-Pearson bound that a probability is below with chance at most δ."""
    return 1 - rate_upper_bound(trials - events, trials, delta)


def norm_upper_bound(norms: np.ndarray, delta: float) -> float:
    """Return what the norm of a Gaussian error exceeds with chance δ, from a few hundred draws.

    δ is often too small to read off the draws, so their squares are matched to a scaled χ². Aiming
    at δ/3 pays for that approximation.
    """
    mean, variance = np.mean(norms**2), np.var(norms**2)
    if variance <= 1e-20 * mean**2:
        return float(np.sqrt(mean))
    # The far tail hangs on the variance, so it gets its own standard error on top.
    variance += np.std((norms**2 - mean) ** 2) / np.sqrt(len(norms))
    return float(np.sqrt(variance / mean * special.gammainccinv(mean**2 / variance, delta / 3)))


@cache
def joint_upper_bound(median: float, bound: float, unseen: float, delta: float) -> float:
    """Bound a fit's error plus that of unseen terms, which need not both be unlucky.

    Args:
        median: The median of the fit's error.
        bound: What that error exceeds with chance δ.
        unseen: The size of a term that goes unseen with chance δ. The exponent goes as its square.
        delta: The chance allowed for the sum to fail, whatever the term's true size.
    """
    if not unseen:
        return bound
    last = -special.ndtri(delta)
    scores = np.linspace(-3, last, 200)
    # The norm of an error is skewed, so that it falls less far below its median than it rises.
    errors = median + (bound - median) * np.where(scores < 0, scores / 6, scores) / last
    exponents = np.maximum(1 - special.log_ndtr(-scores) / np.log(delta), 0)
    return round(float(np.max(errors + unseen * np.sqrt(exponents))), 2)


def diamond_from_mass(mass: float, core: int) -> float:
    """On 2^core states, Pauli terms of total weight μ have eigenvalues at most this far apart."""
    return float(np.sqrt(2 * 2**core * mass))


def mass_for_diamond(error: float, core: int) -> float:
    """Undo `diamond_from_mass`."""
    return float(error**2 / (2 * 2**core))


def frobenius_from_mass(missed: float) -> float:
    """Return the Frobenius distance from the identity of a unitary with this mass elsewhere."""
    return float(np.sqrt(2 - 2 * np.sqrt(1 - missed)))


def round_shots(shots: float) -> int:
    """Round up to one of four values an octave, so that parallel learners can share jobs."""
    step = 1 << max(0, int(shots).bit_length() - 3)
    return max(1, int(np.ceil(shots / step)) * step)
