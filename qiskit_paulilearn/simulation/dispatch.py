"""Running planned parts, in this process or on an executor."""

from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import cache
from typing import TypeAlias

import numpy as np
from threadpoolctl import ThreadpoolController

from qiskit_paulilearn.errors import warn
from qiskit_paulilearn.simulation.methods import Plan

Task: TypeAlias = tuple[Plan, np.random.SeedSequence]
"""A plan with a seed of its own, so that it gives the same shots wherever it runs."""

# A chunk must be worth its round trip, and its tasks share the matrices that the worker builds.
_MIN_CHUNK_SECONDS = 0.05
_MAX_CHUNKS = 64


@cache
def thread_pools() -> ThreadpoolController:
    """Find the BLAS libraries, whose threads slow small products down and vary their rounding."""
    return ThreadpoolController().select(user_api="blas")


def run_tasks(tasks: Sequence[Task], executor: Executor | None) -> list[np.ndarray]:
    """Sample every task, and return the packed bits in the same order."""
    if executor is None:
        return _run_chunk(tasks)
    chunks = _chunks(tasks)
    futures: list[Future[list[np.ndarray]]] = []
    samples: list[np.ndarray] = []
    try:
        for chunk in chunks:
            futures.append(executor.submit(_run_chunk, chunk))
        for future in futures:
            samples += future.result()
    except BrokenExecutor as error:
        # Dask replaces a lost worker by itself, but a process pool gives up for good.
        warn(
            f"The executor has stopped working, so the simulation goes on without it: {error}",
            RuntimeWarning,
        )
        samples += _run_chunk(tasks[len(samples) :])
    finally:
        for future in futures:
            future.cancel()
    return samples


def _run_chunk(tasks: Sequence[Task]) -> list[np.ndarray]:
    with thread_pools().limit(limits=1):
        return [plan.sample(np.random.default_rng(seed)) for plan, seed in tasks]


def _chunks(tasks: Sequence[Task]) -> list[list[Task]]:
    target = max(_MIN_CHUNK_SECONDS, sum(plan.seconds for plan, _ in tasks) / _MAX_CHUNKS)
    chunks: list[list[Task]] = []
    seconds = target
    for task in tasks:
        if seconds >= target:
            chunks.append([])
            seconds = 0.0
        chunks[-1].append(task)
        seconds += task[0].seconds
    return chunks
