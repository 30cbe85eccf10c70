import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit.library import CCZGate
from qiskit.quantum_info import Operator, SparsePauliOp

import qiskit_paulilearn as pl
from qiskit_paulilearn.learners.sparse import algorithm
from qiskit_paulilearn.random import random_pauli_dimension, random_sparse
from tests.support import assert_learned, diamond, rotations, seeds

SURE = {"delta": 1e-4}


def real_sum(*weights):
    labels = ["IIX", "IIY", "IXZ", "IYZ", "XZZ", "YZZ"][: len(weights)]
    return SparsePauliOp(labels, np.array(weights) / np.linalg.norm(weights)).to_matrix()


@settings(derandomize=True, deadline=None, max_examples=8)
@given(seed=seeds, terms=st.integers(2, 7), spare=st.integers(0, 1), digits=st.integers(2, 6))
def test_anticommuting_terms_take_forward_queries_at_the_heisenberg_rate(
    seed, terms, spare, digits
):
    unitary, epsilon = random_sparse(3, terms, seed=seed), 10.0**-digits
    result = pl.learn_sparse(pl.Oracle(unitary), terms + spare, epsilon=epsilon, seed=seed, **SURE)
    assert_learned(result, unitary, epsilon)
    assert result.queries < 50_000 + 1000 / epsilon


def test_faint_terms_join_the_sum_as_the_power_grows():
    unitary = real_sum(0.8, -0.6, 4e-3, -3e-4)
    result = pl.learn_sparse(unitary, 5, epsilon=1e-4, seed=1, **SURE)
    assert_learned(result, unitary, 1e-4)
    assert result.structure == "4 Pauli terms (rounding: anticommuting)"


def test_faint_terms_that_commute_go_to_the_blocks():
    unitary = Operator(rotations(("ZZI", 0.002))).data @ real_sum(0.8, 0.6)
    result = pl.learn_sparse(unitary, 4, epsilon=1e-4, seed=1, **SURE)
    assert_learned(result, unitary, 1e-4)
    assert result.structure == "4 Pauli terms (rounding: small span)"


@pytest.mark.parametrize(
    ("unitary", "s"),
    [
        (real_sum(0.8, 0.6, 2e-3), 2),
        (real_sum(0.8, 0.6, 2e-3, 2e-3), 3),
        (rotations(("IZ", 1.4), ("XI", 0.004)), 2),
        (rotations(("IZ", 1.4), ("XI", 0.004)), 3),
    ],
)
def test_a_faint_term_too_many_is_refused(unitary, s):
    with pytest.raises(pl.PromiseViolationError, match=f"more than s = {s}"):
        pl.learn_sparse(unitary, s, epsilon=1e-4, seed=1)


def test_a_small_span_is_bootstrapped_and_a_boolean_function_stays_exact():
    for unitary in (random_pauli_dimension(3, 3, seed=1), CCZGate()):
        result = pl.learn_sparse(unitary, 8, epsilon=1e-4, seed=1, **SURE)
        assert_learned(result, unitary, 1e-4)
        assert result.queries < 1000 / 1e-4
    assert diamond(result.to_operator(), unitary) < 1e-9


def test_staying_exact_does_not_hang_on_how_the_rounding_is_worded(monkeypatch):
    fit = algorithm._fit
    monkeypatch.setattr(algorithm, "_fit", lambda *data: fit(*data)._replace(structure="reworded"))
    result = pl.learn_sparse(CCZGate(), 8, epsilon=1e-3, seed=1, **SURE)
    assert diamond(result.to_operator(), CCZGate()) < 1e-9


@pytest.mark.parametrize(
    "unitary", [random_sparse(3, 5, seed=1), random_pauli_dimension(3, 2, seed=1)]
)
def test_a_budget_leaves_a_true_bound(unitary):
    with pytest.warns(pl.ConvergenceWarning, match="max_queries"):
        result = pl.learn_sparse(unitary, 5, epsilon=1e-4, max_queries=60_000, seed=1, **SURE)
    assert result.queries <= 60_000
    assert diamond(result.to_operator(), unitary) <= result.error_bound < 0.03
