"""Matchgates as rotations of the Majoranas, or of any other anticommuting Paulis."""

from collections.abc import Sequence

import numpy as np
from qiskit.quantum_info import Clifford, Pauli, PauliList, SparsePauliOp

from qiskit_paulilearn.algebra.binary import to_vectors
from qiskit_paulilearn.algebra.generators import GeneratingSet, single_qubit_words
from qiskit_paulilearn.algebra.matrices import from_spectrum
from qiskit_paulilearn.algebra.pauli_sums import multiply


def givens_angles(rotation: np.ndarray) -> list[tuple[int, float]]:
    """Factor a special orthogonal matrix into rotations of neighbouring modes.

    Returns:
        Pairs (b, θ) such that the matchgate with M†γ_aM = Σ_b rotation[a, b]·γ_b is the product,
        left to right, of the gates exp(-θ·γ_b·γ_b+1/2).
    """
    remaining = np.array(rotation, dtype=float)
    angles = []
    for column in range(len(remaining) - 1):
        for mode in range(len(remaining) - 2, column - 1, -1):
            angle = float(np.arctan2(remaining[mode + 1, column], remaining[mode, column]))
            cos, sin = np.cos(angle), np.sin(angle)
            remaining[mode : mode + 2] = [[cos, sin], [-sin, cos]] @ remaining[mode : mode + 2]
            angles.append((mode, angle))
    return angles


def mode_shift(size: int, steps: int) -> np.ndarray:
    """Return the rotation that moves each mode so many places on, with a determinant of 1."""
    return np.eye(size, k=steps) + (-1.0) ** steps * np.eye(size, k=steps - size)


def rotation_generators(rotations: np.ndarray) -> np.ndarray:
    """Return the antisymmetric logarithms of a stack of rotations by angles below π."""
    transposed = rotations.swapaxes(-1, -2)
    cosines, axes = np.linalg.eigh((rotations + transposed) / 2)
    angles = np.arccos(np.clip(cosines, -0.999, 1))
    product = (rotations - transposed) / 2 @ from_spectrum(1 / np.sinc(angles / np.pi), axes)
    return np.asarray(product - product.swapaxes(-1, -2)) / 2


def rotation_angles(generators: np.ndarray) -> np.ndarray:
    """Return the n angles of each antisymmetric matrix. Their sum is a small diamond distance."""
    squares = np.linalg.eigvalsh(generators @ generators.swapaxes(-1, -2))
    return np.asarray(np.sqrt(np.maximum(squares[..., 1::2], 0)))


def clifford_onto_modes(modes: PauliList) -> Clifford:
    """Return the Clifford C with C†γ_aC = modes[a], for 2n anticommuting Hermitian Paulis."""
    rows = []
    for phase, word in single_qubit_words(GeneratingSet.majorana(modes.num_qubits)):
        product = Pauli("I" * modes.num_qubits)
        for index in word:
            product = product.dot(modes[index])
        negative = (phase * (-1j) ** product.phase).real < 0
        rows.append([*to_vectors(product), negative])
    return Clifford(np.array(rows), validate=False).adjoint()


Plane = tuple[int, int, float]
"""(i, j, θ) turns coordinates (x_i, x_j) into (x_i·cos θ + x_j·sin θ, x_j·cos θ - x_i·sin θ)."""


def gathering_planes(weights: np.ndarray, onto: int = 0) -> list[Plane]:
    """Return rotations that gather the entries after `onto` into that one, and make it positive."""
    planes, radius = [], weights[onto]
    for index in range(onto + 1, len(weights)):
        planes.append((onto, index, float(np.arctan2(weights[index], radius))))
        radius = np.hypot(radius, weights[index])
    return planes


def undone(planes: Sequence[Plane]) -> list[Plane]:
    """Return the inverse of some rotations."""
    return [(first, second, -angle) for first, second, angle in reversed(planes)]


def turned(vectors: np.ndarray, planes: Sequence[Plane]) -> np.ndarray:
    """Apply rotations in order, to a stack of vectors."""
    vectors = vectors.copy()
    for first, second, angle in planes:
        cos, sin = np.cos(angle), np.sin(angle)
        vectors[..., [first, second]] @= np.array([[cos, -sin], [sin, cos]])
    return vectors


def conjugate_by_matchgate(pauli: Pauli, rotation: np.ndarray) -> SparsePauliOp:
    """Return M†PM for the matchgate M of a special orthogonal rotation."""
    n = pauli.num_qubits
    majoranas = GeneratingSet.majorana(n)
    # M commutes with the parity, and splitting that off turns a long word into a short one.
    parity = Pauli("Z" * n if len(majoranas.factor(pauli)[1]) > n else "I" * n)
    phase, word = majoranas.factor(parity.dot(pauli))
    image = SparsePauliOp(parity, phase)
    for mode in word:
        image = multiply(image, SparsePauliOp(majoranas.paulis, rotation[mode]))
    return image
