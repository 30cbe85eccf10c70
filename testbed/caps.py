"""Runs under a random cap on QPU seconds, which are interrupted and resumed."""

import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import qiskit_paulilearn as pl
from qiskit_paulilearn.execution.ibm import backend_by_name
from testbed.calls import small_calls
from testbed.mock_service import MockService
from testbed.truth import dense_error

BACKENDS = ("default simulator", "fake device", "mock service")
_EPSILON = 0.2
_fake = cache(backend_by_name)


class CappedRun(NamedTuple):
    """How a run went.

    Attributes:
        spent: Its QPU seconds over all calls. On the mock service, those that the servers billed.
        calls: The calls that it took.
        error: The true distance. That of a tester is 2 if it wrongly rejected, and else 0.
        bound: The distance that it claimed, which is 2 if it learned nothing.
    """

    cap: float
    spent: float
    calls: int
    error: float
    bound: float


class _Interrupt(BaseException):
    pass


def capped_run(seed: int, backend: str) -> CappedRun:
    """Run the learner whose turn it is, with a cap from a tenth of its estimate to twice that."""
    rng, service = np.random.default_rng(seed), MockService()
    calls = list(small_calls(seed).items())
    learner, arguments = calls[seed % len(calls)]
    service.markup, service.reports_usage = rng.uniform(0.8, 1.6), True
    with (
        service.keeping_time(),
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
    ):
        options: dict[str, Any] = {"epsilon": _EPSILON, "seed": seed}
        if backend == "mock service":
            options["backend"] = pl.SamplerAdapter(backend=service.device(), wait=False)
        elif backend == "fake device":
            options["backend"] = _fake("fake_manila")
        estimate = pl.estimate_cost(learner, *arguments, **options).qpu_seconds or 0
        cap = estimate * 10 ** rng.uniform(-1, 0.3)
        call = partial(learner, *arguments, checkpoint=Path(folder) / "run", **options)
        # Every third run finishes under half the cap first.
        earlier = (
            0 if seed % 3 else _finish(partial(call, max_qpu_seconds=cap / 2), service, rng)[1]
        )
        result, count = _finish(partial(call, max_qpu_seconds=cap), service, rng)
    spent = sum(job.seconds for job in service.jobs) if service.jobs else result.qpu_seconds
    if isinstance(result, pl.DimensionCheck):
        error, bound = (
            2.0 * (result.converged and not result.accepted),
            2.0 * (not result.converged),
        )
    else:
        error, bound = dense_error(arguments[0], result), result.error_bound
    return CappedRun(cap, spent, earlier + count, error, bound)


def _finish(
    call: Callable[..., Any], service: MockService, rng: np.random.Generator
) -> tuple[Any, int]:
    """Repeat a call until it returns, and interrupt the first two after some job."""
    calls = 0
    while True:
        calls += 1
        chance = 0.3 * (calls <= 2)

        def interrupt(_: pl.Progress, chance: float = chance) -> None:
            if rng.random() < chance:
                raise _Interrupt

        with suppress(_Interrupt, pl.JobsPending):
            return call(progress=interrupt), calls
        service.sleep(60)
