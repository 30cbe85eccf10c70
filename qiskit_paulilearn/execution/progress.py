"""Showing how a run goes: its totals, and the status of its jobs."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

LOG = logging.getLogger("qiskit_paulilearn")

_FIRST_BEAT_SECONDS, _BEAT_SECONDS = 5.0, 15.0


class Progress(NamedTuple):
    """What a ``progress`` callback receives after each job.

    Attributes:
        queries: The queries spent so far.
        shots: The shots spent so far.
        num_circuits: The circuits run so far.
        error_bound: The bound reached so far, or ``None`` before there is an estimate.
    """

    queries: int
    shots: int
    num_circuits: int
    error_bound: float | None


def progress_bar(is_shown: bool, **options: Any) -> Any:
    """Return a tqdm bar, which goes away when it is done."""
    # Importing tqdm.auto in a notebook without widgets warns, so only a bar's user pays for it.
    module = import_module("tqdm.auto" if is_shown else "tqdm")
    return module.tqdm(disable=not is_shown, leave=False, **options)


@contextmanager
def progress_reporter(
    progress: bool | Callable[[Progress], object] | None, total: int | None
) -> Iterator[Callable[[Progress], object]]:
    """Give the user's callback, a bar on standard error for ``True``, or else silence."""
    if callable(progress):
        yield progress
    elif not progress:
        yield lambda _: None
    else:
        with (
            progress_bar(True, total=total, unit=" queries", unit_scale=True) as bar,
            showing_jobs(partial(bar.write, file=sys.stderr)),
        ):

            def show(state: Progress) -> None:
                bound = "" if state.error_bound is None else f", bound {state.error_bound:.3g}"
                bar.set_postfix_str(f"{state.num_circuits} circuits{bound}", refresh=False)
                bar.update(state.queries - bar.n)

            yield show


@contextmanager
def heartbeat(describe: Callable[[], str]) -> Iterator[None]:
    """Log a line now and then during a long wait, at a level that Python shows by default."""
    start, is_over = time.monotonic(), threading.Event()

    def beat() -> None:
        wait = _FIRST_BEAT_SECONDS
        while not is_over.wait(wait):
            elapsed = time.monotonic() - start
            LOG.warning("%s (%.0f s)", describe(), elapsed)
            wait = max(_BEAT_SECONDS, elapsed / 10)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


@contextmanager
def showing_jobs(show: Callable[[str], object]) -> Iterator[None]:
    """Pass on each line that is logged meanwhile about a job or a request."""

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.levelno <= logging.INFO:
                show(record.getMessage())
            else:  # A heartbeat, which this handler would otherwise keep from standard error.
                print(record.getMessage(), file=sys.stderr)

    forwarder, level = Forwarder(), LOG.level
    LOG.addHandler(forwarder)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.setLevel(level)
        LOG.removeHandler(forwarder)
