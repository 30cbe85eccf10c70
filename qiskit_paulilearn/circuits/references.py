"""Circuits that measure noise and drift, and teach nothing about the unitary."""

from collections.abc import Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.algebra.settings import ProductStates
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.tomography import prepare_product_state


def readout_circuit(num_qubits: int, qubits: Sequence[int], value: bool) -> QuantumCircuit:
    """Prepare some qubits all in 0, or all in 1, and measure them."""
    circuit = QuantumCircuit(num_qubits, len(qubits))
    if value:
        circuit.x(qubits)
    return _measured(circuit, qubits)


def mirror_circuit(
    num_qubits: int, qubits: Sequence[int], pairs: Sequence[tuple[int, int]], repetitions: int
) -> QuantumCircuit:
    """Do and undo a layer of common gates, again and again. Every bit should read 0."""
    layer = QuantumCircuit(num_qubits)
    layer.h(qubits)
    layer.s(qubits)
    for pair in pairs:
        layer.cx(*pair)
        layer.barrier(*pair)
        layer.cz(*pair)
    circuit = QuantumCircuit(num_qubits, len(qubits))
    for step in [layer, layer.inverse()] * repetitions:
        circuit.compose(step, inplace=True)
        circuit.barrier(qubits)
    return _measured(circuit, qubits)


def pulse_circuits(num_qubits: int, qubits: Sequence[int], length: int) -> list[QuantumCircuit]:
    """Add up the errors of 4j + 1 quarter turns: SX's angle, X's angle, and the tilt of their axis.

    With exact pulses every bit is a coin toss. An error e a turn biases it by up to sin(length·e).
    """
    circuits = []
    for phase, body in ((0, ["sx"] * 4), (0, ["x"] * 2), (np.pi / 2, ["sx", "z"] * 4)):
        circuit = QuantumCircuit(num_qubits, len(qubits))
        circuit.sx(qubits)
        circuit.rz(phase, qubits)
        for name in body * (length // 4):
            if name == "z":
                circuit.rz(np.pi, qubits)
            else:
                circuit.barrier(qubits)
                getattr(circuit, name)(qubits)
        circuits.append(_measured(circuit, qubits))
    return circuits


def swap_test_circuits(
    num_qubits: int, box: BlackBox | None, states: ProductStates
) -> list[QuantumCircuit]:
    """For each state, apply the box to two copies and compare the outputs in the Bell basis.

    If the box is unitary or absent, the bits i and n + i are both 1 for an even number of i.
    """
    n = num_qubits
    system, copy = range(n), range(n, 2 * n)
    circuits = []
    for row in range(len(states)):
        circuit = QuantumCircuit(2 * n, 2 * n)
        for is_first in (True, False):
            prepare_product_state(circuit, system, states, row)
            if box is None:
                circuit.barrier(system)
            else:
                box.append_to(circuit)
            if is_first:
                # The copy is in 0, so two gates move a state there.
                circuit.cx(system, copy)
                circuit.cx(copy, system)
        circuit.cx(copy, system)
        circuit.h(copy)
        circuits.append(_measured(circuit, range(2 * n)))
    return circuits


def random_turns(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return the three Euler angles of each of some uniformly random single-qubit gates."""
    draws = rng.random((*shape, 3))
    return np.concatenate([np.arccos(2 * draws[..., :1] - 1), 2 * np.pi * draws[..., 1:]], axis=-1)


def sentinel_circuit(
    box: BlackBox, qubits: Sequence[int], power: int, turns: np.ndarray
) -> QuantumCircuit:
    """Repeat the box between the first and last layers of `random_turns`, so that a change shows.

    Repetition adds up only the part of a change that commutes with what is repeated. A middle
    layer is repeated with the box, which scrambles it, so that each sentinel sees another part.
    """
    layers = [QuantumCircuit(box.num_qubits) for _ in turns]
    for layer, angles in zip(layers, turns.tolist(), strict=True):
        for qubit, euler in zip(qubits, angles, strict=True):
            layer.u(*euler, qubit)
    first, *middle, last = layers
    circuit = QuantumCircuit(box.num_qubits, len(qubits))
    circuit.compose(first, inplace=True)
    box.between(None, middle[0] if middle else None, power).append_to(circuit)
    circuit.compose(last, inplace=True)
    return _measured(circuit, qubits)


def _measured(circuit: QuantumCircuit, qubits: Sequence[int]) -> QuantumCircuit:
    circuit.measure(qubits, circuit.clbits)
    return circuit
