"""Whether bounds, drift warnings and cost estimates hold on a device whose every gate is faulty."""

import warnings
from collections.abc import Callable
from statistics import median
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import qiskit_paulilearn as pl
from benchmarks.report import Report, Settings, announce
from qiskit_paulilearn import random
from testbed.model_device import in_native_gates, model_device, what_runs
from testbed.truth import diamond

DELTA = 0.05
DRIFT = 0.01
MAX_JUNTA_BOUND = 0.2
MAX_ROUNDS, MAX_COST_RATIO = 4, 3


class Case(NamedTuple):
    """A learner, its arguments, and how to draw a unitary for it from a seed."""

    name: str
    learner: Callable[..., pl.LearnResult]
    arguments: tuple[int, ...]
    draw: Callable[[int], QuantumCircuit]


JUNTA = Case("2-junta in 4", pl.learn_junta, (2,), lambda s: random.random_junta(4, 2, seed=s))
CASES = [
    JUNTA,
    Case(
        "dimension 2 in 3",
        pl.learn_pauli_dimension,
        (2,),
        lambda s: random.random_pauli_dimension(3, 2, seed=s),
    ),
    Case(
        "nullity 1 in 2 or 3",
        pl.learn_near_clifford,
        (1,),
        lambda s: random.random_near_clifford(2 + (s % 4 > 1), 1, seed=s),
    ),
    Case(
        "2 or 3 modes",
        pl.learn_matchgate,
        (),
        lambda s: random.random_matchgate(2 + (s % 8 > 5), seed=s),
    ),
    Case("2-junta in 3", pl.learn, (), lambda s: random.random_junta(3, 2, seed=s)),
]


class Run(NamedTuple):
    """A result, its distance from the furthest unitary that ran, and whether drift was reported."""

    result: pl.LearnResult
    error: float
    saw_drift: bool


def run(settings: Settings, report: Report) -> None:
    """Count false bounds, drift warnings and rounds."""
    seeds = range(1 if settings.quick else 40)
    steady = _bounds(report, CASES[1:3] if settings.quick else CASES, seeds)
    steady += _bill(report, seeds[:10])
    _drift(report, seeds[:20], steady)


def _learn(case: Case, seed: int, drift: float = 0.0, **options: Any) -> Run:
    announce(f"{case.learner.__name__}, seed {seed}, drift {drift}")
    gate = ("cz", "ecr")[seed % 2]
    device, native = (
        model_device(gate, seed=seed, drift=drift),
        in_native_gates(case.draw(seed), gate),
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = case.learner(
            native, *case.arguments, backend=device.backend, delta=DELTA, seed=seed, **options
        )
    last = device.hamiltonian + SparsePauliOp("ZZ", drift / 2 * (result.num_jobs - 1))
    gates = [device.unitary, model_device(gate, last).unitary]
    error = max(diamond(what_runs(native, each), result.to_operator().data) for each in gates)
    return Run(result, error, any(w.category is pl.DriftWarning for w in caught))


def _bounds(report: Report, cases: list[Case], seeds: range) -> list[Run]:
    rows, everything = [], []
    for case in cases:
        runs = [_learn(case, seed) for seed in seeds]
        everything += runs
        name, bounds = case.learner.__name__, [run.result.error_bound for run in runs]
        for each in runs:
            report.check_bound(name, each.error, each.result.error_bound)
        false = sum(run.error > run.result.error_bound for run in runs)
        report.target(f"False bounds of {name}", "δ", str(false), false <= DELTA * len(runs))
        if case is JUNTA:
            worst = max(bounds)
            report.target("A 2-junta's bound", "0.2", f"{worst:.3f}", worst < MAX_JUNTA_BOUND)
        rows.append(
            {
                "Learner": f"`{name}`",
                "Unitary, qubits": case.name,
                "False bounds": f"{false}/{len(runs)}",
                "Median error": f"{median(run.error for run in runs):.3f}",
                "Median bound": f"{median(bounds):.3f}",
                "Largest": f"{max(bounds):.3f}",
                "Median shots": f"{median(run.result.shots for run in runs):.1e}",
            }
        )
    report.table(rows)
    return everything


def _bill(report: Report, seeds: range) -> list[Run]:
    runs, ratios = [_learn(JUNTA, seed, epsilon=0.3) for seed in seeds], []
    for seed, each in zip(seeds, runs, strict=True):
        backend = model_device(seed=seed).backend
        cost = pl.estimate_cost(pl.learn_junta, JUNTA.draw(seed), 2, epsilon=0.3, backend=backend)
        ratios.append(each.result.shots / cost.shots)
    rounds = max(run.result.rounds or 0 for run in runs)
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    report.target("Rounds", str(MAX_ROUNDS), str(rounds), rounds <= MAX_ROUNDS)
    is_close = 1 / MAX_COST_RATIO <= min(ratios) <= max(ratios) <= MAX_COST_RATIO
    report.target("Shots over their estimate", f"within {MAX_COST_RATIO}", spread, is_close)
    seconds = median(run.result.qpu_seconds or 0 for run in runs)
    report.text(
        f"At ε = 0.3, {len(runs)} such 2-juntas in 4 qubits took at most {rounds} rounds, {spread} "
        f"times their estimated shots, and a median of {seconds:.0f} QPU seconds."
    )
    return runs


def _drift(report: Report, seeds: range, steady: list[Run]) -> None:
    runs = [_learn(JUNTA, seed, DRIFT, epsilon=0.3) for seed in seeds]
    noticed, alarms = (sum(run.saw_drift for run in group) for group in (runs, steady))
    held = sum(run.error <= run.result.error_bound for run in runs)
    report.target("Drift reported", "9 in 10", str(noticed), noticed >= 0.9 * len(runs))
    report.target("False alarms", "1 in 20", str(alarms), alarms <= len(steady) / 20)
    report.text(
        f"With {DRIFT} rad of drift a job, {noticed} of {len(runs)} reported it, and {held} bounds "
        f"covered every job. Of {len(steady)} steady runs, {alarms} reported drift."
    )
