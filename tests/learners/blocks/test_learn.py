from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCZGate, DiagonalGate
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp

import qiskit_paulilearn as pl
from qiskit_paulilearn.random import random_block_diagonal, random_junta, random_pauli_dimension
from tests.support import Vault, assert_learned, diamond, image_of, norm, rotations, seeds

# A bound may fail with chance δ, so the tests that check one on many inputs ask for a tiny δ.
SURE = {"delta": 1e-4}


@given(st.integers(0, 5), st.integers(0, 1), seeds)
def test_scrambled_unitaries_are_learned_in_their_span(k, slack, seed):
    unitary = random_pauli_dimension(4, k, seed=seed)
    result = pl.learn_pauli_dimension(unitary, k + slack, seed=seed, **SURE)
    assert_learned(result, unitary)
    assert len(result.span) <= k


@pytest.mark.parametrize(("a", "b"), [(0, 0), (0, 1), (1, 0), (2, 1), (1, 3), (0, 6)])
def test_block_diagonal(a, b):
    unitary = random_block_diagonal(a + b + 1, a, b, seed=a + 7 * b)
    assert_learned(
        pl.learn_block_diagonal(unitary, a, b, epsilon=0.02, seed=1, **SURE), unitary, 0.02
    )


def test_junta_among_a_hundred_qubits():
    core, wide = random_junta(3, 3, seed=1), QuantumCircuit(100)
    result = pl.learn_junta(wide.compose(core, [5, 70, 99]), 3, epsilon=0.05, seed=1, **SURE)
    circuit = result.to_circuit()
    assert result.qubits == (5, 70, 99)
    assert [circuit.find_bit(qubit).index for qubit in circuit.data[0].qubits] == [5, 70, 99]
    assert diamond(circuit.data[0].operation, core) <= result.error_bound <= 0.05
    image = SparsePauliOp.from_operator(image_of(core, "IYI")).apply_layout([5, 70, 99], 100)
    difference = image - result.heisenberg(Pauli("Y").apply_layout([70], 100))
    assert np.linalg.norm(difference.simplify().coeffs) <= 0.05
    with pytest.raises(pl.InvalidInputError, match=r"2\^100 x 2\^100"):
        result.to_operator()


@pytest.mark.parametrize(
    ("learner", "arguments"),
    [(pl.learn_junta, [2]), (pl.learn_pauli_dimension, [4]), (pl.learn_block_diagonal, [1, 1])],
)
def test_forward_queries_to_an_opaque_gate_suffice(learner, arguments):
    unitary = random_block_diagonal(3, 1, 1, seed=2)
    assert_learned(Vault(unitary, inverse=False).learn(learner, *arguments, **SURE), unitary)


def test_known_qubits_need_no_ancilla():
    unitary = QuantumCircuit(4).compose(random_junta(2, 2, seed=1), [3, 1])
    vault = Vault(unitary, inverse=False)
    assert_learned(vault.learn(pl.learn_junta, 2, qubits=[3, 1], **SURE), unitary)
    assert vault.max_width == 4


@pytest.mark.parametrize(("algorithm", "constant"), [("best", 14), ("paper", 100)])
@pytest.mark.parametrize("k", [1, 2])
def test_queries_scale_as_one_over_epsilon(k, algorithm, constant):
    unitary = random_junta(3, k, seed=k)
    coarse, fine = (
        pl.learn_junta(unitary, k, epsilon=e, algorithm=algorithm, seed=1) for e in (1e-2, 1e-3)
    )
    assert fine.queries <= constant * 4**k / 1e-3
    assert np.log10(fine.queries / coarse.queries) <= 1.1
    assert fine.history[-1] == (fine.queries, fine.error_bound)


@pytest.mark.parametrize("use_inverse", [False, True])
@pytest.mark.parametrize(("learner", "k"), [(pl.learn_junta, 2), (pl.learn_pauli_dimension, 2)])
def test_a_faint_rotation_beside_a_large_one_is_found(learner, k, use_inverse):
    unitary = rotations(("IIZ", 1.4), ("XII", 0.004))
    result = learner(unitary, k, epsilon=0.002, use_inverse=use_inverse, seed=1, **SURE)
    assert_learned(result, unitary, 0.002)
    assert result.qubits == (0, 2)


@pytest.mark.parametrize(("algorithm", "k", "saving"), [("paper", 4, 5), ("best", 5, 1.2)])
def test_the_inverse_makes_a_loose_promise_cheaper(algorithm, k, saving):
    unitary = rotations(("I" * (k - 1) + "Z", 1.4))
    plain, amplified = (
        pl.learn_junta(unitary, k, use_inverse=flag, algorithm=algorithm, seed=1)
        for flag in (False, True)
    )
    assert amplified.queries < plain.queries / saving


