"""What a run costs on a backend that may be noisy: the algorithm's part, and that of the checks."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

from qiskit_paulilearn.algebra.product_bases import num_product_bases
from qiskit_paulilearn.core.context import Goal, reachable_error
from qiskit_paulilearn.core.costs import ECHO_CIRCUITS, ECHO_SHOTS, Cost, plain_cost
from qiskit_paulilearn.core.options import Options
from qiskit_paulilearn.core.plan import Plan
from qiskit_paulilearn.core.protocols import protocol_for
from qiskit_paulilearn.core.safeguards.audit import MAX_AUDITED_QUBITS
from qiskit_paulilearn.core.safeguards.drift import MIN_LOOKS, noiseless_sentinels, noisy_sentinels
from qiskit_paulilearn.core.safeguards.interception import MAX_TWIRLS_PER_CIRCUIT
from qiskit_paulilearn.core.safeguards.noise_probe import NOISY_SHOTS, READOUT_SHOTS, probe_shots
from qiskit_paulilearn.core.safeguards.product_tomography import (
    MAX_CHECKING_SHOTS,
    PULSE_SHOTS,
    SCHEDULE,
    pilot_error,
    product_shots,
    pulse_lengths,
)
from qiskit_paulilearn.execution.batches import Connection
from qiskit_paulilearn.execution.billing import JOB_SECONDS

_TYPICAL_INFIDELITY = 0.01
"""Of a query on a noisy backend that reports no error rates."""


class Bill(NamedTuple):
    """The cost of a run with all its checks, and the QPU seconds that this comes to."""

    cost: Cost
    seconds: float


def expected_bill(plan: Plan, options: Options, num_qubits: int, connection: Connection) -> Bill:
    """Price a plan by the error rates, durations and repetition delay that its backend reports."""
    cost, num_jobs = _whole_cost(plan, options, num_qubits, connection)
    per_shot, per_query = connection.query.shot_seconds
    num_jobs = max(num_jobs, connection.least_jobs(cost.shots, cost.num_circuits))
    return Bill(cost, JOB_SECONDS * num_jobs + per_shot * cost.shots + per_query * cost.queries)


def _whole_cost(
    plan: Plan, options: Options, num_qubits: int, connection: Connection
) -> tuple[Cost, float]:
    """Return the cost with all checks, and its jobs."""
    noise, query = connection.noise, connection.query
    is_noisy = noise == "expected"
    goal, max_power = options.goal, options.max_power or sys.maxsize
    cost = plan.cost(goal, max_power)
    infidelity = _TYPICAL_INFIDELITY if query.errors.query is None else query.errors.query
    checks_itself = plan.checks_itself and protocol_for(options.algorithm).self_calibrates
    is_idle = plan.needs.qubits == ()
    if is_noisy and is_idle:
        cost = plain_cost(ECHO_CIRCUITS, ECHO_SHOTS).scaling(cost.upper, cost.lower)
    elif is_noisy and plan.noisy_cost:
        cost = plan.noisy_cost(goal, max_power, infidelity).scaling(cost.upper, cost.lower)
    elif is_noisy and not checks_itself:
        cost = _algorithm_cost(plan, options, num_qubits, infidelity, query.num_touched).scaling(
            cost.upper, cost.lower
        )
    if checks_itself:
        return cost, cost.rounds
    is_exact, jobs = noise == "none", cost.rounds + 1 + is_noisy
    probed = len(plan.needs.qubits or range(num_qubits))
    cost = _with_probe(cost, probed, is_noisy=is_noisy, is_shared=not is_exact)
    if is_exact or is_idle:
        return cost, jobs
    power = plan.forecast(options, num_qubits, expects_noise=is_noisy).sentinel_power
    budget = options.max_queries or math.inf
    cost = _with_drift_watch(cost, power, goal.epsilon, budget, is_noisy=is_noisy)
    return cost, jobs + (cost.rounds if is_noisy else 2)


def _algorithm_cost(
    plan: Plan, options: Options, num_qubits: int, infidelity: float, touched: int
) -> Cost:
    goal, max_power = options.goal, options.max_power or sys.maxsize
    if plan.core:
        touched = len(plan.needs.qubits or range(min(touched, plan.max_touched or touched)))
        core = plan.core if touched >= sum(plan.core) else (touched, 0)
        cost = _blocks_cost(core, touched, infidelity, goal, max_power)
        return cost if plan.needs.qubits else cost.plus(_bell_sampling_cost(1))
    cost = _unamplified_cost(plan.cost, plan.needs.power, infidelity, goal)
    if plan.needs.width > num_qubits:
        images = 2 * num_qubits if plan.needs.inverse else 1
        cost = cost.plus(_bell_sampling_cost(images)._replace(rounds=0))
    if 0 < touched <= MAX_AUDITED_QUBITS and goal.metric != "frobenius":
        cost = cost.plus(_blocks_cost((0, 0), touched, infidelity, goal, max_power))
    return cost


def _bell_sampling_cost(boxes: int) -> Cost:
    """Of so many boxes under noise, and of their reference."""
    circuits = boxes + 1
    return Cost(boxes * NOISY_SHOTS, circuits * NOISY_SHOTS, circuits * MAX_TWIRLS_PER_CIRCUIT, 1)


def _blocks_cost(
    core: tuple[int, int], touched: int, infidelity: float, goal: Goal, max_power: int
) -> Cost:
    """Return the cost of fitting a unitary on `touched` qubits that is block-diagonal on a core."""
    a, b = (touched, 0) if touched <= MAX_AUDITED_QUBITS else core
    is_audit = (a, b) != core
    # The pulses, the misfit and the errors outside the span tend to grow with the infidelity.
    floor = (6 if is_audit else 4) * infidelity
    target = reachable_error(goal.epsilon, floor) / (1.9 if is_audit else 1.3)
    fading = max(1 - infidelity, 0.1) ** -2
    rough = pilot_error(a + b, goal.epsilon)
    pilot, bases = product_shots(a, b, rough, goal.delta), num_product_bases(a, b)
    trains = 3 * len(pulse_lengths(goal.epsilon))
    cost = Cost(pilot, pilot + trains * PULSE_SHOTS, bases + trains, 1)
    if max_power > 1 and target < rough / 4 and (a + b == 1 or 2 * floor < goal.epsilon):
        for step in SCHEDULE.steps(target, max_power, rough):
            shots = product_shots(a, b, step.error, goal.delta) * fading**step.power
            cost = cost.plus(Cost(step.power * shots, shots, bases, step.power))
        return cost
    more = fading * product_shots(a, b, target, goal.delta) - pilot
    is_barred = goal.epsilon < 1.5 * floor
    if is_audit or is_barred:
        more = min(more, MAX_CHECKING_SHOTS / (1 + is_barred) - pilot)
    return cost.plus(Cost(more, more, bases, 1)) if more > 0 else cost


def _unamplified_cost(
    ideal: Callable[[Goal, int], Cost], power: int, infidelity: float, goal: Goal
) -> Cost:
    """Return the cost of any other algorithm, which stops where noise does and takes no powers."""
    floor = 2 * power * infidelity
    cost = ideal(goal._replace(epsilon=min(1.9, reachable_error(goal.epsilon, floor))), power)
    fading = max(1 - floor, 0.1) ** -2
    return cost._replace(queries=fading * cost.queries, shots=fading * cost.shots)


def _with_probe(cost: Cost, num_qubits: int, *, is_noisy: bool, is_shared: bool) -> Cost:
    """Add the noise probe, which takes a round of its own unless it shares the first."""
    mirror = probe_shots(num_qubits)
    shots = mirror + 2 * (READOUT_SHOTS if is_noisy else mirror)
    return cost.plus(Cost(0, shots, 3, 0, rounds=0 if is_shared else 1))


def _with_drift_watch(
    cost: Cost, max_power: int, epsilon: float, budget: float, *, is_noisy: bool
) -> Cost:
    """Add the sentinels: in every round on a device, and else in the first and a closing one."""
    if is_noisy:
        groups = noisy_sentinels(max_power, budget)
        looks = max(math.ceil(cost.rounds), MIN_LOOKS)
        closing = looks - cost.rounds
    else:
        group = noiseless_sentinels(max_power, epsilon, min(cost.queries, budget))
        groups, closing, looks = [group] if group else [], 1, 2
    for group in groups:
        count = looks * group.num_circuits
        cost = cost.plus(
            Cost(looks * group.queries, count * group.shots, count, group.power, rounds=0)
        )
    return cost._replace(rounds=cost.rounds + closing * bool(groups))
