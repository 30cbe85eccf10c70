"""The paper's bootstrap of a block-diagonal unitary, by tomography (Corollaries 6.3 and 6.5)."""

import math
from dataclasses import dataclass, replace

from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.residuals import residual_box
from qiskit_paulilearn.core.bootstrap import SAFE_ARC, Step, bootstrap, visible_power
from qiskit_paulilearn.core.context import TRIVIAL_BOUND, Context, Estimate, Goal, reachable_error
from qiskit_paulilearn.core.costs import BASE_ERROR, LEAK_SHARE, POWER_GROWTH
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.blocks.block_tomography import BoundedFit, learn_blocks
from qiskit_paulilearn.learners.blocks.span import SpanTracker, describe
from qiskit_paulilearn.postprocessing.likelihood import LINEAR_LIMIT
from qiskit_paulilearn.postprocessing.noise import updated_infidelity
from qiskit_paulilearn.results.models import BlockModel

NO_UNITARY_FITS = (
    "no one unitary fits all of its rounds, as when the unitary drifts or is noisy in itself; run "
    "again, or raise epsilon"
)

_MAX_STEPS = 40


@dataclass(frozen=True)
class _State:
    """The latest estimate, the parts of its bound, and the best answer so far.

    Attributes:
        steps: The steps so far.
        floor: The part of the bound that noise or a known leak sets, whatever the shots.
    """

    best: Estimate
    max_power: int
    steps: tuple[Step, ...] = ()
    operator: BlockOperator | None = None
    error: float = math.inf
    leak: float = 0.0
    infidelity: float = 0.0
    floor: float = 0.0
    misfit: float = 0.0

    @property
    def bound(self) -> float:
        return self.error + self.leak + 2 * self.infidelity


@dataclass(frozen=True)
class TomographyBootstrap:
    """Learns a unitary in a span, to `goal.epsilon` in diamond distance or as far as it can."""

    box: BlackBox
    span: SpanTracker
    goal: Goal
    context: Context

    def run(self) -> Task[Estimate]:
        """Return the best estimate of any step."""
        max_power = self.context.max_power // self.box.num_queries
        start = _State(Estimate.nothing(self.box.num_qubits), max_power)
        state = yield from bootstrap(
            start, self._schedule, self._measure, self._take_root, self.context
        )
        if state.operator is None:
            return state.best
        return replace(state.best, promise=self.span.promise, shortfall=self._shortfall(state))

    def _shortfall(self, state: _State) -> str:
        """Give the reason for stopping early, unless the budget, noise or a leak speaks for it."""
        if state.best.error <= self.goal.epsilon or state.floor or self.context.meter.exhausted:
            return ""
        if state.error < math.inf and self.span.may_grow:
            return (
                f"its {_MAX_STEPS} rounds ran out while it ruled out the further terms that the "
                'promise allows; promise no more than was seen, or use algorithm="best"'
            )
        return NO_UNITARY_FITS

    def _target(self, state: _State) -> float:
        return reachable_error(self.goal.epsilon, state.floor)

    def _schedule(self, state: _State) -> Step | None:
        meter, target = self.context.meter, self._target(state)
        if not state.steps:
            # With noise or a budget, a cheap first step shows how far it is worth going.
            is_certain = not self.context.noisy and not meter.is_limited
            is_last = target >= BASE_ERROR or (state.max_power == 1 and is_certain)
            return Step(1, BASE_ERROR, is_last)
        last = state.steps[-1]
        is_done = state.bound - state.floor <= target or (last.is_last and state.floor)
        if is_done or meter.exhausted or state.error == math.inf or len(state.steps) == _MAX_STEPS:
            return None
        # The bound on the leak is a worst case, so it counts for less against the safe arc.
        safe = int(SAFE_ARC / (state.error + state.leak / 3 + 1e-300))
        share = 1 - LEAK_SHARE if self.span.may_grow else 1
        final = min(math.ceil(BASE_ERROR / (target * share)), state.max_power)
        if final <= max(safe, last.power) or safe <= last.power:
            return Step(max(1, min(final, max(safe, last.power))), BASE_ERROR, True)
        later = math.ceil(math.log(final / safe, POWER_GROWTH))
        return Step(max(last.power + 1, math.ceil(final / POWER_GROWTH**later)), BASE_ERROR, False)

    def _measure(self, state: _State, step: Step) -> Task[tuple[BoundedFit, float]]:
        """Return the fit of the residual, and a bound on U's error outside the span."""
        box, span, delta, power = self.box, self.span, self.goal.delta, step.power
        operator, target = state.operator, self._target(state)
        leak = LEAK_SHARE * target * power if step.is_last else step.error
        unframed = residual_box(box, operator, power, framed=False) if operator else box
        leak = (yield from span.examine(unframed, power, leak, delta / 8, self.context)) / power
        frame = span.frame
        if operator is None:
            framed = box.between(frame.inverse_circuit, frame.circuit)
        else:
            framed = residual_box(box, operator.in_frame(frame), power)
        measured = yield from learn_blocks(
            framed,
            frame,
            (target - (0 if span.leaking else leak)) * power if step.is_last else step.error,
            0.75 * delta if span.may_grow else delta,
            self.context,
            near_identity=operator is not None,
            project=span.leaking,
        )
        return measured, leak

    def _take_root(self, state: _State, residual: tuple[BoundedFit, float], step: Step) -> _State:
        fit, leak = residual
        frame, power = self.span.frame, step.power
        is_linear = self.context.keep("block fit is linear", fit.error <= LINEAR_LIMIT)
        if state.operator is None:
            operator = BlockOperator(frame, fit.blocks)
            error = fit.error if is_linear else TRIVIAL_BOUND
        elif not is_linear:
            return replace(state, error=math.inf)
        else:
            operator = state.operator.in_frame(frame).times_root(fit.blocks, power)
            error = fit.error / power
        infidelity = updated_infidelity(state.infidelity, fit.infidelity, power)
        state = _State(
            state.best,
            min(state.max_power, visible_power(power, fit.visibility)),
            (*state.steps, step),
            operator,
            error,
            leak,
            infidelity,
            2 * infidelity + leak * self.span.leaking,
            max(state.misfit, fit.misfit),
        )
        # An earlier bound that knew nothing of the noise is no better for being lower.
        is_stale = state.best.method == "none" or (infidelity and not state.best.nonunitarity)
        if state.bound >= state.best.error and not is_stale:
            return state
        self.context.report(state.bound)
        best = Estimate(
            BlockModel(operator), state.bound, (), *describe(frame), infidelity, state.misfit
        )
        return replace(state, best=best)
