"""Learning a unitary within a span on a noisy backend, whose two-qubit gates are not trusted."""

from dataclasses import replace

from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.residuals import residual_box
from qiskit_paulilearn.core.bootstrap import SAFE_ARC
from qiskit_paulilearn.core.context import TRIVIAL_BOUND, Context, Estimate, Goal
from qiskit_paulilearn.core.safeguards.audit import can_audit, fit_any_unitary, unaudited
from qiskit_paulilearn.core.safeguards.product_tomography import ProductTomography
from qiskit_paulilearn.execution.driver import OverBudgetError, Task, gather
from qiskit_paulilearn.learners.blocks.span import ChosenSpan, KnownSpan, SpanTracker, describe
from qiskit_paulilearn.results.models import BlockModel

_MAX_SPANS = 4
_MAX_SEARCH_POWER = 1000


def learn_under_noise(
    box: BlackBox, span: SpanTracker, goal: Goal, context: Context
) -> Task[Estimate]:
    """Fit the box in its span, then repeat what is left of it to bring out terms that noise hid."""
    estimate = Estimate.nothing(box.num_qubits)
    try:
        yield from span.examine(box, 1, goal.epsilon, goal.delta, context)
        for _ in range(_MAX_SPANS):
            frame = span.frame
            estimate = yield from _fit_in_span(box, span, goal, context)
            context.report(min(estimate.error, TRIVIAL_BOUND))
            if span.may_grow:
                yield from _search_by_repetition(box, span, estimate, goal, context)
            if span.frame.dimension == frame.dimension:
                break
    except OverBudgetError:
        if estimate.method == "none":
            return estimate
    assert isinstance(estimate.model, BlockModel)
    # Terms that were seen but never fitted leave nothing to claim, unless the fit took them in.
    if span.frame.dimension > estimate.model.operator.frame.dimension and not (
        estimate.is_audited and span.frame.span.qubits == estimate.model.qubits
    ):
        estimate = replace(estimate, error=TRIVIAL_BOUND)
    return replace(estimate, promise=(*span.promise, *estimate.promise))


def _fit_in_span(box: BlackBox, span: SpanTracker, goal: Goal, context: Context) -> Task[Estimate]:
    frame = span.frame
    identity = BlockOperator.identity(frame)
    estimate = Estimate(BlockModel(identity), 0.0, (), *describe(frame))
    is_final = box.is_bare and not isinstance(span, ChosenSpan)
    is_idle = isinstance(span, KnownSpan) and not frame.dimension
    if is_final and is_idle and context.protocol.spares_idle:
        return replace((yield from unaudited(box, estimate, context)), is_audited=True)
    if is_final and can_audit(estimate.model, context):
        return (yield from fit_any_unitary(box, estimate, goal, context, refits=True))
    if not frame.dimension:
        return estimate
    tomography = ProductTomography(box, frame, goal, context)
    tomogram = yield from tomography.refine((yield from tomography.pilot(identity)))
    return replace(
        estimate,
        model=BlockModel(tomogram.operator),
        error=tomogram.bound,
        nonunitarity=tomogram.infidelity,
        misfit=tomogram.misfit,
        is_audited=is_final and frame.dimension == 2 * len(frame.span.qubits),
    )


def _search_by_repetition(
    box: BlackBox, span: SpanTracker, estimate: Estimate, goal: Goal, context: Context
) -> Task[None]:
    """Bell-sample (U·V†)^p, in which a missed term grows as p² and noise only as p."""
    assert isinstance(estimate.model, BlockModel)
    infidelity = estimate.nonunitarity or context.stray_rate
    stray_rate = min(context.stray_rate, 2 * infidelity)
    limits = (
        0.25 / max(stray_rate, infidelity),
        SAFE_ARC / max(estimate.error / 2, goal.epsilon / 4),
        context.max_power // box.num_queries,
        _MAX_SEARCH_POWER,
    )
    inner, searches = replace(context, stray_rate=stray_rate), []
    power = context.keep("search power", int(min(limits)))
    # A term that one power turns full circle, and so hides, stands out at a third of it.
    while power > 1:
        residual = residual_box(box, estimate.model.operator, power, framed=False)
        searches.append(span.examine(residual, power, goal.epsilon, goal.delta, inner))
        power //= 3
    yield from gather(searches)
