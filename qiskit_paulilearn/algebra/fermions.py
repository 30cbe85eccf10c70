"""Matchgates as rotations of the Majorana operators."""

import numpy as np
from qiskit.quantum_info import Clifford, Pauli, PauliList, SparsePauliOp

from qiskit_paulilearn.algebra.binary import to_vectors
from qiskit_paulilearn.algebra.generators import GeneratingSet, single_qubit_words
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
