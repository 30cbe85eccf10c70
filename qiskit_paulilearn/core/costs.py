"""What each algorithm is expected to spend on an ideal backend.

The shot counts here are the ones that the algorithms start from. Their constants are calibrated on
random unitaries and checked by the benchmark `calibration`. A run that falls short takes more.
"""

import math
from typing import NamedTuple

BASE_ERROR = 0.36
"""The diamond error of one step of the bootstrap, before it is divided by the step's power."""

POWER_GROWTH = 3
LEAK_SHARE = 0.25
"""The part of the error bound left for Pauli terms that Bell sampling may have missed."""

CHECK_SHOTS = 96
"""Shots that test a promise which the bound does not otherwise need tested."""

ECHO_CIRCUITS, ECHO_SHOTS = 12, 128

# The terms of a tomography's squared diamond error, times its shots for each basis state.
_BULK, _TAIL_EXPONENT, _PER_SELECTOR = 11.5, 0.7, 2.7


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


def identity_test_shots(factor: float, epsilon: float, delta: float) -> float:
    """Return the Bell samples that resolve a Frobenius distance ε, for a family's `factor`."""
    return factor * math.log(1 / delta) / epsilon**2


def tomography_shots(a: int, b: int, error: float, delta: float) -> float:
    """Return the shots in all that learn an (a, b)-block-diagonal unitary to a diamond error."""
    # A Gaussian Hermitian block has a semicircle's width, and the extremes stick out beyond it.
    tail = 2 * math.log(1 / delta) * 2 ** (_TAIL_EXPONENT * a)
    squared_width = _BULK * (2**a - 1) + tail + _PER_SELECTOR * b
    return float(2 ** (a + b) * squared_width / error**2)
