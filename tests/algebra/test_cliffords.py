import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, SwapGate
from qiskit.quantum_info import Clifford, Operator, random_clifford

from qiskit_paulilearn.algebra.cliffords import QuarterTurns
from tests.support import clifford_circuit, seeds


@given(st.integers(1, 4), seeds)
def test_quarter_turns_multiply_to_the_clifford(n, seed):
    clifford = random_clifford(n, seed=seed)
    assert Operator(QuarterTurns.of(clifford).to_pauli_sum()).equiv(clifford.to_operator())


@pytest.mark.parametrize("gate", [CXGate(), CZGate(), SwapGate()])
def test_a_scrambled_involution_stays_small(gate):
    circuit = QuantumCircuit(30)
    circuit.append(gate, [4, 17])
    scrambler = clifford_circuit(30, 1)
    turns = QuarterTurns.of(Clifford(scrambler.compose(circuit).compose(scrambler.inverse())))
    assert len(turns.to_pauli_sum()) == 4
