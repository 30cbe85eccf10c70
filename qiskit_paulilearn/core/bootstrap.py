"""Heisenberg scaling: learn (U·V†)^p for growing p, and take its p-th root (Lemma 6.2)."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from qiskit_paulilearn.algebra.matrices import centred_generator, spectral_width
from qiskit_paulilearn.core.context import Context
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.storable import storable

State = TypeVar("State")
Residual = TypeVar("Residual")

SAFE_ARC = 1.25
"""How far apart the eigenvalues of (U·V†)^p may be. A root is only defined up to an arc of π."""

_MIN_VISIBILITY = 0.4
_MAX_STEPS = 100
# The stretch diverges at a full turn.
_MAX_STRETCHED_ARC = 5.0


@storable("bootstrap step")
class Step(NamedTuple):
    """One step: learn (U·V†)^`power` to within `error`, which the root divides by the power."""

    power: int
    error: float
    is_last: bool


def bootstrap(
    state: State,
    schedule: Callable[[State], Step | None],
    measure: Callable[[State, Step], Task[Residual]],
    take_root: Callable[[State, Residual, Step], State],
    context: Context,
) -> Task[State]:
    """Refine an estimate until the schedule or the budget ends.

    Args:
        state: The estimate V, with its error and whatever else the steps hand on.
        schedule: Picks the next power, or ``None`` to stop. That is stored as a decision.
        measure: Learns the residual (U·V†)^p, which is near the identity.
        take_root: Multiplies V by the p-th root of the residual.
        context: The run.
    """
    for _ in range(_MAX_STEPS):
        step = context.decide("bootstrap step", lambda _: schedule(state))  # noqa: B023
        if step is None:
            break
        try:
            residual = yield from measure(state, step)
        except OverBudgetError:
            break
        state = take_root(state, residual, step)
    return state


class Schedule(NamedTuple):
    """Steps that each divide the error by `safe_arc` over `base_error`, and end on the target.

    Attributes:
        base_error: The most error that a step may leave in the residual.
        safe_arc: How far from the identity a residual may be, in the same measure.
    """

    base_error: float
    safe_arc: float = SAFE_ARC

    def after(self, error: float, target: float, max_power: int) -> Step | None:
        """Return the step that follows an estimate with some error, or ``None`` at the target."""
        if error <= target:
            return None
        growth = self.safe_arc / self.base_error
        safe = max(1, int(min(self.safe_arc / error, max_power)))
        # A step that fell a little short is made up for by the next, not by one more.
        later = math.ceil(math.log(min(error, self.safe_arc) / target, growth) - 1.25)
        aim = target if later <= 0 or safe == max_power else target * growth**later
        power = min(safe, math.ceil(self.base_error / aim))
        return Step(power, min(aim * power, self.base_error), aim == target)

    def steps(self, target: float, max_power: int, error: float = math.inf) -> list[Step]:
        """Return the steps of a run in which each meets its aim, from which a cost follows."""
        steps: list[Step] = []
        while step := self.after(error, target, max_power):
            steps.append(step)
            error = 0 if step.is_last else step.error / step.power
        return steps


def root_stretch(residual: np.ndarray) -> float:
    """Return the factor by which a root magnifies errors: more, the wider the residual's arc."""
    arc = min(float(spectral_width(centred_generator(residual))), _MAX_STRETCHED_ARC)
    return float(1 / np.sinc(arc / (2 * np.pi)))


def visible_power(power: int, visibility: float) -> int:
    """Return the highest power that keeps enough signal, given how much one power kept."""
    if visibility >= 1:
        return sys.maxsize
    return max(power, int(power * math.log(_MIN_VISIBILITY, visibility)))
