"""Time and peak memory against the number of qubits."""

from collections.abc import Callable
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

import qiskit_paulilearn as pl
from benchmarks.isolation import Measured, measure_alone
from benchmarks.plots import mark_values, panels
from benchmarks.report import Report, Settings, announce
from benchmarks.timed import timed_row
from benchmarks.unitaries import Framed, haar
from testbed.truth import clifford_error

JUNTA = "Haar 3-junta"
MAX_JUNTA_SECONDS = {100: 60}
MAX_JUNTA_GROWTH = 15

Problem = tuple[Callable[..., pl.LearnResult], Callable[[pl.LearnResult], float]]
"""A call that lacks only its seed, and the true error of its result."""


def _junta(n: int, rng: np.random.Generator) -> Problem:
    framed = Framed.scattered(n, haar(3, seed=rng), seed=rng)
    return partial(pl.learn_junta, framed.circuit, 3, epsilon=0.05), framed.error


def _ghz(n: int, rng: np.random.Generator) -> Problem:
    circuit = QuantumCircuit(n)
    circuit.h(0)
    circuit.cx(range(n - 1), range(1, n))
    return partial(pl.learn_clifford, circuit), partial(clifford_error, circuit)


PROBLEMS = {JUNTA: _junta, "GHZ ladder": _ghz}


def run(settings: Settings, report: Report) -> None:
    """Learn each family at each width, every run in a process of its own."""
    widths = [3, 4] if settings.quick else [20, 50, 100, 200]
    runs: dict[str, list[Measured[pl.LearnResult]]] = {case: [] for case in PROBLEMS}
    rows = []
    for case, problem in PROBLEMS.items():
        for n in widths:
            announce(f"{case}, n = {n}")
            learn, true_error = problem(n, np.random.default_rng(0))
            runs[case].append(measure_alone(partial(learn, seed=0)))
            max_seconds = MAX_JUNTA_SECONDS.get(n) if case == JUNTA else None
            rows.append(timed_row(report, case, runs[case][-1], true_error, max_seconds))
    _plot(report, widths, runs)
    report.table([row for row in rows if row["Qubits"] in widths[-2:]])
    growth = runs[JUNTA][-1].seconds / runs[JUNTA][0].seconds
    report.target(
        f"{JUNTA}: time at n = {widths[-1]} over time at n = {widths[0]}",
        f"≤ {MAX_JUNTA_GROWTH}",
        f"{growth:.1f}",
        growth <= MAX_JUNTA_GROWTH,
    )


def _plot(
    report: Report, widths: list[int], runs: dict[str, list[Measured[pl.LearnResult]]]
) -> None:
    figure, (time, memory) = panels(2)
    for case, measured in runs.items():
        time.loglog(widths, [run.seconds for run in measured], "o-", label=case)
        memory.semilogx(widths, [run.megabytes for run in measured], "o-")
    time.set(xlabel="qubits n", ylabel="time (s)")
    memory.set(xlabel="qubits n", ylabel="peak memory (MB)", ylim=(0, 1.1 * memory.get_ylim()[1]))
    for axes in (time, memory):
        mark_values(axes, widths)
    figure.legend(loc="outside upper center", ncols=len(runs), frameon=False)
    report.figure(figure, "cost-against-width", "Time and peak memory against the width")
