"""Telling noise from a broken promise, and what the checks cost."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2

import qiskit_paulilearn as pl
from qiskit_paulilearn.random import random_junta
from testbed.model_device import model_device
from tests.support import diamond, noisy_simulator, rotations


def noisy_query(angle):
    """An RZZ, and a backend on which no other gate errs."""
    noise = NoiseModel(basis_gates=["cx", "rz", "rzz", "sx", "x"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.06, 2), "rzz")
    unitary = QuantumCircuit(2)
    unitary.rzz(angle, 0, 1)
    return unitary, AerSimulator(noise_model=noise, max_parallel_threads=1)


@pytest.mark.parametrize(
    ("learner", "angle", "arguments"),
    [(pl.learn_pauli_dimension, 0.8, (1,)), (pl.learn_clifford, np.pi / 2, ())],
)
def test_noise_inside_the_query_alone_breaks_no_promise(learner, angle, arguments):
    unitary, backend = noisy_query(angle)
    with pytest.warns(pl.ConvergenceWarning, match="noise"):
        result = learner(unitary, *arguments, backend=backend, seed=1)
    assert diamond(result.to_operator(), unitary) < 0.05
    assert result.nonunitarity == pytest.approx(0.06 * 15 / 16, rel=0.25)


def test_noise_inside_the_query_alone_is_no_proof_of_a_higher_dimension():
    unitary, backend = noisy_query(0.8)
    with pytest.warns(pl.ConvergenceWarning, match="did not accept"):
        verdict = pl.check_pauli_dimension(unitary, 1, backend=backend, seed=1)
    assert (verdict.accepted, verdict.converged, verdict.dimension) == (False, False, 1)


@pytest.mark.parametrize("is_noisy", [False, True])
def test_a_promise_that_is_broken_is_still_refused(is_noisy):
    unitary = rotations(("XY", 1.2), ("ZI", 0.9))
    backend = noisy_simulator() if is_noisy else AerSimulator(max_parallel_threads=1)
    with pytest.raises(pl.PromiseViolationError, match="at least 2 qubits"):
        pl.learn_junta(unitary, 1, backend=backend, seed=1)


def test_a_tester_accepts_under_noise_what_it_can_prove():
    verdict = pl.check_pauli_dimension(
        rotations(("XY", 1.2)), 1, backend=noisy_simulator(), epsilon=0.3, seed=1
    )
    assert (verdict.accepted, verdict.converged) == (True, True)


def test_terms_that_noise_hides_one_by_one_do_not_pass_the_tester_together():
    labels = [first + second for first in "IXYZ" for second in "IXYZ"][1:]
    unitary = rotations(*((label, 0.12) for label in labels))
    assert pl.frobenius_distance(unitary, np.eye(4)) > 0.2
    with pytest.warns(pl.ConvergenceWarning, match="did not accept"):
        assert not pl.check_pauli_dimension(
            unitary, 0, backend=noisy_simulator(), epsilon=0.2, seed=1
        )


def test_a_junta_on_a_device_takes_few_rounds_and_about_its_estimate():
    call = random_junta(4, 2, seed=3), 2
    options = {"backend": model_device().backend, "epsilon": 0.3}
    estimate = pl.estimate_cost(pl.learn_junta, *call, **options)
    result = pl.learn_junta(*call, seed=1, **options)
    assert result.converged
    assert estimate.rounds <= result.rounds <= 4
    for name in ("shots", "queries", "qpu_seconds"):
        assert 1 / 2 < getattr(result, name) / getattr(estimate, name) < 2
    assert "QPU seconds" in estimate.summary()


def test_a_worse_gate_changes_the_estimate():
    def shots(rate):
        noise = NoiseModel(basis_gates=["cz", "rz", "sx", "x"])
        noise.add_all_qubit_quantum_error(depolarizing_error(rate, 2), "cz")
        backend = AerSimulator(noise_model=noise)
        return pl.estimate_cost(
            pl.learn_junta, random_junta(2, 2, seed=1), 2, backend=backend
        ).shots

    assert shots(0.005) > 1.5 * shots(0.0005)


def test_checks_leave_alone_the_qubits_that_a_call_does_not_need():
    touched = set()

    class Witness(SamplerV2):
        def run(self, pubs, *, shots=None):
            for circuit, *_ in pubs:
                gates = [item for item in circuit.data if item.name != "barrier"]
                touched.update(circuit.find_bit(q).index for item in gates for q in item.qubits)
            return super().run(pubs, shots=shots)

    unitary = QuantumCircuit(5).compose(rotations(("XY", 1.2)), [3, 1])
    backend = noisy_simulator()
    adapter = pl.SamplerAdapter(Witness.from_backend(backend, seed=1), backend=backend)
    result = pl.learn_junta(unitary, 2, qubits=[3, 1], backend=adapter, epsilon=0.5, seed=1)
    assert result.nonunitarity > 0
    assert touched == {1, 3}
