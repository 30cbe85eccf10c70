"""Running prepared parts and fits, in this process or on an executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import cache
from itertools import chain
from typing import TypeAlias, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from qiskit_paulilearn.errors import warn
from qiskit_paulilearn.simulation.methods import Simulation
from qiskit_paulilearn.simulation.workers import Sealed, reusing_memory

_Seeded: TypeAlias = tuple[Simulation, np.random.SeedSequence]
"""A simulation with a seed of its own, so that it gives the same shots wherever it runs."""

# A chunk must be worth its round trip, and its tasks share the matrices that the worker builds.
_MIN_CHUNK_SECONDS = 0.2
_MAX_CHUNKS = 32
_EVEN_CHUNKS = 8

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


@cache
def thread_pools() -> ThreadpoolController:
    """Find the BLAS libraries, whose threads slow small products down and vary their rounding."""
    return ThreadpoolController().select(user_api="blas")


def sample_all(tasks: Sequence[_Seeded], executor: Executor | None) -> list[np.ndarray]:
    """Sample every task, and return the packed bits in the same order."""
    return _run_chunks(_sample, _chunks(tasks), executor)


def spread(
    function: Callable[[_Item], _Value], items: Sequence[_Item], executor: Executor | None
) -> list[_Value]:
    """Map a picklable function over items that take about equally long."""
    size = max(1, -(-len(items) // _EVEN_CHUNKS))
    chunks = [items[start : start + size] for start in range(0, len(items), size)]
    return _run_chunks(function, chunks, executor if len(items) > 1 else None)


def _run_chunks(
    function: Callable[[_Item], _Value],
    chunks: Sequence[Sequence[_Item]],
    executor: Executor | None,
) -> list[_Value]:
    futures: list[Future[Sealed[list[_Value]]]] = []
    values: list[_Value] = []
    try:
        if executor is not None:
            for chunk in chunks:
                futures.append(executor.submit(_run_on_worker, Sealed((function, chunk))))
        for future in futures:
            values += future.result().open()
    except BrokenExecutor as error:
        # Dask replaces a lost worker by itself, but a process pool gives up for good.
        warn(
            f"The executor has stopped working, so the simulation goes on without it: {error}",
            RuntimeWarning,
        )
    finally:
        for future in futures:
            future.cancel()
    return values + _run_chunk(function, [*chain(*chunks)][len(values) :])


def _run_on_worker(
    task: Sealed[tuple[Callable[[_Item], _Value], Sequence[_Item]]],
) -> Sealed[list[_Value]]:
    with reusing_memory():
        return Sealed(_run_chunk(*task.open()))


def _run_chunk(function: Callable[[_Item], _Value], items: Sequence[_Item]) -> list[_Value]:
    with thread_pools().limit(limits=1):
        return list(map(function, items))


def _sample(task: _Seeded) -> np.ndarray:
    simulation, seed = task
    return simulation.sample(np.random.default_rng(seed))


def _chunks(tasks: Sequence[_Seeded]) -> list[list[_Seeded]]:
    target = max(
        _MIN_CHUNK_SECONDS, sum(simulation.seconds for simulation, _ in tasks) / _MAX_CHUNKS
    )
    chunks: list[list[_Seeded]] = []
    seconds = target
    for task in tasks:
        if seconds >= target:
            chunks.append([])
            seconds = 0.0
        chunks[-1].append(task)
        seconds += task[0].seconds
    return chunks