@pytest.mark.parametrize("learner", [partial(pl.learn_junta, k=3), pl.learn])
def test_a_loose_promise_costs_a_small_factor(learner):
    unitary, options = random_junta(4, 2, seed=1), {"epsilon": 1e-4, "seed": 1, **SURE}
    loose = learner(unitary, **options)
    assert_learned(loose, unitary, 1e-4)
    assert loose.queries < 5 * pl.learn_junta(unitary, 2, **options).queries


def test_the_papers_rounds_name_a_loose_promise_as_what_stopped_them():
    with pytest.warns(pl.ConvergenceWarning, match="rounds ran out.*promise no more"):
        pl.learn_junta(random_junta(3, 2, seed=1), 3, epsilon=1e-4, algorithm="paper", seed=1)


def test_a_multi_controlled_z_is_not_taken_for_the_identity():
    gate = DiagonalGate([1] * 255 + [-1])
    assert_learned(pl.learn_pauli_dimension(gate, 8, seed=1, **SURE), gate)


@pytest.mark.parametrize(
    "matrix", [np.eye(4), np.exp(2j) * np.eye(4), Pauli("YZ").to_matrix(), np.diag([1, -1, -1, -1])]
)
@pytest.mark.parametrize("learner", [pl.learn_junta, pl.learn_pauli_dimension])
def test_degenerate_unitaries(learner, matrix):
    assert_learned(learner(matrix, 2, epsilon=0.01, seed=1, **SURE), matrix, 0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda u: pl.learn_junta(u, 2, seed=1), "at least 3 qubits"),
        (lambda u: pl.learn_junta(u, 2, qubits=[0, 1], seed=1), "acts on qubits"),
        (lambda u: pl.learn_pauli_dimension(u, 2, seed=1), "dimension at least 3"),
        (lambda u: pl.learn_block_diagonal(u, 1, 1, seed=1), r"\(1, 1\)-block-diagonal"),
    ],
)
def test_too_small_a_promise_is_refuted(call, message):
    with pytest.raises(pl.PromiseViolationError, match=message):
        call(CCZGate())


@pytest.mark.parametrize("stray", ["XI", "YZ", "ZI", "ZX"])
def test_a_violation_too_faint_for_one_query_shows_under_powers(stray):
    with pytest.raises(pl.PromiseViolationError):
        pl.learn_junta(rotations(("IZ", 0.4), (stray, 0.02)), 1, epsilon=0.002, seed=1)


@pytest.mark.filterwarnings("ignore::qiskit_paulilearn.ConvergenceWarning")
def test_a_leaking_block_diagonal_unitary_is_projected_and_its_leak_is_in_the_bound():
    unitary = random_block_diagonal(3, 1, 1, seed=1).compose(rotations(("XXZ", 0.08)))
    vault = Vault(unitary, inverse=False)
    result = vault.learn(pl.learn_block_diagonal, 1, 1, **SURE)
    assert vault.max_width > 3
    assert "seen outside" in result.promise
    assert diamond(result.to_operator(), unitary) <= min(result.error_bound, 0.15)


@pytest.mark.parametrize(("learner", "k"), [(pl.learn_junta, 2), (pl.learn_pauli_dimension, 4)])
def test_frobenius_tolerates_a_tail_and_counts_it(learner, k):
    tail = rotations(*[(label, 0.04) for label in ("XIIII", "IYIIZ", "IIZXI")])
    unitary = tail.compose(random_junta(2, 2, seed=1), [0, 1])
    result = learner(unitary, k, metric="frobenius", seed=1, **SURE)
    assert result.qubits == (0, 1)
    assert 0.034 < pl.frobenius_distance(result, unitary) <= result.error_bound <= 0.1
    with pytest.warns(pl.ConvergenceWarning, match="approximately"):
        tight = learner(unitary, k, metric="frobenius", epsilon=0.03, seed=1, **SURE)
    assert pl.frobenius_distance(tight, unitary) <= tight.error_bound


@pytest.mark.parametrize("angle", [2.0, np.pi])
def test_frobenius_spends_no_more_on_qubits_that_hold_little_of_the_unitary(angle):
    options = {"qubits": [0], "metric": "frobenius", "seed": 1, **SURE}
    unitary = rotations(("IZ", 0.5), ("XI", angle))
    with pytest.warns(pl.ConvergenceWarning, match="approximately"):
        result = pl.learn_junta(unitary, 1, **options)
    assert pl.frobenius_distance(result, unitary) <= result.error_bound + 1e-9
    assert result.queries < 2 * pl.learn_junta(rotations(("IZ", 0.5)), 1, **options).queries


def test_local_metric_bounds_every_single_qubit_image():
    unitary = random_junta(3, 2, seed=1)
    result = pl.learn_junta(unitary, 2, metric="local", seed=1, **SURE)
    for pauli in pl.GeneratingSet.single_qubit(3).paulis:
        assert (
            norm(result.heisenberg(pauli).to_matrix() - image_of(unitary, pauli))
            <= result.error_bound
        )
    assert Operator(result.to_sparse_pauli_op()).equiv(result.to_operator())
