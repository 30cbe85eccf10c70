"""From roughly known gates to ε, at a cost of 1/ε. Every step's answer is checked with no model."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate, pairs_of
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bootstrap import Schedule, Step, bootstrap
from qiskit_paulilearn.core.context import TRIVIAL_BOUND, Context, Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.errors import PromiseViolationError, SimulationLimitError
from qiskit_paulilearn.execution.driver import Task, gather
from qiskit_paulilearn.learners.layers.circuits import measure, residual_box
from qiskit_paulilearn.learners.layers.samples import Directions, Samples
from qiskit_paulilearn.learners.layers.shortening import shortened
from qiskit_paulilearn.learners.layers.solution import COUPLING_WIDTH, Solution
from qiskit_paulilearn.learners.staircase.echo import fit_echoes
from qiskit_paulilearn.learners.staircase.frames import MAX_WINDOW, framed
from qiskit_paulilearn.learners.staircase.returns import (
    Returns,
    measure_returns,
    returns_cost,
    returns_power,
)
from qiskit_paulilearn.learners.staircase.synthesis import with_fewest_czs
from qiskit_paulilearn.storable import storable

# Sizes are Frobenius norms of the generator of U·V†, over the whole circuit.
_SETTINGS = 128
_VARIANCE = 0.7
"""What one shot in every frame leaves in the squared size, for each parameter."""

_SAFE_ARC, _SAFE_ARC_A_PARAMETER, _GROWTH = 0.3, 0.03, 4
_FIRST_SIZE_A_PARAMETER = 0.005
_WIDTH_OVER_SIZE = 3.5
"""The bound of random errors in m gates is about this times √m times their size."""

_AIM = 0.85
_CONFIRMING_MARGIN = 1.5
_EXACT = 1e-12
_MAX_UNALIASED_ARC = 1.5
_REFUTING_RATIO, _STALLED_RATIO, _MAX_REFUTATIONS = 1.6, 0.8, 2


@storable("staircase refined")
class Refined(NamedTuple):
    """Gates with a bound that `returns` have checked.

    Attributes:
        solution: Its size is the larger of the fit's and the measured one.
        misfit: Of the last fit, or ``None`` before the first.
        refutations: How many fits were further off than they claimed.
    """

    solution: Solution
    returns: Returns
    misfit: float | None = None
    refutations: int = 0
    shortfall: str = ""

    @property
    def bound(self) -> float:
        """The error, with that of the noise."""
        return self.solution.error + 2 * self.returns.infidelity


class _Shape(NamedTuple):
    """What sets the cost of refining."""

    num_gates: int
    width: int

    @property
    def parameters(self) -> int:
        return 3 * 4 ** (self.width - 1) * self.num_gates + 3

    @property
    def schedule(self) -> Schedule:
        safe_arc = min(_SAFE_ARC, _SAFE_ARC_A_PARAMETER * math.sqrt(self.parameters))
        return Schedule(safe_arc / _GROWTH, safe_arc)

    @property
    def noisy_step(self) -> Step:
        return Step(1, self.schedule.base_error / 2, True)

    @property
    def num_frames(self) -> int:
        return math.ceil(self.num_gates / (MAX_WINDOW + 1 - self.width))

    def shots(self, step: Step) -> float:
        return _VARIANCE * self.parameters / step.error**2

    def target(self, goal: Goal) -> float:
        widening = (
            1.3 if goal.metric == "frobenius" else _WIDTH_OVER_SIZE * (self.num_gates + 2) ** 0.5
        )
        return float(_AIM * goal.epsilon / widening)


def refinement_cost(num_gates: int, width: int, goal: Goal, max_power: int) -> Cost:
    """Return the cost of refining a chain of gates on so many qubits each."""
    shape, cost = _Shape(num_gates, width), returns_cost(1)
    num_frames, target = shape.num_frames, shape.target(goal)
    size = max(_FIRST_SIZE_A_PARAMETER * math.sqrt(shape.parameters), 1.1 * target)
    for step in shape.schedule.steps(target, max_power, size):
        shots = num_frames * shape.shots(step)
        cost = cost.plus(Cost(step.power * shots, shots, num_frames * _SETTINGS, step.power))
        cost = cost.plus(returns_cost(returns_power(step.error / step.power, 0, max_power)))
    return cost


def noisy_refinement_cost(num_gates: int, width: int, infidelity: float, max_power: int) -> Cost:
    """Return the cost of the one fit and the two checks that noise leaves room for."""
    shape = _Shape(num_gates, width)
    shots = shape.num_frames * shape.shots(shape.noisy_step)
    fit = Cost(shots, shots, shape.num_frames * _SETTINGS, 1)
    power = returns_power(shape.noisy_step.error, infidelity, max_power)
    return returns_cost(1).plus(fit).plus(returns_cost(power))


class Refinement:
    """The refinement of some gates, which may be blocks on more than two qubits."""

    def __init__(self, gates: Sequence[Gate], box: BlackBox, goal: Goal, context: Context) -> None:
        self._first, self._frames = framed(gates)
        self._shape = _Shape(len(gates), max(len(gate.qubits) for gate in gates))
        self._box, self._goal, self._context = box, goal, context
        self._max_power = context.max_power // box.num_queries

    def run(self) -> Task[Refined]:
        """Refine until the goal, the budget or the noise is reached.

        Raises:
            PromiseViolationError: An error is left that no change of the gates removes.
        """
        returns = yield from measure_returns(self._box, self._first, 1, self._context)
        size = _FIRST_SIZE_A_PARAMETER * math.sqrt(self._shape.parameters)
        return (yield from self._refine(self._reported(self._unfitted(returns, size))))

    def confirm(self) -> Task[Refined]:
        """Like `run`, for gates that have their fewest CZs, and may be near enough already."""
        size = self._goal.epsilon / self._model_free(Returns(1, 1))
        power = returns_power(_CONFIRMING_MARGIN * size, 0, self._max_power)
        power = self._context.keep("staircase check", power)
        returns = yield from measure_returns(self._box, self._first, power, self._context)
        known = self._context.keep("staircase refined", self._unfitted(returns, size))
        # The gates of several sweeps are too loosely determined for a linear fit.
        pairs = pairs_of(known.solution.gates)
        is_over = known.bound <= self._goal.epsilon or len(set(pairs)) < len(pairs)
        return known if is_over else (yield from self._refine(known))

    def _unfitted(self, returns: Returns, size: float) -> Refined:
        gates, counts = with_fewest_czs(self._first, _EXACT)
        error = self._model_free(returns)
        errors = (error / len(gates),) * len(gates)
        return Refined(
            Solution(tuple(gates), tuple(counts), errors, error, max(size, returns.size)), returns
        )

    def _refine(self, known: Refined) -> Task[Refined]:
        known = yield from bootstrap(
            known, self._schedule, self._improve, lambda _, new, __: new, self._context
        )
        if known.refutations >= _MAX_REFUTATIONS and known.bound > self._goal.epsilon:
            raise PromiseViolationError(
                f"the gates that were found leave an error of about "
                f"{COUPLING_WIDTH * known.returns.size:.1g} or more, as a further gate would"
            )
        return known

    def _schedule(self, known: Refined) -> Step | None:
        size, schedule = known.solution.size, self._shape.schedule
        if known.shortfall or self._context.meter.exhausted:
            return None
        if known.misfit is None:
            # A first fit is needed in any case, to give each gate its fewest CZs.
            if self._context.noisy:
                return self._shape.noisy_step
            target = min(self._shape.target(self._goal), size / 1.1)
            return schedule.after(size, target, self._max_power)
        if self._context.noisy or known.returns.infidelity:
            return None
        if known.bound <= self._goal.epsilon or known.refutations >= _MAX_REFUTATIONS:
            return None
        return schedule.after(size, size * _AIM * self._goal.epsilon / known.bound, self._max_power)

    def _improve(self, known: Refined, step: Step) -> Task[Refined]:
        context, gates = self._context, known.solution.gates
        draw = partial(Directions.unbiased, self._box.num_qubits, _SETTINGS)
        boxes = [
            residual_box(self._box, gates[:cut], gates[cut:], step.power) for cut, _ in self._frames
        ]
        shots = self._shape.shots(step) / _SETTINGS
        try:
            batches = yield from gather([measure(box, draw, shots, context) for box in boxes])
            fit = partial(self._fit, gates, batches, step.power)
            solution, misfit = context.decide("staircase fit", fit)
            power = context.keep("staircase check", self._check_power(known, solution))
            returns = yield from measure_returns(self._box, solution.gates, power, context)
        except SimulationLimitError:
            return known._replace(shortfall="the simulator cannot run powers of U·V†")
        return self._reported(self._checked(known, solution, misfit, returns))

    def _fit(
        self, gates: Sequence[Gate], batches: list[Samples], power: int, rng: np.random.Generator
    ) -> tuple[Solution, float]:
        fitted, misfit = fit_echoes(gates, self._frames, batches, power, rng)
        short, counts = shortened(fitted)
        # No image is further off than the whole, and in a staircase it may be nearly as far.
        metric = "diamond" if self._goal.metric == "local" else self._goal.metric
        error = short.bound(metric, self._goal.delta, map)
        errors, size = tuple(short.gate_errors()), float(np.sqrt(np.mean(short.sizes() ** 2)))
        return Solution(tuple(short.gates), tuple(counts), errors, error, size), misfit

    def _check_power(self, known: Refined, solution: Solution) -> int:
        # A term that the last check allowed must not come full circle in this one.
        unaliased = _MAX_UNALIASED_ARC / known.returns.largest
        most = self._max_power if self._context.noisy else min(self._max_power, unaliased)
        return returns_power(solution.size, known.returns.infidelity, most)

    def _checked(
        self, known: Refined, solution: Solution, misfit: float, returns: Returns
    ) -> Refined:
        """Widen a fit's bound by whatever the returns show beyond it."""
        ratio = returns.size / (solution.size * (1 + math.sqrt(2 / self._shape.parameters)))
        if self._context.noisy or returns.infidelity:
            error, ratio = self._model_free(returns), 0
        elif self._goal.metric == "frobenius":
            error = max(solution.error, returns.largest)
        else:
            error = math.hypot(solution.error * max(ratio, 1), COUPLING_WIDTH * returns.largest)
        solution = solution._replace(error=error, size=max(solution.size, returns.size))
        is_stalled = ratio > 1 and solution.size > _STALLED_RATIO * known.solution.size
        refutations = known.refutations + (is_stalled or ratio > _REFUTING_RATIO)
        return Refined(solution, returns, misfit, refutations)

    def _model_free(self, returns: Returns) -> float:
        """Bound the error by its size alone: it is a sum of orthogonal parts, one for each gate."""
        if self._goal.metric == "frobenius":
            return returns.largest + math.sqrt(returns.infidelity)
        return math.sqrt(2 * 2**self._shape.width * self._shape.num_gates) * returns.largest

    def _reported(self, known: Refined) -> Refined:
        known = self._context.keep("staircase refined", known)
        self._context.report(min(known.bound, TRIVIAL_BOUND))
        return known
