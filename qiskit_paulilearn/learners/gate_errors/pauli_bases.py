"""The settings of `trusted_inverse`: Pauli bases, which leave a wide Clifford easy to simulate."""

import numpy as np

from qiskit_paulilearn.algebra.settings import ProductStates, Settings, balanced_labels


def pauli_bases(count: int, num_qubits: int, rng: np.random.Generator) -> Settings:
    """Random Pauli eigenstates and Pauli bases, in pairs whose inputs are opposite.

    The pairs cancel, to first order, whatever does not depend on the input, such as relaxation.
    """
    labels = np.repeat(balanced_labels(9, count // 2, num_qubits, rng), 2, axis=0)
    flips = np.repeat(balanced_labels(2, count // 2, num_qubits, rng), 2, axis=0).astype(bool)
    flips[1::2] ^= True
    return Settings.along_axes(ProductStates(labels % 3, flips), labels // 3)
