"""Queries against the accuracy, the Pauli dimension and the sparsity."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

import qiskit_paulilearn as pl
from benchmarks.plots import mark_values, panels
from benchmarks.report import Report, Settings, announce, format_distance
from benchmarks.tomography import process_tomography
from benchmarks.truth import dense_error
from benchmarks.unitaries import Family, haar
from qiskit_paulilearn.random import random_block_diagonal, random_junta, random_sparse

MAX_JUNTA_CONSTANT = 100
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
    _against_structure(report, seeds, settings.quick)


def _against_accuracy(report: Report, seeds: range, quick: bool) -> None:
    announce("queries against the error")
    n, points = (1, 2) if quick else (2, None)
    family, learner = partial(haar, n), partial(pl.learn_junta, k=n)
    curves = {
        "bootstrapped": [
            _learn(report, family, partial(learner, epsilon=epsilon), seeds)
            for epsilon in [0.2, 0.1, 0.03, 0.01, 0.003, 0.001][:points]
        ],
        "base (max_power=1)": [
            _learn(report, family, partial(learner, epsilon=epsilon, max_power=1), seeds)
            for epsilon in [0.2, 0.1, 0.05, 0.02, 0.01][:points]
        ],
        "ProcessTomography, rounded": [
            _tomography(family, shots, seeds) for shots in [100, 1000, 10_000][:points]
        ],
    }
    figure, (axes,) = panels(1)
    rows = []
    for method, curve in curves.items():
        queries, errors = np.median(curve, axis=2).T
        axes.loglog(errors, queries, "o-", label=method)
        rows.append(
            {
                "Method": method,
                "Slope": f"{_slope(1 / errors, queries):.2f}",
                "Smallest median error": format_distance(errors[-1]),
                "Its queries": f"{queries[-1]:,.0f}",
            }
        )
    axes.set(xlabel="true diamond error", ylabel="queries", title=f"Haar unitaries on {n} qubits")
    axes.invert_xaxis()
    axes.legend()
    report.figure(figure, "queries-against-error", "Queries against the true error")
    report.table(rows)


def _juntas(report: Report, seeds: range, quick: bool) -> None:
    epsilons = np.geomspace(1e-2, 1e-3, 2 if quick else 4)
    for k in [1] if quick else [1, 2, 3]:
        announce(case := f"Haar {k}-junta in 5 qubits")
        family, learner = partial(random_junta, 5, k), partial(pl.learn_junta, k=k)
        queries = np.array(
            [_learn(report, family, partial(learner, epsilon=e), seeds).queries for e in epsilons]
        )
        worst = np.max(queries.max(axis=1) * epsilons / 4**k)
        slope = _slope(1 / epsilons, np.median(queries, axis=1))
        report.target(
            f"{case}: worst queries·ε/4^k",
            f"≤ {MAX_JUNTA_CONSTANT}",
            f"{worst:.1f}",
            worst <= MAX_JUNTA_CONSTANT,
        )
        report.target(
            f"{case}: slope", f"≤ {MAX_JUNTA_SLOPE}", f"{slope:.2f}", slope <= MAX_JUNTA_SLOPE
        )


def _against_structure(report: Report, seeds: range, quick: bool) -> None:
    announce("queries against k and s")
    n, dimensions, sparsities = (2, [1, 2], [2, 3]) if quick else (6, range(1, 9), [2, 3, 5, 8, 13])

    def median_queries(family: Family, learner: Callable[..., pl.LearnResult]) -> float:
        runs = _learn(report, family, partial(learner, epsilon=STRUCTURE_EPSILON), seeds)
        return float(np.median(runs.queries))

    by_dimension = [
        median_queries(
            partial(random_block_diagonal, n, k // 2, k % 2), partial(pl.learn_pauli_dimension, k=k)
        )
        for k in dimensions
    ]
    by_sparsity = [
        median_queries(partial(random_sparse, n, s), partial(pl.learn_sparse, s=s))
        for s in sparsities
    ]
    figure, (left, right) = panels(2)
    figure.suptitle(f"{n} qubits, ε = {STRUCTURE_EPSILON}")
    left.set(xlabel="Pauli dimension k", title="learn_pauli_dimension")
    right.set(xlabel="Pauli terms s", title="learn_sparse", xscale="log")
    rows = [
        _compare(left, dimensions, by_dimension, "2^k", 2 ** np.array(dimensions)),
        _compare(right, sparsities, by_sparsity, "s", np.array(sparsities)),
    ]
    report.figure(figure, "queries-against-structure", "Queries against k and against s")
    report.table(rows)


def _compare(
    axes: Axes, values: Sequence[int], queries: list[float], symbol: str, sizes: np.ndarray
) -> dict[str, str]:
    """Plot queries beside a lower bound of Ω(size/ε), and return a row on their ratio."""
    lower = sizes / STRUCTURE_EPSILON
    axes.semilogy(values, queries, "o-", label="measured")
    axes.semilogy(values, lower, "--", color="grey", label=f"lower bound's scaling, {symbol}/ε")
    axes.set_ylabel("queries")
    axes.legend()
    mark_values(axes, values)
    ratios = queries / lower
    return {
        "Learner": f"`{axes.get_title()}`",
        "Lower bound": f"Ω({symbol}/ε)",
        "Queries over that": f"{ratios.min():,.0f} to {ratios.max():,.0f}",
        "Queries grow as": f"({symbol})^{_slope(sizes, queries):.2f}",
    }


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


def _slope(x: np.ndarray, y: np.ndarray | list[float]) -> float:
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])
