from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error

import qiskit_paulilearn as pl
from qiskit_paulilearn.learners.blocks.choi_bootstrap import ChoiBootstrap
from qiskit_paulilearn.random import random_junta, random_pauli_dimension
from tests.support import Vault, assert_learned, diamond, rotations, seeds

SURE = {"delta": 1e-4}
UNITARY = random_junta(1, 1, seed=3)


class Restless(Vault):
    """A vault whose unitary is turned by `angle(job)`."""

    def __init__(self, angle):
        super().__init__(UNITARY)
        self._angle = angle

    def run(self, pubs, *, shots=None):
        self.current = UNITARY.compose(rotations(("Y", self._angle(self.num_jobs))))
        self._meanings["secret"] = self.current
        return super().run(pubs, shots=shots)


def test_an_opaque_gate_on_aer_costs_little_more_than_a_known_circuit():
    unitary = random_junta(3, 2, seed=1)
    result = Vault(unitary, inverse=False).learn(pl.learn_junta, 2, epsilon=0.01)
    assert result.converged
    assert result.queries < 15 * 4**2 / 0.01


@pytest.mark.parametrize("victim", [0, 3, -1], ids=["first", "middle", "last"])
def test_a_round_on_the_wrong_branch_is_caught_and_mended(victim, monkeypatch):
    take_root, steps = ChoiBootstrap._take_root, []
    wrong_round = None

    def faulty(self, known, residual, step):
        known = take_root(self, known, residual, step)
        if step.power:
            steps.append(step)
            if len(steps) - 1 == wrong_round:
                # A whole turn is what the residual at this power cannot show.
                turn = np.diag([1, np.exp(2j * np.pi / max(step.power, 2))])
                wrong = replace(known.operator, blocks=turn @ known.operator.blocks)
                return replace(known, operator=wrong)
        return known

    monkeypatch.setattr(ChoiBootstrap, "_take_root", faulty)
    clean = pl.learn_junta(UNITARY, 1, epsilon=0.003, seed=1, **SURE)
    wrong_round = victim % len(steps)
    steps.clear()
    mended = pl.learn_junta(UNITARY, 1, epsilon=0.003, seed=1, **SURE)
    assert_learned(mended, UNITARY, 0.003)
    assert mended.num_circuits > clean.num_circuits


def test_a_unitary_that_moves_between_rounds_is_not_claimed():
    vault = Restless(lambda job: 0.1 * job)
    with pytest.warns((pl.ConvergenceWarning, pl.DriftWarning), match="drift"):
        result = vault.learn(pl.learn_junta, 1, epsilon=0.01)
    assert not result.converged
    assert diamond(result.to_operator(), vault.current) <= result.error_bound


def test_pauli_noise_that_the_masks_cannot_see_is_measured():
    noise = NoiseModel(basis_gates=["cx", "rz", "rzz", "sx", "x"])
    noise.add_all_qubit_quantum_error(pauli_error([("ZZ", 0.03), ("II", 0.97)]), "rzz")
    unitary = QuantumCircuit(2)
    unitary.rzz(0.8, 0, 1)
    backend = AerSimulator(noise_model=noise, max_parallel_threads=1)
    with pytest.warns(pl.ConvergenceWarning, match="nois"):
        result = pl.learn_pauli_dimension(unitary, 1, epsilon=0.02, backend=backend, seed=1)
    assert result.error_bound > 2 * 0.03 + diamond(result.to_operator(), unitary)


def test_the_worst_term_that_a_loose_promise_allows_is_within_the_bound():
    gate = DiagonalGate(np.exp(0.06j * np.array([1, -1] + [0] * 14)))
    assert_learned(pl.learn_pauli_dimension(gate, 4, seed=1, **SURE), gate)


def test_the_span_grows_at_whatever_power_a_term_shows():
    unitary = rotations(("IIZ", 1.4), ("XYI", 0.02), ("ZIX", 4e-4))
    result = pl.learn_pauli_dimension(unitary, 4, epsilon=1e-4, seed=1, **SURE)
    assert_learned(result, unitary, 1e-4)
    assert len(result.span) == 3


@given(st.integers(50, 20_000), st.sampled_from([1, 3, None]), seeds)
@pytest.mark.filterwarnings("ignore::qiskit_paulilearn.ConvergenceWarning")
def test_any_limits_leave_a_true_bound(budget, max_power, seed):
    unitary = random_pauli_dimension(3, 3, seed=seed)
    limits = {"max_queries": budget, "max_power": max_power}
    result = pl.learn_pauli_dimension(unitary, 4, epsilon=1e-3, seed=seed, **limits, **SURE)
    assert result.queries <= budget
    assert diamond(result.to_operator(), unitary) <= result.error_bound
