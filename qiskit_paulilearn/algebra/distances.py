"""Distances between unitaries. All of them ignore the global phase."""

from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.algebra.matrices import dagger, shortest_arc
from qiskit_paulilearn.algebra.pauli_sums import require_dense
from qiskit_paulilearn.errors import InvalidInputError


def diamond_distance(first: Any, second: Any) -> float:
    """Return the diamond distance between two unitary channels, from 0 to 2.

    Args:
        first: A result, or anything that Qiskit's ``Operator`` accepts.
        second: Another, on as many qubits.

    Examples:
        >>> from qiskit.circuit.library import IGate, SGate
        >>> round(diamond_distance(SGate(), IGate()), 4)
        1.4142
    """
    return float(2 * np.sin(min(_arc(first, second), np.pi) / 2))


def phase_operator_distance(first: Any, second: Any) -> float:
    """Return min over θ of ‖exp(iθ)U - V‖ in operator norm: about half the diamond distance.

    Examples:
        >>> from qiskit.circuit.library import IGate, SGate
        >>> round(phase_operator_distance(SGate(), IGate()), 4)
        0.7654
    """
    return float(2 * np.sin(_arc(first, second) / 4))


def frobenius_distance(first: Any, second: Any) -> float:
    """Return min over θ of ‖exp(iθ)U - V‖_F / √(2^n), from 0 to √2.

    Examples:
        >>> from qiskit.circuit.library import IGate, SGate
        >>> round(frobenius_distance(SGate(), IGate()), 4)
        0.7654
    """
    u, v = _matrices(first, second)
    aligned = u * np.exp(1j * np.angle(np.vdot(u, v)))
    return float(np.linalg.norm(aligned - v) / np.sqrt(len(u)))


def local_distance(first: Any, second: Any) -> float:
    """Return the largest ‖U†PU - V†PV‖ in operator norm, over single-qubit X and Z.

    Examples:
        >>> from qiskit.circuit.library import IGate, SGate
        >>> round(local_distance(SGate(), IGate()), 4)
        1.4142
    """
    u, v = _matrices(first, second)
    paulis = GeneratingSet.single_qubit(len(u).bit_length() - 1).paulis
    return max(
        float(np.linalg.norm(dagger(u) @ (pauli @ u) - dagger(v) @ (pauli @ v), 2))
        for pauli in paulis.matrix_iter(sparse=True)
    )


def _arc(first: Any, second: Any) -> float:
    u, v = _matrices(first, second)
    return shortest_arc(np.linalg.eigvals(dagger(v) @ u))[1]


def _matrices(first: Any, second: Any) -> tuple[np.ndarray, np.ndarray]:
    u, v = _matrix(first, "first"), _matrix(second, "second")
    if u.shape != v.shape:
        raise InvalidInputError(
            f"The unitaries have shapes {u.shape} and {v.shape}. Compare two of the same width."
        )
    return u, v


def _matrix(unitary: Any, position: str) -> np.ndarray:
    require_dense(getattr(unitary, "num_qubits", None) or 0, "A distance")
    try:
        operator = Operator(unitary)
    except (QiskitError, TypeError, ValueError) as error:
        raise InvalidInputError(
            f"The {position} argument has no matrix ({error}). "
            "Pass a result, a matrix, or a circuit without measurements."
        ) from error
    if not operator.is_unitary(atol=1e-6):
        raise InvalidInputError(f"The {position} argument is not unitary. Pass two unitaries.")
    return np.asarray(operator.data)
