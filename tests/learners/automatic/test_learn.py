import re
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate, efficient_su2, quantum_volume, real_amplitudes
from qiskit.quantum_info import Clifford

import qiskit_paulilearn as pl
from qiskit_paulilearn import random
from qiskit_paulilearn.learners.automatic import candidates
from qiskit_paulilearn.results.models import BlockModel
from testbed.layered import brickwork, haar_layers, pairwise_ansatz
from testbed.staircases import ansatz
from testbed.truth import light_cone_error
from tests.support import Vault, assert_learned, clifford_circuit, rotations

SURE = {"delta": 1e-3}


@pytest.mark.parametrize(
    ("unitary", "method"),
    [
        (QuantumCircuit(2), "junta"),
        (random.random_junta(6, 2, seed=1), "junta"),
        (random.random_pauli_dimension(6, 3, seed=1), "pauli dimension"),
        (clifford_circuit(6, 1), "clifford"),
        (random.random_near_clifford(6, 2, seed=1), "near-clifford"),
        (random.random_sparse(7, 15, seed=1), "sparse"),
        (random.random_matchgate(6, seed=1).compose(clifford_circuit(6, 1)), "matchgate"),
    ],
)
def test_the_structure_is_found(unitary, method):
    result = pl.learn(unitary, seed=1, **SURE)
    assert_learned(result, unitary)
    assert result.method == method


@pytest.mark.parametrize(("algorithm", "is_sewn"), [("best", False), ("paper", True)])
def test_many_small_gates_are_layers_or_sewn(algorithm, is_sewn):
    unitary = QuantumCircuit(20)
    for qubit in range(20):
        unitary.ry(0.3 + 0.1 * qubit, qubit)
    result = pl.learn(unitary, metric="local", seed=1, algorithm=algorithm, **SURE)
    assert result.is_sewn == is_sewn
    assert result.converged
    assert "assumed" in result.promise
    image = dict(result.heisenberg("I" * 19 + "Z").to_list())
    assert [image["I" * 19 + p] for p in "XZ"] == pytest.approx(
        [-np.sin(0.3), np.cos(0.3)], abs=0.1
    )


@pytest.mark.parametrize("has_inverse", [True, False])
def test_a_small_shallow_circuit_comes_back_short(has_inverse):
    unitary = haar_layers(brickwork(4, 2), 1)
    result = pl.learn(unitary if has_inverse else pl.Oracle(unitary), seed=1, **SURE)
    assert_learned(result, unitary)
    assert result.to_circuit().count_ops()["cz"] == 9


def test_a_wide_shallow_circuit_needs_no_inverse():
    unitary = pairwise_ansatz(9, 1)
    result = pl.learn(pl.Oracle(unitary), metric="local", seed=1, **SURE)
    assert light_cone_error(unitary, result) <= result.error_bound <= 0.1
    assert result.structure == "2 layers with 8 two-qubit gates, 8 CZ"


def test_a_few_shallow_qubits_among_many_stay_a_junta():
    unitary = QuantumCircuit(8).compose(haar_layers(brickwork(3, 2), 1), [6, 1, 4])
    assert pl.learn(unitary, seed=1).qubits == (1, 4, 6)


def test_a_wide_clifford_is_exact():
    circuit = QuantumCircuit(60)
    circuit.h(0)
    circuit.cx(range(59), range(1, 60))
    circuit.y(31)
    result = pl.learn(circuit, seed=1)
    assert result.to_clifford() == Clifford(circuit)
    assert 59 <= len(result.span) <= 120


@pytest.mark.parametrize("inverse", [False, True])
def test_through_an_opaque_gate(inverse):
    unitary = random.random_near_clifford(3, 1, seed=1)
    assert_learned(
        Vault(unitary, inverse=inverse).learn(pl.learn, epsilon=0.2, **SURE), unitary, 0.2
    )


def test_a_multi_controlled_z_is_found_with_no_promise():
    gate = DiagonalGate([1] * 255 + [-1])
    assert_learned(pl.learn(gate, epsilon=0.3, seed=1, **SURE), gate, 0.3)


