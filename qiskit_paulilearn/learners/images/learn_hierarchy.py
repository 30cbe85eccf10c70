"""The learners for the Clifford and matchgate hierarchies."""

from functools import partial
from typing import Any, Unpack

from qiskit_paulilearn.algebra.binary import to_vectors
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.core.call import Call, Needs, Plan
from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import ECHO_CIRCUITS, ECHO_SHOTS, Cost, plain_cost
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.core.protocols import protocol_for
from qiskit_paulilearn.core.signs import TYPICAL_SIGN_SHOTS
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.learners.clifford.algorithm import clifford_cost
from qiskit_paulilearn.learners.images.hierarchy import clifford_level, learn_level, matchgate_level
from qiskit_paulilearn.learners.images.sewing import ErrorBudget
from qiskit_paulilearn.learners.matchgate.algorithm import rotation_cost
from qiskit_paulilearn.learners.sparse.algorithm import terms_cost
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

    Examples:
        >>> from qiskit.circuit.library import CSGate
        >>> result = learn_clifford_hierarchy(CSGate(), level=3, seed=1)
        >>> result.to_operator().equiv(CSGate())
        True
    """
    call = Call("learn_clifford_hierarchy", unitary, options)
    n, level = call.num_qubits, whole_number("level", level, 1, _MAX_LEVEL)
    _check_size(n, level, first_dense_level=4)

    def cost(goal: Goal, max_power: int) -> Cost:
        total = clifford_cost(n) if level > 1 else plain_cost(ECHO_CIRCUITS + 2, ECHO_SHOTS)
        for _ in range(level - 2):
            total = total.plus(plain_cost(2, TYPICAL_SIGN_SHOTS)).on_images(2 * n)
        return total.scaling(_SCALING)

    needs = Needs(n + (level > 2), 2 ** (level - 1), inverse=level > 1)
    algorithm = partial(learn_level, "Clifford", level, clifford_level)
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

    Examples:
        >>> from qiskit.circuit.library import RXXGate
        >>> learn_matchgate_hierarchy(RXXGate(0.7), level=2, seed=1).converged
        True
    """
    call = Call("learn_matchgate_hierarchy", unitary, options)
    n, level = call.num_qubits, whole_number("level", level, 1, _MAX_LEVEL)
    _check_size(n, level, first_dense_level=3)
    generators, protocol = GeneratingSet.majorana(n), protocol_for(call.options.algorithm)

    def cost(goal: Goal, max_power: int) -> Cost:
        for _ in range(level - 2):
            goal = ErrorBudget(generators, goal, dense=True).image_goal
        if level == 1:
            total = terms_cost(protocol, to_vectors(generators.paulis), 0, goal, max_power)
        else:
            total = rotation_cost(protocol, n, goal, max_power >> level - 2)
        for _ in range(level - 2):
            total = total.on_images(2 * n)
        return total.scaling(_SCALING)

    needs = Needs(2 * n, 2 ** (level - 1), inverse=level > 1)
    algorithm = partial(learn_level, "matchgate", level, matchgate_level)
    return call.learn(Plan(needs, cost, {"level": level}), algorithm)


def _check_size(num_qubits: int, level: int, first_dense_level: int) -> None:
    if level >= first_dense_level and (
        num_qubits > MAX_DENSE_QUBITS or (2 * num_qubits) ** (level - 1) > MAX_IMAGES
    ):
        raise InvalidInputError(
            f"Level {level} on {num_qubits} qubits needs {(2 * num_qubits) ** (level - 1):,} "
            f"images and dense matrices; the limits are {MAX_IMAGES:,} images and "
            f"{MAX_DENSE_QUBITS} qubits. Use a lower level, learn_near_clifford or learn()."
        )
