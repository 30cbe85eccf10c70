"""The bootstrap of a unitary that a real rotation describes: what matchgates and sums share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.core.bootstrap import Schedule, Step, bootstrap, visible_power
from qiskit_paulilearn.core.context import (
    TRIVIAL_BOUND,
    Context,
    Goal,
    reachable_error,
    sample,
    sample_affordable,
)
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound
from qiskit_paulilearn.postprocessing.noise import updated_infidelity
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.postprocessing.rotations import Reading

_MARGIN = 0.97
_NOISY_SHOTS = 512


class Design(NamedTuple):
    """The size of a round that ends `schedule.base_error` from its residual."""

    schedule: Schedule
    num_circuits: int
    shots: int

    def step(self, error: float, target: float, max_power: int) -> Step | None:
        """Return the next round, which need only add to what the earlier ones showed."""
        if error <= target:
            return None
        step = self.schedule.after(error, _MARGIN * target, max_power)
        assert step is not None
        aim = ((step.power / step.error) ** 2 - error**-2) ** -0.5
        power = min(step.power, math.ceil(self.schedule.base_error / aim))
        return Step(power, min(aim * power, self.schedule.base_error), step.is_last)

    def shots_for(self, step: Step) -> float:
        """Return the shots of each circuit in a round."""
        return self.shots * (self.schedule.base_error / step.error) ** 2

    def cost(self, error: float, target: float, max_power: int) -> Cost:
        """Return the cost of the rounds from one error to another."""
        total = Cost(0, 0, 0, 1, rounds=0)
        while step := self.step(error, target, max_power):
            shots = self.num_circuits * self.shots_for(step)
            total = total.plus(Cost(step.power * shots, shots, self.num_circuits, step.power))
            error = ((step.power / step.error) ** 2 + error**-2) ** -0.5
        return total


class Known(NamedTuple):
    """An estimate, and what noise allows.

    Attributes:
        error: Its bound, but for noise.
        errors: Draws of its sampling error. Without them, the next round replaces it.
        leak: The part of `error` that is for terms which no round has seen.
    """

    value: np.ndarray
    error: float
    max_power: int
    infidelity: float = 0.0
    errors: np.ndarray | None = None
    leak: float = math.inf


Samples = tuple[int, list[Outcomes]]
"""The power that ran, and the outcomes of its circuits."""


def power_under_noise(power: int, visibility: float) -> int:
    """Stay well below the visible power, since V† repeats too, with errors of its own."""
    return visible_power(power, max(visibility, 0.01) ** 3)


@dataclass(frozen=True)
class RotationRounds(ABC):
    """Refines an estimate to `goal`, averaging each round's answer with the earlier ones."""

    goal: Goal
    context: Context

    @property
    @abstractmethod
    def design(self) -> Design:
        """The size of a round."""

    @abstractmethod
    def circuits(self, value: np.ndarray, power: int) -> list[QuantumCircuit]:
        """Return the circuits that measure a power of the residual."""

    @abstractmethod
    def read(self, value: np.ndarray, samples: Samples) -> Reading:
        """Return the logarithm of the residual's power."""

    @abstractmethod
    def moved(self, value: np.ndarray, tangent: np.ndarray) -> np.ndarray:
        """Multiply an estimate by the exponential of a tangent."""

    @abstractmethod
    def distances(self, tangents: np.ndarray) -> np.ndarray:
        """Return how far each of some small tangents moves the unitary."""

    def leak(self, samples: Samples) -> float:
        """Bound the error of terms that would have shown in some samples, and did not."""
        return 0.0

    def refine(self, known: Known) -> Task[Known]:
        """Run rounds until the goal, noise or the budget ends them."""
        return bootstrap(known, self.schedule, self.measure, self.take_root, self.context)

    def schedule(self, known: Known) -> Step | None:
        """Return the next round."""
        target = reachable_error(self.goal.epsilon, 2 * known.infidelity)
        is_over = self.context.meter.exhausted
        return None if is_over else self.design.step(known.error, target, known.max_power)

    def measure(self, known: Known, step: Step) -> Task[Samples]:
        """Run a round. A budget lowers its power first: too few shots would show nothing."""
        power = step.power
        shots = max(self.design.shots_for(step), _NOISY_SHOTS * self.context.noisy)
        while power > 1:
            try:
                return power, (yield from sample(self.circuits(known.value, power), shots))
            except OverBudgetError as refusal:
                if shots > self.design.shots:
                    shots = max(self.design.shots, 0.8 * refusal.affordable * shots)
                else:
                    power = int(power * min(refusal.affordable, 0.95))
        return 1, (yield from sample_affordable(self.circuits(known.value, 1), shots))

    def take_root(self, known: Known, samples: Samples, step: Step) -> Known:
        """Move the estimate by the root of the residual, weighted by its precision."""
        power, reading = samples[0], self.read(known.value, samples)
        errors, weight = (reading.draws - reading.value) / power, 1.0
        leak = self.leak(samples)
        if known.errors is not None:
            weight = 1 / (1 + np.sum(errors**2) / np.sum(known.errors**2))
            errors = weight * errors + (1 - weight) * known.errors
            leak = leak and (leak**-2 + known.leak**-2) ** -0.5
        max_power = min(known.max_power, power_under_noise(power, reading.visibility))
        infidelity = known.infidelity
        if self.context.noisy:
            seen = np.clip(1 - reading.visibility, reading.visibility_error, 1)
            infidelity = updated_infidelity(infidelity, float(seen), power)
        value = self.moved(known.value, weight * reading.value / power)
        error = norm_upper_bound(self.distances(errors), self.goal.delta) + leak
        self.context.report(min(error + 2 * infidelity, TRIVIAL_BOUND))
        return Known(value, error, max_power, infidelity, errors, leak)