def test_the_promise_says_what_was_assumed():
    narrow, wide = (
        pl.learn(QuantumCircuit(n).compose(rotations(("X", 1)), [0]), seed=1) for n in (2, 12)
    )
    assert "nothing more is assumed" in narrow.promise
    assert "dimension at most 4. That is assumed" in wide.promise


def test_no_structure_stops_early_with_the_evidence_and_the_price():
    seen = []
    with pytest.raises(pl.PromiseViolationError, match=r"dimension at least 14.*\de\+0\d queries"):
        pl.learn(quantum_volume(7, seed=1), seed=1, progress=seen.append)
    assert seen[-1].queries < 3000


def test_a_circuit_beyond_the_simulator_says_so():
    with pytest.raises(pl.SimulationLimitError, match="backend="):
        pl.learn(quantum_volume(40, 12, seed=1), seed=1)


def test_a_wrong_answer_does_not_survive_the_fresh_circuits(monkeypatch):
    honest = candidates.learn_in_span

    def inverted(*arguments):
        estimate = yield from honest(*arguments)
        operator = estimate.model.operator
        return replace(estimate, model=BlockModel(replace(operator, blocks=operator.blocks.conj())))

    monkeypatch.setattr(candidates, "learn_in_span", inverted)
    unitary = rotations(("XZ", 1.0))
    result = pl.learn(pl.Oracle(unitary), seed=1, **SURE)
    assert result.method == "sparse"
    assert_learned(result, unitary)


def test_a_clifford_with_few_terms_still_comes_back_exactly():
    circuit = QuantumCircuit(20)
    circuit.cx(13, 2)
    circuit.s(2)
    assert pl.learn(circuit, seed=1).to_clifford() == Clifford(circuit)


@pytest.mark.parametrize("has_inverse", [True, False])
def test_an_ansatz_comes_back_as_a_staircase(has_inverse):
    unitary = ansatz(real_amplitudes, 8, 0, reps=1, entanglement="linear")
    result = pl.learn(unitary if has_inverse else pl.Oracle(unitary), epsilon=0.3, seed=1, **SURE)
    assert_learned(result, unitary, 0.3)
    assert result.structure == "1 sweep with 7 two-qubit gates, 7 CZ"
    assert "assumed" in result.promise


def test_a_dense_answer_is_shortened_for_few_queries():
    core = ansatz(efficient_su2, 5, 0, reps=1, entanglement="linear")
    unitary = QuantumCircuit(5).compose(core, [4, 1, 0, 3, 2])
    result = pl.learn(unitary, seed=1, **SURE)
    assert_learned(result, unitary)
    assert result.to_circuit().count_ops()["cz"] == 4
    dense_queries, dense_bound = result.history[-2]
    assert dense_bound <= 0.1
    assert result.queries < 1.2 * dense_queries


def test_a_refusal_is_short_and_its_price_can_be_paid():
    unitary, options = quantum_volume(7, seed=1), {"seed": 1, "epsilon": 1.0}
    with pytest.raises(pl.PromiseViolationError) as refusal:
        pl.learn(unitary, **options)
    assert len(str(refusal.value).split()) < 60
    assert any("image" in detail for detail in refusal.value.details)
    price = int(re.search(r"max_queries=(\d+)", str(refusal.value))[1])
    assert_learned(pl.learn(unitary, max_queries=price, **options), unitary, 1.0)


def test_no_price_is_quoted_beyond_the_limits():
    with pytest.raises(pl.PromiseViolationError) as refusal:
        pl.learn(quantum_volume(8, seed=1), seed=1, max_queries=10**8)
    assert "queries" not in str(refusal.value)


@pytest.mark.parametrize(("progress", "speaks"), [(False, True), (lambda _: None, False)])
def test_a_long_run_says_what_it_is_doing(progress, speaks, monkeypatch, caplog):
    monkeypatch.setattr("qiskit_paulilearn.execution.progress._FIRST_BEAT_SECONDS", 0)
    pl.learn(rotations(("XZ", 1.0)), seed=1, progress=progress)
    assert ("learn is " in caplog.text) == speaks
