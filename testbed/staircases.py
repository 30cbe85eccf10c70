"""Staircases: deep circuits that are soon finished with each qubit."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit

from testbed.layered import haar_layers


def ansatz(
    family: Callable[..., QuantumCircuit], num_qubits: int, seed: int, **options: object
) -> QuantumCircuit:
    """Return one of Qiskit's ansätze at random angles."""
    circuit = family(num_qubits, **options)
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, circuit.num_parameters)
    return circuit.assign_parameters(angles)


def w_state(num_qubits: int) -> QuantumCircuit:
    """Return the sweep that shares one excitation out evenly, with three CZs a pair."""
    circuit = QuantumCircuit(num_qubits)
    circuit.x(0)
    for qubit in range(num_qubits - 1):
        circuit.cry(2 * np.arccos((num_qubits - qubit) ** -0.5), qubit, qubit + 1)
        circuit.cx(qubit + 1, qubit)
    return circuit


def haar_sequence(pairs: Sequence[tuple[int, int]], seed: int) -> QuantumCircuit:
    """Return a Haar-random gate on each pair in turn."""
    return haar_layers([[pair] for pair in pairs], seed)


def shuffled_chain(num_qubits: int, seed: int) -> list[tuple[int, int]]:
    """Return the pairs of one sweep through the qubits in a random order."""
    return list(pairwise(np.random.default_rng(seed).permutation(num_qubits).tolist()))


def random_tree(num_qubits: int, seed: int) -> list[tuple[int, int]]:
    """Return the edges of a random tree, each after the one that leads to it from the root."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(num_qubits).tolist()
    return [(labels[rng.integers(child)], labels[child]) for child in range(1, num_qubits)]
