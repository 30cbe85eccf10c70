"""Targets with chosen instructions, and the query in a circuit that was compiled for one."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Measure
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target

STANDARD = get_standard_gate_name_mapping()


def defined(name, matrix):
    body = QuantumCircuit(int(np.log2(len(Operator(matrix).data))), name=name)
    body.unitary(matrix, body.qubits)
    return body.to_gate()


def target_of(width, *instructions):
    """Each instruction is on every qubit, or comes with the qubits that it is on."""
    target = Target(num_qubits=width)
    for entry in (*instructions, Measure()):
        gate, places = entry if isinstance(entry, tuple) else (entry, None)
        gate = STANDARD[gate] if isinstance(gate, str) else gate
        target.add_instruction(gate, dict.fromkeys(places or [(q,) for q in range(width)]))
    return target


def inside_query(circuit):
    barriers = [i for i, item in enumerate(circuit.data) if item.name == "barrier"]
    inside = QuantumCircuit(circuit.qubits)
    for item in circuit.data[barriers[0] + 1 : barriers[-1]]:
        inside.append(item)
    return inside
