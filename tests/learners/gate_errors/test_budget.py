from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import Operator, SparsePauliOp, process_fidelity
from qiskit.transpiler import CouplingMap

import qiskit_paulilearn as pl
from testbed.transmons import EAGLE, HERON, Chip, DeviceSampler, TransmonPair, planted_terms
from testbed.transmons.experiments import EFFECTS, learn_on, prediction_error, random_circuit

FAULTY = TransmonPair(EAGLE, planted_terms(1), **EFFECTS["all four"])
PLAIN = TransmonPair(HERON, planted_terms(2, 0.006))


@cache
def learned(device):
    return learn_on(device, seed=1)


def assert_near(figure, truth):
    assert figure.is_determined
    assert abs(figure.value - truth) < 4 * figure.standard_error


def test_the_terms_are_true_on_transmons_with_every_everyday_effect():
    outcome = learned(FAULTY)
    assert np.abs(outcome.scores).max() < 4
    assert outcome.standard_errors.max() <= 0.001
    assert outcome.warnings == []
    assert outcome.result.shots <= 250_000


def test_the_gates_budget_is_the_devices():
    (gate,) = learned(FAULTY).result.gates
    assert (gate.name, gate.qubits) == ("ecr", (0, 1))
    assert_near(gate.infidelity, FAULTY.infidelity)
    assert_near(gate.coherent_infidelity, FAULTY.coherent_infidelity)
    assert_near(gate.leakage, FAULTY.mean_leakage)
    assert gate.leakage.standard_error < 3e-4
    parts = gate.coherent_infidelity, gate.stochastic_infidelity, gate.leakage
    assert gate.infidelity.value == pytest.approx(sum(part.value for part in parts), rel=0.01)
    assert gate.reported_infidelity == pytest.approx(FAULTY.infidelity)
    assert gate.channel.is_cptp(atol=1e-8)
    on_two_levels = 1 - process_fidelity(gate.channel, Operator(FAULTY.target))
    assert on_two_levels == pytest.approx(gate.infidelity.value - gate.leakage.value, rel=0.05)


def test_the_qubits_errors_are_the_devices():
    result = learned(FAULTY).result
    for qubit, errors in enumerate(result.qubit_errors):
        assert_near(errors.reads_1_for_0, FAULTY.readout[qubit][0])
        assert_near(errors.reads_0_for_1, FAULTY.readout[qubit][1])
        assert_near(errors.preparation_tilt[1], FAULTY.preparation_tilt[qubit])
        assert_near(errors.measurement_tilt[1], FAULTY.measurement_tilt[qubit])
        assert_near(errors.detuning_khz, FAULTY.detuning_khz[qubit])
    (coupling,) = result.couplings
    assert_near(coupling.khz, FAULTY.zz_khz)
    assert coupling.khz.standard_error < 10


def test_pauli_rates_that_the_gate_mixes_are_given_together():
    result = learned(PLAIN).result
    assert {"IX+ZX", "IY+ZY", "XI+XZ", "YI+YZ", "ZZ"} <= result.gates[0].pauli_rates.keys()
    assert "IX+ZX" in result.undetermined[0]


@pytest.mark.parametrize(
    ("effect", "cause"),
    [
        ({"heating": 0.01}, "depends on the gate before it"),
        ({"correlated_readout": 0.02}, "readout error that depends on both"),
        ({"jump": SparsePauliOp("IZ", 0.004)}, "jumps from circuit to circuit"),
    ],
)
def test_an_effect_outside_the_model_is_named_and_covered(effect, cause):
    outcome = learn_on(TransmonPair(HERON, planted_terms(3), **effect), seed=1)
    assert "explains qubits [0, 1] poorly" in outcome.warnings[0]
    assert cause in outcome.warnings[0]
    assert np.abs(outcome.scores).max() < 4


def test_a_delay_gives_the_detunings_and_the_static_zz_in_khz():
    device, wait = TransmonPair(HERON, zz_khz=40, detuning_khz=(12, -25)), QuantumCircuit(2)
    wait.delay(400, unit="ns")
    backend = DeviceSampler(device, seed=1).adapter()
    result = pl.learn_coherent_error(wait, wait, backend=backend, precision=0.001, seed=1)
    for gate, truth in zip(result.gates, device.detuning_khz, strict=True):
        assert gate.title.startswith("delay(4e-07 s)")
        assert_near(gate.frequencies_khz["Z"], truth)
    (coupling,) = [each for each in result.couplings if each.during == "delay"]
    assert_near(coupling.khz, device.zz_khz)
    assert coupling.khz.standard_error < 1


