"""The bootstrap of a block-diagonal unitary from its Choi state, which keeps every step's data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.matrices import spectral_width
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.residuals import residual_box
from qiskit_paulilearn.core.bootstrap import Step, bootstrap
from qiskit_paulilearn.core.context import TRIVIAL_BOUND, Context, Estimate, Goal, sample_affordable
from qiskit_paulilearn.execution.driver import Task, gather
from qiskit_paulilearn.learners.blocks import choi_schedule as schedule
from qiskit_paulilearn.learners.blocks.choi_circuits import ChoiSampler
from qiskit_paulilearn.learners.blocks.search import search_outside
from qiskit_paulilearn.learners.blocks.span import SpanTracker, describe
from qiskit_paulilearn.learners.blocks.tomography_bootstrap import (
    NO_UNITARY_FITS,
    TomographyBootstrap,
)
from qiskit_paulilearn.postprocessing import choi
from qiskit_paulilearn.postprocessing.bounds import rate_lower_bound
from qiskit_paulilearn.results.models import BlockModel
from qiskit_paulilearn.storable import storable

_MAX_REFUTATIONS = 3
_REFUTED_FACTOR = 8
"""How many times its bound a refuted estimate may be off: one turn of its last residual."""

_WRONG_BRANCH = 1.5
"""A residual so many times wider than its bound lies on the wrong branch."""

_AMPLIFIED_DEPTH = 16
_CHECK_SIGNIFICANCE = 0.005
_CHECK_ONLY = Step(0, 0.0, True)


@storable("choi state")
@dataclass(frozen=True)
class _State:
    """V, and what speaks for it.

    Attributes:
        information: As in `choi_schedule`.
        unchecked: The power of the step that gave V, or 0 once V has been put to the test.
        is_widened: Whether the last step brought a new term or a contradiction.
        refuted: The bounds that later data contradicted.
    """

    operator: BlockOperator | None = None
    information: float = 0.0
    bound: float = TRIVIAL_BOUND
    unchecked: int = 0
    refuted: tuple[float, ...] = ()
    chi_squared: float = 0.0
    freedom: int = 0
    is_widened: bool = False

    @property
    def fits_no_unitary(self) -> bool:
        """Whether there have been more refutations than chance explains."""
        return len(self.refuted) == _MAX_REFUTATIONS


class _Residual(NamedTuple):
    """Counts of the terms inside the span, under each mask, and whether V passed its check."""

    masks: Sequence[np.ndarray | None]
    counts: np.ndarray
    shots: float
    frame: Frame
    passed: bool = True


@dataclass(frozen=True)
class ChoiBootstrap:
    """Learns a unitary in a span to `goal.epsilon` in diamond distance, with no noise expected.

    Attributes:
        amplify: Whether the search for unseen terms may use the inverse.
        checks: Whether to test each estimate, which a caller that measures its error need not.
    """

    box: BlackBox
    span: SpanTracker
    goal: Goal
    context: Context
    amplify: bool = False
    checks: bool = True

    def run(self) -> Task[Estimate]:
        """Return the last estimate, or one by tomography if no unitary fits the samples."""
        state = yield from bootstrap(
            _State(), self._schedule, self._measure, self._take_root, self.context
        )
        if state.fits_no_unitary:
            # Tomography measures noise. If it finds none, the steps' disagreement is the error.
            again = yield from TomographyBootstrap(
                self.box, self.span, self.goal, self.context
            ).run()
            if again.nonunitarity:
                return again
            state = replace(state, bound=_REFUTED_FACTOR * max(state.refuted))
            if again.error < TRIVIAL_BOUND:
                error = max(again.error, state.bound)
                return replace(again, error=error, shortfall=NO_UNITARY_FITS)
        if state.operator is None:
            return Estimate.nothing(self.box.num_qubits)
        return Estimate(
            BlockModel(state.operator),
            state.bound,
            self.span.promise,
            *describe(state.operator.frame),
            misfit=state.chi_squared / state.freedom if state.freedom else None,
            shortfall=NO_UNITARY_FITS if state.fits_no_unitary else "",
        )

    @property
    def _scale(self) -> schedule.ErrorScale:
        frame, core = self.span.frame, self.span.hidden_core
        # Amplification is the deepest circuit of a run, by a factor of the order of √(2^core).
        factor = _AMPLIFIED_DEPTH * math.sqrt(2 ** (core or 0))
        depth = factor * self.box.num_queries / self.goal.epsilon
        amplify = self.amplify and depth <= self.context.max_power
        return schedule.ErrorScale.of(
            len(frame.inner), len(frame.selectors), core, self.goal.delta, amplify
        )

    def _schedule(self, state: _State) -> Step | None:
        if state.fits_no_unitary or (self.context.meter.exhausted and state.bound < TRIVIAL_BOUND):
            return None
        if not state.information:
            return Step(1, schedule.ROUGH_ERROR, False)
        if state.bound <= self.goal.epsilon and not state.is_widened:
            return _CHECK_ONLY if state.unchecked else None
        max_power = self.context.max_power // self.box.num_queries
        return self._scale.step(state.information, self.goal.epsilon, max_power)

    def _measure(self, state: _State, step: Step) -> Task[_Residual]:
        if state.operator is None or not state.information:
            return (yield from self._rough_step(state))
        operator = state.operator.in_frame(self.span.frame)
        tasks: list[Task[Any]] = [
            self._refine(state, operator, step),
            self._check(state, operator, step),
        ]
        residual: _Residual
        residual, passed = yield from gather(tasks)
        return residual._replace(passed=passed)

    def _rough_step(self, state: _State) -> Task[_Residual]:
        """Find the span, and sample U itself under masks that suit any unitary."""
        leak, delta = schedule.SCHEDULE.safe_arc, self.goal.delta / 8
        yield from self.span.examine(self.box, 1, leak, delta, self.context)
        frame = self.span.frame
        framed = self.box.between(frame.inverse_circuit, frame.circuit)
        masks = self.context.decide(
            "masks", lambda rng: choi.random_masks(schedule.ROUGH_MASKS, frame.dimension, rng)
        )
        shots = self._scale.rough_shots * 2 ** len(state.refuted)
        return (yield from self._count(framed, frame, [None, *masks], shots))

    def _refine(self, state: _State, operator: BlockOperator, step: Step) -> Task[_Residual]:
        frame, scale = operator.frame, self._scale
        if step == _CHECK_ONLY:
            return _Residual((), np.zeros(0), 0, frame)
        masks = list(choi.refining_masks(len(frame.inner), len(frame.selectors)))
        residual = residual_box(self.box, operator, step.power)
        measured = yield from self._count(
            residual, frame, masks, scale.shots(state.information, step)
        )
        reach = self.context.keep("search reach", scale.reach) if self.amplify else 0.0
        if not reach or self.span.frame is not frame:
            return measured
        delta, prior = self.goal.delta, state.information / step.power**2
        mass = math.log(1 / min(delta, schedule.MAX_DELTA)) / (reach * (measured.shots + prior))
        unframed = residual_box(self.box, operator, step.power, framed=False)
        search = yield from search_outside(
            unframed, frame.span, mass, delta / 8, self.context, True
        )
        self.span.absorb(search.terms)
        # The bound counts on the search, so shots count only as far as that kept up with them.
        return measured._replace(shots=(measured.shots + prior) / search.shortfall - prior)

    def _check(self, state: _State, operator: BlockOperator, step: Step) -> Task[bool]:
        """Bell-sample the residual: Pauli noise, or a half turn, looks like I under the masks."""
        if not state.unchecked:
            return True
        power = schedule.check_power(state.unchecked)
        shots = self._scale.check_shots(step == _CHECK_ONLY) * 4 ** len(state.refuted)
        residual = residual_box(self.box, operator, power)
        seen = yield from self._count(residual, operator.frame, [None], shots)
        errors = rate_lower_bound(seen.counts[0, 1:].sum(), int(seen.shots), _CHECK_SIGNIFICANCE)
        return errors <= (power * state.bound) ** 2 / 4

    def _count(
        self, framed: BlackBox, frame: Frame, masks: Sequence[np.ndarray | None], shots: float
    ) -> Task[_Residual]:
        """Count the outcomes inside the span under each mask, and show the tracker the others."""
        sampler = ChoiSampler(frame, names_strays=self.span.may_grow or self.span.leaking)
        outcomes = yield from sample_affordable(sampler.circuits(framed, masks), shots / len(masks))
        for samples in outcomes:
            self.span.absorb(sampler.strays(samples.bits))
        counts = np.array([o.histogram(sampler.span_bits, sampler.stray_bits) for o in outcomes])
        return _Residual(masks, counts, sum(samples.shots for samples in outcomes), frame)

    def _take_root(self, state: _State, residual: _Residual, step: Step) -> _State:
        updated = self.context.decide("choi state", lambda _: self._updated(state, residual, step))
        if len(updated.refuted) > len(state.refuted):
            self.context.suspect_drift(state.unchecked)
        elif state.information and step != _CHECK_ONLY and not updated.is_widened:
            self.context.report(updated.bound)
        return updated

    def _updated(self, state: _State, residual: _Residual, step: Step) -> _State:
        masks, counts, shots, frame, passed = residual
        a, b, scale = len(frame.inner), len(frame.selectors), self._scale
        if not passed:
            return self._widened(state, _REFUTED_FACTOR, refuted=True)
        if self.span.frame is not frame:
            # The bound had room for the new terms, but the data say nothing of them.
            return self._widened(state, 2, refuted=False)
        if state.operator is None or not state.information:
            operator = BlockOperator(frame, choi.rough_blocks(np.array(masks[1:]), counts, a))
            information = scale.information(schedule.ROUGH_ERROR)
            return _State(operator, information, refuted=state.refuted)
        if step == _CHECK_ONLY:
            return replace(state, unchecked=0)
        prior = state.information / step.power**2
        fit = choi.refine(counts, a, b, prior)
        if spectral_width(fit.generator) > _WRONG_BRANCH * max(scale.inside, 3) / math.sqrt(prior):
            return self._widened(state, _REFUTED_FACTOR, refuted=True)
        # Shots are lost only from a span that may leak, whose caller measures the error itself.
        information = state.information + schedule.EFFICIENCY * shots * step.power**2
        return _State(
            state.operator.in_frame(frame).evolved(fit.generator / step.power),
            information,
            scale.bound / math.sqrt(information),
            step.power * self.checks,
            state.refuted,
            state.chi_squared + fit.chi_squared,
            state.freedom + fit.freedom,
        )

    def _widened(self, state: _State, factor: int, *, refuted: bool) -> _State:
        """Trust V so many times less. Where that leaves no safe power, begin again."""
        information = state.information / factor**2
        if information < self._scale.information(schedule.SCHEDULE.safe_arc):
            information = 0.0
        return replace(
            state,
            information=information,
            bound=min(factor * state.bound, TRIVIAL_BOUND),
            unchecked=0,
            is_widened=True,
            refuted=state.refuted + (state.bound,) * refuted,
        )
