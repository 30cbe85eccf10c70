"""The circuits that query layers: between product states, and as a power of the residual."""

from collections.abc import Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.algebra.layers import Gate, undone
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.layers import matrix_circuit
from qiskit_paulilearn.learners.layers.halves import halves


def product_circuits(
    box: BlackBox,
    inputs: np.ndarray,
    bases: np.ndarray,
    qubits: Sequence[int],
    rng: np.random.Generator,
) -> list[QuantumCircuit]:
    """Prepare and measure some qubits along Bloch vectors, of shape (all qubits, 3, circuits).

    Each is reached by a rotation of random sense, so that overshooting pulses favour no direction.
    """
    rotations = []
    for x, y, z in (vectors[list(qubits)].transpose(1, 2, 0) for vectors in (inputs, bases)):
        sense = rng.choice([-1, 1], size=z.shape)
        polar, azimuth = sense * np.arctan2(np.hypot(x, y), z), np.arctan2(sense * y, sense * x)
        rotations.append(np.stack([polar, azimuth], axis=-1).tolist())
    empty = QuantumCircuit(box.num_qubits, box.num_qubits)
    readout = empty.copy()
    readout.measure(qubits, qubits)
    wires, circuits = [empty.qubits[qubit] for qubit in qubits], []
    for preparations, measurements in zip(*rotations, strict=True):
        circuit = empty.copy()
        for qubit, (polar, azimuth) in zip(wires, preparations, strict=True):
            circuit.u(polar, azimuth, 0, qubit)
        box.append_to(circuit)
        for qubit, (polar, azimuth) in zip(wires, measurements, strict=True):
            circuit.u(-polar, 0, -azimuth, qubit)
        circuit.compose(readout, inplace=True, copy=False)
        circuits.append(circuit)
    return circuits


def residual_box(box: BlackBox, gates: Sequence[Gate], power: int) -> BlackBox:
    """Return (V₂†·U·V₁†)^p, for the earlier half V₁ and the later half V₂ of a circuit."""
    before, after = (
        matrix_circuit(undone([gates[position] for position in half]), box.num_qubits)
        for half in halves(gates)
    )
    return box.between(before, after, power)
