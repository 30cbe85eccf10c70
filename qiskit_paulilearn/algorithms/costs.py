"""What each algorithm is expected to spend on an ideal backend.

The shot counts here are the ones that the algorithms start from. Their constants are calibrated on
random unitaries, and a run that falls short of its goal takes more.
"""

import math
from typing import NamedTuple

from qiskit_paulilearn.algebra.settings import MAX_BASES, num_refinement_settings
from qiskit_paulilearn.algorithms.context import Goal

BASE_ERROR = 0.36
"""The diamond error of one round of the bootstrap, before it is divided by the round's power."""

POWER_GROWTH = 3
LEAK_SHARE = 0.25
"""The part of the error bound left for Pauli terms that Bell sampling may have missed."""

CHECK_SHOTS = 96
"""Shots that test a promise which the bound does not otherwise need tested."""

ECHO_CIRCUITS, ECHO_SHOTS = 12, 128
READING_SHOTS = 4


class Cost(NamedTuple):
    """Totals, the most queries in a circuit, the paper's scalings, and the waits for a queue."""

    queries: float
    shots: float
    num_circuits: float
    power: int
    upper: str = ""
    lower: str = "none known"
    rounds: float = 1

    def plus(self, other: "Cost") -> "Cost":
        """Return the cost of doing both."""
        return self._replace(
            queries=self.queries + other.queries,
            shots=self.shots + other.shots,
            num_circuits=self.num_circuits + other.num_circuits,
            power=max(self.power, other.power),
            rounds=self.rounds + other.rounds,
        )

    def on_images(self, count: int) -> "Cost":
        """Return the cost of doing this to several images, each use of which is two queries."""
        totals = 2 * count * self.queries, count * self.shots, count * self.num_circuits
        return Cost(*totals, 2 * self.power, rounds=self.rounds)

    def scaling(self, upper: str, lower: str = "none known") -> "Cost":
        """Attach the paper's bounds on the queries."""
        return self._replace(upper=upper, lower=lower)


def plain_cost(num_circuits: float, shots_each: float) -> Cost:
    """Return the cost of circuits with one query each."""
    return Cost(num_circuits * shots_each, num_circuits * shots_each, num_circuits, 1)


def tomography_shots(a: int, b: int, error: float, delta: float) -> float:
    """Return the shots in all that learn an (a, b)-block-diagonal unitary to a diamond error."""
    # A Gaussian Hermitian block has a semicircle's width, and the extremes stick out beyond it.
    squared_width = 11.5 * (2**a - 1) + 2 * math.log(1 / delta) * 2 ** (0.7 * a) + 2.7 * b
    return float(2 ** (a + b) * squared_width / error**2)


def leak_shots(core: int, leak: float, delta: float) -> float:
    """Return the Bell samples that rule out a diamond error `leak` hidden on 2^core states."""
    return float(2 * 2**core * math.log(1 / delta) / leak**2)


def block_cost(a: int, b: int, hidden_core: int | None, goal: Goal, max_power: int) -> Cost:
    """Return the cost of the paper's rounds, where missed terms may act on `hidden_core` qubits."""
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


def sparse_cost(s: int, goal: Goal, unseen: int = 0) -> Cost:
    """Return the cost of tomography on s terms, and of ruling out so many unseen ones."""
    terms = s + math.log(1 / goal.delta)
    if goal.metric == "frobenius":
        shots = 24 * terms / goal.epsilon**2
    else:
        search = 4 * unseen * math.log(8 / goal.delta) / LEAK_SHARE**2
        shots = (6 * s * terms + search) / goal.epsilon**2
    return Cost(shots, shots, 2 * min(4 * s, 24) + 3, 1, rounds=3)


def clifford_cost(num_qubits: int) -> Cost:
    """Return the cost of learning a Clifford and checking it."""
    reading = plain_cost(2, READING_SHOTS)
    return (
        reading.on_images(2 * num_qubits).plus(reading).plus(plain_cost(ECHO_CIRCUITS, ECHO_SHOTS))
    )


def matchgate_shots(num_qubits: int, epsilon: float) -> float:
    """Return the shots for each Majorana's image: the error adds up n angles of size √(n/shots)."""
    sampling, order = math.sqrt(0.8 * num_qubits**3 + 10 * num_qubits), 4 * math.sqrt(num_qubits)
    return (sampling + order) ** 2 / epsilon**2


def matchgate_cost(num_qubits: int, goal: Goal) -> Cost:
    """Return the cost of learning a matchgate with a Clifford."""
    each = plain_cost(18, (matchgate_shots(num_qubits, goal.epsilon) + 512) / 18)
    return each.on_images(2 * num_qubits)._replace(rounds=5)
