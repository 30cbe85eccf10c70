"""The learner for matchgates."""

from functools import partial
from typing import Any, Unpack

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.call import Call, Needs, Plan
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.core.directions import in_either_order
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.core.protocols import protocol_for
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.matchgate.algorithm import learn_rotation, modes_cost, rotation_cost
from qiskit_paulilearn.results.result import LearnResult


@shows_options()
def learn_matchgate(unitary: Any, **options: Unpack[LearnerKeywords]) -> LearnResult:
    """Learn M, M·C or C·M, for a matchgate M of either parity and a Clifford C, in whichever order.

    The images of the 2n Majoranas are real combinations of the same 2n anticommuting Paulis. Those
    Paulis give C, and Bell samples of powers of what is left give M, so that the result is an
    n-qubit circuit and costs O(n³/ε) queries. ``algorithm="paper"`` takes M from the images too,
    with O(n⁴/ε²).

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`. An oracle with no
            inverse is learned as M alone, which ``algorithm="paper"`` cannot do.

    Raises:
        PromiseViolationError: The unitary is seen not to have that form.

    Examples:
        >>> from qiskit_paulilearn.random import random_matchgate
        >>> result = learn_matchgate(random_matchgate(3, seed=1), seed=1)
        >>> result.converged, result.to_circuit().num_qubits
        (True, 3)
    """
    call = Call("learn_matchgate", unitary, options)
    n, protocol = call.num_qubits, protocol_for(call.options.algorithm)
    uses_images = call.box.has_inverse or not protocol.amplifies_sums

    def algorithm(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
        learn = partial(learn_rotation, box, goal, context)
        return in_either_order(learn, False, goal, context) if uses_images else learn()

    def cost(goal: Goal, max_power: int) -> Cost:
        total = rotation_cost(protocol, n, goal, max_power)
        return total.plus(modes_cost(n)) if uses_images else total

    return call.learn(Plan(Needs(2 * n, 1 + uses_images, inverse=uses_images), cost), algorithm)
