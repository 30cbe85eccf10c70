import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCZGate, SwapGate
from qiskit.quantum_info import Operator, Statevector, random_statevector

import qiskit_paulilearn as pl
from qiskit_paulilearn.random import random_pauli_dimension, random_sparse
from tests.support import Vault, assert_learned, clifford_circuit, diamond, rotations

SURE = {"delta": 1e-4}


def scrambled(gate):
    scrambler = clifford_circuit(4, 1)
    return scrambler.compose(gate, range(gate.num_qubits)).compose(scrambler.inverse())


@pytest.mark.parametrize(
    ("unitary", "s", "rounding"),
    [
        (random_sparse(6, 13, seed=1), 13, "anticommuting"),
        (scrambled(SwapGate()), 4, "commuting"),
        (scrambled(CCZGate()), 8, "commuting"),
        (random_pauli_dimension(4, 4, seed=1), 16, "small span"),
    ],
)
def test_each_rounding_through_an_opaque_gate(unitary, s, rounding):
    result = Vault(unitary, inverse=False).learn(pl.learn_sparse, s, epsilon=0.2, **SURE)
    assert_learned(result, unitary, 0.2)
    assert result.is_unitary
    assert f"rounding: {rounding})" in result.structure
    assert len(result.to_sparse_pauli_op()) <= s
    if rounding == "commuting":
        assert diamond(result.to_operator(), unitary) < 1e-9


def test_without_a_rounding_the_circuit_is_the_polar_factor():
    matrix = (
        np.cos(0.9) * np.eye(64) + 1j * np.sin(0.9) * Operator(random_sparse(6, 11, seed=1)).data
    )
    result = pl.learn_sparse(matrix, 12, seed=1, **SURE)
    assert not result.is_unitary
    assert "not unitary" in result.summary()
    assert diamond(result.to_operator(), matrix) <= result.error_bound <= 0.1
    circuit, state = result.to_circuit(), random_statevector(64, seed=1)
    ancillas = Statevector.from_int(0, 2 ** (circuit.num_qubits - 6))
    expected = ancillas.tensor(state.evolve(result.to_operator()))
    assert np.linalg.norm(ancillas.tensor(state).evolve(circuit).data - expected.data) < 0.03


def test_cost_does_not_depend_on_the_width():
    core = random_sparse(3, 7, seed=1)
    narrow, wide = (
        pl.learn_sparse(QuantumCircuit(n).compose(core, [0, 1, n - 1]), 7, seed=1) for n in (3, 80)
    )
    assert wide.converged
    assert wide.qubits == (0, 1, 79)
    assert wide.queries <= 2 * narrow.queries


@pytest.mark.parametrize("use_inverse", [False, True])
def test_a_faint_term_is_found(use_inverse):
    unitary = rotations(("XZ", 0.06))
    result = pl.learn_sparse(unitary, 3, epsilon=0.03, use_inverse=use_inverse, seed=1, **SURE)
    assert_learned(result, unitary, 0.03)


def test_a_nearly_hermitian_unitary_is_not_claimed_exact():
    unitary = QuantumCircuit(2)
    unitary.cp(np.pi + 0.02, 0, 1)
    assert_learned(pl.learn_sparse(unitary, 4, seed=1, **SURE), unitary)


def test_too_many_terms_are_refused_except_under_frobenius():
    unitary = rotations(("IZ", 1.4), ("XI", 0.15))
    with pytest.raises(pl.PromiseViolationError, match="more than s = 2"):
        pl.learn_sparse(unitary, 2, seed=1)
    result = pl.learn_sparse(unitary, 2, metric="frobenius", epsilon=0.2, seed=1, **SURE)
    assert 0.07 < pl.frobenius_distance(result, unitary) <= result.error_bound <= 0.2
