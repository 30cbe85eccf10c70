"""Which unitary ran, judged from single queries and with no thought of small errors.

A fit that starts from the target can end near it although another gate ran. This comes first.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import pauli_basis

from qiskit_paulilearn.algebra.matrices import (
    centred_generator,
    dagger,
    reorder_qubits,
    spectral_width,
)
from qiskit_paulilearn.algebra.transfer import pauli_matrices
from qiskit_paulilearn.learners.gate_errors.sequences import Sequences
from qiskit_paulilearn.postprocessing.measurement import Measurement
from qiskit_paulilearn.postprocessing.noise import Readout
from qiskit_paulilearn.postprocessing.retrieval import retrieve_blocks

_MAX_WIDTH = 1.45
"""An error whose eigenvalues lie further apart is a gate of its own: a quarter turn has π/2."""

_MIN_VISIBILITY, _MIN_CONTRAST = 0.35, 0.3
_ALIKE = 0.95
_NO_BETTER = 1.25


class Sighting(NamedTuple):
    """The unitary that best explains a subsystem's single queries.

    Attributes:
        visibility: The share of that unitary's signal that was seen.
    """

    qubits: tuple[int, ...]
    target: np.ndarray
    unitary: np.ndarray
    visibility: float

    @property
    def error(self) -> np.ndarray:
        """The H of unitary = target·exp(-iH)."""
        return np.asarray(centred_generator((dagger(self.target) @ self.unitary)[None])[0])

    @property
    def terms(self) -> np.ndarray:
        """The coefficients of H."""
        paulis = pauli_matrices(len(self.qubits))[1:]
        return np.asarray(np.einsum("kab,ba->k", paulis, self.error).real / len(self.target))

    @property
    def is_lost(self) -> bool:
        """Whether there is too little signal to say anything."""
        return self.visibility < _MIN_VISIBILITY

    @property
    def is_far(self) -> bool:
        """Whether another gate than the target ran."""
        return not self.is_lost and bool(spectral_width(self.error[None]) > _MAX_WIDTH)

    def describe(self) -> str:
        """Say what ran."""
        for words, rival in _rivals(self.target, self.qubits):
            if abs(np.vdot(rival, self.unitary)) ** 2 > _ALIKE * rival.size:
                return words
        terms = self.terms
        largest = int(np.argmax(np.abs(terms)))
        axis = _in_words(pauli_basis(len(self.qubits))[largest + 1].to_label(), self.qubits)
        if terms[largest] ** 2 > _ALIKE * terms @ terms:
            return f"a rotation by {2 * terms[largest]:.2f} about {axis}, then the target"
        distance = 2 * np.sin(np.minimum(spectral_width(self.error[None]), np.pi) / 2)
        return f"a unitary at diamond distance {distance:.1f}, whose largest error is {axis}"


def ideal_probabilities(sequences: Sequences, unitaries: np.ndarray) -> np.ndarray:
    """Return what circuits of one query give for each of some unitaries, as (C, O, unitaries)."""
    settings, flips = sequences.as_tomography()
    measurement = Measurement(settings)
    outputs = np.einsum("uab,cb->cau", unitaries, measurement.inputs)
    return _relabelled(np.abs(measurement.rotate(outputs)) ** 2, flips)


def identify(
    qubits: tuple[int, ...],
    target: np.ndarray,
    sequences: Sequences,
    frequencies: np.ndarray,
    readout: Readout,
) -> Sighting:
    """Find the unitary behind the (C, O) frequencies of circuits with one query."""
    if readout.contrast(qubits).min() < _MIN_CONTRAST:
        return Sighting(qubits, target, target, visibility=0.0)
    frequencies = np.maximum(readout.correct(frequencies, qubits), 0)
    frequencies /= frequencies.sum(axis=1, keepdims=True)
    rivals = np.array([target, *(rival for _, rival in _rivals(target, qubits))])
    amplitudes = np.sqrt(ideal_probabilities(sequences, rivals))
    guess = rivals[np.argmax(np.einsum("co,cou->u", np.sqrt(frequencies), amplitudes))]
    settings, flips = sequences.as_tomography()
    # A generator of its own, so that the answer is a function of the bits alone.
    rng = np.random.default_rng(0)
    unitary = retrieve_blocks(settings, _relabelled(frequencies, flips), guess[None], rng)[0]
    signals = ideal_probabilities(sequences, np.array([unitary, guess])) - 1 / len(target)
    seen = (frequencies - 1 / len(target))[..., None]
    visibilities = np.sum(signals * seen, axis=(0, 1)) / np.sum(signals**2, axis=(0, 1))
    residuals = np.sum((seen - visibilities * signals) ** 2, axis=(0, 1))
    found = Sighting(qubits, target, unitary, float(visibilities[0]))
    # On very noisy qubits the search strays far, to a unitary that explains the data no better.
    if found.is_far and residuals[1] < _NO_BETTER * residuals[0]:
        return Sighting(qubits, target, guess, float(visibilities[1]))
    return found


def _relabelled(values: np.ndarray, flips: np.ndarray) -> np.ndarray:
    outcomes = np.arange(values.shape[1]) ^ flips[:, None]
    return np.asarray(values[np.arange(len(values))[:, None], outcomes])


def _rivals(target: np.ndarray, qubits: Sequence[int]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the mistakes that have a name."""
    yield "no gate at all", np.eye(len(target), dtype=complex)
    yield "the target's inverse", dagger(target)
    yield "the target twice", target @ target
    for order in list(permutations(range(len(qubits))))[1:]:
        yield "the target with its qubits swapped", reorder_qubits(target, order)
    for pauli in pauli_basis(len(qubits))[1:]:
        yield f"{_in_words(pauli.to_label(), qubits)}, then the target", target @ pauli.to_matrix()


def _in_words(label: str, qubits: Sequence[int]) -> str:
    letters = zip(reversed(label), qubits, strict=True)
    return " and ".join(f"{letter} on qubit {qubit}" for letter, qubit in letters if letter != "I")
