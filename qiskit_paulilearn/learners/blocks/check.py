"""The public tester of Pauli dimension."""

from functools import partial
from typing import Any, Unpack

import numpy as np

from qiskit_paulilearn.circuits.bell import amplification_length
from qiskit_paulilearn.core.call import Call, Finished, Needs, Plan
from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import Cost, plain_cost
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.learners.blocks.search import AMPLIFIED_FAILURE
from qiskit_paulilearn.learners.blocks.tester import (
    DimensionSearch,
    find_dimension,
    noisy_test_cost,
    tolerated_mass,
)
from qiskit_paulilearn.results.result import DimensionCheck
from qiskit_paulilearn.validation import whole_number


@shows_options(metric="frobenius")
def check_pauli_dimension(
    unitary: Any, k: int, *, use_inverse: bool = False, **options: Unpack[LearnerKeywords]
) -> DimensionCheck:
    """Test whether a unitary has Pauli dimension at most k, without learning it.

    A unitary of dimension at most k is always accepted. One that is more than ε from all such
    unitaries is rejected with probability 1 - δ. In Frobenius distance, the default here, that
    takes O(k/ε²) queries, or O(k·log k/ε) with the inverse. The other metrics see a change to a
    single basis state, and so cost 2^n times more, or the square root of that with the inverse.

    On a noisy backend it accepts only what it can prove. If noise may hide more weight than ε
    allows, it warns, and the verdict is neither `accepted` nor `converged`.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.
        k: The dimension to test.
        use_inverse: Use amplitude amplification.

    Examples:
        >>> from qiskit.circuit.library import CCZGate
        >>> [check_pauli_dimension(CCZGate(), k, seed=1).accepted for k in (2, 3)]
        [False, True]
    """
    call = Call("check_pauli_dimension", unitary, {"metric": "frobenius", **options})
    k, n, use_inverse = whole_number("k", k, 0), call.num_qubits, bool(use_inverse)
    if call.options.metric != "frobenius" and n > 16:
        raise InvalidInputError(
            f"Testing in {call.options.metric} distance takes over 2^{n} Bell samples for {n} "
            'qubits. Use metric="frobenius".'
        )

    def cost(goal: Goal, max_power: int) -> Cost:
        mass, tail = tolerated_mass(n, goal), np.log((k + 1) / goal.delta)
        length = amplification_length(mass, AMPLIFIED_FAILURE)
        if not use_inverse or length > max_power:
            return plain_cost(2, tail / mass).scaling("O(k/ε²)")
        shots = (k + 1) * np.ceil(tail / np.log(1 / AMPLIFIED_FAILURE))
        return Cost(shots * length, shots, k + 1, length, "O(k·log k/ε)")

    def conclude(finished: Finished[DimensionSearch]) -> DimensionCheck:
        dimension, complete, hidden, is_blind = finished.answer
        converged = (complete or dimension > k) and not finished.drift.size
        accepted = dimension <= k and not is_blind
        if finished.drift.size:
            call.report_drift(finished.drift.size, "its verdict may not hold throughout")
        elif not converged:
            outcome = "could not rule out further Pauli terms" + ", and did not accept" * is_blind
            reason = f"noise may hide a weight of {hidden:.2g}; raise epsilon" * is_blind
            call.report_shortfall(outcome, finished, hidden, reason)
        return DimensionCheck(
            accepted=accepted, k=k, dimension=dimension, converged=converged, **finished.record
        )

    plan = Plan(
        Needs(2 * n, inverse=use_inverse),
        cost,
        {"k": k, "use_inverse": use_inverse},
        noisy_cost=lambda goal, _, infidelity: noisy_test_cost(n, goal, infidelity),
        audits_itself=True,
    )
    return call.execute(plan, partial(find_dimension, k, use_inverse), conclude)
