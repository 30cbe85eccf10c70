"""A two-qubit gate's coherent error on the model device: accuracy, drift and correction."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

import qiskit_paulilearn as pl
from benchmarks.isolation import measure
from benchmarks.report import Report, Settings, announce
from testbed.model_device import GATES, model_device
from testbed.truth import diamond

PRECISION, TOLERANCE = 0.001, 0.003
DRIFT = 0.01
LOCAL_ERRORS = {"IZ": 0.05, "ZI": -0.03, "IX": 0.04, "YI": 0.02}


class GateRun(NamedTuple):
    """A result, its CPU seconds, how far each term is from the truth, and whether it saw drift."""

    result: pl.CoherentErrorResult
    seconds: float
    misses: np.ndarray
    error: float
    drifted: bool


def run(settings: Settings, report: Report) -> None:
    """Learn each native gate with many errors, then a drifting one, then a corrected one."""
    gates = ["ecr"] if settings.quick else list(GATES)
    seeds = range(1 if settings.quick else 50)
    report.table([_calibration(report, gate, seeds) for gate in gates])

    announce("a drifting CZ")
    noticed = [learn_gate("cz", seed, drift=DRIFT).drifted for seed in seeds[:20]]
    share = f"{sum(noticed)} of {len(noticed)}"
    report.target("Drift reported", "9 of 10", share, np.mean(noticed) >= 0.9)
    report.text(f"A CZ that drifts by {DRIFT} rad a job was reported in {share} runs.")
    report.table([_correction(report, gate) for gate in gates[:2]])


def learn_gate(gate: str, seed: int, precision: float = PRECISION, drift: float = 0) -> GateRun:
    """Learn a native gate of the model device, whose error the seed draws."""
    device = model_device(gate, seed=seed, drift=drift)
    learn = partial(pl.learn_coherent_error, backend=device.backend, precision=precision, seed=seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        timed = measure(partial(learn, GATES[gate], GATES[gate]))
    result = timed.value
    truth = dict(device.hamiltonian.to_list())
    return GateRun(
        result,
        timed.seconds,
        np.array([term.coefficient - truth[term.pauli.to_label()].real for term in result.terms]),
        diamond(result.to_operator().data, device.unitary.data),
        any(warning.category is pl.DriftWarning for warning in caught),
    )


def _calibration(report: Report, gate: str, seeds: range) -> dict[str, object]:
    announce(f"{gate}, {len(seeds)} runs")
    runs = [learn_gate(gate, seed) for seed in seeds]
    misses = np.array([run.misses for run in runs])
    scores = misses / [run.result.standard_errors for run in runs]
    within = np.sum((np.abs(misses) <= TOLERANCE).all(axis=1) & (np.abs(scores) <= 4).all(axis=1))
    spread, alarms = np.sqrt(np.mean(scores**2)), sum(run.drifted for run in runs)
    for one in runs:
        report.check_bound(gate, one.error, one.result.error_bound)
    report.require(np.abs(misses).max() < 2 * TOLERANCE, f"{gate}: a term is far off")
    report.target(f"{gate}: runs within", "9 of 10", str(within), within >= 0.9 * len(runs))
    report.target(f"{gate}: spread", "0.7 to 1.3", f"{spread:.2f}", 0.7 < spread < 1.3)
    report.target(f"{gate}: false drift", "1 of 20", str(alarms), alarms <= len(runs) / 20)
    return {
        "Gate": gate.upper(),
        f"Runs within {TOLERANCE} and 4σ": f"{within} of {len(runs)}",
        "Worst miss": f"{np.abs(misses).max():.4f}",
        "Spread of miss/σ": f"{spread:.2f}",
        "False drift": alarms,
        "Rounds": max(run.result.rounds for run in runs),
        "Shots": f"{max(run.result.shots for run in runs):,}",
        "CPU seconds": f"{max(run.seconds for run in runs):.1f}",
    }


def _correction(report: Report, gate: str) -> dict[str, object]:
    announce(f"{gate}, corrected")
    terms = dict(model_device(gate, 0.003).hamiltonian.to_list()) | LOCAL_ERRORS
    learn = partial(pl.learn_coherent_error, backend=model_device(gate, terms).backend)
    before = learn(GATES[gate], GATES[gate], seed=0)
    corrected: QuantumCircuit = before.correction(max_weight=1)
    corrected.barrier()
    after = learn(corrected.compose(GATES[gate]), GATES[gate], seed=1)
    old, new, predicted = (
        np.linalg.norm(terms.coeffs)
        for terms in (before.generator, after.generator, before.residual(max_weight=1))
    )
    report.require(new < old / 2, f"{gate}: the correction leaves {new:.2g} of {old:.2g}")
    report.target(f"{gate}: error left", "a fifth", f"{new / old:.2f}", new < old / 5)
    return {
        "Corrected gate": gate.upper(),
        "Error before": f"{old:.4f}",
        "Predicted": f"{predicted:.4f}",
        "After": f"{new:.4f}",
        "Infidelity before": f"{before.nonunitarity:.4f}",
        "Infidelity after": f"{after.nonunitarity:.4f}",
    }
