"""How the time and memory to read and fit counts grow with the number of circuits."""

import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import qiskit_paulilearn as pl
from benchmarks.isolation import measure
from benchmarks.report import Report, Settings, announce
from testbed.transmons import HERON, DeviceSampler, TransmonPair, planted_terms
from testbed.transmons.experiments import random_circuit

GROWTH, MAX_COST_GROWTH = 10, 12
MAX_DEPTH = 24


def run(settings: Settings, report: Report) -> None:
    """Take random circuits of the two transmons, and then ten times as many."""
    few, rng = 6 if settings.quick else 500, np.random.default_rng(0)
    depths = rng.integers(2 if settings.quick else MAX_DEPTH + 1, size=few * GROWTH)
    device = TransmonPair(HERON, planted_terms(0), zz_khz=30)
    circuits = [random_circuit(device.target, depth, rng) for depth in depths]
    counts = list(DeviceSampler(device).run(circuits, shots=200).result())
    steps: dict[str, list[Callable[[], object]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for size in (few, few * GROWTH):
            build = partial(pl.Dataset, circuits[:size], counts[:size])
            data, calls = build(), {"`Dataset`": build}
            for suffix, name in ((".txt", "text"), (".json", "JSON")):
                data.save(path := Path(folder, f"{size}{suffix}"))
                calls[f"`read_counts`, {name}"] = partial(pl.read_counts, path)
            calls["`fit_gate_errors`"] = partial(pl.fit_gate_errors, data)
            for step, call in calls.items():
                steps.setdefault(step, []).append(call)
        with warnings.catch_warnings(action="ignore", category=pl.ConvergenceWarning):
            report.table([_growth(report, step, *calls) for step, calls in steps.items()])


def _growth(
    report: Report, step: str, small: Callable[[], object], large: Callable[[], object]
) -> dict[str, str]:
    announce(step)
    costs = np.array([_cost(small, GROWTH), _cost(large, 1)])
    ratios = costs[1] / costs[0]
    worst = ratios.max()
    report.target(
        f"{step}: growth", f"≤ {MAX_COST_GROWTH}", f"{worst:.1f}", worst <= MAX_COST_GROWTH
    )
    return {
        "Step": step,
        "Time (s)": f"{costs[0, 0]:.2g}",
        "Memory (MB)": f"{costs[0, 1] / 1e6:.3g}",
        "Time, tenfold": f"×{ratios[0]:.1f}",
        "Memory, tenfold": f"×{ratios[1]:.1f}",
    }


def _cost(call: Callable[[], object], repeats: int) -> tuple[float, int]:
    """Return the mean CPU time, and from a run of its own the peak of the heap, arrays included."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return sum(measure(call).seconds for _ in range(repeats)) / repeats, peak
