import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.algebra.binary import to_vectors
from qiskit_paulilearn.learners.gate_errors.error_terms import distance_bound


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(2, 8))
def test_the_bound_covers_a_known_difference_and_is_exact_on_few_qubits(seed, width):
    rng = np.random.default_rng(seed)
    terms = [
        ("".join(rng.choice(list("XYZ"), 2)), rng.choice(width, 2, replace=False), rng.normal())
        for _ in range(12)
    ]
    difference = SparsePauliOp.from_sparse_list(terms, width)
    spread = np.ptp(np.linalg.eigvalsh(difference.to_matrix()))
    draws = np.tile(difference.coeffs.real, (2, 1))
    bound = distance_bound(to_vectors(difference.paulis), draws, 0.05)
    assert spread - 1e-9 <= bound <= 2 * np.abs(difference.coeffs).sum() + 1e-9
    if width <= 6:
        assert bound == pytest.approx(spread)
