"""The learners for Cliffords and for unitaries of small Clifford nullity."""

from functools import partial
from typing import Any, Unpack

from qiskit_paulilearn.core.call import Call, Needs, Plan
from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import CHECK_SHOTS, Cost, plain_cost
from qiskit_paulilearn.core.noisy_costs import bell_sampling_cost, tomography_cost
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.core.safeguards.audit import MAX_AUDITED_QUBITS
from qiskit_paulilearn.learners.blocks.dimension import span_cost
from qiskit_paulilearn.learners.blocks.learn import check_promise_size
from qiskit_paulilearn.learners.blocks.span import SpanPromise
from qiskit_paulilearn.learners.clifford.algorithm import (
    ROUGH_ERROR,
    clifford_cost,
    learn_around_skeleton,
    learn_tableau,
)
from qiskit_paulilearn.results.result import LearnResult
from qiskit_paulilearn.validation import whole_number


@shows_options()
def learn_clifford(unitary: Any, **options: Unpack[LearnerKeywords]) -> LearnResult:
    """Learn a Clifford exactly, signs included, with O(n) queries and no ancilla.

    The result's `to_clifford` gives it as a ``Clifford``.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle` with an inverse.

    Raises:
        PromiseViolationError: The unitary is seen not to be a Clifford.

    Examples:
        >>> from qiskit.quantum_info import random_clifford
        >>> clifford = random_clifford(4, seed=1)
        >>> bool(learn_clifford(clifford, seed=1).to_clifford() == clifford)
        True
    """
    call = Call("learn_clifford", unitary, options)
    n = call.num_qubits
    plan = Plan(Needs(n, 2, inverse=True), lambda *_: clifford_cost(n).scaling("O(n)"))
    return call.learn(plan, learn_tableau)


@shows_options()
def learn_near_clifford(
    unitary: Any, nullity: int, **options: Unpack[LearnerKeywords]
) -> LearnResult:
    """Learn a unitary that maps all but a 2^-nullity share of the Paulis to Paulis.

    Each Pauli rotation, such as a T gate, among Clifford gates adds at most 1 to the nullity, any
    other single-qubit gate 2, and a k-qubit gate 2k. The supports of the images give a Clifford K
    such that K†U has Pauli dimension at most `nullity`, so that the result is an n-qubit circuit
    and costs O(n + 2^nullity/ε) queries. The paper sews the images instead (Section 9.2).

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle` with an inverse.
        nullity: An upper bound on the Clifford nullity.

    Raises:
        PromiseViolationError: The nullity is seen to be larger.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0), circuit.cx(0, 1), circuit.t(1)
        >>> learn_near_clifford(circuit, nullity=1, seed=1).structure
        'a Clifford times a unitary of Pauli dimension 1, on qubits 0, 1'
    """
    call = Call("learn_near_clifford", unitary, options)
    n, promise = call.num_qubits, SpanPromise(whole_number("nullity", nullity, 0))
    check_promise_size(promise, n, call.options.goal)

    def cost(goal: Goal, max_power: int) -> Cost:
        total = span_cost(promise, n, goal, max_power, call.options.algorithm).plus(
            plain_cost(1, CHECK_SHOTS).on_images(2 * n)
        )
        return total.scaling("O(2^t·t·n²/ε), for nullity t", "Ω(2^t/ε)")

    def noisy_cost(goal: Goal, max_power: int, infidelity: float) -> Cost:
        if n <= MAX_AUDITED_QUBITS and goal.metric != "frobenius":
            goal = goal._replace(epsilon=max(goal.epsilon, ROUGH_ERROR))
        # The gates that undo the Clifford part are about as faulty as the query.
        residual = tomography_cost(promise.generic_core(n), 2 * infidelity, goal, max_power)
        return bell_sampling_cost(2 * n).plus(bell_sampling_cost(3)).plus(residual)

    arguments = {"nullity": promise.limit}
    plan = Plan(Needs(2 * n, 2, inverse=True), cost, arguments, noisy_cost=noisy_cost)
    return call.learn(plan, partial(learn_around_skeleton, promise))
