"""Learners for unitaries of low Pauli dimension: Sections 4 to 6 and 9.1 of arXiv:2510.00168."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.algebra.block_operator import MAX_DIMENSION
from qiskit_paulilearn.circuits.bell import bell_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.errors import InvalidInputError, PromiseViolationError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.bootstrap import bootstrap
from qiskit_paulilearn.learners.context import Context, Estimate, Goal, sample_affordable
from qiskit_paulilearn.learners.costs import Cost, block_cost
from qiskit_paulilearn.learners.noise import sample_spectrum
from qiskit_paulilearn.learners.options import LearnerKeywords, shows_options
from qiskit_paulilearn.learners.running import Call, Needs, Plan
from qiskit_paulilearn.learners.span import ChosenSpan, GrowingSpan, KnownSpan, SpanPromise
from qiskit_paulilearn.postprocessing.bounds import frobenius_from_mass, rate_upper_bound
from qiskit_paulilearn.results.result import LearnResult
from qiskit_paulilearn.validation import distinct_qubits, whole_number

MAX_HIDDEN_CORE = 18
"""Ruling out hidden terms takes about 2^(a+b) Bell samples a round, which caps a promise."""


@shows_options()
def learn_pauli_dimension(
    unitary: Any, k: int, *, use_inverse: bool = False, **options: Unpack[LearnerKeywords]
) -> LearnResult:
    """Learn a unitary whose Pauli terms generate a group of at most 2^k Paulis.

    Bell samples find the group, a Clifford makes the unitary block-diagonal, and tomography of
    growing powers of the remaining error reaches ε with O(2^k·k/ε) queries (Section 6).

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.
        k: An upper bound on the Pauli dimension. A tight one is cheaper.
        use_inverse: Search for small terms by amplitude amplification, which takes fewer queries
            and much deeper circuits. Otherwise only forward queries are made.

    Raises:
        PromiseViolationError: The samples span more than k dimensions.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.rzx(0.7, 0, 2)
        >>> learn_pauli_dimension(circuit, 1, seed=1).span
        PauliList(['XIZ'])
    """
    call = Call("learn_pauli_dimension", unitary, options)
    return _learn_unknown_span(call, SpanPromise(whole_number("k", k, 0)), use_inverse)


@shows_options()
def learn_junta(
    unitary: Any,
    k: int,
    *,
    qubits: Sequence[int] | None = None,
    use_inverse: bool = False,
    **options: Unpack[LearnerKeywords],
) -> LearnResult:
    """Learn a unitary that acts on at most k of its qubits, with O(4^k/ε) queries (Section 9.1).

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.
        k: An upper bound on the number of qubits that it acts on.
        qubits: Those qubits, if known. The circuits then need no ancilla.
        use_inverse: As for `learn_pauli_dimension`.

    Raises:
        PromiseViolationError: The unitary is seen to act on more qubits.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(40)
        >>> _ = circuit.cry(1.1, 31, 4)
        >>> learn_junta(circuit, 2, seed=1).qubits
        (4, 31)
    """
    call, k = Call("learn_junta", unitary, options), whole_number("k", k, 0)
    if qubits is None:
        return _learn_unknown_span(call, SpanPromise(k, junta=True), use_inverse)
    known = distinct_qubits("qubits", qubits, call.num_qubits)
    if len(known) > k:
        raise InvalidInputError(f"qubits names {len(known)} qubits and k is {k}. Raise k.")
    return _learn_known_span(call, known, (), f"acts on qubits {list(known)} alone")


@shows_options()
def learn_block_diagonal(
    unitary: Any, a: int, b: int, **options: Unpack[LearnerKeywords]
) -> LearnResult:
    """Learn a unitary made of 2^b blocks on a qubits, with O(2^(a+b)·(2^a + b)/ε) queries.

    This is Algorithm 1 under the bootstrap. It needs no ancilla unless the unitary is seen to be
    only approximately block-diagonal, in which case it learns the Pauli projection, and the leak
    goes into the bound.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.
        a: Qubits 0..a-1 are inside a block.
        b: The next b qubits choose the block. Any others are idle.

    Raises:
        PromiseViolationError: The unitary is seen to be more than ε from block-diagonal.
    """
    call = Call("learn_block_diagonal", unitary, options)
    a = whole_number("a", a, 0, call.num_qubits)
    b = whole_number("b", b, 0, call.num_qubits - a)
    inner, selectors = tuple(range(a)), tuple(range(a, a + b))
    return _learn_known_span(call, inner, selectors, f"is ({a}, {b})-block-diagonal")


def learn_in_span(
    promise: SpanPromise, box: BlackBox, goal: Goal, context: Context, use_inverse: bool = False
) -> Task[Estimate]:
    """The algorithm behind `learn_pauli_dimension` and `learn_junta`."""
    n = box.num_qubits
    if goal.metric != "frobenius":
        span = GrowingSpan(n, promise, use_inverse=use_inverse)
        return (yield from bootstrap(box, span, goal, context))
    shots = 4 * (min(promise.limit, 2 * n) + np.log(2 / goal.delta)) / goal.epsilon**2
    spectrum = yield from sample_spectrum(box, context.rationed(shots, box.num_queries), context)
    heaviest = promise.heaviest(Subspace.on_qubits(n), spectrum)
    missed = spectrum.counts @ ~heaviest.contains(spectrum.terms) / spectrum.shots
    # Without a promise from the user, a poor fit means that another learner should have a turn.
    if missed > (0.5 if promise.headroom is None else goal.epsilon**2 / 2):
        raise PromiseViolationError(
            f"The best span within the limit of {promise.limit} misses {missed:.0%} of the "
            "unitary's Pauli weight. Allow more, or let learn() look for other structure."
        )
    return (yield from _learn_and_measure(heaviest, missed > 0, box, goal, context))


def span_cost(promise: SpanPromise, num_qubits: int, goal: Goal, max_power: int) -> Cost:
    """Return the cost for a generic unitary that uses up the promise."""
    k = min(promise.limit * (2 if promise.junta else 1), 2 * num_qubits)
    cost = block_cost(k // 2, k % 2, None, goal, max_power)
    return cost.scaling(
        *(("O(4^k/ε)", "Ω(4^k/ε)") if promise.junta else ("O(2^k·k/ε)", "Ω(2^k/ε)"))
    )


def check_promise_size(promise: SpanPromise, num_qubits: int, goal: Goal) -> None:
    """Refuse a promise so weak that no run could rule out what it allows."""
    core = min(promise.limit, num_qubits, promise.max_core or num_qubits)
    if core > MAX_HIDDEN_CORE and goal.metric != "frobenius":
        raise InvalidInputError(
            f"This promise allows a term hidden on {core} qubits, and ruling that out takes over "
            f"2^{core} Bell samples a round; the limit is {MAX_HIDDEN_CORE} qubits. Promise more, "
            'use metric="frobenius", or call learn(), which states what it assumes.'
        )


def _learn_unknown_span(call: Call, promise: SpanPromise, use_inverse: bool) -> LearnResult:
    check_promise_size(promise, call.num_qubits, call.options.goal)
    plan = Plan(
        Needs(2 * call.num_qubits, inverse=bool(use_inverse)),
        partial(span_cost, promise, call.num_qubits),
        {"k": promise.limit, "use_inverse": bool(use_inverse)},
    )
    return call.learn(plan, partial(learn_in_span, promise, use_inverse=bool(use_inverse)))


def _learn_known_span(
    call: Call, inner: tuple[int, ...], selectors: tuple[int, ...], claim: str
) -> LearnResult:
    span = Subspace.on_qubits(call.num_qubits, inner, selectors)
    if span.dimension > MAX_DIMENSION:
        raise InvalidInputError(
            f"A unitary that {claim} has Pauli dimension {span.dimension}, and the limit for "
            f"dense tomography is {MAX_DIMENSION}. Try learn(), which looks for other structure."
        )

    def algorithm(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
        if goal.metric == "frobenius":
            return _learn_and_measure(span, span.dimension < 2 * box.num_qubits, box, goal, context)
        return bootstrap(box, KnownSpan(span, claim, goal.epsilon), goal, context)

    def cost(goal: Goal, max_power: int) -> Cost:
        estimate = block_cost(len(inner), len(selectors), None, goal, max_power)
        return estimate.scaling("O(2^(a+b)·(2^a + b)/ε)", "Ω(2^(2a+b))")

    width = call.num_qubits * (2 if call.options.metric == "frobenius" else 1)
    return call.learn(Plan(Needs(width), cost, {"inner": inner, "selectors": selectors}), algorithm)


def _learn_and_measure(
    span: Subspace, may_leak: bool, box: BlackBox, goal: Goal, context: Context
) -> Task[Estimate]:
    """Learn the projection onto a span, then measure its Frobenius distance, promising nothing."""
    # Powers would amplify the leak too, and on a device the filter adds more error than it removes.
    inner = replace(context.child(), max_power=box.num_queries if may_leak else context.max_power)
    tracker = ChosenSpan(span, leaking=may_leak and not context.noisy)
    shots = (32 if may_leak else 12) * np.log(1 / goal.delta) / goal.epsilon**2
    with context.meter.reserving(int(context.rationed(shots, box.num_queries)) * box.num_queries):
        estimate = yield from bootstrap(box, tracker, goal._replace(metric="diamond"), inner)
    # Bell sampling of U·V† gives the identity with probability |tr(U·V†)|² / 4^n.
    error = box.between(estimate.model.to_circuit().inverse(), None)
    if context.noisy:
        # The measured distance includes the noise, and no number of shots resolves less.
        shots *= goal.epsilon**2 / max(goal.epsilon**2, estimate.nonunitarity)
    (samples,) = yield from sample_affordable(
        [bell_circuit(error)], context.rationed(shots, box.num_queries)
    )
    missed = rate_upper_bound(samples.counts @ samples.bits.any(axis=1), samples.shots, goal.delta)
    return replace(
        estimate,
        error=frobenius_from_mass(missed),
        promise="U is unitary; nothing more is assumed, since the distance was measured.",
        nonunitarity=estimate.nonunitarity * context.noisy,
    )
