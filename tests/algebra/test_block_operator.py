import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Operator, SparsePauliOp, random_pauli, random_unitary

from qiskit_paulilearn.algebra.binary import to_vectors
from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.matrices import centred_generator, evolution
from qiskit_paulilearn.random import random_pauli_dimension
from tests.support import image_of, seeds


@given(st.integers(0, 6), seeds)
def test_conversions_and_heisenberg_match_dense_matrices(k, seed):
    matrix = Operator(random_pauli_dimension(4, k, seed=seed))
    operator = BlockOperator.from_pauli_sum(SparsePauliOp.from_operator(matrix, atol=1e-12, rtol=0))
    pauli = random_pauli(4, group_phase=True, seed=seed)
    wider = Frame.of(operator.frame.span.extended(to_vectors(pauli)[None]))
    assert operator.frame.dimension == k
    assert np.allclose(operator.to_pauli_sum().to_matrix(), matrix.data)
    assert np.allclose(operator.in_frame(wider).to_pauli_sum().to_matrix(), matrix.data)
    assert np.allclose(operator.heisenberg(pauli).to_matrix(), image_of(matrix, pauli))


def test_tiny_terms_survive():
    terms = SparsePauliOp(["II", "XY"], [1, 1e-10j])
    assert len(BlockOperator.from_pauli_sum(terms).to_pauli_sum()) == 2


@pytest.mark.parametrize("phase", [0, 1.3, np.pi])
def test_generator_is_centred_once_for_all_blocks(phase):
    basis = random_unitary(2, seed=1).data
    energies = np.array([[0.1, 0.5], [-0.5, -0.5]])
    hamiltonians = np.array([basis @ np.diag(row) @ basis.conj().T for row in energies])
    assert np.allclose(
        centred_generator(np.exp(1j * phase) * evolution(hamiltonians)), hamiltonians
    )
