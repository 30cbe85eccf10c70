"""Turning the estimate of an image U†gU, known up to phase, into the image with its sign."""

import numpy as np
from qiskit.quantum_info import Pauli, SparsePauliOp

from qiskit_paulilearn.algebra.binary import Subspace, to_vectors
from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.cliffords import QuarterTurns
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.sewing import phase_test_circuit
from qiskit_paulilearn.core.context import Context, sample
from qiskit_paulilearn.core.signs import mean_parity, measure_sign, shots_to_resolve
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.blocks.span import storable_frame
from qiskit_paulilearn.postprocessing.rounding import hermitian_blocks
from qiskit_paulilearn.results.models import (
    BlockModel,
    Controllable,
    Model,
    NearCliffordModel,
    SparseModel,
)
from qiskit_paulilearn.results.sewn import CliffordImage


def signed_image(
    box: BlackBox, generator: Pauli, model: Model, delta: float, context: Context
) -> Task[Controllable]:
    """Make an estimate of B†gB exactly Hermitian, and measure its sign with queries to B alone."""
    if isinstance(model, NearCliffordModel) and not model.residual.frame.dimension:
        return (
            yield from _phased_clifford(
                box, generator, QuarterTurns.of(model.clifford), delta, context
            )
        )
    if isinstance(model, SparseModel):
        terms = SparsePauliOp(model.terms.paulis, model.terms.coeffs.real)
        sign = yield from measure_sign(box, generator, terms, delta, context)
        return SparseModel(sign * terms, model.is_unitary)
    if not isinstance(model, BlockModel):
        terms = model.to_pauli_sum()
        frame = storable_frame(Subspace.spanned_by(to_vectors(terms.paulis)))
        model = BlockModel(BlockOperator.from_pauli_sum(terms, frame))
    image = hermitian_blocks(model.operator)
    sign = yield from measure_sign(box, generator, image.to_pauli_sum(), delta, context)
    return BlockModel(BlockOperator(image.frame, sign * image.blocks))


def _phased_clifford(
    box: BlackBox, generator: Pauli, turns: QuarterTurns, delta: float, context: Context
) -> Task[CliffordImage]:
    """A Clifford can be flat in every product basis, so its phase takes a Hadamard test."""
    estimate = CliffordImage(turns, 0).append_to
    circuits = [phase_test_circuit(box, generator, estimate, part) for part in (False, True)]
    real, imaginary = yield from sample(
        circuits, shots_to_resolve(np.sin(np.pi / 8), delta / 2, context)
    )
    angle = np.arctan2(mean_parity(imaginary), mean_parity(real))
    return CliffordImage(turns, round(-4 * angle / np.pi) % 8)
