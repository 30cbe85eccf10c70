"""Gate errors on simulated transmons, which the fitted model describes only in part."""

from functools import partial

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qiskit_paulilearn as pl
from benchmarks.isolation import measure
from benchmarks.report import Report, Settings, announce
from testbed.transmons import EAGLE, HERON, TransmonPair, planted_terms
from testbed.transmons.experiments import (
    EFFECTS,
    Outcome,
    fit_on,
    learn_on,
    prediction_error,
    random_circuit,
)

LEFT_OUT = {
    "Each pulse drives the other qubit by 2%": {"crosstalk": 0.02},
    "A pulse after the gate over-rotates by 1%": {"heating": 0.01},
    "One reading copies the other in 2% of shots": {"correlated_readout": 0.02},
    "A Z term jumps by ±0.004 between circuits": {"jump": SparsePauliOp("IZ", 0.004)},
    "ZZ drifts by 0.005 during the run": {"drift": SparsePauliOp("ZZ", 0.0032)},
}


def run(settings: Settings, report: Report) -> None:
    """Effects in the model, effects outside it, counts from elsewhere, and the noise model."""
    seeds = range(1 if settings.quick else 40)
    effects = ["all four"] if settings.quick else list(EFFECTS)
    report.table([_modelled(report, name, seeds) for name in effects])
    report.table([_left_out(report, name, seeds[:20]) for name in list(LEFT_OUT)[: len(effects)]])
    report.table([_fitted(report, kind, seeds[:20]) for kind in ("Designed", "360 random")])
    report.table([_predicted(report, seed, 4 if settings.quick else 50) for seed in seeds[:2]])


def _device(seed: int, effects: dict, size: float = 0.003) -> TransmonPair:
    """Heron and Eagle take turns, as do the qubits that leak. The leaked phase is random."""
    phase = np.random.default_rng(seed).uniform(-np.pi, np.pi)
    leakage = effects.get("leakage", (0, 0))[:: -1 if seed & 2 else 1]
    options = effects | {"leakage": leakage, "leakage_phase": phase}
    return TransmonPair((HERON, EAGLE)[seed % 2], planted_terms(seed, size), **options)


def _modelled(report: Report, name: str, seeds: range) -> dict[str, object]:
    announce(f"transmons with {name}")
    devices = [_device(seed, EFFECTS[name]) for seed in seeds]
    timed = [measure(partial(learn_on, devices[seed], seed)) for seed in seeds]
    runs = [each.value for each in timed]
    gates = [(device, one.result.gates[0]) for device, one in zip(devices, runs, strict=True)]
    infidelities = sum(
        _agrees(gate.infidelity, device.infidelity)
        and _agrees(gate.coherent_infidelity, device.coherent_infidelity)
        for device, gate in gates
    )
    leakages = sum(abs(gate.leakage.value - device.mean_leakage) < 4e-4 for device, gate in gates)
    for figure, count in (("infidelities", infidelities), ("leakage", leakages)):
        report.target(f"{name}: {figure}", "19 of 20", str(count), count >= 0.95 * len(runs))
    return {
        "Effect": name,
        **_calibration(report, name, runs),
        "Infidelities right": infidelities,
        "Leakage right": leakages,
        "Rounds": max(one.result.rounds for one in runs),
        "Shots": f"{max(one.result.shots for one in runs):,}",
        "CPU seconds": f"{max(each.seconds for each in timed):.1f}",
    }


def _agrees(figure: pl.Quantity, truth: float) -> bool:
    return abs(figure.value - truth) <= max(0.15 * truth, 3 * figure.standard_error)


def _calibration(report: Report, case: str, runs: list[Outcome]) -> dict[str, object]:
    scores = np.array([one.scores for one in runs])
    within, warned = np.sum(np.abs(scores).max(axis=1) < 4), sum(bool(o.warnings) for o in runs)
    spread = np.sqrt(np.mean(scores**2))
    report.require(np.abs(scores).max() < 6, f"{case}: a term is six standard errors off")
    report.target(f"{case}: runs within", "19 of 20", str(within), within >= 0.95 * len(runs))
    report.target(f"{case}: spread", "0.8 to 1.25", f"{spread:.2f}", 0.8 < spread < 1.25)
    report.target(f"{case}: warnings", "1 of 20", str(warned), warned <= len(runs) / 20)
    return {
        "Runs within 4σ": f"{within} of {len(runs)}",
        "Spread of miss/σ": f"{spread:.2f}",
        "Largest σ": f"{max(one.standard_errors.max() for one in runs):.4f}",
        "Warned": warned,
    }


def _left_out(report: Report, name: str, seeds: range) -> dict[str, object]:
    announce(name)
    runs = [learn_on(_device(seed, LEFT_OUT[name]), seed) for seed in seeds]
    warned = np.array([bool(one.warnings) for one in runs])
    covered = np.array([np.abs(one.scores).max() < 4 for one in runs])
    safe = np.sum(warned | covered)
    report.target(f"{name}: warned or covered", "9 of 10", str(safe), safe >= 0.9 * len(runs))
    return {
        "Effect outside the model": name,
        "Median worst miss": f"{np.median([np.abs(one.misses).max() for one in runs]):.4f}",
        "Warned": f"{warned.sum()} of {len(runs)}",
        "Within 4σ": covered.sum(),
    }


def _fitted(report: Report, kind: str, seeds: range) -> dict[str, object]:
    announce(f"{kind} circuits")
    runs = []
    for seed in seeds:
        device, rng = _device(seed, EFFECTS["all four"]), np.random.default_rng(seed)
        if kind == "Designed":
            circuits = pl.design_gate_experiment(device.target, seed=seed)
        else:
            circuits = [random_circuit(device.target, d, rng) for d in rng.integers(25, size=360)]
        runs.append(fit_on(device, circuits, seed))
    return {"Circuits for `fit_gate_errors`": kind, **_calibration(report, kind, runs)}


def _predicted(report: Report, seed: int, num_circuits: int) -> dict[str, object]:
    announce("a noise model's predictions")
    device, rng = _device(seed, {}, 0.006), np.random.default_rng(seed)
    circuits = [random_circuit(device.target, 12, rng) for _ in range(num_circuits)]
    fitted = prediction_error(learn_on(device, seed).result.to_noise_model(), device, circuits)
    plain = prediction_error(_depolarising(device), device, circuits)
    report.require(fitted < plain, "the noise model predicts worse than a depolarising one")
    report.target("Noise model", "0.01", f"{fitted:.4f}", fitted < min(0.01, plain / 5))
    return {
        "Gate": device.timings.gate.upper(),
        "Error of `to_noise_model()`": f"{fitted:.4f}",
        "Error of a depolarising model": f"{plain:.4f}",
    }


def _depolarising(device: TransmonPair) -> NoiseModel:
    """The true infidelities and the true readout, and nothing coherent."""
    noise = NoiseModel(["rz", "sx", "x", device.timings.gate])
    error = depolarizing_error(16 / 15 * device.infidelity, 2)
    noise.add_quantum_error(error, device.timings.gate, [0, 1])
    for qubit, (up, down) in enumerate(device.readout):
        error = depolarizing_error(4 / 3 * device.pulse_infidelity(qubit), 1)
        noise.add_quantum_error(error, "sx", [qubit])
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return noise