def test_a_chip_with_static_zz_has_true_terms_and_a_budget_for_every_gate():
    planted = SparsePauliOp.from_sparse_list([("XY", [2, 3], 0.006), ("ZX", [1, 2], 0.006)], 5)
    couplers = [(0, 1), (1, 2), (2, 3), (3, 4)]
    chip = Chip(couplers, [(0, 1), (3, 2)], planted, zz_khz=30, depolarizing=[0.002, 0.01])
    options = {"precision": 0.002, "max_power": 16, "coupling_map": CouplingMap(couplers)}
    backend = DeviceSampler(chip, seed=1).adapter()
    result = pl.learn_coherent_error(chip.target, chip.target, backend=backend, seed=1, **options)
    truth = dict(zip(chip.hamiltonian.paulis, chip.hamiltonian.coeffs.real, strict=True))
    assert max(abs(h - truth.get(pauli, 0)) / error for pauli, h, error in result.terms) < 4.5
    assert [gate.title for gate in result.gates] == ["cz on 0, 1", "cz on 3, 2", "id on 4"]
    assert result.gates[1].terms[0].pauli.to_label() == "XY"
    assert_near(result.gates[1].stochastic_infidelity, 0.01 * 15 / 16)
    assert [coupling.qubits for coupling in result.couplings] == couplers


def test_the_noise_model_predicts_new_circuits():
    rng = np.random.default_rng(1)
    circuits = [random_circuit(PLAIN.target, 12, rng) for _ in range(6)]
    assert prediction_error(learned(PLAIN).result.to_noise_model(), PLAIN, circuits) < 0.01


def test_the_noise_model_is_on_the_physical_qubits_with_any_clear_tilt():
    backend = DeviceSampler(TransmonPair(measurement_tilt=(0.2, 0)), seed=1)
    gate = backend.device.target
    adapter = backend.adapter(physical_qubits=[1, 0])
    result = pl.learn_coherent_error(gate, gate, backend=adapter, max_power=1, seed=1)
    errors = result.to_noise_model().to_dict()["errors"]
    on_measure = [each for each in errors if each["operations"] == ["measure"]]
    assert [each["gate_qubits"] for each in on_measure if each["type"] == "qerror"] == [[(0,)]]
    assert result.qubit_errors[1].measurement_tilt[1].value == pytest.approx(0.2, abs=0.04)


def test_the_budget_is_saved_and_the_data_set_is_not(tmp_path):
    result = learned(FAULTY).result
    result.save(tmp_path / "result.json")
    loaded = pl.load(tmp_path / "result.json")
    assert loaded.budget_table() == result.budget_table()
    assert loaded.gates[0].channel == result.gates[0].channel
    assert loaded.dataset is None


def test_a_runs_own_data_can_be_fitted_again(tmp_path):
    result = learned(PLAIN).result
    result.dataset.save(tmp_path / "counts.json")
    fit = pl.fit_gate_errors(pl.read_counts(tmp_path / "counts.json"))
    assert fit.shots == result.shots
    again = {term.pauli: term.coefficient for term in fit.gates[0].terms}
    assert max(abs(again[pauli] - h) / error for pauli, h, error in result.terms) < 0.5


def test_a_result_with_no_budget_says_so():
    result = pl.learn_coherent_error(CXGate(), CXGate(), algorithm="paper", epsilon=0.5, seed=1)
    assert (result.gates, result.dataset) == ([], None)
    with pytest.raises(pl.InvalidInputError, match="no error budget"):
        result.to_noise_model()


def test_a_cap_cuts_shots_only_where_it_must_and_keeps_the_depth():
    free = learned(PLAIN).result
    roomy = learn_on(PLAIN, seed=1, max_qpu_seconds=1.3 * free.qpu_seconds).result
    assert roomy.shots == free.shots
    tight = learn_on(PLAIN, seed=1, max_qpu_seconds=free.qpu_seconds / 5)
    assert tight.result.qpu_seconds <= free.qpu_seconds / 5
    assert tight.result.queries / tight.result.shots > 10
    assert np.abs(tight.scores).max() < 4
