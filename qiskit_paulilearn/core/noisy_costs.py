"""What the steps that many algorithms share are expected to spend on a noisy backend.

The constants here are calibrated on fake devices, and checked by the benchmark `bill`.
"""

import math
from collections.abc import Callable

from qiskit_paulilearn.algebra.product_bases import num_product_bases
from qiskit_paulilearn.core.bootstrap import visible_power
from qiskit_paulilearn.core.context import Goal, reachable_error
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.core.safeguards.audit import MAX_AUDITED_QUBITS
from qiskit_paulilearn.core.safeguards.interception import MAX_TWIRLS_PER_CIRCUIT
from qiskit_paulilearn.core.safeguards.noise_probe import NOISY_SHOTS
from qiskit_paulilearn.core.safeguards.product_tomography import (
    BARRED_RATIO,
    MAX_CHECKING_SHOTS,
    MAX_GROWTH,
    PULSE_SHOTS,
    SCHEDULE,
    pilot_error,
    product_shots,
    pulse_lengths,
)

_FLOOR_PER_INFIDELITY = 2.2
"""What noise adds to a bound, over the infidelity that the backend reports."""

_FIT_EXCESS, _AUDIT_EXCESS = 1.45, 2.0
"""How far below its target top-ups aim, in effect. An audit also pays for its distance."""

_AMPLIFIED_RATIO = 3.2
"""Powers are tried where the pilot aims at so many times ε."""

_LEAST_SIGNAL = 0.1


def bell_sampling_cost(boxes: int = 1) -> Cost:
    """Return the cost of Bell-sampling some boxes, and their reference."""
    circuits = boxes + 1
    return Cost(boxes * NOISY_SHOTS, circuits * NOISY_SHOTS, circuits * MAX_TWIRLS_PER_CIRCUIT, 1)


def tomography_cost(
    core: tuple[int, int], infidelity: float, goal: Goal, max_power: int, *, is_audit: bool = False
) -> Cost:
    """Return the cost of `ProductTomography` on some inner and selector qubits."""
    (a, b), floor = core, _FLOOR_PER_INFIDELITY * infidelity
    target = reachable_error(goal.epsilon, floor) / (_AUDIT_EXCESS if is_audit else _FIT_EXCESS)
    rough = pilot_error(a + b, goal.epsilon)
    pilot, bases = product_shots(a, b, rough, goal.delta), num_product_bases(a, b)
    trains = 3 * len(pulse_lengths(goal.epsilon))
    cost = Cost(pilot, pilot + trains * PULSE_SHOTS, bases + trains, 1)
    if max_power > 1 and goal.epsilon < rough / _AMPLIFIED_RATIO:
        # On several qubits, the gates that undo the estimate about double the noise.
        with_undoing = floor if a + b == 1 else 2 * floor
        aim = reachable_error(goal.epsilon, with_undoing)
        for step in SCHEDULE.steps(aim / _FIT_EXCESS, min(max_power, _visible(infidelity)), rough):
            fading = _fading(-math.expm1(-infidelity * step.power))
            shots = fading * product_shots(a, b, step.error, goal.delta)
            cost = cost.plus(Cost(step.power * shots, shots, bases, step.power))
        if with_undoing + aim <= max(goal.epsilon, floor + rough / math.sqrt(MAX_GROWTH)):
            return cost
    more = _fading(infidelity) * product_shots(a, b, target, goal.delta) - pilot
    if (is_barred := goal.epsilon < BARRED_RATIO * floor) or is_audit:
        more = min(more, MAX_CHECKING_SHOTS / (1 + is_barred) - pilot)
    return cost.plus(Cost(more, more, bases, 1)) if more > 0 else cost


def audit_cost(num_qubits: int, infidelity: float, goal: Goal, max_power: int) -> Cost | None:
    """Return the cost of auditing a unitary on so many qubits, if that is done."""
    if not 0 < num_qubits <= MAX_AUDITED_QUBITS or goal.metric == "frobenius":
        return None
    return tomography_cost((num_qubits, 0), infidelity, goal, max_power, is_audit=True)


def cost_within_noise(
    ideal: Callable[[Goal, int], Cost], power: int, infidelity: float, goal: Goal, max_power: int
) -> Cost:
    """Return the cost of an algorithm that stops where noise does, given its `ideal` cost.

    Its shallowest circuits have `power` queries.
    """
    floor = 2 * power * infidelity
    reachable = goal._replace(epsilon=min(1.9, reachable_error(goal.epsilon, floor)))
    cost = ideal(reachable, max(power, min(max_power, _visible(infidelity))))
    fading = _fading(floor)
    return cost._replace(queries=fading * cost.queries, shots=fading * cost.shots)


def _fading(loss: float) -> float:
    """The factor in shots that makes up for a loss of signal."""
    return float(max(1 - loss, _LEAST_SIGNAL) ** -2)


def _visible(infidelity: float) -> int:
    return visible_power(1, max(1 - infidelity, _LEAST_SIGNAL))
