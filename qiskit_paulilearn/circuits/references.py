"""Circuits without a query whose ideal outcome is certain, so that they measure noise alone."""

from qiskit.circuit import QuantumCircuit


def readout_circuit(num_qubits: int, value: bool) -> QuantumCircuit:
    """Prepare every qubit in 0, or every qubit in 1, and measure."""
    circuit = QuantumCircuit(num_qubits, num_qubits)
    if value:
        circuit.x(circuit.qubits)
    circuit.measure(circuit.qubits, circuit.clbits)
    return circuit


def mirror_circuit(num_qubits: int, repetitions: int) -> QuantumCircuit:
    """Do and undo a layer of common gates, again and again. Every bit should read 0."""
    layer = QuantumCircuit(num_qubits)
    layer.h(layer.qubits)
    layer.s(layer.qubits)
    for qubit in range(0, num_qubits - 1, 2):
        layer.cx(qubit, qubit + 1)
        layer.barrier(qubit, qubit + 1)
        layer.cz(qubit, qubit + 1)
    circuit = QuantumCircuit(num_qubits, num_qubits)
    for step in [layer, layer.inverse()] * repetitions:
        circuit.compose(step, inplace=True)
        circuit.barrier()
    circuit.measure(circuit.qubits, circuit.clbits)
    return circuit
