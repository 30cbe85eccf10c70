"""The circuits of a `Rung`, written in rz and sx so that a device runs them gate for gate."""

from collections.abc import Sequence

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.circuit.library import RZGate, SXGate

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Composite
from qiskit_paulilearn.learners.gate_errors.protocol_2.sequences import CLIFFORDS, Rung

_TURNS = {turns: RZGate(np.pi / 2 * angle) for turns, angle in ((1, 1), (2, 2), (3, -1))}


def sequence_circuits(box: BlackBox, rung: Rung, qubits: Sequence[int]) -> list[QuantumCircuit]:
    """Build a rung's circuits, which measure `qubits` into the bits in that order."""
    circuits = []
    for preparation, germ, measurement in rung.on(qubits).gates.transpose(0, 2, 1):
        circuit = QuantumCircuit(box.num_qubits, len(qubits))
        _append_layer(circuit, preparation, qubits)
        # The barriers keep an optimising pass manager from merging pulses that the fit counts.
        circuit.barrier(qubits)
        if rung.depth:
            body = QuantumCircuit(box.num_qubits)
            if rung.queried:
                box.append_to(body)
            _append_layer(body, germ, qubits)
            body.barrier(qubits)
            circuit.append(Composite(body, rung.depth), circuit.qubits, copy=False)
        _append_layer(circuit, measurement, qubits)
        circuit.measure(qubits, circuit.clbits)
        circuits.append(circuit)
    return circuits


def _append_layer(circuit: QuantumCircuit, cliffords: np.ndarray, qubits: Sequence[int]) -> None:
    wires = circuit.qubits
    for qubit, (before, pulses, after) in zip(qubits, CLIFFORDS[cliffords].tolist(), strict=True):
        for gate in (_TURNS.get(before), *[SXGate()] * pulses, _TURNS.get(after)):
            if gate is not None:
                circuit._append(CircuitInstruction(gate, (wires[qubit],)))
