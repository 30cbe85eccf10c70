"""The bootstrap of a unitary that a real rotation describes: what matchgates and sums share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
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
from qiskit_paulilearn.postprocessing.rotations import RotationFit
from qiskit_paulilearn.storable import storable

_MARGIN = 0.97
_NOISY_SHOTS = 512


class ShotAllocation(NamedTuple):
    """The size of a step that ends `schedule.base_error` from its residual."""

    schedule: Schedule
    num_circuits: int
    shots: int

    def step(self, error: float, target: float, max_power: int) -> Step | None:
        """Return the next step, which need only add to what the earlier ones showed."""
        if error <= target:
            return None
        step = self.schedule.after(error, _MARGIN * target, max_power)
        assert step is not None
        aim = ((step.power / step.error) ** 2 - error**-2) ** -0.5
        power = min(step.power, math.ceil(self.schedule.base_error / aim))
        return Step(power, min(aim * power, self.schedule.base_error), step.is_last)

    def shots_for(self, step: Step) -> float:
        """Return the shots of each circuit in a step."""
        return self.shots * (self.schedule.base_error / step.error) ** 2

    def cost(self, error: float, target: float, max_power: int) -> Cost:
        """Return the cost of the steps from one error to another."""
        total = Cost(0, 0, 0, 1, rounds=0)
        while step := self.step(error, target, max_power):
            shots = self.num_circuits * self.shots_for(step)
            total = total.plus(Cost(step.power * shots, shots, self.num_circuits, step.power))
            error = ((step.power / step.error) ** 2 + error**-2) ** -0.5
        return total


@storable("rotation state")
class RotationState(NamedTuple):
    """An estimate, and what noise allows.

    Attributes:
        error: Its bound, but for noise.
        errors: Draws of its sampling error. Without them, the next step replaces it.
        leak: The part of `error` that is for terms which no step has seen.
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
class RotationBootstrap(ABC):
    """Refines an estimate to `goal`, averaging each step's answer with the earlier ones."""

    goal: Goal
    context: Context

    @property
    @abstractmethod
    def allocation(self) -> ShotAllocation:
        """The size of a step."""

    @abstractmethod
    def circuits(self, value: np.ndarray, power: int) -> list[QuantumCircuit]:
        """Return the circuits that measure a power of the residual."""

    @abstractmethod
    def fit(self, value: np.ndarray, samples: Samples, rng: np.random.Generator) -> RotationFit:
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

    def refine(self, state: RotationState) -> Task[RotationState]:
        """Run steps until the goal, noise or the budget ends them."""
        return bootstrap(state, self.schedule, self.measure, self.take_root, self.context)

    def schedule(self, state: RotationState) -> Step | None:
        """Return the next step."""
        target = reachable_error(self.goal.epsilon, 2 * state.infidelity)
        is_over = self.context.meter.exhausted
        return None if is_over else self.allocation.step(state.error, target, state.max_power)

    def measure(self, state: RotationState, step: Step) -> Task[Samples]:
        """Run a step. A budget lowers its power first: too few shots would show nothing."""
        power = step.power
        shots = max(self.allocation.shots_for(step), _NOISY_SHOTS * self.context.noisy)
        while power > 1:
            try:
                return power, (yield from sample(self.circuits(state.value, power), shots))
            except OverBudgetError as refusal:
                if shots > self.allocation.shots:
                    shots = max(self.allocation.shots, 0.8 * refusal.affordable * shots)
                else:
                    power = int(power * min(refusal.affordable, 0.95))
        return 1, (yield from sample_affordable(self.circuits(state.value, 1), shots))

    def take_root(self, state: RotationState, samples: Samples, step: Step) -> RotationState:
        """Move the estimate by the root of the residual, weighted by its precision."""
        update = partial(self._updated, state, samples)
        state = self.context.decide_except("rotation state", update, "errors")
        self.context.report(min(state.error + 2 * state.infidelity, TRIVIAL_BOUND))
        return state

    def _updated(
        self, state: RotationState, samples: Samples, rng: np.random.Generator
    ) -> RotationState:
        power, fit = samples[0], self.fit(state.value, samples, rng)
        errors, weight = (fit.draws - fit.value) / power, 1.0
        leak = self.leak(samples)
        if state.errors is not None:
            weight = 1 / (1 + np.sum(errors**2) / np.sum(state.errors**2))
            errors = weight * errors + (1 - weight) * state.errors
            leak = leak and (leak**-2 + state.leak**-2) ** -0.5
        max_power = min(state.max_power, power_under_noise(power, fit.visibility))
        infidelity = state.infidelity
        if self.context.noisy:
            seen = np.clip(1 - fit.visibility, fit.visibility_error, 1)
            infidelity = updated_infidelity(infidelity, float(seen), power)
        value = self.moved(state.value, weight * fit.value / power)
        error = norm_upper_bound(self.distances(errors), self.goal.delta) + leak
        return RotationState(value, error, max_power, infidelity, errors, leak)
