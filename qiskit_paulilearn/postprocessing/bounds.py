"""Confidence bounds from counts and from simulated errors."""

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


def frobenius_from_mass(missed: float) -> float:
    """Return the Frobenius distance from the identity of a unitary with this mass elsewhere."""
    return float(np.sqrt(2 - 2 * np.sqrt(1 - missed)))


def round_shots(shots: float) -> int:
    """Round up to one of four values an octave, so that parallel learners can share jobs."""
    step = 1 << max(0, int(shots).bit_length() - 3)
    return max(1, int(np.ceil(shots / step)) * step)
