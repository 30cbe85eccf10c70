"""Least squares for the gates of some light cones, by Levenberg-Marquardt."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from qiskit_paulilearn.algebra.least_squares import normal_matrix, solver
from qiskit_paulilearn.learners.layers.network import Channels, Marginal, NoisyGate
from qiskit_paulilearn.learners.layers.penalty import CzPenalty

_MAX_REJECTIONS = 5
_DAMPING_GROWTH, _DAMPING_DECAY, _MIN_DAMPING = 6, 5, 1e-6


def columns_of(channels: Channels) -> dict[int, np.ndarray]:
    """Number the parameters of all the gates, and return those of each."""
    sizes = [4 ** len(channel.gate.qubits) for channel in channels.values()]
    return dict(zip(channels, np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True))


def chi_squared(marginals: Sequence[Marginal], channels: Channels) -> float:
    """Return the sum of the squared residuals."""
    return sum(float(np.square(marginal.residuals(channels)).sum()) for marginal in marginals)


def normal_equations(marginals: Sequence[Marginal], channels: Channels) -> tuple[Any, np.ndarray]:
    """Return JᵀJ, and Jᵀr for each setting, where J is the Jacobian and r the residual."""
    columns = columns_of(channels)
    size = sum(map(len, columns.values()))
    scores = np.zeros((size, marginals[0].weights.shape[1]))
    grams = []
    for marginal in marginals:
        residuals, jacobian = marginal.linearised(channels)
        own = np.concatenate([columns[position] for position in marginal.cone])
        scores[own] += np.einsum("kos,os->ks", jacobian, residuals)
        flat = jacobian.reshape(len(own), -1)
        grams.append((own, flat @ flat.T))
    return normal_matrix(grams, size), scores


def levenberg_marquardt(
    marginals: Sequence[Marginal],
    channels: Channels,
    *,
    free: Collection[int] | None = None,
    decays: bool = False,
    penalised: bool = False,
    tolerance: float = 1e-4,
    max_steps: int = 40,
    damping: float = 1e-3,
) -> dict[int, NoisyGate]:
    """Go down to the nearest minimum of χ².

    Args:
        marginals: The data.
        channels: Where to start.
        free: The gates that may move, if not all.
        decays: Whether their decays may move too.
        penalised: Whether to add the `CzPenalty`.
        tolerance: Stop when a step gains less than this share of χ².
        max_steps: Stop after so many steps in any case.
        damping: The first step's ridge, as a share of the mean information.

    Returns:
        The gates in the marginals' light cones.
    """
    current = {position: channels[position] for marginal in marginals for position in marginal.cone}
    columns = columns_of(current)
    moving = {p: own for p, own in columns.items() if free is None or p in free}
    active = np.concatenate([own[0 if decays else 1 :] for own in moving.values()])
    shots = float(np.sum(marginals[0].weights[0] ** 2))

    def penalty(gates: Channels) -> CzPenalty:
        return CzPenalty([channel.gate for channel in gates.values()], shots)

    def cost(gates: Channels) -> float:
        return chi_squared(marginals, gates) + (penalty(gates).cost() if penalised else 0)

    value = cost(current)
    for _ in range(max_steps):
        information, scores = normal_equations(marginals, current)
        gradient = scores.sum(axis=1)
        if penalised:
            information, gradient = penalty(current).added_to(information, gradient)
        information, gradient = information[active][:, active], gradient[active]
        step, scale = np.zeros(len(scores)), information.diagonal().mean()
        for _ in range(_MAX_REJECTIONS):
            step[active] = solver(information, damping * scale)(gradient)
            trial = current | {p: current[p].moved(step[own]) for p, own in moving.items()}
            if (gain := value - cost(trial)) > 0:
                break
            damping *= _DAMPING_GROWTH
        else:
            break
        current, value, damping = trial, value - gain, max(damping / _DAMPING_DECAY, _MIN_DAMPING)
        if gain < tolerance * value:
            break
    return current
