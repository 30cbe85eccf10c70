"""Measuring the sign of an image U†gU, which tomography leaves open."""

import numpy as np
from qiskit.quantum_info import Pauli, SparsePauliOp

from qiskit_paulilearn.algebra.settings import ProductStates, pauli_axes
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.tomography import expectation_circuit
from qiskit_paulilearn.core.context import Context, sample
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.postprocessing.measurement import product_expectations
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

SIGN_QUERIES = 512
"""What to hold back from a budget for one sign: more than a typical one takes."""

TYPICAL_SIGN_SHOTS = 64

SIGN_SHARE = 0.1
"""The share of δ that is left for a wrong sign."""

_CANDIDATE_STATES = 64
_TRUSTED_SHARE = 0.7
"""The part of an estimated expectation that the true one is taken to reach."""

_MIN_MARGIN, _NOISY_OVERHEAD = 0.02, 4


def measure_sign(
    box: BlackBox, generator: Pauli, estimate: SparsePauliOp, delta: float, context: Context
) -> Task[int]:
    """Return the sign that turns a Hermitian estimate into B†gB, from one product state."""
    weights, axes = estimate.coeffs.real, pauli_axes(estimate.paulis)
    state = context.decide("sign state", lambda rng: _best_state(weights, axes, rng))
    expected = float(product_expectations(state, axes)[0] @ weights)
    shots = shots_to_resolve(_TRUSTED_SHARE * abs(expected), delta, context)
    (samples,) = yield from sample([expectation_circuit(box, state, generator)], shots)
    return 1 if mean_parity(samples) * expected * (-1) ** (generator.phase // 2) >= 0 else -1


def _best_state(weights: np.ndarray, axes: np.ndarray, rng: np.random.Generator) -> ProductStates:
    """Search eigenstates of a sum's heaviest terms for a large expectation."""
    states = ProductStates.random(_CANDIDATE_STATES, axes.shape[1], rng)
    leading = axes[rng.choice(len(weights), _CANDIDATE_STATES, p=weights**2 / np.sum(weights**2))]
    states.axes[leading >= 0] = leading[leading >= 0]
    expectations = product_expectations(states, axes) @ weights
    best = int(np.argmax(np.abs(expectations)))
    return ProductStates(states.axes[[best]], states.flips[[best]])


def shots_to_resolve(margin: float, delta: float, context: Context) -> int:
    """Hoeffding's count, raised to a power of two so that all images share a few jobs."""
    shots = 2 * np.log(1 / delta) / max(margin, _MIN_MARGIN) ** 2
    shots *= _NOISY_OVERHEAD if context.noisy else 1
    return 1 << int(shots).bit_length()


def mean_parity(samples: Outcomes) -> float:
    """Return the mean product of the signs of all bits."""
    return float(samples.counts @ (1 - 2 * (samples.bits.sum(axis=1) % 2)) / samples.shots)
