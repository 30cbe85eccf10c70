"""Fitting the gates of one arrangement, and leaving the local minima that the fit falls into."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.algebra.matrices import polar_factor
from qiskit_paulilearn.learners.layers.fit import chi_squared, levenberg_marquardt
from qiskit_paulilearn.learners.layers.network import Channels, Marginal, NoisyGate

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""A ``map`` whose calls may run elsewhere."""

_MISFIT_SIGMAS = 5.0
# Wrong gates do best by predicting nothing, and get stuck there. A damped start does not ask that.
_WARM_UP_DECAY = 0.3
# A restart only has to find the basin: its decays and steps, its tolerance and its damping.
_RESTART_STAGES, _RESTART_TOLERANCE, _RESTART_DAMPING = ((_WARM_UP_DECAY, 12), (0.0, 25)), 5e-3, 0.3
_PERTURBATION = 0.2
_MAX_ATTEMPTS = 12
"""Restarts around one marginal, and restarts anywhere in a row that gain nothing."""

_ATTEMPT_EXPONENT = 1.5
"""A marginal gets as many restarts as its misfit to this power."""

_USEFUL_RATIO = 0.8
"""A restart has gained something if it multiplies χ² by less than this."""

_WINDOWS_AT_ONCE = 4
_STRETCH = 6
"""The marginals that are fitted together, where a wide circuit is fitted in parts."""

# Faulty single-qubit gates, and noise that is not depolarising, leave errors in each expectation.
_DEVICE_SLACK, _MAX_SLACK = 0.03, 0.07
_MAX_DECAY = 1.0


def misfit(marginal: Marginal, channels: Channels) -> float:
    """Return a marginal's χ² over what shot noise would give."""
    return chi_squared([marginal], channels) / float(marginal.variances.sum())


def fits(marginal: Marginal, channels: Channels, *, noisy: bool, lenient: bool = False) -> bool:
    """Say whether a marginal's data agree with the gates.

    Args:
        marginal: The data.
        channels: The gates.
        noisy: Whether the backend is known to be.
        lenient: Allow also for what goes with as much decay as was fitted.
    """
    decay = max(0.0, sum(channels[position].decay for position in marginal.cone))
    slack = min(noisy * _DEVICE_SLACK + lenient * decay / 2, _MAX_SLACK)
    expected = marginal.variances + (slack * marginal.weights) ** 2
    # The three numbers of a pair come from the same shots, which at most doubles the variance.
    limit = expected.sum() + _MISFIT_SIGMAS * np.sqrt(4 * np.sum(expected**2))
    return decay < _MAX_DECAY and chi_squared([marginal], channels) < limit


def fit_with_restarts(
    marginals: Sequence[Marginal],
    channels: Channels,
    fresh: Collection[int],
    rng: np.random.Generator,
    spread: Spread,
    *,
    noisy: bool,
    in_stretches: bool = False,
) -> dict[int, NoisyGate]:
    """Fit all gates and decays, and restart the light cones that disagree with their data.

    Args:
        marginals: The data.
        channels: Where to start.
        fresh: The gates of which nothing is known yet.
        rng: For the restarts.
        spread: Runs the restarts of cones that are far apart.
        noisy: Whether the backend is known to be.
        in_stretches: Whether a wide circuit's first fit may be made in parts, which can be spread.
    """
    current = dict(channels)
    if in_stretches and len(fresh) == len(channels) and len(marginals) >= 4 * _STRETCH:
        current = _fit_in_stretches(marginals, current, spread)
    elif fresh:
        current |= _refit(_window(marginals, current, fresh, fresh))
    current = levenberg_marquardt(marginals, current, decays=True)
    attempts: Counter[Marginal] = Counter()
    fruitless = 0
    while fruitless < _MAX_ATTEMPTS:
        misfits = {s: misfit(s, current) for s in marginals if not fits(s, current, noisy=noisy)}
        # A slight misfit is more often a missing gate than a local minimum.
        stuck = [
            s for s in misfits if attempts[s] < min(misfits[s] ** _ATTEMPT_EXPONENT, _MAX_ATTEMPTS)
        ]
        windows: list[_Window] = []
        for marginal in sorted(
            stuck, key=lambda marginal: (attempts[marginal], -misfits[marginal])
        ):
            window = _perturbed(_window(marginals, current, marginal.cone, ()), marginal, rng)
            is_apart = all(set(window.marginals).isdisjoint(other.marginals) for other in windows)
            if is_apart and len(windows) < _WINDOWS_AT_ONCE:
                windows.append(window)
                attempts[marginal] += 1
        if not windows:
            break
        for window, trial in zip(windows, spread(_refit, windows), strict=True):
            before, after = (chi_squared(window.marginals, gates) for gates in (current, trial))
            fruitless = 0 if after < _USEFUL_RATIO * before else fruitless + 1
            if after < before:
                current |= trial
    return levenberg_marquardt(marginals, current, decays=True) if attempts else current


