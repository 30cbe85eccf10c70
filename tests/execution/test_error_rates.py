import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import process_fidelity
from qiskit_aer.noise import (
    NoiseModel,
    coherent_unitary_error,
    depolarizing_error,
    thermal_relaxation_error,
)

from qiskit_paulilearn.execution.error_rates import ErrorRates, error_rates


def twice():
    circuit = QuantumCircuit(3)
    circuit.cx([0, 0], [1, 1])
    return circuit


def test_a_target_gives_process_infidelities_and_its_dead_couplers_are_left_out():
    target = GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], seed=0).target
    target["cx"][0, 1].error, target["cx"][1, 2].error = 0.08, 1.0
    assert error_rates(twice(), target, None) == pytest.approx((1 - 0.9**2, 0.1))


def test_a_noise_model_stands_in_for_a_target_with_no_rates():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.16, 2), "cx")
    assert error_rates(twice(), None, noise) == pytest.approx((1 - 0.85**2, 0.15))
    noise.add_quantum_error(coherent_unitary_error(RZZGate(0.02).to_matrix()), "cx", [0, 1], False)
    assert error_rates(twice(), None, noise).query == pytest.approx(2e-4, rel=1e-3)
    assert error_rates(twice(), None, None) == ErrorRates(None, None)


def test_a_delay_counts_with_the_decay_that_aer_gives_it():
    target = GenericBackendV2(2, seed=1).target
    query, times = QuantumCircuit(2), target.qubit_properties[1]
    query.delay(20, 1, "us")
    decay = thermal_relaxation_error(times.t1, times.t2, 2e-5).to_quantumchannel()
    assert error_rates(query, target, None).query == pytest.approx(1 - process_fidelity(decay))
