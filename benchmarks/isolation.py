"""Time and peak memory of one call or command, in a process of its own.

This module imports nothing heavy, so that it adds nothing to the memory that it measures.
"""

import multiprocessing
import resource
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

_Value = TypeVar("_Value")
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024
_PROCESSES = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)


@dataclass(frozen=True)
class Measured(Generic[_Value]):
    """What a call returned, its CPU time, and the peak resident memory of its process."""

    value: _Value
    seconds: float
    megabytes: float


def measure(call: Callable[[], _Value]) -> Measured[_Value]:
    """Measure a call in this process. Its memory includes that of everything before it."""
    start = _cpu_seconds()
    value = call()
    seconds = _cpu_seconds() - start
    peak = max(resource.getrusage(who).ru_maxrss for who in _PROCESSES)
    return Measured(value, seconds, peak * _MAXRSS_BYTES / 1e6)


def _cpu_seconds() -> float:
    """Unlike the time on the clock, this hardly moves with the machine's other work."""
    return sum(used.ru_utime + used.ru_stime for used in map(resource.getrusage, _PROCESSES))


def measure_alone(call: Callable[[], _Value]) -> Measured[_Value]:
    """Measure a picklable call in a fresh process, whose imports are not timed."""
    # On Linux a spawned process inherits its parent's peak memory. A fork server's child does not.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(measure, call).result()


def measure_command(*arguments: str) -> Measured[subprocess.CompletedProcess[str]]:
    """Measure ``paulilearn`` with these arguments, from its start to its exit."""
    command = [sys.executable, "-m", "qiskit_paulilearn", *arguments]
    return measure_alone(partial(subprocess.run, command, capture_output=True, text=True))
