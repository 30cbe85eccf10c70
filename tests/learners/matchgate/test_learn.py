import pytest
from qiskit import QuantumCircuit

import qiskit_paulilearn as pl
from qiskit_paulilearn.random import random_junta, random_matchgate
from tests.support import Vault, assert_learned, clifford_circuit, diamond, image_of, norm

SURE = {"delta": 1e-4}


@pytest.mark.parametrize("odd", [False, True])
@pytest.mark.parametrize("order", ["a matchgate", "M·C", "C·M"])
def test_either_parity_and_order_comes_back_on_n_qubits(order, odd):
    matchgate, clifford = random_matchgate(4, odd=odd, seed=1), clifford_circuit(4, 2)
    forms = {"M·C": clifford.compose(matchgate), "C·M": matchgate.compose(clifford)}
    unitary = forms.get(order, matchgate)
    result = pl.learn_matchgate(unitary, seed=1, **SURE)
    assert_learned(result, unitary)
    assert result.structure.startswith(order)
    assert result.to_circuit().num_qubits == 4
    for label in ("XIII", "-IYZX"):
        assert norm(result.heisenberg(label).to_matrix() - image_of(unitary, label)) <= 0.1


def test_through_an_opaque_gate():
    unitary = random_matchgate(3, odd=True, seed=1).compose(clifford_circuit(3, 1))
    assert_learned(Vault(unitary).learn(pl.learn_matchgate, epsilon=0.2, **SURE), unitary, 0.2)


@pytest.mark.parametrize(
    "unitary", [QuantumCircuit(3), clifford_circuit(3, 1), random_matchgate(1, seed=1)]
)
def test_degenerate_matchgates(unitary):
    assert_learned(pl.learn_matchgate(unitary, seed=1, **SURE), unitary)


def test_an_interaction_is_refuted_except_under_frobenius():
    with pytest.raises(pl.PromiseViolationError, match="not those of a matchgate"):
        pl.learn_matchgate(random_junta(3, 3, seed=1), seed=1)
    unitary = random_matchgate(3, seed=1)
    unitary.rzz(0.04, 0, 2)
    with pytest.raises(pl.PromiseViolationError, match="other Paulis"):
        pl.learn_matchgate(unitary, epsilon=0.02, seed=1)
    result = pl.learn_matchgate(unitary, metric="frobenius", epsilon=0.4, seed=1, **SURE)
    assert 0.015 < pl.frobenius_distance(result, unitary) <= result.error_bound <= 0.4


def test_a_faint_matchgate_before_a_clifford_keeps_its_bound():
    unitary = QuantumCircuit(1)
    unitary.rz(0.05, 0)
    unitary.sx(0)
    results = [pl.learn_matchgate(unitary, seed=seed) for seed in range(40)]
    assert sum(diamond(r.to_operator(), unitary) > r.error_bound for r in results) <= 0.05 * 40


@pytest.mark.parametrize("learner", [pl.learn_matchgate, pl.learn])
def test_under_frobenius_a_rough_fit_does_not_end_the_search(learner):
    unitary = QuantumCircuit(1)
    unitary.rz(0.3, 0)
    unitary.sx(0)
    result = learner(unitary, metric="frobenius", seed=1, **SURE)
    assert pl.frobenius_distance(result, unitary) <= result.error_bound <= 0.1
