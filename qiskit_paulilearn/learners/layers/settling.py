"""Fitting the gates of one arrangement, and leaving the local minima that the fit falls into."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.algebra.matrices import polar_factor
from qiskit_paulilearn.learners.layers.fit import chi_squared, descend
from qiskit_paulilearn.learners.layers.network import Channels, NoisyGate, Site

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""A ``map`` whose calls may run elsewhere."""

_MISFIT_SIGMAS = 5.0
# Wrong gates do best by predicting nothing, and get stuck there. A damped start does not ask that.
_WARM_UP_DECAY = 0.3
_JOLT = 0.2
_MAX_ATTEMPTS = 12
"""Restarts around one site, and restarts anywhere in a row that gain nothing."""

_WINDOWS_AT_ONCE = 4
# Faulty single-qubit gates, and noise that is not depolarising, leave errors in each expectation.
_DEVICE_SLACK, _MAX_SLACK = 0.03, 0.07
_MAX_DECAY = 1.0


def misfit(site: Site, channels: Channels) -> float:
    """Return a site's χ² over what shot noise would give."""
    return chi_squared([site], channels) / float(site.variances.sum())


def fits(site: Site, channels: Channels, *, noisy: bool, lenient: bool = False) -> bool:
    """Say whether a site's data agree with the gates.

    Args:
        site: The data.
        channels: The gates.
        noisy: Whether the backend is known to be.
        lenient: Allow also for what goes with as much decay as was fitted.
    """
    decay = max(0.0, sum(channels[position].decay for position in site.cone))
    slack = min(noisy * _DEVICE_SLACK + lenient * decay / 2, _MAX_SLACK)
    expected = site.variances + (slack * site.weights) ** 2
    # The three numbers of a pair come from the same shots, which at most doubles the variance.
    limit = expected.sum() + _MISFIT_SIGMAS * np.sqrt(4 * np.sum(expected**2))
    return decay < _MAX_DECAY and chi_squared([site], channels) < limit


def settle(
    sites: Sequence[Site],
    channels: Channels,
    fresh: Collection[int],
    rng: np.random.Generator,
    spread: Spread,
    *,
    noisy: bool,
) -> dict[int, NoisyGate]:
    """Fit all gates and decays, and restart the light cones that disagree with their data.

    Args:
        sites: The data.
        channels: Where to start.
        fresh: The gates of which nothing is known yet.
        rng: For the restarts.
        spread: Runs the restarts of cones that are far apart.
        noisy: Whether the backend is known to be.
    """
    current = dict(channels)
    if fresh:
        current |= _refit(_window(sites, current, fresh, fresh))
    current = descend(sites, current, decays=True)
    attempts: Counter[Site] = Counter()
    fruitless = 0
    while fruitless < _MAX_ATTEMPTS:
        misfits = {s: misfit(s, current) for s in sites if not fits(s, current, noisy=noisy)}
        # A slight misfit is more often a missing gate than a local minimum.
        stuck = [s for s in misfits if attempts[s] < min(misfits[s] ** 1.5, _MAX_ATTEMPTS)]
        windows: list[_Window] = []
        for site in sorted(stuck, key=lambda site: (attempts[site], -misfits[site])):
            window = _shaken(_window(sites, current, site.cone, ()), site, rng)
            is_apart = all(set(window.sites).isdisjoint(other.sites) for other in windows)
            if is_apart and len(windows) < _WINDOWS_AT_ONCE:
                windows.append(window)
                attempts[site] += 1
        if not windows:
            break
        for window, trial in zip(windows, spread(_refit, windows), strict=True):
            before, after = (chi_squared(window.sites, gates) for gates in (current, trial))
            fruitless = 0 if after < 0.8 * before else fruitless + 1
            if after < before:
                current |= trial
    return descend(sites, current, decays=True) if attempts else current


class _Window(NamedTuple):
    """Some sites, the gates in their cones, those that may move, and those that start afresh."""

    sites: list[Site]
    channels: dict[int, NoisyGate]
    free: set[int]
    fresh: set[int]


def _window(
    sites: Sequence[Site], channels: Channels, centre: Collection[int], fresh: Collection[int]
) -> _Window:
    inside = [site for site in sites if not set(centre).isdisjoint(site.cone)]
    held = {position: channels[position] for site in inside for position in site.cone}
    pinned = {position for site in sites if site not in inside for position in site.cone}
    return _Window(inside, held, held.keys() - pinned, set(fresh))


def _shaken(window: _Window, site: Site, rng: np.random.Generator) -> _Window:
    """Forget a site's cone or the whole window, or jolt it. Each frees different minima."""
    move = rng.choice(["cone", "window", "jolt"])
    shaken = {}
    for position in site.cone if move == "cone" else sorted(window.free):
        gate = window.channels[position].gate
        if move == "jolt":
            gate = gate.turned(_JOLT * rng.normal(size=gate.matrix.size))
        else:
            singles = polar_factor(rng.normal(size=(len(gate.qubits), 2, 2, 2)) @ [1, 1j])
            gate = Gate(gate.qubits, reduce(np.kron, singles))
        shaken[position] = NoisyGate(gate)
    fresh = set() if move == "jolt" else set(shaken)
    return window._replace(channels=window.channels | shaken, fresh=fresh)


def _refit(window: _Window) -> dict[int, NoisyGate]:
    sites, channels, free, fresh = window
    for decay, steps in ((_WARM_UP_DECAY, 12), (0.0, 25)):
        channels = channels | {p: NoisyGate(channels[p].gate, decay * (p in fresh)) for p in free}
        channels = descend(sites, channels, free=free, patience=5e-3, max_steps=steps, damping=0.3)
    return descend(sites, channels, free=free, decays=True, patience=5e-3, max_steps=4)
