"""Check that a matrix is unitary."""

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit.library import DiagonalGate, UnitaryGate

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.limits import check_matrix_width

# Single precision passes; a matrix typed to four digits does not.
UNITARITY_TOLERANCE = 1e-6
_ROUNDING_ERROR = 1e-13


def unitary_gate(entries: ArrayLike, subject: str) -> UnitaryGate:
    """Copy a matrix into a gate, rounded to the nearest unitary.

    Args:
        entries: The matrix.
        subject: What to call it at the start of an error message.

    Raises:
        InvalidInputError: It is not a unitary on qubits, to within `UNITARITY_TOLERANCE`.
    """
    try:
        shape = np.shape(entries)
    except ValueError:
        raise InvalidInputError(f"{subject} has rows of unequal length. Make it square.") from None
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2 or shape[0].bit_count() != 1:
        raise InvalidInputError(
            f"{subject} has shape {shape}. A unitary on n ≥ 1 qubits is square, and its side is "
            "a power of two."
        )
    check_matrix_width(shape[0].bit_length() - 1, subject)
    try:
        matrix = np.array(entries, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise InvalidInputError(
            f"{subject} holds something other than numbers. Give complex entries."
        ) from None
    _check_finite(matrix, subject)
    with np.errstate(all="ignore"):
        excess = matrix.conj().T @ matrix - np.eye(len(matrix))
    deviation = np.abs(excess).max()
    _check_deviation(deviation, subject)
    if deviation > _ROUNDING_ERROR:
        # One Newton step to the polar factor, since powers of a query would amplify the excess.
        matrix -= matrix @ excess / 2
    return UnitaryGate(matrix, check_input=False)


def diagonal_gate(entries: ArrayLike, subject: str) -> DiagonalGate:
    """Copy the diagonal of a unitary into a gate, with the checks of `unitary_gate`."""
    diagonal = np.array(entries, dtype=complex)
    _check_finite(diagonal, subject)
    _check_deviation(np.abs(np.abs(diagonal) ** 2 - 1).max(), subject)
    return DiagonalGate((diagonal / np.abs(diagonal)).tolist())


def _check_finite(array: np.ndarray, subject: str) -> None:
    if not np.isfinite(array).all():
        position = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InvalidInputError(
            f"{subject} holds NaN or infinity, first at {position}. Check how it was computed."
        )


def _check_deviation(deviation: float, subject: str) -> None:
    if not deviation <= UNITARITY_TOLERANCE:
        raise InvalidInputError(
            f"{subject} is not unitary: U†U differs from the identity by {deviation:.2g}, and at "
            f"most {UNITARITY_TOLERANCE:g} is allowed. If that is only rounding, pass its nearest "
            "unitary, scipy.linalg.polar(matrix)[0]."
        )
