"""Cliffords, exactly, and unitaries of small Clifford nullity, as n-qubit circuits."""

from dataclasses import replace

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli

from qiskit_paulilearn.algebra.binary import Subspace, to_paulis
from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.algebra.settings import (
    X_AXIS,
    Z_AXIS,
    ProductStates,
)
from qiskit_paulilearn.algebra.symplectic import clifford_skeleton
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.paulis import append_pauli
from qiskit_paulilearn.circuits.tomography import echo_circuits
from qiskit_paulilearn.core.bell_sampling import Spectrum, sample_spectra, sample_spectrum
from qiskit_paulilearn.core.context import Context, Estimate, Goal, sample
from qiskit_paulilearn.core.costs import (
    CHECK_SHOTS,
    ECHO_CIRCUITS,
    ECHO_SHOTS,
    Cost,
    plain_cost,
)
from qiskit_paulilearn.core.safeguards.audit import MAX_AUDITED_QUBITS
from qiskit_paulilearn.core.verification import echo_errors, echo_infidelity
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import Task, gather
from qiskit_paulilearn.learners.blocks.dimension import learn_in_span
from qiskit_paulilearn.learners.blocks.span import SpanPromise, describe_qubits
from qiskit_paulilearn.results.models import BlockModel, NearCliffordModel
from qiskit_paulilearn.results.promise import Assumption

ROUGH_ERROR = 0.6

READING_SHOTS, _NOISY_READING_SHOTS = 4, 256


def learn_tableau(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    """The algorithm behind `learn_clifford`: read each image, which is one Pauli."""
    n = box.num_qubits
    images = [box.image(generator) for generator in GeneratingSet.single_qubit(n).paulis]
    paulis = yield from gather([read_pauli(image, context) for image in images])
    skeleton = clifford_skeleton(np.array(paulis), Subspace.on_qubits(n))
    if skeleton is None:
        raise _not_clifford("the images of X and Z do not commute as a Clifford's do")
    return (yield from finish_clifford(skeleton, box, context))


def finish_clifford(skeleton: Clifford, box: BlackBox, context: Context) -> Task[Estimate]:
    """Read the Pauli that separates the box from a Clifford, and check the outcome."""
    n = box.num_qubits
    undo = skeleton.to_circuit().inverse()
    pauli = to_paulis((yield from read_pauli(box.between(None, undo), context))[None])[0]
    clifford = skeleton.dot(_circuit_of(pauli))
    undo.compose(_circuit_of(pauli), inplace=True)
    failures, shots, worst_bit = yield from echo_errors(box, undo, ECHO_SHOTS, context)
    if worst_bit > (0.5 if context.noisy else 0):
        raise _not_clifford(f"{failures} of {shots} shots disagree with the nearest one found")
    model = NearCliffordModel(clifford, BlockOperator.identity(Frame.of(Subspace.on_qubits(n))))
    infidelity = failures / shots
    if context.readout and context.protocol.twirls:
        infidelity = echo_infidelity(failures, shots, context.readout)
    promise = (Assumption("is a Clifford"),)
    return Estimate(model, 2 * infidelity, promise, "clifford", "a Clifford", infidelity)


def read_pauli(box: BlackBox, context: Context) -> Task[np.ndarray]:
    """Return the Pauli that a box is: its X part flips |0…0>, and its Z part |+…+>."""
    axes = np.repeat([[Z_AXIS], [X_AXIS]], box.num_qubits, axis=1)
    circuits = echo_circuits(box, ProductStates(axes, np.zeros(axes.shape, dtype=bool)))
    x, z = yield from sample(circuits, _NOISY_READING_SHOTS if context.noisy else READING_SHOTS)
    return np.concatenate([x.rates(), z.rates()]) > 0.5


def learn_around_skeleton(
    promise: SpanPromise,
    box: BlackBox,
    goal: Goal,
    context: Context,
    spectra: list[Spectrum] | None = None,
) -> Task[Estimate]:
    """The algorithm behind `learn_near_clifford`. It can reuse Bell samples of the images."""
    if spectra is None:
        generators = GeneratingSet.single_qubit(box.num_qubits).paulis
        spectra = yield from sample_spectra(
            [box.image(g) for g in generators], CHECK_SHOTS, context
        )
    if goal.metric == "frobenius":
        differences = promise.heaviest(Subspace.on_qubits(box.num_qubits), _differences(spectra))
    else:
        differences = nullity_span(spectra)
    skeleton = clifford_skeleton(np.array([spectrum.terms[0] for spectrum in spectra]), differences)
    if skeleton is None or differences.dimension > promise.limit:
        raise _nullity_violation(promise, max(differences.dimension, promise.limit + 1))
    # K†U lives on one coset of the differences, and any one of its terms moves it back.
    undo = skeleton.to_circuit().inverse()
    offset = (yield from sample_spectrum(box.between(None, undo), CHECK_SHOTS, context)).terms[:1]
    shift = _circuit_of(to_paulis(differences.reduce(offset))[0])
    is_audited = context.noisy and context.protocol.twirls and goal.metric != "frobenius"
    if is_audited and box.is_bare and box.num_qubits <= MAX_AUDITED_QUBITS:
        # The audit fits the residual again, without our gates for K†. The span is all it needs.
        goal = goal._replace(epsilon=max(goal.epsilon, ROUGH_ERROR))
    try:
        estimate = yield from learn_in_span(
            replace(promise, quantity="Clifford nullity"),
            box.between(None, undo.compose(shift)),
            goal,
            context,
        )
    except PromiseViolationError as error:
        raise _nullity_violation(promise, promise.limit + 1) from error
    assert isinstance(estimate.model, BlockModel)
    model = NearCliffordModel(skeleton.dot(shift), estimate.model.operator)
    found = model.residual.frame.dimension
    factor = f" times a unitary of Pauli dimension {found}" if found else ""
    place = f", on {describe_qubits(model.qubits)}" if model.qubits else ""
    return replace(
        estimate,
        model=model,
        method="near-clifford" if found else "clifford",
        structure=f"a Clifford{factor}{place}",
        is_audited=False,
    )


def nullity_span(spectra: list[Spectrum]) -> Subspace:
    """Return the span of the differences within each image. Its dimension is the nullity."""
    return Subspace.spanned_by(_differences(spectra).terms)


def _differences(spectra: list[Spectrum]) -> Spectrum:
    terms = np.vstack([spectrum.terms ^ spectrum.terms[0] for spectrum in spectra])
    counts = np.concatenate([spectrum.counts for spectrum in spectra])
    return Spectrum(terms, counts, int(counts.sum()), 0.0)


def _circuit_of(pauli: Pauli) -> QuantumCircuit:
    circuit = QuantumCircuit(pauli.num_qubits)
    append_pauli(circuit, pauli)
    return circuit


def _not_clifford(evidence: str) -> PromiseViolationError:
    return PromiseViolationError(
        f"The unitary is not a Clifford: {evidence}. Try learn_near_clifford, or learn()."
    )


def _nullity_violation(promise: SpanPromise, least: int) -> PromiseViolationError:
    return PromiseViolationError(
        f"Bell samples show a Clifford nullity of at least {least}, above the limit of "
        f"{promise.limit}. Allow more, or let learn() look for other structure."
    )


def clifford_cost(num_qubits: int) -> Cost:
    """Return the cost of learning a Clifford and checking it."""
    reading = plain_cost(2, READING_SHOTS)
    return (
        reading.on_images(2 * num_qubits).plus(reading).plus(plain_cost(ECHO_CIRCUITS, ECHO_SHOTS))
    )
