"""The learner for shallow circuits composed with near-Clifford ones."""

from functools import partial
from typing import Any, Unpack

from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.core.call import Call, Needs, Plan
from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import CHECK_SHOTS, Cost, plain_cost
from qiskit_paulilearn.core.noisy_costs import bell_sampling_cost, tomography_cost
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.learners.blocks.dimension import span_cost
from qiskit_paulilearn.learners.blocks.learn import check_promise_size
from qiskit_paulilearn.learners.blocks.span import SpanPromise
from qiskit_paulilearn.learners.images.sewing import ErrorBudget
from qiskit_paulilearn.learners.images.shallow import learn_small_images
from qiskit_paulilearn.results.result import LearnResult
from qiskit_paulilearn.validation import whole_number


@shows_options()
def learn_shallow(
    unitary: Any, depth: int, nullity: int = 0, **options: Unpack[LearnerKeywords]
) -> LearnResult:
    """Learn Q, Q·C or C·Q, for a shallow circuit Q and a near-Clifford C, in whichever order.

    The images of single-qubit Paulis, under U or under U†, have Pauli dimension at most
    2^(depth+1) + nullity. Learning and sewing them takes O(n²/ε) queries for a fixed depth, or
    O(n/ε) with ``metric="local"`` when C comes first in time.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle` with an inverse.
        depth: An upper bound on the layers of two-qubit gates in Q. Single-qubit gates are free.
        nullity: An upper bound on the Clifford nullity of C: see `learn_near_clifford`.

    Raises:
        PromiseViolationError: The images are too large in both directions.

    Examples:
        >>> from qiskit.circuit.library import RZZGate
        >>> result = learn_shallow(RZZGate(0.7), depth=1, seed=1)
        >>> result.is_sewn, result.to_circuit().num_qubits
        (True, 4)
    """
    call = Call("learn_shallow", unitary, options)
    depth, nullity = whole_number("depth", depth, 0), whole_number("nullity", nullity, 0)
    n = call.num_qubits
    cone = min(2 ** min(depth, 20), n)
    promise = SpanPromise(2 * cone + nullity, max_core=cone + nullity)
    check_promise_size(promise, n, call.options.goal)
    generators = GeneratingSet.single_qubit(n)

    def cost(goal: Goal, max_power: int) -> Cost:
        each = span_cost(
            promise,
            n,
            ErrorBudget(generators, goal).image_goal,
            max_power // 2,
            call.options.algorithm,
        )
        total = each.plus(plain_cost(2, CHECK_SHOTS)).on_images(2 * n)
        return total.scaling("O(2^(2^d + t)·(2^(2^d) + t)·n²/ε)", "Ω(2^t) and exp(exp(Ω(d)))")

    def noisy_cost(goal: Goal, max_power: int, infidelity: float) -> Cost:
        image_goal, core = ErrorBudget(generators, goal).image_goal, promise.generic_core(n)
        each = tomography_cost(core, 2 * infidelity, image_goal, max_power // 2)
        return each.plus(bell_sampling_cost()).plus(bell_sampling_cost()).on_images(2 * n)

    arguments = {"depth": depth, "nullity": nullity}
    plan = Plan(Needs(2 * n, 2, inverse=True), cost, arguments, noisy_cost=noisy_cost)
    return call.learn(plan, partial(learn_small_images, promise))
