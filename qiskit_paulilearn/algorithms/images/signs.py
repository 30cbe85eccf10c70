"""Turning the estimate of an image U†gU, known up to phase, into the image with its sign."""

import numpy as np
from qiskit.quantum_info import Pauli, SparsePauliOp

from qiskit_paulilearn.algebra.binary import Subspace, to_vectors
from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.cliffords import QuarterTurns
from qiskit_paulilearn.algebra.settings import ProductStates, pauli_axes
from qiskit_paulilearn.algorithms.blocks.span import storable_frame
from qiskit_paulilearn.algorithms.context import Context, sample
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.sewing import phase_test_circuit
from qiskit_paulilearn.circuits.tomography import expectation_circuit
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.postprocessing.measurement import product_expectations
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.postprocessing.rounding import hermitian_blocks
from qiskit_paulilearn.results.models import (
    BlockModel,
    Controllable,
    Model,
    NearCliffordModel,
    SparseModel,
)
from qiskit_paulilearn.results.sewn import CliffordImage

SIGN_QUERIES = 512
"""What to hold back from a budget for one sign: more than a typical one takes."""

_CANDIDATE_STATES = 64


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


def measure_sign(
    box: BlackBox, generator: Pauli, estimate: SparsePauliOp, delta: float, context: Context
) -> Task[int]:
    """Return the sign that turns a Hermitian estimate into B†gB, from one product state."""
    state, expected = _telling_state(estimate, context.rng)
    shots = _shots_to_resolve(0.7 * abs(expected), delta, context)
    (samples,) = yield from sample([expectation_circuit(box, state, generator)], shots)
    return 1 if _mean_parity(samples) * expected * (-1) ** (generator.phase // 2) >= 0 else -1


def _phased_clifford(
    box: BlackBox, generator: Pauli, turns: QuarterTurns, delta: float, context: Context
) -> Task[CliffordImage]:
    """A Clifford can be flat in every product basis, so its phase takes a Hadamard test."""
    estimate = CliffordImage(turns, 0).append_to
    circuits = [phase_test_circuit(box, generator, estimate, part) for part in (False, True)]
    real, imaginary = yield from sample(
        circuits, _shots_to_resolve(np.sin(np.pi / 8), delta / 2, context)
    )
    angle = np.arctan2(_mean_parity(imaginary), _mean_parity(real))
    return CliffordImage(turns, round(-4 * angle / np.pi) % 8)


def _telling_state(
    operator: SparsePauliOp, rng: np.random.Generator
) -> tuple[ProductStates, float]:
    """Search eigenstates of the heaviest terms for a large expectation, and return both."""
    weights, axes = operator.coeffs.real, pauli_axes(operator.paulis)
    states = ProductStates.random(_CANDIDATE_STATES, operator.num_qubits, rng)
    leading = axes[rng.choice(len(weights), _CANDIDATE_STATES, p=weights**2 / np.sum(weights**2))]
    states.axes[leading >= 0] = leading[leading >= 0]
    expectations = product_expectations(states, axes) @ weights
    best = int(np.argmax(np.abs(expectations)))
    return ProductStates(states.axes[[best]], states.flips[[best]]), float(expectations[best])


def _shots_to_resolve(margin: float, delta: float, context: Context) -> int:
    """Hoeffding's count, raised to a power of two so that all images share a few jobs."""
    shots = 2 * np.log(1 / delta) / max(margin, 0.02) ** 2 * (4 if context.noisy else 1)
    return 1 << int(shots).bit_length()


def _mean_parity(samples: Outcomes) -> float:
    return float(samples.counts @ (1 - 2 * (samples.bits.sum(axis=1) % 2)) / samples.shots)
