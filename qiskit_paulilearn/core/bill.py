"""What a run costs on a backend that may be noisy: the algorithm's part, and that of the checks."""

import math
import sys
from typing import NamedTuple

from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import ECHO_CIRCUITS, ECHO_SHOTS, Cost, plain_cost
from qiskit_paulilearn.core.noisy_costs import (
    audit_cost,
    bell_sampling_cost,
    cost_within_noise,
    tomography_cost,
)
from qiskit_paulilearn.core.options import Options
from qiskit_paulilearn.core.plan import Plan
from qiskit_paulilearn.core.protocols import protocol_for
from qiskit_paulilearn.core.safeguards.audit import MAX_AUDITED_QUBITS
from qiskit_paulilearn.core.safeguards.drift import MIN_LOOKS, noiseless_sentinels, noisy_sentinels
from qiskit_paulilearn.core.safeguards.noise_probe import READOUT_SHOTS, probe_shots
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
    elif is_noisy and checks_itself:
        cost = plan.noisy_cost(goal, max_power, infidelity) if plan.noisy_cost else cost
    elif is_noisy:
        noisy = _algorithm_cost(plan, options, num_qubits, infidelity, query.num_touched)
        cost = noisy.scaling(cost.upper, cost.lower)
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


def cost_under_noise(plan: Plan, goal: Goal, max_power: int, infidelity: float) -> Cost:
    """Return what a plan spends under noise before any audit, as it does on an image."""
    if plan.noisy_cost:
        return plan.noisy_cost(goal, max_power, infidelity)
    if plan.core:
        return _with_span_search(plan, tomography_cost(plan.core, infidelity, goal, max_power))
    return cost_within_noise(plan.cost, plan.needs.power, infidelity, goal, max_power)


def _algorithm_cost(
    plan: Plan, options: Options, num_qubits: int, infidelity: float, touched: int
) -> Cost:
    """Return what the algorithm and its audit spend on a unitary with gates on `touched` qubits."""
    goal, max_power = options.goal, options.max_power or sys.maxsize
    if plan.core:
        touched = len(plan.needs.qubits or range(min(touched, plan.max_touched or touched)))
        # A few qubits are fitted as any unitary, which is an audit unless the span is all of them.
        core = (touched, 0) if touched <= MAX_AUDITED_QUBITS else plan.core
        is_audit = core[0] > plan.core[0]
        cost = tomography_cost(core, infidelity, goal, max_power, is_audit=is_audit)
        return _with_span_search(plan, cost)
    cost = cost_under_noise(plan, goal, max_power, infidelity)
    if plan.needs.width > num_qubits and not plan.noisy_cost:
        images = 2 * num_qubits if plan.needs.inverse else 1
        cost = cost.plus(bell_sampling_cost(images)._replace(rounds=0))
    audit = None if plan.audits_itself else audit_cost(touched, infidelity, goal, max_power)
    return cost.plus(audit) if audit else cost


def _with_span_search(plan: Plan, cost: Cost) -> Cost:
    return cost if plan.needs.qubits else cost.plus(bell_sampling_cost())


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
