"""What workers bring, and the serial share that limits what more of them would."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import rustworkx
from distributed import Client, LocalCluster
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

import qiskit_paulilearn as pl
from benchmarks.report import Report, Settings, announce
from testbed.layered import brickwork, haar_layers
from testbed.model_device import model_device

Learn = Callable[..., pl.LearnResult]

_WORKERS = 2


class _Stopwatch(Executor):
    """Runs each task at once, on a pickled copy, and adds up the workers' CPU time."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future:
        """Return a finished future."""
        sent, start = pickle.dumps((function, arguments)), time.process_time()
        function, arguments = pickle.loads(sent)
        returned = pickle.dumps(function(*arguments))
        self.seconds += time.process_time() - start
        future: Future = Future()
        future.set_result(pickle.loads(returned))
        return future


def run(settings: Settings, report: Report) -> None:
    """Time wide layers and a chip map alone, on a process pool and on Dask."""
    layers = haar_layers(brickwork(4 if settings.quick else 100, 2), 0)
    cases: dict[str, Learn] = {
        "Layers": partial(pl.learn_layers, layers, 2, metric="local", seed=0),
        "Chip map": _chip_map(2 if settings.quick else 100),
    }
    with warnings.catch_warnings(action="ignore", category=pl.ConvergenceWarning):
        report.table([_compare(report, *case, settings.quick) for case in cases.items()])


def _chip_map(width: int) -> Learn:
    """Return the call that maps a layer of CZs on a noisy heavy-hex graph, simulated by Aer."""
    whole = CouplingMap.from_heavy_hex(7)
    graph = whole.reduce(np.argsort(whole.distance_matrix[0], kind="stable")[:width].tolist())
    target = QuantumCircuit(width)
    for pair in sorted(rustworkx.max_weight_matching(graph.graph.to_undirected(), True)):
        target.cz(*pair)
    device = model_device(coupling_map=sorted({(min(pair), max(pair)) for pair in graph}))
    backend = pl.SamplerAdapter(backend=device.backend, physical_qubits=range(width))
    return partial(pl.learn_coherent_error, target, target, backend=backend, seed=0)


def _compare(report: Report, case: str, learn: Learn, is_quick: bool) -> dict[str, object]:
    def timed(kind: str, executor: Executor | None) -> tuple[float, float]:
        announce(f"{case}, {kind}")
        wall, cpu = time.perf_counter(), time.process_time()
        bounds.append(learn(executor=executor).error_bound)
        report.require(np.isclose(bounds[-1], bounds[0]), f"{case}: {kind} changed the result")
        return time.perf_counter() - wall, time.process_time() - cpu

    bounds: list[float] = []
    wall, cpu = timed("one process", None)
    stopwatch = _Stopwatch()
    total = timed("the serial share", stopwatch)[1]
    serial = 1 - stopwatch.seconds / total
    row: dict[str, object] = {
        "Case": case,
        "CPU seconds": f"{cpu:.0f}",
        "Serial share": f"{serial:.0%}",
        "Most from 2/8 workers": "/".join(f"{1 / (serial + (1 - serial) / n):.2f}" for n in (2, 8)),
    }
    kinds = [("Process pool", _pool, 1.5), ("Dask", _dask, 1.3)]
    for kind, start, aim in kinds[:1] if is_quick else kinds:
        with start(_WORKERS) as executor:
            # Starting the workers, and their imports, are not timed.
            list(executor.map(_import_learners, [1.0] * _WORKERS))
            gain = wall / timed(kind, executor)[0]
        report.target(f"{case}, {kind}", f"{aim} times", f"{gain:.2f}", is_quick or gain >= aim)
        row[kind] = f"{gain:.2f}"
    return row


def _import_learners(seconds: float) -> None:
    """Keep a worker busy for a while, so that the next call goes to another."""
    _ = pl.learn_layers, pl.learn_coherent_error
    time.sleep(seconds)


def _pool(workers: int) -> Executor:
    return ProcessPoolExecutor(workers, get_context("forkserver"))


@contextmanager
def _dask(workers: int) -> Iterator[Executor]:
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        yield client.get_executor()
