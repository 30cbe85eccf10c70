import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import DiagonalGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, SparsePauliOp, random_unitary
from scipy.linalg import expm

from qiskit_paulilearn.compilation.synthesis import (
    count_cx,
    expand,
    placed_gates,
    reduce_cx,
)


def lowered(circuit):
    return reduce_cx(expand(placed_gates(circuit), circuit.num_qubits, keep=()))


@pytest.mark.parametrize("angle", [1e-9, 4e-5, 0.3])
@pytest.mark.parametrize(
    ("terms", "num_cx"), [(["ZY"], 2), (["XY", "ZX"], 2), (["XX", "YY", "ZZ", "IZ"], 3)]
)
def test_two_qubit_unitaries_near_the_identity_are_exact(angle, terms, num_cx):
    generator = SparsePauliOp(terms, angle * np.arange(1, len(terms) + 1)).to_matrix()
    circuit = QuantumCircuit(2)
    circuit.unitary(expm(1j * generator), [1, 0])
    compiled = lowered(circuit)
    np.testing.assert_allclose(Operator(compiled).data, Operator(circuit).data, rtol=0, atol=1e-11)
    assert count_cx(compiled) == num_cx


@pytest.mark.parametrize("angle", [1e-9, 4e-5, 0.06])
def test_merging_saves_gates_and_keeps_small_rotations(angle):
    circuit = QuantumCircuit(2)
    circuit.rzz(angle, 0, 1)
    circuit.rx(angle, 0)
    circuit.cx(0, 1)
    compiled = lowered(circuit)
    np.testing.assert_allclose(Operator(compiled).data, Operator(circuit).data, rtol=0, atol=1e-11)
    assert count_cx(compiled) < 3


def test_wide_gates_expand_with_their_phase():
    circuit = QuantumCircuit(4)
    circuit.unitary(random_unitary(8, seed=1), [3, 0, 2])
    circuit.append(DiagonalGate(np.exp(1j * np.arange(8) ** 2)), [1, 3, 0])
    circuit.ccz(0, 2, 1)
    circuit.ecr(3, 1)
    compiled = lowered(circuit)
    assert set(compiled.count_ops()) == {"u", "cx"}
    assert Operator(compiled) == Operator(circuit)


def test_every_standard_gate_expands():
    for gate in get_standard_gate_name_mapping().values():
        if isinstance(gate, Gate):
            circuit = QuantumCircuit(4)
            circuit.append(gate, range(gate.num_qubits))
            circuit.assign_parameters(np.arange(circuit.num_parameters) + 0.3, inplace=True)
            assert Operator(lowered(circuit)) == Operator(circuit), gate.name
