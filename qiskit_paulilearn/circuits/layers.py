"""Qiskit circuits from one- and two-qubit matrices."""

from collections.abc import Iterable, Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.synthesis import OneQubitEulerDecomposer

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.algebra.weyl import Weyl


def matrix_circuit(gates: Iterable[Gate], num_qubits: int) -> QuantumCircuit:
    """Return a circuit with one matrix for each gate."""
    circuit = QuantumCircuit(num_qubits)
    for qubits, matrix in gates:
        circuit.append(UnitaryGate(matrix, check_input=False), qubits[::-1], copy=False)
    return circuit


def cz_circuit(gates: Sequence[Gate], cz_counts: Sequence[int], num_qubits: int) -> QuantumCircuit:
    """Return a circuit of ``u`` and ``cz``, with a given number of CZs for each gate."""
    circuit, euler = QuantumCircuit(num_qubits), OneQubitEulerDecomposer("U")
    waiting = np.tile(np.eye(2, dtype=complex), (num_qubits, 1, 1))

    def flush(qubits: Iterable[int]) -> None:
        for qubit in qubits:
            circuit.u(*euler.angles(waiting[qubit]), qubit)
            waiting[qubit] = np.eye(2)

    for (qubits, matrix), count in zip(gates, cz_counts, strict=True):
        stages = Weyl.of(matrix).around_czs(count) if len(qubits) == 2 else [matrix]
        for index, singles in enumerate(stages):
            if index:
                flush(qubits)
                circuit.cz(*qubits)
            waiting[list(qubits)] = singles @ waiting[list(qubits)]
    flush(range(num_qubits))
    return circuit
