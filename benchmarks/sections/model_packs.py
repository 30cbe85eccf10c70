"""`fit_gate_errors` on counts that pyGSTi simulates, beside pyGSTi's own fit."""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import qiskit_paulilearn as pl
from benchmarks.isolation import measure
from benchmarks.model_packs import INFIDELITY, Case, Figures, Trial
from benchmarks.report import Report, Settings, announce

CASES = (
    Case("smq1Q_XYI", depth=8192, shots=50, term=5e-4, infidelities=(7e-5, 0)),
    Case("smq2Q_XYCPHASE", depth=16, shots=1000, term=0.003, infidelities=(5e-4, 0.008)),
    Case("smq2Q_XYICNOT", 16, 1000, term=0.002, infidelities=(0, 0.004), is_local=False),
)
RUNS, MAX_ONE_QUBIT_SECONDS, SPEEDUP = 20, 15, 20


class Fitted(NamedTuple):
    """Our figures and their standard errors, the CPU time, and whether the test of fit failed."""

    figures: Figures
    errors: Figures
    seconds: float
    is_warned: bool


def run(settings: Settings, report: Report) -> None:
    """Fit each case many times with new errors. pyGSTi fits one trial on each number of qubits."""
    coverage, comparison = [], []
    for case in [CASES[0]._replace(depth=4)] if settings.quick else CASES:
        announce(case.pack)
        runs = []
        for seed in range(1 if settings.quick else RUNS):
            trial = Trial(case, seed)
            runs.append((trial.truth, _fit(trial)))
            if not seed and case.is_local:
                comparison += _compare(report, case, trial, runs[0][1])
        coverage.append(_coverage(report, case, runs))
    report.table(coverage)
    report.table(comparison)


def _fit(trial: Trial) -> Fitted:
    with tempfile.TemporaryDirectory() as folder:
        trial.write(path := Path(folder, "counts.txt"))
        data = pl.read_counts(path)
    with warnings.catch_warnings(action="ignore", category=pl.ConvergenceWarning):
        timed = measure(partial(pl.fit_gate_errors, data))
    figures, errors = {}, {}
    for gate in timed.value.gates:
        found = {pauli.to_label(): (2 * h, 2 * error) for pauli, h, error in gate.terms}
        found[INFIDELITY] = gate.infidelity.value, gate.infidelity.standard_error
        for name, (value, error) in found.items():
            figures[gate.name, gate.qubits, name] = value
            errors[gate.name, gate.qubits, name] = error
    return Fitted(figures, errors, timed.seconds, bool(timed.value.shortfall))


def _coverage(report: Report, case: Case, runs: list[tuple[Figures, Fitted]]) -> dict[str, object]:
    scores = np.array(
        [[(fit.figures[k] - truth[k]) / fit.errors[k] for k in truth] for truth, fit in runs]
    )
    within, seconds = (abs(scores).max(axis=1) <= 3).sum(), max(fit.seconds for _, fit in runs)
    report.require(abs(scores).max() < 8, f"{case.pack}: a figure is {abs(scores).max():.0f}σ off")
    report.target(
        f"{case.pack}: runs within 3σ", "19 of 20", str(within), within >= 0.95 * len(runs)
    )
    if case is CASES[0]:
        is_quick = seconds < MAX_ONE_QUBIT_SECONDS
        report.target(case.pack, f"{MAX_ONE_QUBIT_SECONDS} s", f"{seconds:.1f} s", is_quick)
    return {
        "Model pack": f"`{case.pack}`",
        "Depth": f"{case.depth:,}",
        "Shots a circuit": f"{case.shots:,}",
        "Figures": scores.shape[1],
        "Runs with all within 3σ": f"{within} of {len(runs)}",
        "Worst miss/σ": f"{abs(scores).max():.1f}",
        "Spread of miss/σ": f"{np.sqrt(np.mean(scores**2)):.2f}",
        "Warned": sum(fit.is_warned for _, fit in runs),
        "Most CPU seconds": f"{seconds:.1f}",
    }


def _compare(report: Report, case: Case, trial: Trial, ours: Fitted) -> list[dict[str, object]]:
    fits = {"This package": (ours.figures, ours.seconds), "pyGSTi": trial.fit_with_pygsti()}
    is_angle = np.array([name != INFIDELITY for _, _, name in trial.truth])
    rows, costs = [], []
    for method, (figures, seconds) in fits.items():
        squares = np.array([figures[key] - value for key, value in trial.truth.items()]) ** 2
        angles, infidelities = np.sqrt([squares[is_angle].mean(), squares[~is_angle].mean()])
        costs.append([angles, infidelities, seconds])
        rows.append(
            {
                "Model pack": f"`{case.pack}`",
                "Fit": method,
                "RMS miss of an angle": f"{angles:.1e}",
                "RMS miss of an infidelity": f"{infidelities:.1e}",
                "CPU seconds": f"{seconds:.1f}",
            }
        )
    aims = {"angles": 1, "infidelities": 1, "time": SPEEDUP}
    for (name, aim), gain in zip(aims.items(), np.divide(costs[1], costs[0]), strict=True):
        report.target(
            f"{case.pack}: {name}, as a gain on pyGSTi", str(aim), f"{gain:.2g}", gain >= aim
        )
    return rows
