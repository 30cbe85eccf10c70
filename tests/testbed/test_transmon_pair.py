"""The simulated pair of transmons, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from scipy.linalg import expm

from testbed.transmons import EAGLE, HERON, DeviceSampler, TransmonPair, planted_terms

LOSSLESS = HERON._replace(t1_us=np.inf, t2_us=np.inf)
PERFECT = TransmonPair(LOSSLESS, depolarizing=0, over_rotation=(0, 0), readout=((0, 0), (0, 0)))


def circuit_of(*steps):
    circuit = QuantumCircuit(2)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


def excited(device, qubit, *steps):
    return device.probabilities(circuit_of(*steps))[[1 << qubit, 3]].sum()


@pytest.mark.parametrize("gate", ["cz", "ecr"])
def test_the_gate_is_the_target_after_its_error_and_pulses_over_rotate(gate):
    terms, rng = planted_terms(3, size=0.05), np.random.default_rng(0)
    timings = LOSSLESS._replace(gate=gate)
    device = replace(PERFECT, timings=timings, hamiltonian=terms, over_rotation=(0.1, -0.2))
    device = replace(device, preparation_tilt=(0.3, 0), measurement_tilt=(0, 0.2))
    faulty = Operator(device.target).dot(expm(-1j * terms.to_matrix()))
    asked, actual = QuantumCircuit(2), circuit_of(("ry", 0.3, 0))
    for first, second in rng.normal(size=(5, 2)):
        asked &= circuit_of(("rz", first, 0), ("sx", 0), ("x", 1), ("rz", second, 1), ("sx", 1))
        asked &= device.target
        actual &= circuit_of(("rz", first, 0), ("rx", 0.55 * np.pi, 0), ("rx", 0.8 * np.pi, 1))
        actual &= circuit_of(("rz", second, 1), ("rx", 0.4 * np.pi, 1), ("unitary", faulty, [0, 1]))
    actual.ry(0.2, 1)
    assert device.probabilities(asked) == pytest.approx(Statevector(actual).probabilities())
    assert device.infidelity == pytest.approx(device.coherent_infidelity)


def test_a_wait_shows_t1_t2_detuning_and_static_zz():
    device = replace(PERFECT, timings=EAGLE._replace(pulse_ns=1e-3), zz_khz=8, detuning_khz=(3, 0))
    wait = ("delay", 50, 0, "us")
    assert excited(device, 0, ("x", 0), wait) == pytest.approx(np.exp(-50 / 278), abs=1e-6)
    fringe = np.exp(-50 / 170) * np.cos(2 * np.pi * (3e3 + 8e3 / 2) * 50e-6)
    assert excited(device, 0, ("sx", 0), wait, ("sx", 0)) == pytest.approx((1 + fringe) / 2)


def test_detuning_acts_during_a_pulse_and_while_a_qubit_waits_for_the_other():
    device = replace(PERFECT, detuning_khz=(0, 5000))
    tilt = 2 * np.pi * 5e6 * 24e-9
    rabi = np.hypot(np.pi, tilt)
    assert excited(device, 1, ("x", 1)) == pytest.approx((np.pi / rabi * np.sin(rabi / 2)) ** 2)
    steps = [("sx", 1), ("x", 0), ("x", 0), ("barrier",), ("sx", 1)]
    waited = excited(device, 1, ("sx", 1), ("delay", 24, 1), ("sx", 1))
    assert excited(device, 1, *steps) == pytest.approx(waited)
    at_once = excited(device, 1, ("sx", 1), ("sx", 1))
    assert excited(replace(device, is_late=True), 1, *steps) == pytest.approx(at_once)
    assert abs(waited - at_once) > 0.1


def test_infidelity_and_leakage_have_their_first_order_values():
    assert replace(PERFECT, depolarizing=0.01).infidelity == pytest.approx(0.01 * 15 / 16)
    decay = 2 * 0.084 * (1 / (4 * 145) + 1 / (2 * 88))
    assert replace(PERFECT, timings=HERON).infidelity == pytest.approx(decay, rel=0.01)
    device = replace(PERFECT, leakage=(1e-3, 5e-4), incoherent_leakage=2e-4)
    assert device.mean_leakage == pytest.approx(1.7e-3, rel=0.01)


@pytest.mark.parametrize("qubit", [0, 1])
def test_coherent_leakage_interferes_and_reads_as_one(qubit):
    leakage = (0, 0.01) if qubit else (0.01, 0)
    device = replace(PERFECT, leakage=leakage, leakage_phase=1.0)
    found = device.probabilities(circuit_of(("x", [0, 1]), ("cz", 0, 1), ("cz", 0, 1)))
    assert found[1 << qubit] == pytest.approx(0.04 * 0.96 * abs(np.exp(1j) - 1) ** 2)


def test_the_effects_that_no_fit_models():
    both = [("sx", 0), ("x", 1)]
    device = replace(PERFECT, crosstalk=0.1)
    assert excited(device, 0, *both) == pytest.approx(np.sin(0.3 * np.pi) ** 2)
    assert excited(device, 0, ("sx", 0)) == pytest.approx(0.5)
    steps = [("cz", 0, 1), ("barrier",), ("sx", 0), ("sx", 0)]
    assert excited(replace(PERFECT, heating=0.2), 0, *steps) == pytest.approx(
        np.sin(0.55 * np.pi) ** 2
    )
    device = replace(PERFECT, correlated_readout=0.1, readout=((0, 0.2), (0, 0)))
    assert device.probabilities(circuit_of(("x", 0))) == pytest.approx([0.2, 0.72, 0, 0.08])


def test_a_term_jumps_between_circuits_or_drifts_with_the_shots():
    circuit, flip = circuit_of(("cz", 0, 1), ("measure_all",)), SparsePauliOp("IX", np.pi / 4)

    def rates(device):
        results = DeviceSampler(device).run([circuit] * 20, shots=10_000).result()
        return np.array([result.data.meas.array.mean() for result in results])

    assert set(rates(replace(PERFECT, hamiltonian=flip, jump=flip))) == {0, 1}
    angles = np.pi / 4 * (np.arange(20) + 0.5) / 10
    assert rates(replace(PERFECT, drift=flip)) == pytest.approx(np.sin(angles) ** 2, abs=0.025)
    assert replace(PERFECT, drift=flip).mean_hamiltonian(200_000).equiv(flip)


def test_the_sampler_sweeps_parameters_fills_registers_and_counts_its_shots():
    circuit = circuit_of(("sx", 1), ("rz", Parameter("angle"), 1), ("sx", 1))
    circuit.add_register(ClassicalRegister(1, "a"), ClassicalRegister(2, "b"))
    circuit.measure([0, 1], [0, 2])
    sampler = DeviceSampler(PERFECT)
    data = sampler.run([(circuit, [[0], [np.pi]])], shots=7).result()[0].data
    assert [data.b.get_counts(index) for index in range(2)] == [{"10": 7}, {"00": 7}]
    assert (data.a.get_counts(), sampler.shots) == ({"0": 14}, 14)
    with pytest.raises(ValueError, match="no gate 'h'"):
        sampler.run([circuit_of(("h", 0), ("measure_all",))])
