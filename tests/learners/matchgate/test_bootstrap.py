import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import SwapGate

import qiskit_paulilearn as pl
from qiskit_paulilearn.random import random_matchgate
from testbed.matchgates import Matchgate
from tests.support import assert_learned, clifford_circuit, diamond, seeds

SURE = {"delta": 1e-4}


@settings(derandomize=True, deadline=None, max_examples=10)
@given(seed=seeds, width=st.integers(1, 4), odd=st.booleans(), digits=st.integers(1, 6))
def test_forward_queries_reach_any_accuracy_at_the_predicted_cost(seed, width, odd, digits):
    unitary, options = random_matchgate(width, odd=odd, seed=seed), {"epsilon": 10.0**-digits}
    result = pl.learn_matchgate(pl.Oracle(unitary), seed=seed, **options, **SURE)
    assert_learned(result, unitary, **options)
    assert result.promise == "U is a matchgate."
    cost = pl.estimate_cost(pl.learn_matchgate, pl.Oracle(unitary), **options, **SURE)
    assert 0.5 < result.queries / cost.queries < 2


def test_one_query_a_circuit_will_do_if_there_is_no_clifford_to_find():
    unitary = random_matchgate(2, odd=True, seed=1)
    assert_learned(pl.learn_matchgate(pl.Oracle(unitary), max_power=1, seed=1, **SURE), unitary)
    with pytest.raises(pl.InvalidInputError, match="inverse"):
        pl.learn_matchgate(pl.Oracle(unitary), algorithm="paper")
    with pytest.raises(pl.InvalidInputError, match="max_power"):
        pl.learn_matchgate(unitary, max_power=1)


def test_too_wide_for_a_state_vector():
    matchgate = Matchgate.random(14, "C·M", seed=np.random.default_rng(1))
    result = pl.learn_matchgate(matchgate.circuit, epsilon=1.0, seed=1, **SURE)
    assert matchgate.error(result) <= result.error_bound <= 1.0
    assert result.queries < 100 * 14**3


@pytest.mark.parametrize("has_inverse", [False, True])
@pytest.mark.parametrize("angle", [0.004, 0.3, np.pi / 2])
def test_an_interaction_of_any_size_above_epsilon_is_refuted(angle, has_inverse):
    unitary = random_matchgate(3, seed=1)
    unitary.rzz(angle, 0, 1)
    unitary.compose(random_matchgate(3, seed=2), inplace=True)
    with pytest.raises(pl.PromiseViolationError, match="not those of a matchgate"):
        pl.learn_matchgate(unitary if has_inverse else pl.Oracle(unitary), epsilon=0.002, seed=1)


def test_a_clifford_beside_it_takes_an_inverse():
    unitary = random_matchgate(3, seed=1).compose(clifford_circuit(3, 1))
    with pytest.raises(pl.PromiseViolationError, match="other Paulis"):
        pl.learn_matchgate(pl.Oracle(unitary), seed=1)


def test_an_order_that_only_powers_reveal():
    unitary = QuantumCircuit(3)
    unitary.rxx(0.003, 0, 1)
    # Moving the CZ first would turn XX into XXZ, which is no matchgate.
    unitary.cz(1, 2)
    result = pl.learn_matchgate(unitary, epsilon=0.001, seed=1, **SURE)
    assert_learned(result, unitary, 0.001)
    assert result.structure.startswith("C·M")


@pytest.mark.parametrize("budget", [3_000, 40_000])
@pytest.mark.parametrize("unitary", [random_matchgate(3, seed=1), clifford_circuit(3, 1)])
def test_a_budget_leaves_a_true_bound(unitary, budget):
    with pytest.warns(pl.ConvergenceWarning, match="max_queries"):
        result = pl.learn_matchgate(unitary, epsilon=1e-3, max_queries=budget, seed=1, **SURE)
    assert result.queries <= budget
    assert diamond(result.to_operator(), unitary) <= result.error_bound < 5000 / budget


def test_the_hierarchy_is_learned_at_the_heisenberg_rate():
    unitary = random_matchgate(2, seed=1).compose(SwapGate())
    coarse, fine = (
        pl.learn_matchgate_hierarchy(unitary, 3, epsilon=epsilon, seed=1, **SURE)
        for epsilon in (0.1, 0.001)
    )
    assert_learned(fine, unitary, 0.001)
    assert fine.queries < 200 * coarse.queries
