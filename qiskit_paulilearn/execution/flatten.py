"""Turn any accepted form of a unitary into one plain circuit."""

from typing import Any

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.circuit.library import DiagonalGate, UnitaryGate
from qiskit.quantum_info import Clifford

from qiskit_paulilearn.errors import InvalidInputError


def flatten(unitary: Any) -> QuantumCircuit:
    """Return a plain circuit for a unitary."""
    if isinstance(unitary, Clifford):
        unitary = unitary.to_circuit()
    if not isinstance(unitary, QuantumCircuit):
        gate = unitary if isinstance(unitary, Instruction) else UnitaryGate(np.asarray(unitary))
        unitary = QuantumCircuit(gate.num_qubits)
        unitary.append(gate, unitary.qubits)
    flat = QuantumCircuit(unitary.num_qubits, global_phase=unitary.global_phase)
    for item in unitary.remove_final_measurements(inplace=False).data:
        qubits = [unitary.find_bit(qubit).index for qubit in item.qubits]
        operation = item.operation
        if item.name in ("measure", "reset"):
            raise InvalidInputError(f"The circuit holds a {item.name}.")
        if (
            item.is_standard_gate()
            or isinstance(operation, UnitaryGate | DiagonalGate)
            or operation.definition is None
        ):
            flat.append(operation, qubits)
        else:
            flat.compose(flatten(operation.definition), qubits, inplace=True)
    return flat


def opaque_names(flat: QuantumCircuit) -> frozenset[str]:
    """Name the gates of a flat circuit that have no definition."""
    return frozenset(
        item.name
        for item in flat.data
        if not item.is_standard_gate()
        and item.name not in ("unitary", "diagonal", "barrier", "delay")
    )
