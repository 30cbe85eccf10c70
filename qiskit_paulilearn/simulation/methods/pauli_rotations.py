"""A matrix as a product of Pauli rotations, exact to rounding.

Qiskit's two-qubit synthesis rounds gates near the identity by up to 5e-5, and those are the gates
that a learner's last rounds are made of.
"""

from itertools import combinations
from typing import TypeAlias

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import cossin, hadamard, schur

from qiskit_paulilearn.simulation.ops import ROUNDING

Rotation: TypeAlias = tuple[str, float]
"""A Pauli P, with qubit j's letter at index j, and the angle θ of exp(-iθP/2)."""

# Where phases wrap: away from the eigenvalues of common gates, so that equal ones stay together.
_BRANCH_CUT = 3.0


def pauli_rotations(entries: np.ndarray) -> list[Rotation]:
    """Decompose a unitary, given as a matrix or a diagonal, in the order of application."""
    if entries.ndim == 1:
        rotations = _multiplexed(-2 * _phases(entries), "")
    else:
        rotations = _decompose(entries)
    return [(pauli, angle) for pauli, angle in rotations if _matters(pauli, angle)]


def _matters(pauli: str, angle: float) -> bool:
    return abs(angle) > ROUNDING and set(pauli) != {"I"}


def _phases(eigenvalues: np.ndarray) -> np.ndarray:
    phases = np.angle(eigenvalues)
    return np.where(phases < -_BRANCH_CUT, phases + 2 * np.pi, phases)


def _decompose(matrix: np.ndarray) -> list[Rotation]:
    """Apply the quantum Shannon decomposition, down to factors whose terms commute."""
    if len(matrix) == 1:
        return []
    if (commuting := _commuting_rotations(matrix)) is not None:
        return commuting
    half = len(matrix) // 2
    left, angles, right = cossin(matrix, half, half, separate=True)
    return _demultiplex(*right) + _multiplexed(2 * angles, "Y") + _demultiplex(*left)


def _commuting_rotations(matrix: np.ndarray) -> list[Rotation] | None:
    """Read the rotations off the logarithm, if its Pauli terms commute, as for rxx or ccx."""
    triangular, basis = schur(matrix, output="complex")
    generator = (basis * (-2 * _phases(np.diag(triangular)))) @ basis.conj().T
    terms = SparsePauliOp.from_operator(generator, atol=ROUNDING, rtol=0)
    if len(terms) > len(matrix) or any(a.anticommutes(b) for a, b in combinations(terms.paulis, 2)):
        return None
    return [(label[::-1], float(angle.real)) for label, angle in terms.to_list()]


def _demultiplex(if_zero: np.ndarray, if_one: np.ndarray) -> list[Rotation]:
    """Decompose a unitary on the lower qubits that depends on the top one."""
    triangular, last = schur(if_zero @ if_one.conj().T, output="complex")
    phases = _phases(np.diag(triangular))
    first = np.exp(0.5j * phases)[:, None] * (last.conj().T @ if_one)
    before, after = (
        [(pauli + "I", angle) for pauli, angle in _decompose(m)] for m in (first, last)
    )
    return before + _multiplexed(-phases, "Z") + after


def _multiplexed(angles: np.ndarray, axis: str) -> list[Rotation]:
    """Decompose a rotation of the top qubit by an angle that the lower qubits choose."""
    controls = range(len(angles).bit_length() - 1)
    spectrum = hadamard(len(angles)) @ angles / len(angles)
    return [
        ("".join("IZ"[mask >> qubit & 1] for qubit in controls) + axis, float(angle))
        for mask, angle in enumerate(spectrum)
    ]
