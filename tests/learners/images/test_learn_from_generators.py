import threading
from functools import partial

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZGate, TGate
from qiskit.quantum_info import Operator, Pauli

import qiskit_paulilearn as pl
from qiskit_paulilearn.random import random_junta, random_matchgate, random_near_clifford
from tests.support import Vault, assert_learned, clifford_circuit, diamond, image_of, norm

SURE = {"delta": 1e-3}
NESTED = partial(
    pl.learn_from_generators, generators=["Y", "Z"], learner=lambda u: pl.learn_junta(u, 1)
)


@pytest.mark.parametrize(
    ("unitary", "generators", "learner"),
    [
        (random_junta(2, 2, seed=1), "single-qubit", partial(pl.learn_pauli_dimension, k=4)),
        (random_junta(2, 2, seed=2), ["XY", "-ZI", "IZ", "YI", "XX"], partial(pl.learn_junta, k=2)),
        (random_matchgate(2, odd=True, seed=1), "majorana", partial(pl.learn_sparse, s=4)),
        (random_matchgate(2, seed=2), "majorana", pl.learn_matchgate),
        (clifford_circuit(3, 1), "majorana", pl.learn_clifford),
        (
            random_near_clifford(2, 1, seed=1),
            "single-qubit",
            partial(pl.learn_near_clifford, nullity=2),
        ),
        (random_junta(1, 1, seed=1), pl.GeneratingSet(["X", "-Y"]), NESTED),
        (random_junta(2, 1, seed=1), "single-qubit", lambda u, **options: pl.learn(u, **options)),
    ],
)
def test_any_learner_sews_the_unitary_beside_its_inverse(unitary, generators, learner):
    result = pl.learn_from_generators(unitary, generators, learner, epsilon=0.3, seed=1, **SURE)
    assert_learned(result, unitary, 0.3)
    matrix, pauli = Operator(unitary), -Pauli("YXZ"[: unitary.num_qubits])
    assert result.is_sewn
    assert (
        diamond(result.to_circuit(), matrix.adjoint().tensor(matrix)) <= result.error_bound + 1e-9
    )
    assert norm(result.heisenberg(pauli).to_matrix() - image_of(unitary, pauli)) <= 0.3


def test_images_share_their_jobs_through_an_opaque_gate():
    jobs = []
    for width in (1, 4):
        unitary = QuantumCircuit(width)
        unitary.u(0.9, 2.0, 4.4, unitary.qubits)
        vault, learner = Vault(unitary), partial(pl.learn_pauli_dimension, k=2)
        result = vault.learn(
            pl.learn_from_generators, "single-qubit", learner, metric="local", epsilon=0.4
        )
        assert pl.local_distance(result, unitary) <= result.error_bound <= 0.4
        jobs.append(vault.num_jobs)
    assert jobs[1] < 2 * jobs[0]


def test_the_papers_algorithm_is_run_and_priced_whichever_call_asks_for_it():
    def spent_and_priced(outer, inner):
        def learner(oracle):
            return pl.learn_sparse(oracle, 2, algorithm=inner)

        call = RZGate(0.7), ["X", "Z"], learner
        options = {"algorithm": outer, "epsilon": 0.02}
        cost = pl.estimate_cost(pl.learn_from_generators, *call, **options)
        return pl.learn_from_generators(*call, seed=1, **options).queries, cost.queries

    spent, priced = paper = spent_and_priced("paper", "paper")
    assert spent_and_priced("paper", "best") == spent_and_priced("best", "paper") == paper
    assert priced / 3 < spent < 3 * priced
    assert spent_and_priced("best", "best")[0] < spent / 3


def test_a_violation_names_the_image_and_leaves_no_thread_behind():
    before = set(threading.enumerate())
    with pytest.raises(pl.PromiseViolationError, match="U†·X0·U"):
        pl.learn_from_generators(TGate(), ["X", "Z"], partial(pl.learn_sparse, s=1), seed=1)
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


@pytest.mark.parametrize(
    ("generators", "learner", "message"),
    [
        ("pauli", pl.learn, "single-qubit"),
        (["XI", "ZI", "IX", "IZ"], pl.learn, "width"),
        (["X", "Z"], pl.learn_sparse, "partial"),
        (["X", "Z"], "sparse", "function"),
        (["X", "Z"], lambda oracle: np.eye(2), "did not pass"),
        (["X", "Z"], partial(pl.learn_sparse, s=0), "s is 0"),
    ],
)
def test_bad_arguments_cost_no_shot(generators, learner, message):
    vault = Vault(random_junta(1, 1, seed=1))
    with pytest.raises(pl.InvalidInputError, match=message):
        vault.learn(pl.learn_from_generators, generators, learner)
    assert vault.shots == 0
