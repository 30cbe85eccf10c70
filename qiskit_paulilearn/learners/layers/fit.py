"""Least squares for the gates of some light cones, by Levenberg-Marquardt."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from qiskit_paulilearn.learners.layers.leaning import Leaning
from qiskit_paulilearn.learners.layers.network import Channels, NoisyGate, Site

_MAX_DENSE_PARAMETERS = 400
_MAX_REJECTIONS = 5


def solver(information: Any, ridge: float | np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function that solves (information + ridge)·x = y, for a dense or sparse matrix."""
    diagonal = ridge * np.ones(information.shape[0])
    if sparse.issparse(information):
        return splu((information + sparse.diags_array(diagonal)).tocsc()).solve
    return lambda values: np.linalg.solve(information + np.diag(diagonal), values)


def columns_of(channels: Channels) -> dict[int, np.ndarray]:
    """Number the parameters of all the gates, and return those of each."""
    sizes = [4 ** len(channel.gate.qubits) for channel in channels.values()]
    return dict(zip(channels, np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True))


def chi_squared(sites: Sequence[Site], channels: Channels) -> float:
    """Return the sum of the squared residuals."""
    return sum(float(np.square(site.residuals(channels)).sum()) for site in sites)


def normal_equations(sites: Sequence[Site], channels: Channels) -> tuple[Any, np.ndarray]:
    """Return JᵀJ, and Jᵀr for each setting, where J is the slope and r the residual."""
    columns = columns_of(channels)
    size = sum(map(len, columns.values()))
    scores = np.zeros((size, sites[0].weights.shape[1]))
    blocks, places = [], []
    for site in sites:
        residuals, slopes = site.linearised(channels)
        own = np.concatenate([columns[position] for position in site.cone])
        scores[own] += np.einsum("kos,os->ks", slopes, residuals)
        flat = slopes.reshape(len(own), -1)
        blocks.append((flat @ flat.T).ravel())
        places.append(np.add.outer(size * own, own).ravel())
    entries, indices = np.concatenate(blocks), np.concatenate(places)
    if size <= _MAX_DENSE_PARAMETERS:
        return np.bincount(indices, entries, size**2).reshape(size, size), scores
    return sparse.csr_array((entries, np.divmod(indices, size)), (size, size)), scores


def descend(
    sites: Sequence[Site],
    channels: Channels,
    *,
    free: Collection[int] | None = None,
    decays: bool = False,
    leans: bool = False,
    patience: float = 1e-4,
    max_steps: int = 40,
    damping: float = 1e-3,
) -> dict[int, NoisyGate]:
    """Go down to the nearest minimum of χ².

    Args:
        sites: The data.
        channels: Where to start.
        free: The gates that may move, if not all.
        decays: Whether their decays may move too.
        leans: Whether to lean toward fewer CZs where the data do not decide.
        patience: Stop when a step gains less than this share of χ².
        max_steps: Stop after so many steps in any case.
        damping: The first step's ridge, as a share of the mean information.

    Returns:
        The gates in the sites' light cones.
    """
    current = {position: channels[position] for site in sites for position in site.cone}
    columns = columns_of(current)
    moving = {p: own for p, own in columns.items() if free is None or p in free}
    active = np.concatenate([own[0 if decays else 1 :] for own in moving.values()])
    shots = float(np.sum(sites[0].weights[0] ** 2))

    def leaning(gates: Channels) -> Leaning:
        return Leaning([channel.gate for channel in gates.values()], shots)

    def cost(gates: Channels) -> float:
        return chi_squared(sites, gates) + (leaning(gates).cost() if leans else 0)

    value = cost(current)
    for _ in range(max_steps):
        information, scores = normal_equations(sites, current)
        gradient = scores.sum(axis=1)
        if leans:
            information, gradient = leaning(current).added_to(information, gradient)
        information, gradient = information[active][:, active], gradient[active]
        step, scale = np.zeros(len(scores)), information.diagonal().mean()
        for _ in range(_MAX_REJECTIONS):
            step[active] = solver(information, damping * scale)(gradient)
            trial = current | {p: current[p].moved(step[own]) for p, own in moving.items()}
            if (gain := value - cost(trial)) > 0:
                break
            damping *= 6
        else:
            break
        current, value, damping = trial, value - gain, max(damping / 5, 1e-6)
        if gain < patience * value:
            break
    return current
