import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCXGate, CCZGate, CPhaseGate, CZGate, SwapGate, TGate
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp

import qiskit_paulilearn as pl
from qiskit_paulilearn.random import random_matchgate
from tests.support import Vault, assert_learned, clifford_circuit, diamond

CONTROLLED_T = QuantumCircuit(2).compose(CPhaseGate(np.pi / 4))


def between_cliffords(gate, n):
    return (
        clifford_circuit(n, 1).compose(gate, range(gate.num_qubits)).compose(clifford_circuit(n, 2))
    )


@pytest.mark.parametrize("gate", [TGate(), CCZGate(), CCXGate()])
def test_third_level_is_exact(gate):
    unitary = between_cliffords(gate, 3)
    result, matrix = Vault(unitary).learn(pl.learn_clifford_hierarchy, 3), Operator(unitary)
    assert result.error_bound == 0
    assert diamond(result.to_operator(), unitary) < 1e-9
    assert Operator(result.to_circuit()).equiv(matrix.adjoint().tensor(matrix))


def test_third_level_needs_no_matrix():
    unitary = QuantumCircuit(14)
    unitary.h(2)
    unitary.ccz(2, 7, 13)
    unitary.t(13)
    result = pl.learn_clifford_hierarchy(unitary, 3, seed=1)
    core = QuantumCircuit(3)
    core.h(0)
    core.ccz(0, 1, 2)
    core.t(2)
    truth = SparsePauliOp.from_operator(Operator(core).adjoint().dot(Pauli("XII")).dot(core))
    assert result.heisenberg("X" + 13 * "I").equiv(truth.apply_layout([2, 7, 13], 14))
    expansion = SparsePauliOp.from_operator(Operator(core)).apply_layout([2, 7, 13], 14)
    overlap = (result.to_sparse_pauli_op().adjoint() @ expansion).simplify()
    assert np.abs(overlap.coeffs) == pytest.approx([1])


def test_controlled_t_is_at_level_four_and_not_three():
    result = Vault(CONTROLLED_T).learn(pl.learn_clifford_hierarchy, 4)
    assert_learned(result, CONTROLLED_T, 1e-8)
    with pytest.raises(pl.PromiseViolationError, match="not at level 3"):
        pl.learn_clifford_hierarchy(CONTROLLED_T, 3, seed=1)


def test_first_levels():
    assert_learned(pl.learn_clifford_hierarchy(pl.Oracle(Pauli("YZ")), 1), Pauli("YZ"), 0)
    assert_learned(pl.learn_clifford_hierarchy(CZGate(), 2, seed=1), CZGate(), 0)
    with pytest.raises(pl.PromiseViolationError, match="not at level 1"):
        pl.learn_clifford_hierarchy(CZGate(), 1, seed=1)


@pytest.mark.parametrize("gate", [SwapGate(), CZGate()])
def test_swap_and_cz_are_at_matchgate_level_three_and_not_two(gate):
    unitary = QuantumCircuit(2).compose(gate)
    result = Vault(unitary).learn(pl.learn_matchgate_hierarchy, 3, epsilon=0.3, delta=1e-3)
    assert_learned(result, unitary, 0.3)
    with pytest.raises(pl.PromiseViolationError, match="not at level 2"):
        pl.learn_matchgate_hierarchy(gate, 2, seed=1)


def test_first_matchgate_levels():
    majoranas = SparsePauliOp(["IX", "YZ"], [0.6, -0.8]).to_matrix()
    assert_learned(pl.learn_matchgate_hierarchy(majoranas, 1, delta=1e-4, seed=1), majoranas)
    matchgate = random_matchgate(3, odd=True, seed=1)
    assert_learned(pl.learn_matchgate_hierarchy(matchgate, 2, delta=1e-4, seed=1), matchgate)
    with pytest.raises(pl.PromiseViolationError, match="not a Majorana"):
        pl.learn_matchgate_hierarchy(Pauli("ZZ"), 1, seed=1)


def test_a_high_level_on_many_qubits_is_refused_with_its_size():
    with pytest.raises(pl.InvalidInputError, match="8,000 images"):
        pl.learn_clifford_hierarchy(QuantumCircuit(10), 4)
