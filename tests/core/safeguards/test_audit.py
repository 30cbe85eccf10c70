"""Bounds on a device whose every gate is faulty, against the unitary that really ran."""

import numpy as np
import pytest
from qiskit import QuantumCircuit

import qiskit_paulilearn as pl
from testbed.model_device import in_native_gates, model_device, what_runs
from tests.support import diamond, rotations

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_paulilearn.ConvergenceWarning")
ERROR = {"ZZ": 0.03, "IX": 0.04, "YI": -0.02}


def learn_on_device(learner, circuit, *arguments, error=ERROR, **options):
    device, native = model_device(error=error), in_native_gates(circuit)
    result = learner(native, *arguments, backend=device.backend, seed=1, **options)
    return result, diamond(what_runs(native, device.unitary), result.to_operator())


def cz(width=2):
    circuit = QuantumCircuit(width)
    circuit.cz(0, 1)
    return circuit


@pytest.mark.parametrize("algorithm", ["best", "paper"])
def test_the_gate_under_test_is_not_trusted_to_measure_itself(algorithm):
    result, error = learn_on_device(pl.learn_junta, cz(), 2, algorithm=algorithm)
    assert error < 0.06
    assert error <= result.error_bound < 0.15


def test_a_wide_unitary_that_looks_like_the_identity_has_a_bound_that_holds():
    circuit = cz(6).compose(cz(6))
    device = model_device(error={"ZZ": 0.01})
    result = pl.learn_junta(circuit, 0, backend=device.backend, seed=1)
    assert result.qubits == ()
    assert diamond(what_runs(circuit, device.unitary), result.to_operator()) <= result.error_bound


@pytest.mark.parametrize(
    ("learner", "arguments"),
    [(pl.learn_pauli_dimension, (2,)), (pl.learn_clifford, ())],
)
def test_coherent_errors_outside_the_promised_family_are_in_the_bound(learner, arguments):
    result, error = learn_on_device(learner, cz(), *arguments)
    assert 2 * result.nonunitarity < error <= result.error_bound < 3 * error


def test_a_qubit_whose_gates_should_cancel_is_audited_too():
    circuit = rotations(("IY", 1.1))
    for _ in range(8):
        circuit.cz(0, 1)
        circuit.barrier()
    device = model_device(error={"ZI": 0.01})
    native = in_native_gates(circuit)
    result = pl.learn_pauli_dimension(native, 1, backend=device.backend, epsilon=0.5, seed=1)
    native.data = [item for item in native.data if item.name != "barrier"]
    assert result.qubits == (0,)
    assert diamond(what_runs(native, device.unitary), result.to_operator()) > 0.15
    assert diamond(what_runs(native, device.unitary), result.to_operator()) <= result.error_bound


def test_too_wide_to_audit_it_allows_for_coherence_and_says_so():
    circuit = QuantumCircuit(6)
    circuit.cz([0, 2, 4], [1, 3, 5])
    result, error = learn_on_device(pl.learn_clifford, circuit, error={"ZZ": 0.02, "IX": 0.02})
    assert 2 * result.nonunitarity < error <= result.error_bound < 0.7
    assert "coherent errors" in result.promise


def test_faulty_pulses_between_the_queries_are_not_taken_for_the_unitary():
    result, error = learn_on_device(pl.learn_junta, rotations(("Y", 0.7)), 1, epsilon=0.005)
    assert not result.converged
    assert max(error, 0.01 * np.pi / 2 * 0.8) <= result.error_bound < 0.08
