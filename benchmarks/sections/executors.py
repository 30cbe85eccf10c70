"""What workers bring, and the serial share that limits what more of them would."""

import pickle
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from distributed import Client, LocalCluster
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

import qiskit_paulilearn as pl
from benchmarks.report import Report, Settings, announce
from testbed.layered import brickwork, haar_layers, widest_layer
from testbed.model_device import model_device

Learn = Callable[..., pl.LearnResult]

_WORKERS, _TURNS = 2, 3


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
        "Layers, by `learn`": partial(pl.learn, layers),
        "Layers, local metric": partial(pl.learn_layers, layers, 2, metric="local"),
        "Chip map": _chip_map(2 if settings.quick else 100),
    }
    with warnings.catch_warnings(action="ignore", category=pl.ConvergenceWarning):
        report.table([_compare(report, *case, settings.quick) for case in cases.items()])


def _chip_map(width: int) -> Learn:
    """Return the call that maps a layer of CZs on a noisy heavy-hex graph, simulated by Aer."""
    whole = CouplingMap.from_heavy_hex(7)
    graph = whole.reduce(np.argsort(whole.distance_matrix[0], kind="stable")[:width].tolist())
    target = QuantumCircuit(width)
    for pair in widest_layer(graph):
        target.cz(*pair)
    device = model_device(coupling_map=sorted({(min(pair), max(pair)) for pair in graph}))
    backend = pl.SamplerAdapter(backend=device.backend, physical_qubits=range(width))
    return partial(pl.learn_coherent_error, target, target, backend=backend)


def _compare(report: Report, case: str, learn: Learn, is_quick: bool) -> dict[str, object]:
    kinds = [("Process pool", _pool, 1.5), ("Dask", _dask, 1.3)][: 1 if is_quick else None]
    seconds, gains = [], defaultdict(list)
    # Each turn has its own seed, so that it finds nothing cached by the last.
    for seed in range(1, 2 if is_quick else 1 + _TURNS):
        announce(f"{case}, turn {seed}")
        alone, bound = _timed(learn, seed, None)
        seconds.append(alone)
        for kind, start, _ in kinds:
            with start(_WORKERS) as executor:
                # Starting the workers, and their imports, are not timed.
                list(executor.map(_import_learners, [1.0] * _WORKERS))
                together, other = _timed(learn, seed, executor)
            report.require(np.isclose(other, bound), f"{case}: {kind} changed the result")
            gains[kind].append(alone / together)
    serial = _serial_share(learn)
    row: dict[str, object] = {
        "Case": case,
        "Seconds alone": f"{np.median(seconds):.0f}",
        "Serial share": f"{serial:.0%}",
        "Most from 2/8 workers": "/".join(f"{1 / (serial + (1 - serial) / n):.2f}" for n in (2, 8)),
    }
    for kind, _, aim in kinds:
        least, gain, most = np.quantile(gains[kind], [0, 0.5, 1])
        report.target(f"{case}, {kind}", f"{aim} times", f"{gain:.2f}", is_quick or gain >= aim)
        row[kind] = f"{gain:.2f} ({least:.2f} to {most:.2f})"
    return row


def _timed(learn: Learn, seed: int, executor: Executor | None) -> tuple[float, float]:
    """Return a run's time on the clock, and its bound."""
    start = time.perf_counter()
    bound = learn(seed=seed, executor=executor).error_bound
    return time.perf_counter() - start, bound


def _serial_share(learn: Learn) -> float:
    stopwatch, start = _Stopwatch(), time.process_time()
    learn(seed=0, executor=stopwatch)
    return 1 - stopwatch.seconds / (time.process_time() - start)


def _import_learners(seconds: float) -> None:
    """Keep a worker busy for a while, so that the next call goes to another."""
    _ = pl.learn, pl.learn_layers, pl.learn_coherent_error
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
