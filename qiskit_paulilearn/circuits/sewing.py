"""Sewing the images of generators into a circuit for V ⊗ V†, with no exponential matrix."""

from collections.abc import Callable, Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Pauli

from qiskit_paulilearn.algebra.generators import GeneratingSet, single_qubit_words
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.paulis import append_pauli, append_phase

ControlledImage = Callable[[QuantumCircuit, int], None]
"""Applies an image to the first n qubits of a circuit, under the given control."""


def sew(
    generators: GeneratingSet, images: Sequence[ControlledImage], num_ancillas: int
) -> QuantumCircuit:
    """Return V on qubits 0..n-1 and V† on the next n, from the signed images V†gV.

    Swapping qubit i with qubit n + i takes a controlled X, a controlled Z and a controlled X.
    Putting the images in place of X and Z conjugates that swap by V, and n plain swaps finish.
    """
    n = generators.num_qubits
    words = single_qubit_words(generators)
    circuit = QuantumCircuit(2 * n + num_ancillas)

    def append_word(index: int, control: int) -> None:
        phase, word = words[index]
        for letter in reversed(word):
            images[letter](circuit, control)
        append_phase(circuit, float(np.angle(phase)), control)

    for qubit in range(n):
        control = n + qubit
        append_word(qubit, control)
        circuit.h(control)
        append_word(n + qubit, control)
        circuit.h(control)
        append_word(qubit, control)
    circuit.swap(range(n), range(n, 2 * n))
    return circuit


def phase_test_circuit(
    box: BlackBox, generator: Pauli, estimate: ControlledImage, imaginary: bool
) -> QuantumCircuit:
    """Measure Re ω or Im ω, where estimate = ω·B†gB, with one uncontrolled query."""
    n = box.num_qubits
    circuit = QuantumCircuit(n + 1, 1)
    circuit.h(n)
    estimate(circuit, n)
    box.append_to(circuit)
    append_pauli(circuit, generator, control=n)
    if imaginary:
        circuit.sdg(n)
    circuit.h(n)
    circuit.measure(n, 0)
    return circuit
