"""What the paper's steps for a block-diagonal unitary are expected to spend."""

import math

from qiskit_paulilearn.algebra.settings import MAX_BASES, num_refinement_settings
from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import (
    BASE_ERROR,
    CHECK_SHOTS,
    LEAK_SHARE,
    POWER_GROWTH,
    Cost,
    plain_cost,
    tomography_shots,
)
from qiskit_paulilearn.postprocessing.bounds import mass_for_diamond


def leak_shots(core: int, leak: float, delta: float) -> float:
    """Return the Bell samples that rule out a diamond error `leak` hidden on 2^core states."""
    return math.log(1 / delta) / mass_for_diamond(leak, core)


def block_cost(a: int, b: int, hidden_core: int | None, goal: Goal, max_power: int) -> Cost:
    """Return the cost of the paper's steps, where missed terms may act on `hidden_core` qubits."""
    epsilon = goal.epsilon * (1 if hidden_core is None else 1 - LEAK_SHARE)
    power = max(1, min(max_power, math.ceil(BASE_ERROR / epsilon)))
    rounds = 1 + math.ceil(math.log(power, POWER_GROWTH))
    last = tomography_shots(a, b, epsilon * power, goal.delta) + CHECK_SHOTS
    if hidden_core is not None:
        last += leak_shots(hidden_core, LEAK_SHARE * goal.epsilon * power, goal.delta / 8)
    early = tomography_shots(a, b, BASE_ERROR, goal.delta) + CHECK_SHOTS
    earlier_powers = sum(math.ceil(power / POWER_GROWTH**r) for r in range(1, rounds))
    first = (2 << a if a else 1) * (1 + min(2 ** (a + b), MAX_BASES))
    circuits = first + (rounds - 1) * num_refinement_settings(a) + rounds + 1
    queries, shots = power * last + earlier_powers * early, last + (rounds - 1) * early
    cost = Cost(queries, shots, circuits, power, rounds=2 * rounds)
    return with_measured_distance(cost, a + b, goal)


def with_measured_distance(cost: Cost, core: int, goal: Goal) -> Cost:
    """Add what the Frobenius metric spends on choosing a span and measuring the distance."""
    if goal.metric != "frobenius":
        return cost
    sampling = plain_cost(1, 4 * (core + 3 * math.log(2 / goal.delta)) / goal.epsilon**2)
    return cost.plus(sampling).plus(sampling)
