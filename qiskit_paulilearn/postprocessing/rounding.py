"""Rounding an estimated Pauli sum to a unitary, where that can be done efficiently."""

from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.algebra.binary import Subspace, to_vectors
from qiskit_paulilearn.algebra.block_operator import BlockOperator, blocks_of
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.matrices import dagger, from_spectrum, polar_factor
from qiskit_paulilearn.algebra.pauli_sums import all_anticommute, all_commute, multiply, prune
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound

MAX_ROUNDED_DIMENSION = 10


@dataclass(frozen=True, eq=False)
class Rounding:
    """An estimate after rounding.

    Attributes:
        operator: The unitary, or the estimate itself if no rounding applies.
        method: "anticommuting", "commuting", "small span" or "none".
        error: A bound on the operator-norm error that the sampling noise causes.
        shift: The normalised Frobenius distance that rounding moved the estimate.
    """

    operator: BlockOperator | SparsePauliOp
    method: str
    error: float
    shift: float


def round_pauli_sum(estimate: SparsePauliOp, errors: np.ndarray, delta: float) -> Rounding:
    """Round by the first of the paper's three methods that the data allow.

    Args:
        estimate: A Pauli sum of unit 2-norm, right up to a global phase.
        errors: Draws of the error in its coefficients.
        delta: The chance allowed for the bound to fail.
    """
    phase = dephasing(np.sum(estimate.coeffs**2))
    estimate, errors = estimate * phase, errors * phase
    span = Subspace.spanned_by(to_vectors(estimate.paulis))
    is_small = span.dimension <= MAX_ROUNDED_DIMENSION
    one_norm = norm_upper_bound(np.abs(errors).sum(axis=1), delta)

    if all_anticommute(estimate.paulis):
        weights = estimate.coeffs.real / np.linalg.norm(estimate.coeffs.real)
        error = norm_upper_bound(np.linalg.norm(errors.real, axis=1), delta)
        shift = float(np.linalg.norm(estimate.coeffs - weights))
        return Rounding(SparsePauliOp(estimate.paulis, weights), "anticommuting", error, shift)

    if all_commute(estimate.paulis) and (exact := _on_grid(estimate, one_norm)) is not None:
        # Exact if the truth is Hermitian, but the bound must also cover one that nearly is.
        moved = np.abs(prune(estimate - exact).coeffs)
        operator = BlockOperator.from_pauli_sum(exact) if is_small else exact
        return Rounding(operator, "commuting", one_norm + moved.sum(), float(np.linalg.norm(moved)))

    if is_small:
        frame = Frame.of(span)
        blocks = blocks_of(frame, estimate.paulis, estimate.coeffs)
        rounded = polar_factor(blocks)
        # To first order, rounding keeps only the anti-Hermitian part of V†·error.
        tangents = dagger(rounded) @ blocks_of(frame, estimate.paulis, errors)
        norms = np.linalg.norm(tangents - dagger(tangents), 2, axis=(-2, -1)).max(axis=1) / 2
        shift = float(np.linalg.norm(rounded - blocks) / np.sqrt(blocks[..., 0].size))
        error = norm_upper_bound(norms, delta)
        return Rounding(BlockOperator(frame, rounded), "small span", error * (1 + error), shift)

    return Rounding(estimate, "none", one_norm * (1 + 3 * one_norm), 0.0)


def hermitian_blocks(operator: BlockOperator) -> BlockOperator:
    """Round a unitary that is nearly Hermitian up to phase to a Hermitian one, up to sign."""
    blocks = operator.blocks * dephasing(np.sum(operator.blocks * operator.blocks.swapaxes(1, 2)))
    values, vectors = np.linalg.eigh(blocks + dagger(blocks))
    return BlockOperator(operator.frame, from_spectrum(np.where(values < 0, -1, 1), vectors))


def dephasing(trace_of_square: complex) -> complex:
    """The phase that makes a multiple of a Hermitian operator Hermitian."""
    return complex(np.exp(-0.5j * np.angle(trace_of_square)))


def _on_grid(estimate: SparsePauliOp, tolerance: float) -> SparsePauliOp | None:
    """Snap to the grid on which the coefficients of an s-sparse Boolean function lie."""
    step = 2.0 ** (2 - len(estimate).bit_length())
    weights = np.round(estimate.coeffs.real / step) * step
    if np.abs(estimate.coeffs - weights).sum() > tolerance + 1e-9:
        return None
    snapped = prune(SparsePauliOp(estimate.paulis, weights))
    square = multiply(snapped, snapped)
    return snapped if len(square) == 1 and np.isclose(square.coeffs[0], 1) else None
