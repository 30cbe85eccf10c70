"""The errors and warnings that the package raises."""

import importlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import NamedTuple


class PauliLearnError(Exception):
    """Base class of every error that this package raises on purpose.

    Attributes:
        details: Further findings, in sentences, where the message leaves some out.
    """

    details: tuple[str, ...] = ()


class InvalidInputError(PauliLearnError, ValueError):
    """An argument, circuit or file cannot be used as it is."""


class PromiseViolationError(PauliLearnError):
    """The sampled bits contradict the promised structure, or show none that can be learned."""


class SimulationLimitError(PauliLearnError):
    """No built-in simulator can run a circuit exactly in reasonable time and memory."""


class JobError(PauliLearnError):
    """A sampler job failed, was cancelled or returned unusable data."""


class JobsPending(PauliLearnError):
    """With ``wait=False``, jobs are in the queue. The same call later collects them and goes on.

    Attributes:
        job_ids: The jobs that have not finished.
    """

    def __init__(self, message: str, job_ids: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.job_ids = tuple(job_ids)


class MissingExtraError(PauliLearnError, ImportError):
    """A feature needs an optional dependency that is not installed."""


class ConvergenceWarning(UserWarning):
    """A budget or noise stopped a learner short of the requested accuracy."""


class DriftWarning(ConvergenceWarning):
    """The unitary or the device changed during the run, and the error bound was widened."""


class InputWarning(UserWarning):
    """Part of an input was set aside, or may not mean what its author intended."""


class CostWarning(UserWarning):
    """A run is about to take much more QPU time than `estimate_cost` would have said."""


class Remark(NamedTuple):
    """A warning as a checkpoint stores it, with the name of its class."""

    message: str
    category: str

    def repeat(self) -> None:
        """Issue the warning again."""
        kinds = {kind.__name__: kind for kind in (DriftWarning, InputWarning)}
        warn(self.message, kinds.get(self.category, ConvergenceWarning))


_REMARKS: ContextVar[list[Remark] | None] = ContextVar("remarks", default=None)


@contextmanager
def recording_warnings() -> Iterator[list[Remark]]:
    """List the package's distinct warnings as they are issued, whatever the user's filters."""
    remarks: list[Remark] = []
    token = _REMARKS.set(remarks)
    try:
        yield remarks
    finally:
        _REMARKS.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's line, however deep in the package it arose."""
    remark, remarks = Remark(message, category.__name__), _REMARKS.get()
    # A warning of cost is stale once the run is over.
    if remarks is not None and remark not in remarks and category is not CostWarning:
        remarks.append(remark)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This feature needs {module}, from the '{extra}' extra of qiskit-paulilearn. "
            f'In a checkout of the project, run: pip install ".[{extra}]" '
            f"(qiskit-paulilearn[{extra}] where it was installed from a wheel or a URL)."
        ) from error
