"""The framework as a public learner, with any other learner for the images."""

import inspect
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar, Unpack

from qiskit_paulilearn.algebra.generators import GeneratingSet, single_qubit_words
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bill import cost_under_noise
from qiskit_paulilearn.core.call import Call, Finished, Needs, Plan, StandIn, record_of
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.costs import Cost, plain_cost
from qiskit_paulilearn.core.dry_run import plan_of
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.core.protocols import PROTOCOLS
from qiskit_paulilearn.core.signs import TYPICAL_SIGN_SHOTS
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.execution.batches import Usage
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.images.sewing import ErrorBudget, learn_from_images
from qiskit_paulilearn.results.result import LearnResult

T = TypeVar("T")
Learner = Callable[..., LearnResult]


@shows_options()
def learn_from_generators(
    unitary: Any, generators: Any, learner: Learner, **options: Unpack[LearnerKeywords]
) -> LearnResult:
    """Learn a unitary from the images U†gU of a generating set, and sew them (Section 8).

    Each image is learned up to phase by `learner`, and its sign is then measured. All images
    share their jobs. The result is sewn: its circuit applies V to n qubits and V† to n more.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle` with an inverse.
        generators: "single-qubit", "majorana", a `GeneratingSet`, or Paulis that make one.
        learner: Any learner of this package, this one included, with its structure filled in:
            ``partial(learn_sparse, s=4)``. It is called with an oracle for each image, and with
            ``epsilon``, ``delta`` and ``metric`` if it takes them. Backend and budget are the
            outer call's. It follows the paper if either call has ``algorithm="paper"``.

    Raises:
        PromiseViolationError: An image does not have the structure that `learner` was promised.

    Examples:
        >>> from functools import partial
        >>> from qiskit.circuit.library import TGate
        >>> from qiskit_paulilearn import learn_sparse
        >>> result = learn_from_generators(TGate(), ["X", "Z"], partial(learn_sparse, s=2), seed=1)
        >>> result.heisenberg("Z")
        SparsePauliOp(['Z'],
                      coeffs=[1.+0.j])
    """
    call = Call("learn_from_generators", unitary, options)
    generating_set = _used_generators(generators, call.num_qubits)
    if not callable(learner):
        raise InvalidInputError(
            f"learner is {learner!r}. Pass a function, such as partial(learn_sparse, s=4)."
        )

    def learn_image(oracle: StandIn, goal: Goal) -> LearnResult:
        oracle.algorithm = "paper" if call.options.algorithm == "paper" else None
        return _call_learner(learner, oracle, goal)

    def image_plan(goal: Goal) -> tuple[Call, Plan]:
        box = BlackBox.unknown(call.num_qubits, has_inverse=True)
        return plan_of(partial(learn_image, goal=goal), box)

    def cost(goal: Goal, max_power: int) -> Cost:
        image_goal = ErrorBudget(generating_set, goal).image_goal
        sign = plain_cost(1, TYPICAL_SIGN_SHOTS)
        each = image_plan(image_goal)[1].cost(image_goal, max_power // 2).plus(sign)
        return each.on_images(len(generating_set)).scaling("O(m·q(ε/nL)), for m images that cost q")

    def noisy_cost(goal: Goal, max_power: int, infidelity: float) -> Cost:
        image_goal = ErrorBudget(generating_set, goal).image_goal
        each = cost_under_noise(
            image_plan(image_goal)[1], image_goal, max_power // 2, 2 * infidelity
        )
        return each.plus(plain_cost(1, TYPICAL_SIGN_SHOTS)).on_images(len(generating_set))

    def algorithm(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
        algorithms = [partial(_run_learner, learn_image)] * len(generating_set)
        return learn_from_images(generating_set, algorithms, box, goal, context)

    inner_call, inner = image_plan(ErrorBudget(generating_set, call.options.goal).image_goal)
    arguments = {
        "generators": generating_set.paulis.to_labels(),
        "images": {"learner": inner_call.name, **inner.arguments},
    }
    needs = Needs(max(inner.needs.width, call.num_qubits + 1), 2 * inner.needs.power, inverse=True)
    return call.learn(Plan(needs, cost, arguments, noisy_cost=noisy_cost), algorithm)


def _used_generators(generators: Any, num_qubits: int) -> GeneratingSet:
    """Check the generators, and drop any that sewing would not use."""
    if isinstance(generators, str):
        named = {"single-qubit": GeneratingSet.single_qubit, "majorana": GeneratingSet.majorana}
        if (name := generators.replace("_", "-")) not in named:
            raise InvalidInputError(
                f"generators is {generators!r}. Pass one of {list(named)}, or a list of Paulis."
            )
        generators = named[name](num_qubits)
    elif not isinstance(generators, GeneratingSet):
        generators = GeneratingSet(generators)
    if generators.num_qubits != num_qubits:
        raise InvalidInputError(
            f"The generators act on {generators.num_qubits} qubits and the unitary on "
            f"{num_qubits}. Pass generators of the unitary's width."
        )
    used = sorted({index for _, word in single_qubit_words(generators) for index in word})
    return GeneratingSet(generators.paulis[used])


def _call_learner(learner: Learner, oracle: StandIn, goal: Goal) -> LearnResult:
    signature = inspect.signature(learner)
    for keywords in (goal._asdict(), {}):
        try:
            signature.bind(oracle, **keywords)
        except TypeError as error:
            problem = error
        else:
            return learner(oracle, **keywords)
    raise InvalidInputError(
        f"learner cannot be called with an oracle alone: {problem}. Fill in its other arguments, "
        "as in partial(learn_sparse, s=4)."
    )


def _run_learner(learner: Learner, box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    """Turn a blocking call of the user's learner into a task that can share jobs with others."""
    with closing(_ImageOracle(box, goal, context)) as oracle:
        result = yield from oracle.serve(learner)
    if not isinstance(result, LearnResult):
        raise InvalidInputError(
            f"learner returned {type(result).__name__}. It must return a learner's result."
        )
    return Estimate(
        result._model,
        result.error_bound,
        result._promise,
        result.method,
        result.structure,
        result.nonunitarity,
        result.misfit,
    )


class _ImageOracle(StandIn):
    """Runs the user's function in a thread, which hands every algorithm back to the main task.

    Only one of the two is ever awake, so runs stay reproducible.
    """

    def __init__(self, box: BlackBox, goal: Goal, context: Context) -> None:
        super().__init__(box)
        self._goal, self._context = goal, context
        self._requests: SimpleQueue[tuple[bool, Any]] = SimpleQueue()
        self._replies: SimpleQueue[Any] = SimpleQueue()

    def serve(self, learner: Learner) -> Task[Any]:
        def work() -> None:
            try:
                self._requests.put((True, learner(self, self._goal)))
            except BaseException as error:
                self._requests.put((True, error))

        Thread(target=work, daemon=True).start()
        while not (request := self._requests.get())[0]:
            try:
                self._replies.put((yield from request[1]()))
            except Exception as error:
                self._replies.put(error)
        return _unless_error(request[1])

    def take_over(self, call: Call, plan: Plan, algorithm: Callable[..., Task[T]]) -> Finished[T]:
        context = self._context
        if call.options.algorithm == "paper" and (name := context.protocol.paper_protocol):
            context = replace(context, protocol=PROTOCOLS[name])
        self._requests.put((False, partial(algorithm, self.box, self._goal, context)))
        answer = _unless_error(self._replies.get())
        return Finished(answer, record_of(self._goal, 0, Usage(), None), [])

    def close(self) -> None:
        """Release a thread that still waits for an answer."""
        self._replies.put(GeneratorExit())


def _unless_error(value: Any) -> Any:
    if isinstance(value, BaseException):
        raise value
    return value
