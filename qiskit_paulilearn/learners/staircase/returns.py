"""How far U is from a circuit V, with no model: how often product states come back from (U·V†)^p.

For U·V† = exp(-iH) and noise of infidelity f, a state is lost at the rate p·f + p²·Var(H). A Pauli
term of H on w qubits adds its square times 1 - 3^-w to the mean variance, wherever it acts. So this
sees every gate that V lacks.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Context
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.execution.driver import Task, gather
from qiskit_paulilearn.learners.layers.circuits import measure, residual_box
from qiskit_paulilearn.learners.layers.samples import Directions, Samples
from qiskit_paulilearn.storable import storable

_STATES, _SHOTS = 48, 48
_SIGMAS = 3.0
_ARC = 0.4
"""The Frobenius norm of p·H at which some 300 states are lost, and the rate is still quadratic."""

_MAX_NOISE_LOSS = 0.5


@storable("staircase returns")
class Returns(NamedTuple):
    """What the lost states say.

    Attributes:
        size: An estimate of H's Frobenius norm, which is low if its terms are on one qubit.
        largest: An upper bound on that norm.
        infidelity: Of one query and the gates that undo it, if there is noise.
    """

    size: float
    largest: float
    infidelity: float = 0.0


def returns_power(size: float, infidelity: float, max_power: float) -> int:
    """Return the power at which an error of some Frobenius norm shows best."""
    return max(1, int(min(_ARC / size, _MAX_NOISE_LOSS / max(infidelity, 1e-300), max_power)))


def returns_cost(power: int) -> Cost:
    """Return the cost of `measure_returns` without noise."""
    return Cost(power * _STATES * _SHOTS, _STATES * _SHOTS, _STATES, power)


def measure_returns(
    box: BlackBox, gates: Sequence[Gate], power: int, context: Context
) -> Task[Returns]:
    """Count the lost states at a power. Where there may be noise, lower powers tell it apart."""
    draw = partial(Directions.returning, box.num_qubits, _STATES)
    powers = [power] if context.is_exact or power == 1 else [power, max(1, power // 4)]
    boxes = [residual_box(box, gates, [], p) for p in [*powers, 0][: len(powers) + context.noisy]]
    batches = yield from gather([measure(each, draw, _SHOTS, context) for each in boxes])
    return context.decide("staircase returns", lambda _: _analysed(powers, batches, context.noisy))


def _analysed(powers: list[int], batches: list[Samples], is_noisy: bool) -> Returns:
    losses, errors = np.array([_loss(samples) for samples in batches]).T
    # The rate for each query, less what preparation and readout lose with no query at all.
    to_rates = np.eye(len(powers), len(batches))
    to_rates[:, len(powers) :] = -1
    to_rates /= np.array(powers)[:, None]
    square, infidelity = to_rates[0] / powers[0], 0.0
    if len(powers) == 2:
        slope = (to_rates[0] - to_rates[1]) / (powers[0] - powers[1])
        offset = to_rates[1] - powers[1] * slope
        if is_noisy or offset @ losses > _SIGMAS * np.linalg.norm(offset * errors):
            square, infidelity = slope, max(float(offset @ losses), 0)
    elif is_noisy:
        infidelity = max(float(to_rates[0] @ losses), 0)
    mean, error = max(float(square @ losses), 0), float(np.linalg.norm(square * errors))
    largest = np.sqrt(1.5 * (mean + _SIGMAS * error))
    return Returns(float(np.sqrt(mean)), float(largest), float(-np.expm1(-infidelity)))


def _loss(samples: Samples) -> tuple[float, float]:
    """Return -log of the share of states that came back, with its standard error."""
    lost = np.bitwise_count(np.bitwise_or.reduce(samples.packed)).sum(axis=1) / samples.shots
    one = 1 / samples.shots.sum()
    kept = max(1 - lost.mean(), one)
    return -np.log(kept), np.hypot(lost.std(ddof=1) / np.sqrt(len(lost)), one) / kept
