import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RXXGate, UGate, UnitaryGate
from qiskit.quantum_info import random_unitary
from qiskit.transpiler import CouplingMap

from qiskit_paulilearn.execution.fingerprint import fingerprint_unitary, is_same_unitary
from qiskit_paulilearn.inputs.oracle import resolve_queries
from testbed.other_signs import other_signs


def controlled(gate, num_controls):
    circuit = QuantumCircuit(gate.num_qubits + num_controls)
    for qubits in (circuit.qubits, circuit.qubits[::-1]):
        circuit.append(gate.control(num_controls, annotated=True), qubits)
    return circuit


def routed(angle):
    circuit = QuantumCircuit(2)
    circuit.u(angle, 0.2, 0.9, 0)
    circuit.cx(0, 1)
    options = {"basis_gates": ["cz", "rz", "sx"], "initial_layout": [0, 2], "seed_transpiler": 1}
    return transpile(circuit, coupling_map=CouplingMap.from_line(3), **options)


def fingerprints(unitary):
    gates = resolve_queries(unitary)
    return [fingerprint_unitary(gate.circuit) for gate in (gates.forward, gates.inverse)]


@pytest.mark.parametrize(
    "build",
    [
        lambda angle: controlled(UGate(angle, 0.2, 0.9), 1),
        lambda angle: controlled(RXXGate(angle), 2),
        lambda angle: controlled(UnitaryGate(random_unitary(4, seed=1).power(angle)), 1),
        routed,
    ],
)
def test_a_unitary_is_recognised_however_lapack_decomposed_it_and_another_is_not(build):
    same, other = build(0.7), build(0.7 + 1e-6)
    stored = fingerprints(same)
    with other_signs():
        assert all(map(is_same_unitary, stored, fingerprints(same)))
        assert not any(map(is_same_unitary, stored, fingerprints(other)))
