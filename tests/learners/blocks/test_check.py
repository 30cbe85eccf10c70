import pytest

import qiskit_paulilearn as pl
from tests.support import Vault, rotations


@pytest.mark.parametrize("use_inverse", [False, True])
@pytest.mark.parametrize(("k", "accepted"), [(0, False), (2, False), (3, True), (9, True)])
def test_verdict(k, accepted, use_inverse):
    vault = Vault(rotations(("XYI", 1.2), ("IZZ", 2.0), ("YII", 0.25)), inverse=use_inverse)
    verdict = vault.learn(pl.check_pauli_dimension, k, use_inverse=use_inverse, delta=1e-4)
    assert verdict.accepted is accepted
    assert bool(verdict) is accepted
    assert verdict.converged


def test_the_inverse_saves_queries_quadratically():
    unitary = rotations(("XY", 1.2))
    plain, amplified = (
        pl.check_pauli_dimension(unitary, 1, epsilon=0.01, use_inverse=flag, seed=1)
        for flag in (False, True)
    )
    assert plain.accepted
    assert amplified.accepted
    assert amplified.queries < plain.queries / 30


def test_a_budget_leaves_acceptance_unproven():
    with pytest.warns(pl.ConvergenceWarning, match="max_queries"):
        verdict = pl.check_pauli_dimension(rotations(("XY", 1.2)), 1, max_queries=10, seed=1)
    assert not verdict.converged
