"""The Clifford and matchgate hierarchies, by recursion on images: Sections 8.2 and 9.4."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Clifford

from qiskit_paulilearn.algebra.binary import to_vectors
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.errors import InvalidInputError, PromiseViolationError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.clifford import finish_clifford, learn_tableau
from qiskit_paulilearn.learners.context import Algorithm, Context, Estimate, Goal
from qiskit_paulilearn.learners.costs import (
    ECHO_CIRCUITS,
    ECHO_SHOTS,
    Cost,
    clifford_cost,
    matchgate_cost,
    plain_cost,
    sparse_cost,
)
from qiskit_paulilearn.learners.framework import ErrorBudget, in_either_order, learn_from_images
from qiskit_paulilearn.learners.matchgate import learn_rotation
from qiskit_paulilearn.learners.options import LearnerKeywords, shows_options
from qiskit_paulilearn.learners.running import Call, Needs, Plan
from qiskit_paulilearn.learners.sparse import learn_terms
from qiskit_paulilearn.results.result import LearnResult
from qiskit_paulilearn.validation import whole_number

MAX_DENSE_QUBITS = 6
MAX_IMAGES = 20_000
_MAX_LEVEL = 16
_SCALING = "polynomial in n^level"


@shows_options()
def learn_clifford_hierarchy(
    unitary: Any, level: int, **options: Unpack[LearnerKeywords]
) -> LearnResult:
    """Learn a unitary in the Clifford hierarchy, exactly.

    U is at a level when every U·P·U† is at the level below. Up to level 3 this takes polynomial
    time, and level 3 comes back sewn. Higher levels come back as matrices, for up to 6 qubits.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`, with an inverse
            above level 1.
        level: In the standard numbering: 1 for Paulis, 2 for Cliffords, 3 for T and CCZ.

    Raises:
        PromiseViolationError: The unitary is seen not to be at that level.
    """
    call = Call("learn_clifford_hierarchy", unitary, options)
    n, level = call.num_qubits, whole_number("level", level, 1, _MAX_LEVEL)
    _check_size(n, level, first_dense_level=4)
    generators = GeneratingSet.single_qubit(n)

    def at_level(level: int, inverted: bool = False) -> Algorithm:
        if level <= 2:
            return learn_tableau if level == 2 else _learn_pauli
        images = [at_level(level - 1)] * (2 * n)
        return partial(learn_from_images, generators, images, inverted=inverted, dense=level > 3)

    def cost(goal: Goal, max_power: int) -> Cost:
        total = clifford_cost(n) if level > 1 else plain_cost(ECHO_CIRCUITS + 2, ECHO_SHOTS)
        for _ in range(level - 2):
            total = total.plus(plain_cost(2, 64)).on_images(2 * n)
        return total.scaling(_SCALING)

    needs = Needs(n + (level > 2), 2 ** (level - 1), inverse=level > 1)
    algorithm = partial(_learn_level, "Clifford", level, at_level)
    return call.learn(Plan(needs, cost, {"level": level}), algorithm)


@shows_options()
def learn_matchgate_hierarchy(
    unitary: Any, level: int, **options: Unpack[LearnerKeywords]
) -> LearnResult:
    """Learn a unitary in the matchgate hierarchy.

    U is at a level when its images of the 2n Majoranas are at the level below. Levels above 2 come
    back as matrices, for up to 6 qubits.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`, with an inverse
            above level 1.
        level: 1 for real unit combinations of Majoranas, 2 for matchgates, 3 for SWAP and CZ.

    Raises:
        PromiseViolationError: The unitary is seen not to be at that level.
    """
    call = Call("learn_matchgate_hierarchy", unitary, options)
    n, level = call.num_qubits, whole_number("level", level, 1, _MAX_LEVEL)
    _check_size(n, level, first_dense_level=3)
    generators = GeneratingSet.majorana(n)

    def at_level(level: int, inverted: bool = False) -> Algorithm:
        if level <= 2:
            matchgate = partial(
                learn_rotation, modes=to_vectors(generators.paulis), order_is_known=True
            )
            return matchgate if level == 2 else _learn_majorana_sum
        images = [at_level(level - 1)] * (2 * n)
        return partial(learn_from_images, generators, images, inverted=inverted, dense=True)

    def cost(goal: Goal, max_power: int) -> Cost:
        for _ in range(level - 2):
            goal = ErrorBudget(generators, goal, dense=True).image_goal
        total = matchgate_cost(n, goal) if level > 1 else sparse_cost(2 * n, goal)
        for _ in range(level - 2):
            total = total.on_images(2 * n)
        return total.scaling(_SCALING)

    needs = Needs(2 * n, 2 ** (level - 1), inverse=level > 1)
    algorithm = partial(_learn_level, "matchgate", level, at_level)
    return call.learn(Plan(needs, cost, {"level": level}), algorithm)


def _learn_level(
    family: str,
    level: int,
    at_level: Callable[[int, bool], Algorithm],
    box: BlackBox,
    goal: Goal,
    context: Context,
) -> Task[Estimate]:
    """Images are Hermitian, so only the top level has a direction. The paper's is the second."""
    place = f"level {level} of the {family} hierarchy"

    def learn(inverted: bool) -> Task[Estimate]:
        return at_level(level, inverted)(box, goal, context)

    try:
        estimate = (
            yield from in_either_order(learn, True, goal, context) if level > 2 else learn(False)
        )
    except PromiseViolationError as error:
        raise PromiseViolationError(f"The unitary is not at {place}. {error}") from error
    sewn = f", {estimate.structure}" if estimate.parts else ""
    method = f"{family.lower()} hierarchy"
    return replace(estimate, promise=f"U is at {place}.", method=method, structure=place + sewn)


def _learn_pauli(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    return finish_clifford(Clifford(QuantumCircuit(box.num_qubits)), box, context)


def _learn_majorana_sum(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    majoranas = to_vectors(GeneratingSet.majorana(box.num_qubits).paulis)
    estimate = yield from learn_terms(len(majoranas), box, goal, context)
    terms = to_vectors(estimate.model.to_pauli_sum().paulis)
    if goal.metric != "frobenius" and not set(map(bytes, terms)) <= set(map(bytes, majoranas)):
        raise PromiseViolationError("It has a term that is not a Majorana. Try a higher level.")
    return estimate


def _check_size(num_qubits: int, level: int, first_dense_level: int) -> None:
    if level >= first_dense_level and (
        num_qubits > MAX_DENSE_QUBITS or (2 * num_qubits) ** (level - 1) > MAX_IMAGES
    ):
        raise InvalidInputError(
            f"Level {level} on {num_qubits} qubits needs {(2 * num_qubits) ** (level - 1):,} "
            f"images and dense matrices; the limits are {MAX_IMAGES:,} images and "
            f"{MAX_DENSE_QUBITS} qubits. Use a lower level, learn_near_clifford or learn()."
        )
