"""Queries against the accuracy, the Pauli dimension and a loose promise."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from qiskit_aer import AerSimulator

import qiskit_paulilearn as pl
from benchmarks.plots import mark_values, panels
from benchmarks.report import Report, Settings, announce, format_distance
from benchmarks.tomography import process_tomography
from benchmarks.unitaries import Family, haar
from qiskit_paulilearn.random import random_block_diagonal, random_junta
from testbed.truth import dense_error

MAX_JUNTA_CONSTANT = 25
MAX_LOOSE_FACTOR = 10
MAX_JUNTA_SLOPE = 1.1
STRUCTURE_EPSILON = 0.05


class Runs(NamedTuple):
    """The queries and the true error of one call, for each seed."""

    queries: np.ndarray
    errors: np.ndarray


def run(settings: Settings, report: Report) -> None:
    """Measure each scaling."""
    seeds = range(1 if settings.quick else 5)
    _against_accuracy(report, seeds, settings.quick)
    _juntas(report, seeds, settings.quick)
    _loose_promise(report, seeds)
    _against_dimension(report, seeds, settings.quick)


def _against_accuracy(report: Report, seeds: range, quick: bool) -> None:
    announce("queries against the error")
    n, points = (1, 2) if quick else (2, None)
    family, learner = partial(haar, n), partial(pl.learn_junta, k=n)
    deep, shallow = [0.2, 0.1, 0.03, 0.01, 0.003, 0.001], [0.2, 0.1, 0.05, 0.02, 0.01]

    def curve(epsilons: list[float], **options: Any) -> list[Runs]:
        learners = [partial(learner, epsilon=epsilon, **options) for epsilon in epsilons[:points]]
        return [_learn(report, family, each, seeds) for each in learners]

    curves = {
        "default": curve(deep),
        "paper": curve(deep, algorithm="paper"),
        "default, max_power=1": curve(shallow, max_power=1),
        "paper, max_power=1": curve(shallow, algorithm="paper", max_power=1),
        "ProcessTomography": [
            _tomography(family, shots, seeds) for shots in [100, 1000, 10_000][:points]
        ],
    }
    figure, (axes,) = panels(1)
    rows = []
    for method, runs in curves.items():
        queries, errors = np.median(runs, axis=2).T
        axes.loglog(errors, queries, "o-", label=method)
        rows.append(
            {
                "Method": method,
                "Slope": f"{_slope(1 / errors, queries):.2f}",
                "Least error": format_distance(errors[-1]),
                "Its queries": f"{queries[-1]:,.0f}",
            }
        )
    axes.set(xlabel="true diamond error", ylabel="queries", title=f"Haar unitaries on {n} qubits")
    axes.invert_xaxis()
    axes.legend()
    report.figure(figure, "queries-against-error", "Queries against the true error")
    report.table(rows)


def _juntas(report: Report, seeds: range, quick: bool) -> None:
    epsilons = np.array([1e-2, 1e-3] if quick else [1e-2, 1e-3, 1e-4])

    def constants(k: int, epsilons: np.ndarray, seeds: range, **options: Any) -> np.ndarray:
        family, learner = partial(random_junta, 5, k), partial(pl.learn_junta, k=k, **options)
        runs = [_learn(report, family, partial(learner, epsilon=e), seeds) for e in epsilons]
        return np.array([each.queries for each in runs]) * epsilons[:, None] / 4**k

    rows = []
    for k in [1] if quick else [1, 2, 3, 4]:
        announce(case := f"Haar {k}-junta in 5 qubits")
        ideal = constants(k, epsilons, seeds)
        aer = constants(k, epsilons[:-1], seeds[:1], backend=AerSimulator())
        paper = constants(k, epsilons, seeds[:1], algorithm="paper")
        worst = max(ideal.max(), aer.max())
        slope = _slope(1 / epsilons, np.median(ideal, axis=1) / epsilons)
        for quantity, value, limit in [
            ("worst queries·ε/4^k", worst, MAX_JUNTA_CONSTANT),
            ("slope", slope, MAX_JUNTA_SLOPE),
        ]:
            report.target(f"{case}: {quantity}", f"≤ {limit}", f"{value:.3g}", value <= limit)
        columns = {"Queries·ε/4^k": ideal, "On Aer": aer, "`paper`": paper}
        spans = {name: f"{v.min():.1f}-{v.max():.1f}" for name, v in columns.items()}
        rows.append({"k": k, **spans, "Slope": f"{slope:.2f}"})
    report.table(rows)


def _loose_promise(report: Report, seeds: range) -> None:
    announce("a loose promise")
    tight, loose, automatic = (
        _learn(report, partial(random_junta, 5, 2), partial(learner, epsilon=1e-4), seeds).queries
        for learner in (partial(pl.learn_junta, k=2), partial(pl.learn_junta, k=3), pl.learn)
    )
    factors = np.max([loose / tight, automatic / tight], axis=1)
    worst, limit = factors.max(), MAX_LOOSE_FACTOR
    report.target("a loose promise over a tight one", f"≤ {limit}", f"{worst:.1f}", worst <= limit)
    report.text(
        f"For a 2-junta at ε = 0.0001, k = 3 takes at most {factors[0]:.1f} times the queries of "
        f"k = 2, and `learn` {factors[1]:.1f} times."
    )


def _against_dimension(report: Report, seeds: range, quick: bool) -> None:
    announce("queries against k")
    n, dimensions = (2, np.arange(1, 3)) if quick else (6, np.arange(1, 9))
    figure, (axes,) = panels(1)
    for label, algorithm in [("default", "best"), ("paper", "paper")]:
        learner = partial(pl.learn_pauli_dimension, epsilon=STRUCTURE_EPSILON, algorithm=algorithm)
        queries = []
        for k in dimensions.tolist():
            family = partial(random_block_diagonal, n, k // 2, k % 2)
            queries.append(np.median(_learn(report, family, partial(learner, k=k), seeds).queries))
        axes.semilogy(dimensions, queries, "o-", label=label)
    lower = 2**dimensions / STRUCTURE_EPSILON
    axes.semilogy(dimensions, lower, "--", color="grey", label="lower bound's scaling, 2^k/ε")
    title = f"Haar blocks in {n} qubits, ε = {STRUCTURE_EPSILON}"
    axes.set(xlabel="Pauli dimension k", ylabel="queries", title=title)
    axes.legend()
    mark_values(axes, dimensions.tolist())
    report.figure(figure, "queries-against-structure", "Queries against the Pauli dimension")


def _learn(report: Report, family: Family, learner: partial[pl.LearnResult], seeds: range) -> Runs:
    runs = []
    for seed in seeds:
        unitary = family(seed=np.random.default_rng(seed))
        result = learner(unitary, seed=seed)
        case, error = f"{learner.keywords}, seed {seed}", dense_error(unitary, result)
        report.check_bound(case, error, result.error_bound)
        report.require(result.converged, f"{case}: did not converge")
        runs.append((result.queries, error))
    return Runs(*np.transpose(runs))


def _tomography(family: Family, shots: int, seeds: range) -> Runs:
    runs = []
    for seed in seeds:
        unitary = family(seed=np.random.default_rng(seed))
        tomogram = process_tomography(unitary, shots, seed)
        runs.append((tomogram.queries, tomogram.unitary_error(unitary)))
    return Runs(*np.transpose(runs))


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])
