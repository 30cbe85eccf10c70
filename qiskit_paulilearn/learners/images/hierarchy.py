"""The Clifford and matchgate hierarchies, by recursion on images: Sections 8.2 and 9.4."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Clifford

from qiskit_paulilearn.algebra.binary import to_vectors
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Algorithm, Context, Estimate, Goal
from qiskit_paulilearn.core.directions import in_either_order
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.clifford.algorithm import finish_clifford, learn_tableau
from qiskit_paulilearn.learners.images.sewing import learn_from_images
from qiskit_paulilearn.learners.matchgate.algorithm import learn_rotation
from qiskit_paulilearn.learners.sparse.algorithm import learn_terms
from qiskit_paulilearn.results.promise import Assumption


def clifford_level(num_qubits: int, level: int, inverted: bool = False) -> Algorithm:
    """Return the algorithm for a level of the Clifford hierarchy."""
    if level <= 2:
        return learn_tableau if level == 2 else _learn_pauli
    generators = GeneratingSet.single_qubit(num_qubits)
    images = [clifford_level(num_qubits, level - 1)] * len(generators)
    return partial(learn_from_images, generators, images, inverted=inverted, dense=level > 3)


def matchgate_level(num_qubits: int, level: int, inverted: bool = False) -> Algorithm:
    """Return the algorithm for a level of the matchgate hierarchy."""
    generators = GeneratingSet.majorana(num_qubits)
    if level == 1:
        return _learn_majorana_sum
    if level == 2:
        return partial(learn_rotation, modes=to_vectors(generators.paulis), order_is_known=True)
    images = [matchgate_level(num_qubits, level - 1)] * len(generators)
    return partial(learn_from_images, generators, images, inverted=inverted, dense=True)


def learn_level(
    family: str,
    level: int,
    at_level: Callable[[int, int, bool], Algorithm],
    box: BlackBox,
    goal: Goal,
    context: Context,
) -> Task[Estimate]:
    """Images are Hermitian, so only the top level has a direction. The paper's is the second."""
    place = f"level {level} of the {family} hierarchy"

    def learn(inverted: bool) -> Task[Estimate]:
        return at_level(box.num_qubits, level, inverted)(box, goal, context)

    try:
        estimate = (
            yield from in_either_order(learn, True, goal, context) if level > 2 else learn(False)
        )
    except PromiseViolationError as error:
        raise PromiseViolationError(f"The unitary is not at {place}. {error}") from error
    sewn = f", {estimate.structure}" if estimate.parts else ""
    method = f"{family.lower()} hierarchy"
    promise = (Assumption(f"is at {place}"),)
    return replace(estimate, promise=promise, method=method, structure=place + sewn)


def _learn_pauli(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    return finish_clifford(Clifford(QuantumCircuit(box.num_qubits)), box, context)


def _learn_majorana_sum(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    majoranas = to_vectors(GeneratingSet.majorana(box.num_qubits).paulis)
    estimate = yield from learn_terms(len(majoranas), box, goal, context)
    terms = to_vectors(estimate.model.to_pauli_sum().paulis)
    if goal.metric != "frobenius" and not set(map(bytes, terms)) <= set(map(bytes, majoranas)):
        raise PromiseViolationError("It has a term that is not a Majorana. Try a higher level.")
    return estimate
