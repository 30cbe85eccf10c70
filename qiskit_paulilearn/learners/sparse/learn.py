"""The learner for unitaries with few Pauli terms."""

from functools import partial
from typing import Any, Unpack

from qiskit_paulilearn.core.call import Call, Needs, Plan
from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.core.protocols import protocol_for
from qiskit_paulilearn.learners.sparse.algorithm import learn_terms, promised_cost
from qiskit_paulilearn.results.result import LearnResult
from qiskit_paulilearn.validation import whole_number


@shows_options()
def learn_sparse(
    unitary: Any, s: int, *, use_inverse: bool = False, **options: Unpack[LearnerKeywords]
) -> LearnResult:
    """Learn a unitary with at most s Pauli terms, however large their span.

    The estimate is rounded to a unitary if its terms anticommute, if they commute and it is
    Hermitian, or if their span is small. Otherwise the result's `is_unitary` is false, and
    `to_circuit` gives a circuit with ancillas for the estimate's polar factor.

    Anticommuting terms take O(s/ε) queries, and a span of dimension k up to 10 takes O(2^k/ε).
    Any other support, ``metric="frobenius"`` and ``algorithm="paper"`` take O(s²/ε²).

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.
        s: An upper bound on the number of terms. Up to 256 can be learned.
        use_inverse: Search for small terms by amplitude amplification. Otherwise only forward
            queries are made.

    Raises:
        PromiseViolationError: More than s terms were seen.

    Examples:
        >>> from qiskit.circuit.library import HGate
        >>> learn_sparse(HGate(), 2, seed=1).structure
        '2 Pauli terms (rounding: anticommuting)'
    """
    call, s = Call("learn_sparse", unitary, options), whole_number("s", s, 1)
    n, use_inverse = call.num_qubits, bool(use_inverse)

    def cost(goal: Goal, max_power: int) -> Cost:
        return promised_cost(protocol_for(call.options.algorithm), n, s, goal, max_power)

    plan = Plan(Needs(2 * n, inverse=use_inverse), cost, {"s": s, "use_inverse": use_inverse})
    return call.learn(plan, partial(learn_terms, s, use_inverse=use_inverse))
