"""The property testers for Pauli dimension (the remark that ends Section 5 of the paper)."""

from typing import Any, NamedTuple, Unpack

import numpy as np

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.circuits.bell import amplification_length
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.learners.context import Context, Goal
from qiskit_paulilearn.learners.costs import Cost, plain_cost
from qiskit_paulilearn.learners.noise import sample_spectrum
from qiskit_paulilearn.learners.options import LearnerKeywords, shows_options
from qiskit_paulilearn.learners.running import Call, Needs, Plan
from qiskit_paulilearn.learners.span import search_outside
from qiskit_paulilearn.results.result import DimensionCheck
from qiskit_paulilearn.validation import whole_number


class _Seen(NamedTuple):
    dimension: int
    complete: bool
    hidden: float = 0.0


@shows_options(metric="frobenius")
def check_pauli_dimension(
    unitary: Any, k: int, *, use_inverse: bool = False, **options: Unpack[LearnerKeywords]
) -> DimensionCheck:
    """Test whether a unitary has Pauli dimension at most k, without learning it.

    A unitary of dimension at most k is always accepted. One that is more than ε from all such
    unitaries is rejected with probability 1 - δ. In Frobenius distance, the default here, that
    takes O(k/ε²) queries, or O(k·log k/ε) with the inverse. The other metrics see a change to a
    single basis state, and so cost 2^n times more, or the square root of that with the inverse.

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

    def algorithm(box: BlackBox, goal: Goal, context: Context) -> Task[_Seen]:
        span, mass = Subspace.on_qubits(n), _tolerated_mass(n, goal)
        try:
            while span.dimension <= k and span.dimension < 2 * n:
                if context.noisy:
                    spectrum = yield from sample_spectrum(box, 1, context)
                    seen = Subspace.spanned_by(spectrum.terms).dimension
                    return _Seen(seen, spectrum.hidden <= mass, spectrum.hidden)
                delta = goal.delta / (min(k, 2 * n) + 1)
                terms = yield from search_outside(box, span, mass, delta, context, use_inverse)
                if span.contains(terms).all():
                    break
                span = span.extended(terms)
        except OverBudgetError:
            return _Seen(span.dimension, False)
        return _Seen(span.dimension, True)

    def cost(goal: Goal, max_power: int) -> Cost:
        mass, tail = _tolerated_mass(n, goal), np.log((k + 1) / goal.delta)
        length = amplification_length(mass, 0.1)
        if not use_inverse or length > max_power:
            return plain_cost(2, tail / mass).scaling("O(k/ε²)")
        shots = (k + 1) * np.ceil(tail / np.log(10))
        return Cost(shots * length, shots, k + 1, length, "O(k·log k/ε)")

    plan = Plan(Needs(2 * n, inverse=use_inverse), cost, {"k": k, "use_inverse": use_inverse})
    finished = call.execute(plan, algorithm)
    dimension, complete, hidden = finished.answer
    converged = complete or dimension > k
    if not converged:
        call.report_shortfall("could not rule out further Pauli terms", finished, hidden)
    return DimensionCheck(
        accepted=dimension <= k, k=k, dimension=dimension, converged=converged, **finished.record
    )


def _tolerated_mass(num_qubits: int, goal: Goal) -> float:
    """The Pauli weight outside a span that leaves a unitary within ε of one inside it."""
    if goal.metric == "frobenius":
        return goal.epsilon**2 / 2
    return float(goal.epsilon**2 / (16 * 2**num_qubits))
