"""The learner for matchgates."""

from functools import partial
from typing import Any, Unpack

from qiskit_paulilearn.algorithms.context import Context, Estimate, Goal
from qiskit_paulilearn.algorithms.costs import matchgate_cost
from qiskit_paulilearn.algorithms.matchgate import (
    learn_rotation,
)
from qiskit_paulilearn.algorithms.sewing import in_either_order
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.call import Call, Needs, Plan
from qiskit_paulilearn.learners.options import LearnerKeywords, shows_options
from qiskit_paulilearn.results.result import LearnResult


@shows_options()
def learn_matchgate(unitary: Any, **options: Unpack[LearnerKeywords]) -> LearnResult:
    """Learn M, M·C or C·M, for a matchgate M of either parity and a Clifford C, in whichever order.

    The images of the 2n Majoranas are real combinations of the same 2n anticommuting Paulis. Those
    Paulis give C and the coefficients give M, so that the result is an n-qubit circuit and costs
    O(n⁴/ε²) queries. The paper sews the images instead.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle` with an inverse.

    Raises:
        PromiseViolationError: The images are not of that form in either direction.
    """
    call = Call("learn_matchgate", unitary, options)
    n = call.num_qubits

    def algorithm(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
        return in_either_order(partial(learn_rotation, box, goal, context), False, goal, context)

    plan = Plan(
        Needs(2 * n, 2, inverse=True), lambda goal, _: matchgate_cost(n, goal).scaling("O(n⁷/ε²)")
    )
    return call.learn(plan, algorithm)
