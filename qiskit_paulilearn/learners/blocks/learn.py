"""The learners for unitaries of low Pauli dimension."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.algebra.block_operator import MAX_DIMENSION
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.call import Call, Needs, Plan
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.blocks.costs import block_cost
from qiskit_paulilearn.learners.blocks.dimension import (
    learn_and_measure,
    learn_blocks_in,
    learn_in_span,
    span_cost,
)
from qiskit_paulilearn.learners.blocks.span import KnownSpan, SpanPromise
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

    Examples:
        >>> from qiskit_paulilearn.random import random_block_diagonal
        >>> unitary = random_block_diagonal(2, 1, 1, seed=1)
        >>> learn_block_diagonal(unitary, a=1, b=1, seed=1).converged
        True
    """
    call = Call("learn_block_diagonal", unitary, options)
    a = whole_number("a", a, 0, call.num_qubits)
    b = whole_number("b", b, 0, call.num_qubits - a)
    inner, selectors = tuple(range(a)), tuple(range(a, a + b))
    return _learn_known_span(call, inner, selectors, f"is ({a}, {b})-block-diagonal")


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
        partial(span_cost, promise, call.num_qubits, algorithm=call.options.algorithm),
        {"k": promise.limit, "use_inverse": bool(use_inverse)},
        core=promise.generic_core(call.num_qubits),
        max_touched=promise.limit if promise.junta else None,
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
            return learn_and_measure(span, span.dimension < 2 * box.num_qubits, box, goal, context)
        return learn_blocks_in(box, KnownSpan(span, claim, goal.epsilon), goal, context)

    def cost(goal: Goal, max_power: int) -> Cost:
        estimate = block_cost(len(inner), len(selectors), None, goal, max_power)
        return estimate.scaling("O(2^(a+b)·(2^a + b)/ε)", "Ω(2^(2a+b))")

    n, core = call.num_qubits, (len(inner), len(selectors))
    is_measured = call.options.metric == "frobenius"
    needs = Needs(2 * n) if is_measured else Needs(n, qubits=inner + selectors)
    plan = Plan(needs, cost, {"inner": inner, "selectors": selectors}, core=core)
    return call.learn(plan, algorithm)
