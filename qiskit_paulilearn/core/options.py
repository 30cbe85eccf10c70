"""The keywords that every learner shares."""

import inspect
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from numbers import Real
from os import PathLike
from typing import Any, TypedDict, TypeVar

from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.protocols import CURRENT
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.execution.progress import Progress
from qiskit_paulilearn.validation import whole_number

METRICS = ("diamond", "frobenius", "local")
ALGORITHMS = tuple(CURRENT)
MIN_EPSILON = 1e-8
MIN_DELTA = 1e-15


class LearnerKeywords(TypedDict, total=False):
    """The fields of `Options`, as a type checker needs them."""

    epsilon: float
    delta: float
    metric: str
    algorithm: str
    backend: Any
    seed: int | None
    max_queries: int | None
    max_qpu_seconds: float | None
    max_power: int | None
    progress: bool | Callable[[Progress], object] | None
    executor: Executor | None
    checkpoint: str | PathLike[str] | None


@dataclass(kw_only=True)
class Options:
    """Keywords of every learner.

    Attributes:
        epsilon: The distance to reach, from 1e-8 up to but not including 2.
        delta: The chance allowed for the error bound to fail.
        metric: "diamond" (from 0 to 2), "frobenius" or "local".
        algorithm: "best", or "paper" for the paper's own algorithm, which takes more queries.
        backend: ``None`` for the built-in simulator, a ``BackendV2``, a ``BaseSamplerV2``, an IBM
            ``Batch`` or ``Session``, or a `SamplerAdapter`.
        seed: Repeats a run on a simulator, given the same versions of the packages.
        max_queries: A budget that is never exceeded. A run that it stops is not `converged`.
        max_qpu_seconds: A cap on `qpu_seconds`, which counts the earlier calls of a checkpoint too.
            The run returns what it has, and does not pass the cap.
        max_power: The most queries in one circuit. Lower is shallower, and costs more shots.
        progress: ``True`` for a bar, or a function that takes a `Progress`.
        executor: A ``concurrent.futures.Executor`` over which to spread local simulation and fits.
        checkpoint: A file that stores jobs and bits, so that the same call can resume.
    """

    epsilon: float = 0.1
    delta: float = 0.05
    metric: str = "diamond"
    algorithm: str = "best"
    backend: Any = None
    seed: int | None = None
    max_queries: int | None = None
    max_qpu_seconds: float | None = None
    max_power: int | None = None
    progress: bool | Callable[[Progress], object] | None = False
    executor: Executor | None = None
    checkpoint: str | PathLike[str] | None = None

    def __post_init__(self) -> None:
        self.epsilon = _in_range("epsilon", self.epsilon, MIN_EPSILON, 2)
        self.delta = _in_range("delta", self.delta, MIN_DELTA, 1)
        for name, choices in (("metric", METRICS), ("algorithm", ALGORITHMS)):
            if not isinstance(value := getattr(self, name), str) or value not in choices:
                raise InvalidInputError(f"{name} is {value!r}. Choose one of {choices}.")
        for name, least in (("seed", 0), ("max_queries", 1), ("max_power", 1)):
            if getattr(self, name) is not None:
                setattr(self, name, whole_number(name, getattr(self, name), least))
        if self.max_qpu_seconds is not None:
            self.max_qpu_seconds = _seconds("max_qpu_seconds", self.max_qpu_seconds)
        if not (self.progress in (None, True, False) or callable(self.progress)):
            raise InvalidInputError(f"progress is {self.progress!r}. Pass a bool or a function.")

    @property
    def goal(self) -> Goal:
        """The accuracy asked for."""
        return Goal(self.epsilon, self.delta, self.metric)


def _in_range(name: str, value: object, least: float, below: float) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and least <= float(value) < below:
        return float(value)
    raise InvalidInputError(
        f"{name} is {value!r}. Pass a number of at least {least:g} and below {below:g}."
    )


def _seconds(name: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and float(value) > 0:
        return float(value)
    raise InvalidInputError(f"{name} is {value!r}. Pass a number of seconds above 0.")


_Function = TypeVar("_Function", bound=Callable[..., Any])


def shows_options(**defaults: Any) -> Callable[[_Function], _Function]:
    """Spell out ``**options`` in a learner's signature and docstring, for ``help`` and editors."""

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        shared = [
            inspect.Parameter(
                f.name, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(f.name, f.default)
            )
            for f in fields(Options)
        ]
        own = list(signature.parameters.values())[:-1]
        function.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
        keywords = inspect.cleandoc(Options.__doc__ or "").partition("Attributes:\n")[2]
        function.__doc__ = (
            f"{inspect.cleandoc(function.__doc__ or '')}\n\nKeyword Args:\n{keywords}"
        )
        return function

    return decorate
