import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCXGate, RZGate, TGate
from qiskit.quantum_info import Clifford, Operator, SparsePauliOp, random_pauli

import qiskit_paulilearn as pl
from qiskit_paulilearn.random import random_junta, random_near_clifford
from tests.support import Vault, assert_learned, clifford_circuit, noisy_simulator, seeds

SURE = {"delta": 1e-4}


def test_twenty_qubits_come_back_exactly_through_an_opaque_gate():
    circuit = clifford_circuit(20, 1).compose(random_pauli(20, seed=2).to_instruction())
    vault = Vault(circuit)
    result = vault.learn(pl.learn_clifford)
    pauli = random_pauli(20, seed=3)
    assert result.to_clifford() == Clifford(circuit) == Clifford(result.to_circuit())
    assert result.heisenberg(pauli).equiv(SparsePauliOp(pauli.evolve(circuit)))
    assert (result.error_bound, vault.max_width, vault.max_power) == (0, 20, 2)


@given(st.integers(1, 5), seeds)
def test_random_cliffords_come_back_exactly(n, seed):
    circuit = clifford_circuit(n, seed)
    result = pl.learn_clifford(circuit, seed=seed)
    assert result.to_clifford() == Clifford(circuit)
    assert Operator(result.to_sparse_pauli_op()).equiv(circuit)


def test_noise_is_outvoted_and_reported():
    circuit = clifford_circuit(3, 1)
    with pytest.warns(pl.ConvergenceWarning, match="noise"):
        result = pl.learn_clifford(circuit, backend=noisy_simulator(), epsilon=0.01, seed=1)
    assert result.to_clifford() == Clifford(circuit)
    assert result.nonunitarity > 0


@pytest.mark.parametrize("gate", [TGate(), CCXGate(), RZGate(0.25)])
def test_other_gates_are_not_taken_for_cliffords(gate):
    with pytest.raises(pl.PromiseViolationError, match="not a Clifford"):
        pl.learn_clifford(gate, seed=1)


@given(st.integers(0, 4), seeds)
def test_near_clifford(nullity, seed):
    unitary = random_near_clifford(4, nullity, seed=seed)
    result = pl.learn_near_clifford(unitary, nullity, seed=seed, **SURE)
    assert_learned(result, unitary)
    assert result.to_circuit().num_qubits == 4


def test_three_rotations_inside_six_qubits_through_an_opaque_gate():
    unitary = clifford_circuit(6, 1).compose(random_near_clifford(6, 3, seed=1))
    assert_learned(Vault(unitary).learn(pl.learn_near_clifford, 3, **SURE), unitary)


def test_alternating_juntas_and_cliffords():
    unitary = QuantumCircuit(5)
    for k in (1, 2):
        unitary = unitary.compose(random_junta(5, k, seed=k)).compose(clifford_circuit(5, k))
    result = pl.learn_near_clifford(unitary, 6, seed=1, **SURE)
    assert_learned(result, unitary)
    with pytest.raises(pl.InvalidInputError, match="not learned as a Clifford"):
        result.to_clifford()


def test_a_rotation_too_faint_for_the_images_is_recovered():
    unitary = random_near_clifford(4, 1, seed=1)
    unitary.rx(0.03, 2)
    assert_learned(pl.learn_near_clifford(unitary, 2, epsilon=0.01, seed=1, **SURE), unitary, 0.01)


def test_too_small_a_nullity_is_refuted():
    with pytest.raises(pl.PromiseViolationError, match="nullity of at least 3"):
        pl.learn_near_clifford(CCXGate(), 2, seed=1)
