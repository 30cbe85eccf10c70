"""Whether repeated circuits kept giving the same outcomes, and if not, how far they moved."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from qiskit_paulilearn.postprocessing.outcomes import Outcomes

_MAX_JOINT_BITS = 5
# The parities of a random circuit move by about this share of the angle that the unitary moves,
# when only a part of that angle adds up. It is on the low side, so that sizes come out high.
_RESPONSE = 0.25
_SATURATION = 0.4
_MIN_VISIBILITY = 0.3


class Changes(NamedTuple):
    """How the parities of one circuit's bits changed from look to look.

    Attributes:
        scores: The steady trend, and then all else, in standard errors: (looks - 1, parities).
        correlations: Between the parities of one shot.
        reach: The change that a score of 1 stands for, from the first look to the last.
        duration: The time from the first look to the last.
    """

    scores: np.ndarray
    correlations: np.ndarray
    reach: np.ndarray
    duration: int

    @classmethod
    def of(cls, looks: Mapping[int, Outcomes]) -> "Changes":
        """Compare two looks or more, given by the time at which each was taken."""
        parities = [_parities(look.bits) for look in looks.values()]
        weighted = [
            (p.T * look.counts, p) for p, look in zip(parities, looks.values(), strict=True)
        ]
        shots = np.array([look.shots for look in looks.values()])
        means = np.array([left.sum(axis=1) for left, _ in weighted]) / shots[:, None]
        mean = shots @ means / shots.sum()
        covariance = sum(left @ right for left, right in weighted) / shots.sum()
        # The addition keeps one rare outcome in a small look from passing for many standard errors.
        covariance += 2 / shots.min() * np.eye(len(mean)) - np.outer(mean, mean)
        spread, roots = np.sqrt(covariance.diagonal()), np.sqrt(shots)
        times = np.array(list(looks))
        duration = int(np.ptp(times))
        design = np.column_stack([roots, roots * times, np.eye(len(shots))])
        contrasts, scales = np.linalg.qr(design)
        scores = contrasts[:, 1:].T @ (roots[:, None] * means) / spread
        reach = np.full(len(shots) - 1, 2 / np.sqrt(shots.sum()))
        reach[0] = duration / abs(scales[1, 1])
        return cls(scores, covariance / np.outer(spread, spread), np.outer(reach, spread), duration)


def stability_p_value(groups: Sequence[Sequence[Changes]]) -> float:
    """Return the chance that a steady device would show changes as large as these.

    Each group of circuits is tested apart, so that blind ones do not drown out the others.
    """
    if not groups:
        return 1.0
    trends = [[change._replace(scores=change.scores[:1]) for change in group] for group in groups]
    scores = np.concatenate([trend.scores[0] for group in trends for trend in group])
    p_values = [
        *map(_chi_squared_tail, trends),
        _chi_squared_tail([change for group in groups for change in group]),
        # One qubit of many that drifts is lost in a sum of squares.
        len(scores) * special.erfc(np.abs(scores).max() / np.sqrt(2)),
    ]
    return float(min(1, len(p_values) * min(p_values)))


def drift_size(
    by_power: Mapping[int, Sequence[Changes]], duration: int, infidelity: float
) -> float:
    """Return a generous estimate of the diamond distance that the unitary moved in a whole run.

    The highest power that noise leaves measures best. Once it may have gone round, the next lower
    one is believed too, and the rest only for what they prove. What was seen between the looks is
    taken to have gone on before and after them.
    """
    size, is_open = 0.0, True
    for power in sorted(by_power, reverse=True):
        visibility = (1 - infidelity) ** power
        if visibility < _MIN_VISIBILITY and power > min(by_power):
            continue
        changes = by_power[power]
        reaches = [change.reach * duration / change.duration for change in changes]
        pairs = zip(reaches, changes, strict=True)
        excess = sum(np.sum(reach**2 * (change.scores**2 - 1)) for reach, change in pairs)
        standard_error = np.sqrt(2 * sum(np.sum(reach**4) for reach in reaches))
        square = max(excess, 0) + standard_error if is_open else max(0, excess - 2 * standard_error)
        # With no repetition, no part of the change is lost.
        response = _RESPONSE * max(power, 2) * max(visibility, 1e-3)
        size = max(size, np.sqrt(square / len(changes)) / response)
        between = np.mean([np.sum(c.reach**2 * (c.scores**2 - 1)) for c in changes])
        is_open &= bool(between > (_SATURATION * visibility) ** 2)
    return float(size)


def _chi_squared_tail(changes: Sequence[Changes]) -> float:
    """The tail of a sum of squares of correlated scores, by the χ² with the same three moments."""
    weights = np.concatenate(
        [np.tile(np.linalg.eigvalsh(c.correlations), len(c.scores)) for c in changes]
    )
    first, second, third = (np.sum(weights**order) for order in (1, 2, 3))
    total = sum(np.sum(change.scores**2) for change in changes)
    freedom = second**3 / third**2
    return float(special.chdtrc(freedom, max(0, freedom + (total - first) * second / third)))


def _parities(bits: np.ndarray) -> np.ndarray:
    """The signs of single bits and of pairs: all pairs among a few bits, or else neighbours."""
    signs, width = 1.0 - 2 * bits, bits.shape[1]
    if width > _MAX_JOINT_BITS:
        return np.hstack([signs, signs[:, 1:] * signs[:, :-1]])
    pairs = [signs[:, [i]] * signs[:, [j]] for i, j in combinations(range(width), 2)]
    return np.hstack([signs, *pairs])
