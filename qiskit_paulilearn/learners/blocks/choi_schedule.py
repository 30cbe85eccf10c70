"""How many shots, at which powers, refining from the Choi state takes.

What is known of V is one number, its *information*: the sum over steps of shots times power². It
makes every error smaller by its square root, that of terms never seen outside the span included.
"""

import math
from typing import NamedTuple, Self

from qiskit_paulilearn.core.bootstrap import Schedule, Step
from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import CHECK_SHOTS, Cost
from qiskit_paulilearn.learners.blocks.costs import with_measured_distance
from qiskit_paulilearn.postprocessing.bounds import diamond_from_mass, joint_upper_bound
from qiskit_paulilearn.postprocessing.choi import unit_errors

SCHEDULE = Schedule(base_error=0.625, safe_arc=1.25)
"""Since no step is thrown away, queries go as growth + 1, and doubling is cheap."""

EFFICIENCY = 0.9
"""The share of the quantum Fisher information that is left within the safe arc."""

ROUGH_MASKS = 7
ROUGH_ERROR = 0.6
"""What the first step aims at. No bound rests on it until a second step has borne it out."""

# With fewer shots in a step than this sets, the errors of the smallest blocks have heavy tails.
_MIN_ARC = 4.2

# Checked by the benchmark `calibration`.
_MIN_GAIN, _ROUGH_OVERHEAD = 1.15, 2.6
_CHECK_SHOTS_PER_ARC, _FINAL_CHECK_SHOTS_PER_ARC = 4, 16

MAX_DELTA = 0.1
"""A larger δ is treated as this one, since each step relies on the bound of the one before."""


class ErrorScale(NamedTuple):
    """Errors at an information of 1.

    Attributes:
        bound: The diamond error, unseen terms included.
        inside: The part of it that lies inside the span.
        arc: The error that limits the power.
        reach: How many times more thoroughly amplification searches than the shots do, or 0.
    """

    bound: float
    inside: float
    arc: float
    reach: float = 0.0

    @classmethod
    def of(
        cls, a: int, b: int, hidden_core: int | None, delta: float, amplify: bool = False
    ) -> Self:
        """Return the scale for a span, outside which terms may hide on `hidden_core` qubits."""
        delta = min(delta, MAX_DELTA)
        median, inside = unit_errors(a, b, delta)
        leak = 0.0 if hidden_core is None else diamond_from_mass(math.log(1 / delta), hidden_core)
        arc, reach = max(inside, _MIN_ARC), 0.0
        if amplify and leak > 3 * arc:
            leak, reach = arc / 2, (2 * leak / arc) ** 2
        # Unseen terms need no root, only not to wrap around, so they may span twice the arc.
        return cls(
            joint_upper_bound(median, inside, leak, delta), inside, max(arc, leak / 2), reach
        )

    def information(self, error: float) -> float:
        """Return the information at which the error that limits the power is `error`."""
        return (self.arc / error) ** 2

    def step(self, information: float, epsilon: float, max_power: int) -> Step:
        """Return the next step, which gains enough to be worth a job however near `epsilon` is."""
        error, target = self.arc / math.sqrt(information), self.arc * epsilon / (self.bound + 1e-9)
        step = SCHEDULE.after(error, min(target, error / _MIN_GAIN), max_power)
        assert step is not None
        return step

    def shots(self, information: float, step: Step) -> float:
        """Return the shots that a step adds to what is known already."""
        return (self.information(step.error) - information / step.power**2) / EFFICIENCY

    @property
    def rough_shots(self) -> float:
        """The shots of the first step, which uses a shot less than half as well as later ones."""
        return _ROUGH_OVERHEAD * self.information(ROUGH_ERROR)

    def check_shots(self, is_final: bool) -> float:
        """Return the shots that test an estimate. Larger blocks bear less unnoticed noise."""
        per_arc = _FINAL_CHECK_SHOTS_PER_ARC if is_final else _CHECK_SHOTS_PER_ARC
        return max(self.inside, _MIN_ARC) * per_arc


def check_power(power: int) -> int:
    """Noise grows with the power and V's own error with its square, so a check steps back."""
    return max(1, power // 4)


def choi_cost(a: int, b: int, hidden_core: int | None, goal: Goal, max_power: int) -> Cost:
    """Return the cost of refining, where missed terms may act on `hidden_core` qubits."""
    scale = ErrorScale.of(a, b, hidden_core, goal.delta)
    shots, information = CHECK_SHOTS + scale.rough_shots, scale.information(ROUGH_ERROR)
    cost = Cost(shots, shots, ROUGH_MASKS + 2, 1, rounds=2)
    while True:
        step = scale.step(information, goal.epsilon, max_power)
        shots, checks = scale.shots(information, step), scale.check_shots(step.is_last)
        queries = step.power * shots + check_power(step.power) * checks
        cost = cost.plus(Cost(queries, shots + checks, 3, step.power, rounds=1 + step.is_last))
        if step.is_last:
            return with_measured_distance(cost, a + b, goal)
        information = scale.information(step.error / step.power)
