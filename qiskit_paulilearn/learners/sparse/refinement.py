"""Sparse unitaries from O(1/ε) queries, where an exact circuit can undo the estimate.

That is so if the terms anticommute, or if their span is small.
"""

from dataclasses import replace

import numpy as np

from qiskit_paulilearn.algebra.binary import Subspace, to_vectors
from qiskit_paulilearn.algebra.block_operator import MAX_DIMENSION, BlockOperator
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.matrices import centred_generator, dagger, spectral_width
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.core.protocols import Protocol
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.blocks.dimension import blocks_cost, learn_blocks_in
from qiskit_paulilearn.learners.blocks.search import outside
from qiskit_paulilearn.learners.blocks.span import GrowingSpan, SpanPromise
from qiskit_paulilearn.learners.sparse.promise import check_size, promised_terms, sparse_cost
from qiskit_paulilearn.learners.sparse.rotation_bootstrap import power_under_noise
from qiskit_paulilearn.learners.sparse.sum_bootstrap import (
    StrayTermsError,
    is_sum,
    refine_sum,
    sum_cost,
)
from qiskit_paulilearn.postprocessing.rounding import MAX_ROUNDED_DIMENSION
from qiskit_paulilearn.results.models import BlockModel

_MIN_NOISY_POWER = 4


def refine_terms(
    s: int | None,
    support: np.ndarray,
    pilot: Estimate,
    rounding: str,
    box: BlackBox,
    goal: Goal,
    context: Context,
    use_inverse: bool,
) -> Task[Estimate | None]:
    """Bootstrap a rough estimate on a support, or return ``None`` if that cannot help.

    A pilot whose `rounding` is "commuting" has the coefficients of a Boolean function.
    """
    max_power = context.max_power // box.num_queries
    if context.noisy:
        max_power = min(max_power, power_under_noise(1, 1 - pilot.nonunitarity))
        if context.keep("noise bars powers", max_power < _MIN_NOISY_POWER):
            return None
    seen, unseen = support, promised_terms(s, support)[0] - len(support)
    if is_sum(support):
        try:
            return (yield from refine_sum(s, support, pilot, box, goal, context, max_power))
        except StrayTermsError as strays:
            seen = strays.terms
    cost = _span_cost(context.protocol, seen, len(support), unseen, goal, max_power)
    if not context.keep("blocks are cheaper", cost is not None):
        return None
    promise = _span_promise(support, unseen)
    span = GrowingSpan(box.num_qubits, promise, use_inverse=use_inverse)
    is_on_grid = rounding == "commuting"
    aim = goal._replace(epsilon=goal.epsilon / 2) if is_on_grid else goal
    try:
        span.absorb(seen)
        blocks = yield from learn_blocks_in(box, span, aim, context)
    except PromiseViolationError:
        # A span that outgrows its storage, or a mere guess, refutes nothing.
        if s and promise.limit <= MAX_DIMENSION:
            check_size(s + 1, s)
        return None
    # No coefficient is off by more than the diamond distance.
    terms = blocks.model.to_pauli_sum()
    clear = to_vectors(terms.paulis)[np.abs(terms.coeffs) > blocks.error]
    count = len(support) + len(outside(support, clear))
    if not context.noisy:
        check_size(count, s)
    return _from_blocks(pilot, is_on_grid, blocks, count, goal)


def refinement_cost(
    protocol: Protocol, support: np.ndarray, unseen: int, goal: Goal, max_power: int
) -> Cost | None:
    """Return the cost of `refine_terms`, or ``None`` where it would decline."""
    if is_sum(support):
        return sum_cost(len(support), unseen, goal, max_power)
    return _span_cost(protocol, support, len(support), unseen, goal, max_power)


def _span_promise(support: np.ndarray, unseen: int) -> SpanPromise:
    """By Cauchy-Schwarz, t unseen terms can hide no more than a block of 2t states can."""
    limit = Subspace.spanned_by(support).dimension + unseen
    return SpanPromise(limit, max_core=(2 * unseen - 1).bit_length())


def _span_cost(
    protocol: Protocol, seen: np.ndarray, terms: int, unseen: int, goal: Goal, max_power: int
) -> Cost | None:
    span = Subspace.spanned_by(seen)
    if span.dimension > MAX_ROUNDED_DIMENSION:
        return None
    frame = Frame.of(span)
    hidden = _span_promise(seen, unseen).hidden_core(frame)
    cost = blocks_cost(protocol, len(frame.inner), len(frame.selectors), hidden, goal, max_power)
    return cost if cost.queries < sparse_cost(terms, goal, unseen).queries else None


def _from_blocks(
    pilot: Estimate, is_on_grid: bool, blocks: Estimate, count: int, goal: Goal
) -> Estimate:
    """A pilot on the grid may be exact, so it stays if the blocks bear it out."""
    refined = replace(pilot, error=blocks.error, nonunitarity=blocks.nonunitarity)
    if is_on_grid and blocks.error < goal.epsilon:
        assert isinstance(blocks.model, BlockModel)
        fitted = blocks.model.operator
        exact = BlockOperator.from_pauli_sum(pilot.model.to_pauli_sum(), fitted.frame)
        gap = spectral_width(centred_generator(fitted.blocks @ dagger(exact.blocks)))
        if blocks.error + gap <= goal.epsilon:
            return replace(refined, error=blocks.error + float(gap))
    structure = f"{count} Pauli terms (rounding: small span)"
    return replace(refined, model=blocks.model, structure=structure, shortfall=blocks.shortfall)
