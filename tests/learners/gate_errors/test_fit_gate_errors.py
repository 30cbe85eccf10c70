from itertools import product

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import CCXGate, CZGate, RXGate, RYGate, RZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SuperOp
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, depolarizing_error
from qiskit_aer.primitives import SamplerV2

import qiskit_paulilearn as pl
from testbed.transmons import EAGLE, HERON, TransmonPair, planted_terms
from testbed.transmons.experiments import fit_on, random_circuit

NOISE, OVER_X, OVER_Y, IDLE_Z = 1e-4, 2e-3, -1e-3, 4e-4
DEPOLARISED = depolarizing_error(4 / 3 * NOISE, 1).to_quantumchannel()
GATES = {
    "Gx": SuperOp(RXGate(np.pi / 2 + OVER_X)).compose(DEPOLARISED),
    "Gy": SuperOp(RYGate(np.pi / 2 + OVER_Y)).compose(DEPOLARISED),
    "Gi": SuperOp(RZGate(IDLE_Z)).compose(DEPOLARISED),
}


def tomography_file(path, lengths, gates=GATES, shots=50):
    """Gate set tomography of one qubit with perfect readout, so that many counts are zero."""

    def matrix(word):
        total = np.eye(4)
        for letter in word.split("G")[1:]:
            total = gates[f"G{letter}"].data @ total
        return total

    rng, lines = np.random.default_rng(1), ["## Columns = 0 count, 1 count"]
    fiducials = ["", "Gx", "Gy", "GxGx"]
    germs = ["Gx", "Gy", "Gi", "GxGy", "GxGxGy", "GxGyGi"]
    for length, germ, first, last in product(lengths, germs, fiducials, fiducials):
        power = max(1, length // germ.count("G"))
        whole = matrix(last) @ np.linalg.matrix_power(matrix(germ), power) @ matrix(first)
        ones = rng.binomial(shots, np.clip(whole[3, 0].real, 0, 1))
        lines.append(f"{first}({germ})^{power}{last} {shots - ones} {ones}")
    path.write_text("\n".join(lines) + "\n")
    return pl.read_counts(path)


def term(gate, label):
    return next(term for term in gate.terms if term.pauli.to_label() == label)


def sampled(circuits, noise, shots=256):
    options = {"backend_options": {"noise_model": noise, "max_parallel_threads": 1}}
    return pl.Dataset(
        circuits, SamplerV2(seed=1, options=options).run(circuits, shots=shots).result()
    )


def test_deep_tomography_of_one_qubit_gives_its_angles_and_infidelities(tmp_path):
    fit = pl.fit_gate_errors(tomography_file(tmp_path / "counts.txt", 2 ** np.arange(13)))
    gates = {gate.name: gate for gate in fit.gates}
    for name, axis, angle in (("Gx", "X", OVER_X), ("Gy", "Y", OVER_Y), ("Gi", "Z", IDLE_Z)):
        _, coefficient, error = term(gates[name], axis)
        assert abs(coefficient - angle / 2) < 4 * error < 1e-4
        value, error, _ = gates[name].stochastic_infidelity
        assert abs(value - NOISE) < 4 * error < NOISE
        assert min(rate.value for rate in gates[name].pauli_rates.values()) >= 0
    assert "errors are smallest" in fit.gauge
    assert not fit.shortfall

    fit.save(tmp_path / "fit.json")
    loaded = pl.load(tmp_path / "fit.json")
    assert (type(loaded), loaded.to_dict()) == (pl.GateErrorFit, fit.to_dict())


def test_long_circuits_alone_get_wide_errors_and_a_warning_that_names_the_lack(tmp_path):
    gates = GATES | {"Gi": SuperOp(RZGate(0.09)), "Gx": SuperOp(RXGate(1.6))}
    data = tomography_file(tmp_path / "counts.txt", [256, 512], gates, 500)
    with pytest.warns(pl.ConvergenceWarning, match="lack of shorter circuits"):
        fit = pl.fit_gate_errors(data)
    _, coefficient, error = term(next(gate for gate in fit.gates if gate.name == "Gi"), "Z")
    assert abs(coefficient - 0.045) < 4 * error


def test_what_the_circuits_cannot_tell_is_named_and_gets_no_small_error():
    circuits = [QuantumCircuit(2) for _ in range(4)]
    for depth, circuit in enumerate(circuits):
        circuit.cz([0] * (depth + 1), [1] * (depth + 1))
        circuit.measure_all()
    fit = pl.fit_gate_errors(pl.Dataset(circuits, [{"00": 1000}] * 4))
    assert term(fit.gates[0], "ZZ").standard_error > 0.1
    assert not fit.gates[0].infidelity.is_determined
    assert "ZZ" in fit.undetermined[0]


@pytest.mark.parametrize("is_designed", [True, False])
def test_designed_and_random_circuits_give_a_transmons_terms(is_designed):
    effects = {"zz_khz": 80, "detuning_khz": (20, -10), "preparation_tilt": (0.1, 0)}
    device = TransmonPair(HERON if is_designed else EAGLE, planted_terms(4), **effects)
    rng = np.random.default_rng(1)
    if is_designed:
        circuits = pl.design_gate_experiment(device.target, seed=1)
    else:
        circuits = [
            random_circuit(device.target, depth, rng) for depth in rng.integers(13, size=150)
        ]
    outcome = fit_on(device, circuits, seed=1)
    assert np.abs(outcome.scores).max() < 4
    assert outcome.standard_errors.max() < (0.001 if is_designed else 0.004)
    assert outcome.result.couplings[0].khz.value == pytest.approx(80, abs=35)


def test_separate_gates_on_a_wide_device_are_fitted_apart_whatever_the_bits():
    target = QuantumCircuit(7)
    target.cx(5, 1)
    target.sx(3)
    noise = NoiseModel(["rz", "sx", "x", "cx"])
    error = Operator(np.eye(4)).dot(RZGate(0.08), [0])
    noise.add_quantum_error(coherent_unitary_error(error), "cx", [5, 1])
    noise.add_readout_error(ReadoutError([[0.9, 0.1], [0, 1]]), [1])
    circuits = []
    for index, circuit in enumerate(pl.design_gate_experiment(target, precision=0.01, seed=1)):
        if circuit.count_ops().get("cx", 0) < 9:
            circuits.append(circuit := circuit.remove_final_measurements(inplace=False))
            circuit.add_register(ClassicalRegister(1, "a"), ClassicalRegister(2, "b"))
            read = [(3, 5, 1), (1, 3, 5), (5, 3)][index % 3]
            circuit.measure(read, range(len(read)))
    fit = pl.fit_gate_errors(sampled(circuits, noise))
    (gate,) = [gate for gate in fit.gates if gate.name == "cx"]
    assert (gate.qubits, gate.terms[0].pauli.to_label()) == ((5, 1), "IZ")
    assert gate.terms[0].coefficient == pytest.approx(0.04, abs=4 * gate.terms[0].standard_error)
    readout = {errors.qubit: errors.reads_1_for_0.value for errors in fit.qubit_errors}
    assert readout == pytest.approx({1: 0.1, 3: 0, 5: 0}, abs=0.02)


def test_a_design_for_a_backend_runs_on_it_as_it_is():
    backend = GenericBackendV2(4, ["cz", "rz", "sx", "x"], coupling_map=[[0, 1], [1, 3]], seed=1)
    adapter = pl.SamplerAdapter(backend=backend, physical_qubits=[1, 3])
    circuits = pl.design_gate_experiment(CZGate(), precision=0.01, backend=adapter, seed=1)
    for circuit in circuits[:20]:
        for item in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
            assert set(qubits) <= {1, 3}
            assert item.name == "barrier" or backend.target.instruction_supported(item.name, qubits)
    assert circuits[0].metadata["shots"] >= 64


def wide_gates():
    circuit = QuantumCircuit(4)
    circuit.append(CCXGate(), [0, 1, 2])
    circuit.cx(2, 3)
    return circuit


def many_gates():
    circuit = QuantumCircuit(1)
    for angle in range(70):
        circuit.rx(angle, 0)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "message"),
    [(wide_gates(), r"join qubits \[0, 1, 2, 3\]"), (many_gates(), "70 of them 'rx'")],
)
def test_circuits_that_cannot_be_fitted_are_refused(circuit, message):
    measured = circuit.measure_all(inplace=False)
    with pytest.raises(pl.InvalidInputError, match=message):
        pl.fit_gate_errors(pl.Dataset([measured], [{"0" * circuit.num_qubits: 1}]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pl.fit_gate_errors("counts.txt"), "read_counts"),
        (lambda: pl.design_gate_experiment(wide_gates()), "at most 3"),
        (lambda: pl.design_gate_experiment(QuantumCircuit(2)), "give them a delay"),
        (lambda: pl.design_gate_experiment(CZGate(), precision=2), "precision is 2"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(pl.InvalidInputError, match=message):
        call()


def read(tmp_path, *lines):
    (tmp_path / "counts.txt").write_text("\n".join(["## Columns = 0 count, 1 count", *lines, ""]))
    return pl.read_counts(tmp_path / "counts.txt")


def test_nested_powers_are_not_unrolled_and_too_deep_a_nest_is_refused(tmp_path):
    # Each of these is a whole number of turns and a half, so the qubit ends in 1.
    nested = ["((Gx)^4000000(Gy)^4)^10GxGx 0 100", "((GxGx)^2(Gy)^8)^9000GyGy 0 100"]
    assert not pl.fit_gate_errors(read(tmp_path, "{} 100 0", *nested)).shortfall
    deep = read(tmp_path, "(" * 13 + "GxGy" + ")^4" * 13 + " 50 50")
    with pytest.raises(pl.InvalidInputError, match="nested repetitions"):
        pl.fit_gate_errors(deep)


def test_circuits_with_no_gate_give_the_readout_alone(tmp_path):
    fit = pl.fit_gate_errors(read(tmp_path, "{} 9500 500"))
    assert fit.gates == []
    assert fit.qubit_errors[0].reads_1_for_0.value == pytest.approx(0.05, abs=0.003)
    assert not fit.qubit_errors[0].reads_0_for_1.is_determined
    assert "reads 1 for 0" in str(fit)
