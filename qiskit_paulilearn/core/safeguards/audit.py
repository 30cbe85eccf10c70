"""The audit of an answer on a device, whose gates are faulty in ways that no promise foresees.

A device's U has small coherent errors of every kind. One of size h adds only h² to the infidelity
but 2h to the distance, so a fit within the promised family misses it. The audit fits any unitary.
"""

from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.algebra.binary import to_vectors
from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.cliffords import QuarterTurns
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.matrices import dagger, polar_factor, shortest_arc
from qiskit_paulilearn.algebra.pauli_sums import multiply
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import TRIVIAL_BOUND, Context, Estimate, Goal
from qiskit_paulilearn.core.costs import ECHO_SHOTS
from qiskit_paulilearn.core.safeguards.product_tomography import ProductTomography
from qiskit_paulilearn.core.verification import echo_errors, echo_infidelity
from qiskit_paulilearn.errors import SimulationLimitError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.results.models import BlockModel, Model, NearCliffordModel
from qiskit_paulilearn.results.promise import Assumption

MAX_AUDITED_QUBITS = 5
_MAX_IDLE_QUBITS = 8

_UNAUDITED = Assumption(
    "are together no larger than one term that made up the whole infidelity",
    subject="The coherent errors of the device",
)


def audited(box: BlackBox, estimate: Estimate, goal: Goal, context: Context) -> Task[Estimate]:
    """Make the bound of any algorithm's answer cover the coherent errors of a noisy backend."""
    # Under noise a Frobenius bound holds the root of the infidelity, which covers them.
    if estimate.is_audited or estimate.method == "none" or goal.metric == "frobenius":
        return estimate
    is_fitted = isinstance(estimate.model, BlockModel | NearCliffordModel)
    if can_audit(estimate.model, context) and (is_fitted or estimate.error < 1):
        try:
            measured = yield from fit_any_unitary(box, estimate, goal, context, refits=is_fitted)
        except (OverBudgetError, SimulationLimitError):
            pass
        else:
            if is_fitted or measured.error > estimate.error:
                return measured
            return replace(estimate, nonunitarity=measured.nonunitarity, misfit=measured.misfit)
    return (yield from unaudited(box, estimate, context))


def unaudited(box: BlackBox, estimate: Estimate, context: Context) -> Task[Estimate]:
    """Widen a bound by the coherent error that the infidelity may stand for, and say so."""
    if isinstance(estimate.model, BlockModel | NearCliffordModel) and not estimate.nonunitarity:
        estimate = yield from _with_measured_noise(box, estimate, context)
    allowance = 2 * float(np.sqrt(estimate.nonunitarity))
    if not allowance:
        return estimate
    return replace(
        estimate, error=estimate.error + allowance, promise=(*estimate.promise, _UNAUDITED)
    )


def _with_measured_noise(box: BlackBox, estimate: Estimate, context: Context) -> Task[Estimate]:
    """The identity and a Clifford leave nothing to fit, so no fit has seen their noise."""
    assert context.readout is not None
    undo = estimate.model.to_circuit().inverse()
    try:
        failures, shots, _ = yield from echo_errors(box, undo, ECHO_SHOTS, context)
    except (OverBudgetError, SimulationLimitError):
        return replace(estimate, error=TRIVIAL_BOUND, shortfall="its noise could not be measured")
    infidelity = echo_infidelity(failures, shots, context.readout)
    return replace(estimate, error=estimate.error + 2 * infidelity, nonunitarity=infidelity)


def can_audit(model: Model, context: Context) -> bool:
    """Say whether a model acts on few enough qubits for tomography with no promise."""
    return len(model.qubits or context.qubits) <= MAX_AUDITED_QUBITS


def fit_any_unitary(
    box: BlackBox, estimate: Estimate, goal: Goal, context: Context, *, refits: bool
) -> Task[Estimate]:
    """Bound a model's error by its distance from a fit that may be any unitary on its qubits.

    If `refits`, the model is first moved as near to that fit as its span allows.
    """
    model, qubits = estimate.model, estimate.model.qubits or context.qubits

    def answer(fit: BlockOperator) -> Model:
        return _nearest(model, fit) if refits else model

    def distance(fit: BlockOperator) -> float:
        difference = dagger(fit.blocks) @ _in_frame(answer(fit), fit.frame).blocks
        return float(2 * np.sin(min(shortest_arc(np.linalg.eigvals(difference))[1], np.pi) / 2))

    while True:
        frame = Frame(box.num_qubits, (), tuple(sorted(qubits)), ())
        idle = [qubit for qubit in context.qubits if qubit not in qubits]
        tomography = ProductTomography(box, frame, goal, context, _nearby(idle, qubits, context))
        tomogram = yield from tomography.pilot(_in_frame(model, frame))
        disturbed = tomography.disturbed()
        if not 0 < len(disturbed) <= MAX_AUDITED_QUBITS - len(qubits):
            break
        qubits = (*qubits, *disturbed)
    is_whole = isinstance(model, BlockModel) and model.operator.frame.dimension == frame.dimension
    tomogram = yield from tomography.refine(tomogram, None if is_whole else distance)
    apart = 0.0 if is_whole else distance(tomogram.operator)
    elsewhere = sum(2 * np.sqrt(infidelity) for infidelity in tomography.disturbed().values())
    shortfall = ""
    if apart - tomogram.error > max(tomogram.floor, goal.epsilon / 2):
        shortfall = (
            f"what ran is about {apart:.2g} from the structure found, through the noise or "
            "coherent errors of the device's gates or a promise that is false"
        )
    return replace(
        estimate,
        model=answer(tomogram.operator),
        error=float(tomogram.bound + apart + elsewhere),
        nonunitarity=tomogram.infidelity,
        misfit=tomogram.misfit,
        shortfall=shortfall,
        is_audited=True,
    )


def _nearby(idle: list[int], qubits: tuple[int, ...], context: Context) -> list[int]:
    """The idle qubits to check: a few are all checked, and of many, those coupled to the rest."""
    if len(idle) <= _MAX_IDLE_QUBITS:
        return idle
    couplers = context.device.couplers if context.device else ()
    near = {qubit for pair in couplers if set(pair) & set(qubits) for qubit in pair}
    return [qubit for qubit in idle if qubit in near][:_MAX_IDLE_QUBITS]


def _in_frame(model: Model, frame: Frame) -> BlockOperator:
    return _unitary_within(model.to_pauli_sum(), frame)


def _nearest(model: Model, fit: BlockOperator) -> Model:
    terms = fit.to_pauli_sum()
    if isinstance(model, BlockModel):
        return BlockModel(_unitary_within(terms, model.operator.frame))
    assert isinstance(model, NearCliffordModel)
    terms = multiply(QuarterTurns.of(model.clifford).to_pauli_sum().adjoint(), terms)
    return replace(model, residual=_unitary_within(terms, model.residual.frame))


def _unitary_within(terms: SparsePauliOp, frame: Frame) -> BlockOperator:
    """Drop the terms outside a frame's span, and round the rest to a unitary."""
    inside = frame.span.contains(to_vectors(terms.paulis))
    if not frame.dimension or not inside.any():
        return BlockOperator.identity(frame)
    blocks = BlockOperator.from_pauli_sum(terms[np.flatnonzero(inside)], frame).blocks
    return BlockOperator(frame, polar_factor(blocks))