class _Window(NamedTuple):
    """Some marginals, the gates in their cones, those that may move and those that start afresh."""

    marginals: list[Marginal]
    channels: dict[int, NoisyGate]
    free: set[int]
    fresh: set[int]


def _window(
    marginals: Sequence[Marginal],
    channels: Channels,
    centre: Collection[int],
    fresh: Collection[int],
) -> _Window:
    inside = [marginal for marginal in marginals if not set(centre).isdisjoint(marginal.cone)]
    held = {position: channels[position] for marginal in inside for position in marginal.cone}
    pinned = {
        position for marginal in marginals if marginal not in inside for position in marginal.cone
    }
    return _Window(inside, held, held.keys() - pinned, set(fresh))


def _fit_in_stretches(
    marginals: Sequence[Marginal], channels: Channels, spread: Spread
) -> dict[int, NoisyGate]:
    """Fit stretches that share no gate, and then in turn those between, which join up with them."""
    current, fitted = dict(channels), set[int]()
    waiting = [list(marginals[at : at + _STRETCH]) for at in range(0, len(marginals), _STRETCH)]
    done: list[Marginal] = []
    while waiting:
        windows: list[_Window] = []
        for stretch in list(waiting):
            centre = {position for marginal in stretch for position in marginal.cone}
            window = _window([*done, *stretch], current, centre, centre - fitted)
            if all(window.channels.keys().isdisjoint(other.channels) for other in windows):
                windows.append(window)
                waiting.remove(stretch)
        for window, trial in zip(windows, spread(_refit, windows), strict=True):
            current |= trial
            fitted |= trial.keys()
            done += [marginal for marginal in window.marginals if marginal not in done]
    return current


def _perturbed(window: _Window, marginal: Marginal, rng: np.random.Generator) -> _Window:
    """Forget a marginal's cone or the whole window, or perturb it. Each frees different minima."""
    move = rng.choice(["cone", "window", "perturb"])
    perturbed = {}
    for position in marginal.cone if move == "cone" else sorted(window.free):
        gate = window.channels[position].gate
        if move == "perturb":
            gate = gate.rotated(_PERTURBATION * rng.normal(size=gate.matrix.size))
        else:
            singles = polar_factor(rng.normal(size=(len(gate.qubits), 2, 2, 2)) @ [1, 1j])
            gate = Gate(gate.qubits, reduce(np.kron, singles))
        perturbed[position] = NoisyGate(gate)
    fresh = set() if move == "perturb" else set(perturbed)
    return window._replace(channels=window.channels | perturbed, fresh=fresh)


def _refit(window: _Window) -> dict[int, NoisyGate]:
    marginals, channels, free, fresh = window
    for decay, steps in _RESTART_STAGES:
        channels = channels | {p: NoisyGate(channels[p].gate, decay * (p in fresh)) for p in free}
        channels = levenberg_marquardt(
            marginals,
            channels,
            free=free,
            tolerance=_RESTART_TOLERANCE,
            max_steps=steps,
            damping=_RESTART_DAMPING,
        )
    return levenberg_marquardt(
        marginals, channels, free=free, decays=True, tolerance=_RESTART_TOLERANCE, max_steps=4
    )
