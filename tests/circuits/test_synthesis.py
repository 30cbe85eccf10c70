from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford, random_unitary
from scipy.linalg import block_diag, expm, polar

from qiskit_paulilearn import GeneratingSet
from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.cliffords import QuarterTurns
from qiskit_paulilearn.algebra.pauli_sums import from_matrix
from qiskit_paulilearn.circuits.polar import append_polar_factor, num_polar_ancillas
from qiskit_paulilearn.circuits.sewing import sew
from qiskit_paulilearn.circuits.synthesis import (
    append_anticommuting_sum,
    append_block_operator,
    append_quarter_turns,
    evolution_circuit,
)
from qiskit_paulilearn.random import random_pauli_dimension, random_sparse
from tests.support import diamond, image_of, norm, rotations, seeds


def assert_exact(append, operator, matrix, ancillas=0, tolerance=1e-8):
    """With its global phase, and under a control."""
    n = len(matrix).bit_length() - 1
    for control, expected in ((None, matrix), (n, block_diag(np.eye(2**n), matrix))):
        circuit = QuantumCircuit(n + (control is not None) + ancillas)
        append(circuit, operator, control)
        assert norm(Operator(circuit).data[: len(expected), : len(expected)] - expected) < tolerance


@given(st.integers(0, 6), seeds)
def test_block_operator(k, seed):
    matrix = np.exp(0.3j) * Operator(random_pauli_dimension(3, k, seed=seed)).data
    assert_exact(append_block_operator, BlockOperator.from_pauli_sum(from_matrix(matrix)), matrix)


@given(st.integers(1, 7), seeds)
def test_anticommuting_sum(s, seed):
    matrix = Operator(random_sparse(3, s, seed=seed)).data
    assert_exact(append_anticommuting_sum, from_matrix(matrix), matrix)


@given(seeds)
def test_quarter_turns(seed):
    turns = QuarterTurns.of(random_clifford(3, seed=seed))
    assert_exact(append_quarter_turns, turns, turns.to_pauli_sum().to_matrix())


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_polar_circuit_errs_only_at_second_order(size, noise):
    unitary = rotations(*[("XY", 1.3), ("ZI", 1.9), ("YY", 0.8)][:size])
    terms = from_matrix(Operator(unitary).data)
    terms.coeffs += noise * np.random.default_rng(1).normal(size=len(terms))
    distance = norm(terms.to_matrix() - Operator(unitary).data)
    factor, ancillas = polar(terms.to_matrix())[0], num_polar_ancillas(terms)
    assert_exact(append_polar_factor, terms, factor, ancillas, 3 * distance**2 + 1e-8)


@pytest.mark.parametrize(
    "generators", [GeneratingSet.majorana(2), GeneratingSet(["XY", "-ZI", "IZ", "YI"])]
)
def test_sewing_exact_images_gives_the_unitary_beside_its_inverse(generators):
    unitary = random_unitary(4, seed=1)
    images = [BlockOperator.from_matrix(image_of(unitary, pauli)) for pauli in generators.paulis]
    appenders = [partial(lambda o, c, q: append_block_operator(c, o, q), image) for image in images]
    assert Operator(sew(generators, appenders, 0)) == unitary.adjoint().tensor(unitary)


@pytest.mark.parametrize(
    ("labels", "tolerance"),
    [
        (["ZZIII", "IZZII", "IIIIX"], 1e-9),
        (["IIIXY", "IIIZI"], 1e-9),
        (["XYIII", "IZZII", "IIXXI", "IIIYZ"], 2e-4),
    ],
)
def test_evolution(labels, tolerance):
    hamiltonian = SparsePauliOp(labels, [0.2, -0.1, 0.15, 0.05][: len(labels)])
    assert diamond(evolution_circuit(hamiltonian), expm(-1j * hamiltonian.to_matrix())) < tolerance
