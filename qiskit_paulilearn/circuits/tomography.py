"""Circuits that prepare a product state, apply a box and measure."""

from collections.abc import Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Pauli

from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.settings import Y_AXIS, Z_AXIS, ProductStates, Settings
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.paulis import append_basis_change, pauli_letters
from qiskit_paulilearn.circuits.projection import frame_filter


def tomography_circuits(
    box: BlackBox, qubits: Sequence[int], settings: Settings, project_onto: Frame | None = None
) -> list[QuantumCircuit]:
    """Build one circuit for each setting of some qubits, which land in the first bits.

    With `project_onto`, further bits follow, and are all 0 when the projection succeeded.
    """
    if project_onto is None:
        opening, checked = QuantumCircuit(box.num_qubits), list[int]()
    else:
        opening, checked = frame_filter(project_onto)
    middle = opening.copy()
    box.append_to(middle)
    return _around(middle.compose(opening.inverse()), qubits, settings, checked)


def echo_circuits(
    box: BlackBox,
    states: ProductStates,
    undo: QuantumCircuit | None = None,
    qubits: Sequence[int] | None = None,
) -> list[QuantumCircuit]:
    """Apply the box and `undo` to product states, and measure each in its own basis.

    If `undo` cancels the box, the outcome is the state's flips. The states are of all the box's
    qubits, unless some are named.
    """
    middle = QuantumCircuit(box.num_qubits if undo is None else undo.num_qubits)
    box.append_to(middle)
    if undo is not None:
        middle.compose(undo, inplace=True)
    return _around(
        middle, qubits or range(box.num_qubits), Settings.along_axes(states, states.axes), []
    )


def expectation_circuit(box: BlackBox, state: ProductStates, pauli: Pauli) -> QuantumCircuit:
    """Apply the box to one product state and measure a Pauli, as the parity of all the bits."""
    qubits = [qubit for qubit, _ in pauli_letters(pauli)]
    circuit = QuantumCircuit(box.num_qubits, len(qubits))
    prepare_product_state(circuit, range(box.num_qubits), state, 0)
    box.append_to(circuit)
    append_basis_change(circuit, pauli)
    circuit.measure(qubits, circuit.clbits)
    return circuit


def _around(
    middle: QuantumCircuit, qubits: Sequence[int], settings: Settings, checked: Sequence[int]
) -> list[QuantumCircuit]:
    measured = [*qubits, *checked]
    empty = QuantumCircuit(middle.num_qubits, len(measured))
    readout = empty.copy()
    readout.measure(measured, readout.clbits)
    circuits = []
    for row in range(len(settings)):
        circuit = empty.copy()
        prepare_product_state(circuit, qubits, settings.states, row)
        circuit.compose(middle, inplace=True, copy=False)
        _rotate(circuit, qubits, settings, row)
        circuit.compose(readout, inplace=True)
        circuits.append(circuit)
    return circuits


def prepare_product_state(
    circuit: QuantumCircuit, qubits: Sequence[int], states: ProductStates, row: int
) -> None:
    """Take some qubits from 0 to one row of product states."""
    axes, flips = states.axes[row].tolist(), states.flips[row].tolist()
    for qubit, axis, flip in zip(qubits, axes, flips, strict=True):
        if flip:
            circuit.x(qubit)
        if axis != Z_AXIS:
            circuit.h(qubit)
        if axis == Y_AXIS:
            circuit.s(qubit)


def _rotate(circuit: QuantumCircuit, qubits: Sequence[int], settings: Settings, row: int) -> None:
    for first, second in np.argwhere(settings.edges[row]).tolist():
        circuit.cz(qubits[first], qubits[second])
    angles, hadamards = settings.angles[row].tolist(), settings.hadamards[row].tolist()
    for qubit, angle, hadamard in zip(qubits, angles, hadamards, strict=True):
        # Named Clifford gates let a sampler choose a stabilizer method.
        if abs(angle) == np.pi / 2:
            (circuit.s if angle > 0 else circuit.sdg)(qubit)
        elif angle:
            circuit.rz(angle, qubit)
        if hadamard:
            circuit.h(qubit)
