"""From a public call to a result: check, connect, drive the algorithm and report."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from qiskit_paulilearn.algorithms.context import TRIVIAL_BOUND, Algorithm, Context, Estimate, Goal
from qiskit_paulilearn.algorithms.costs import Cost
from qiskit_paulilearn.algorithms.noise_probe import probe_noise
from qiskit_paulilearn.algorithms.protocols import CURRENT, protocol_for
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.errors import (
    ConvergenceWarning,
    DriftWarning,
    InvalidInputError,
    PromiseViolationError,
    warn,
)
from qiskit_paulilearn.execution.adapter import connect
from qiskit_paulilearn.execution.batches import Usage
from qiskit_paulilearn.execution.driver import OverBudgetError, Task, drive
from qiskit_paulilearn.execution.meter import Meter, progress_reporter
from qiskit_paulilearn.inputs.oracle import Oracle, resolve_queries
from qiskit_paulilearn.learners.options import LearnerKeywords, Options
from qiskit_paulilearn.results.promise import sentence
from qiskit_paulilearn.results.result import LearnResult

T = TypeVar("T")
Result = TypeVar("Result", bound=LearnResult)


class Needs(NamedTuple):
    """What an algorithm cannot do without: qubits, queries in one circuit, and the inverse.

    Attributes:
        qubits: The only qubits of the unitary that matter, where the user has named them.
    """

    width: int
    power: int = 1
    inverse: bool = False
    qubits: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Plan:
    """A learner with its arguments checked.

    Attributes:
        needs: Checked before any shot.
        cost: Predicts the cost of a goal, given the most queries in one circuit.
        arguments: The learner's own arguments as JSON values, which a checkpoint must match.
        checks_itself: Whether a self-calibrating protocol leaves noise and drift to the algorithm.
        core: For a block learner, the inner and selector qubits of a unitary that uses up the
            promise. They set its cost under noise.
    """

    needs: Needs
    cost: Callable[[Goal, int], Cost]
    arguments: Mapping[str, object] = field(default_factory=dict)
    checks_itself: bool = False
    core: tuple[int, int] | None = None


class StandIn(Oracle, ABC):
    """An oracle that takes over any learner called on it, in place of a backend."""

    def __init__(self, box: BlackBox) -> None:
        self.box = box
        self.num_qubits, self.has_inverse = box.num_qubits, box.has_inverse

    @abstractmethod
    def take_over(
        self, call: "Call", plan: Plan, algorithm: Callable[..., Task[T]]
    ) -> "Finished[T]":
        """Do what `Call.execute` would."""


@dataclass(frozen=True)
class Finished(Generic[T]):
    """An algorithm's answer, with the attributes that every result has."""

    answer: T
    record: dict[str, Any]
    history: list[tuple[int, float]]
    out_of_budget: bool


class Call:
    """One call of a public learner.

    Attributes:
        box: All that the algorithm gets to know of the unitary.
    """

    def __init__(self, name: str, unitary: Any, keywords: LearnerKeywords) -> None:
        for keyword in keywords.keys() - {option.name for option in fields(Options)}:
            raise TypeError(f"{name}() got an unexpected keyword argument '{keyword}'")
        self.name, self.options = name, Options(**keywords)
        self._source = unitary if isinstance(unitary, StandIn) else resolve_queries(unitary)
        if isinstance(self._source, StandIn):
            self.box = self._source.box
        else:
            has_inverse = self._source.inverse is not None
            self.box = BlackBox.unknown(self._source.num_qubits, has_inverse=has_inverse)

    @property
    def num_qubits(self) -> int:
        """The width of the unitary."""
        return self.box.num_qubits

    def learn(
        self,
        plan: Plan,
        algorithm: Algorithm,
        kind: type[Result] = LearnResult,  # type: ignore[assignment]
    ) -> Result:
        """Run an algorithm and wrap its estimate, warning if that falls short of the goal."""

        def at_least_nothing(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
            try:
                return (yield from algorithm(box, goal, context))
            except OverBudgetError:
                return Estimate.nothing(box.num_qubits)

        finished = self.execute(plan, at_least_nothing)
        estimate = finished.answer
        bound = float(min(estimate.error, TRIVIAL_BOUND))
        converged = bound <= self.options.epsilon
        if estimate.drift:
            self.report_drift(estimate.drift, f"the error bound was widened to {bound:.3g}")
        elif not converged:
            outcome = f"reached an error bound of {bound:.3g}"
            self.report_shortfall(outcome, finished, estimate.nonunitarity, estimate.shortfall)
        queries = finished.record["queries"]
        return kind(
            _model=estimate.model,
            error_bound=bound,
            _promise=estimate.promise,
            promise=sentence(estimate.promise),
            assumptions=tuple(map(str, estimate.promise)),
            converged=converged,
            method=estimate.method,
            structure=estimate.structure,
            nonunitarity=float(estimate.nonunitarity),
            misfit=estimate.misfit,
            history=(
                *(point for point in finished.history if point[0] < queries),
                (queries, bound),
            ),
            **finished.record,
        )

    def execute(
        self, plan: Plan, algorithm: Callable[[BlackBox, Goal, Context], Task[T]]
    ) -> Finished[T]:
        """Run an algorithm on the backend that the options name."""
        options = self.options
        self._check(plan.needs)
        if isinstance(self._source, StandIn):
            return self._source.take_over(self, plan, algorithm)
        limits = {"max_queries": options.max_queries, "max_power": options.max_power}
        settings = {"learner": self.name, **plan.arguments, **options.goal._asdict(), **limits}
        with (
            connect(
                options.backend,
                self._source,
                seed=options.seed,
                settings=settings,
                protocol=CURRENT[options.algorithm],
                checkpoint=options.checkpoint,
                executor=options.executor,
            ) as connection,
            progress_reporter(options.progress, options.max_queries) as report,
            # The matrices here are small, and threads would spend their time waiting on each other.
            threadpool_limits(1, "blas"),
        ):
            max_qubits = connection.max_qubits or sys.maxsize
            self.check_width(plan.needs, max_qubits)
            meter = Meter(connection, options.max_queries, report)
            rng = np.random.default_rng([connection.seed, 0])
            max_power = options.max_power or sys.maxsize
            protocol = protocol_for(options.algorithm, connection.protocol)
            context = Context(
                rng,
                max_power,
                max_qubits,
                None,
                meter,
                meter.record,
                protocol,
                connection.device,
                connection.executor,
            )
            if plan.checks_itself and protocol.self_calibrates:
                task = algorithm(self.box, options.goal, context)
            else:
                width = plan.needs.width
                task = _allowing_for_noise(algorithm, self.box, options.goal, context, width)
            answer = drive(task, meter.run)
            record = record_of(options.goal, connection.seed, connection.usage, connection.layout)
        return Finished(answer, record, meter.history, meter.exhausted)

    def check_width(self, needs: Needs, max_qubits: int) -> None:
        """Refuse a backend that is too narrow."""
        if needs.width > max_qubits:
            raise InvalidInputError(
                f"{self.name} needs {needs.width} qubits for a {self.num_qubits}-qubit unitary, "
                f"and the backend is too narrow: it has {max_qubits}. Choose a wider backend, or "
                "a learner without ancillas: learn_junta with qubits=, learn_block_diagonal, "
                "learn_clifford or learn_coherent_error."
            )

    def report_drift(self, drift: float, consequence: str) -> None:
        """Say that repeated circuits gave different answers."""
        warn(
            f"{self.name} saw drift: circuits that were repeated in later jobs show that the "
            f"unitary or the device moved by up to {drift:.2g}, so {consequence}. Run again soon "
            "after a calibration, or in a Session, whose jobs follow each other closely.",
            DriftWarning,
        )

    def report_shortfall(
        self, outcome: str, finished: Finished[Any], nonunitarity: float, reason: str = ""
    ) -> None:
        """Say why the run stopped short of its goal. An image's learner leaves that to the top."""
        if isinstance(self._source, StandIn):
            return
        if finished.out_of_budget:
            reason = f"max_queries={self.options.max_queries:,} stopped it; allow more"
        elif nonunitarity and not reason:
            reason = f"noise stopped it: the process has infidelity {nonunitarity:.2g} from unitary"
        elif not reason:
            reason = "the unitary has the promised structure only approximately; promise less"
        warn(
            f"{self.name} did not converge to epsilon={self.options.epsilon:g}: it {outcome}, "
            f"since {reason}.",
            ConvergenceWarning,
        )

    def _check(self, needs: Needs) -> None:
        if needs.inverse and not self.box.has_inverse:
            raise InvalidInputError(
                f"{self.name} needs queries to the inverse of the unitary, and this oracle has "
                "none. Pass Oracle(forward, inverse), or use a forward-only learner: learn_junta, "
                "learn_pauli_dimension, learn_block_diagonal or learn_sparse."
            )
        power = needs.power * self.box.num_queries
        if self.options.max_power is not None and self.options.max_power < power:
            raise InvalidInputError(
                f"{self.name} needs {power} queries in one circuit, and max_power is "
                f"{self.options.max_power}. Raise max_power."
            )


def _allowing_for_noise(
    algorithm: Callable[[BlackBox, Goal, Context], Task[T]],
    box: BlackBox,
    goal: Goal,
    context: Context,
    width: int,
) -> Task[T]:
    """Run an algorithm, and again if what refuted its promise turns out to be faint noise."""
    readout = yield from probe_noise(box.num_qubits, width)
    try:
        return (yield from algorithm(box, goal, replace(context, readout=readout)))
    except PromiseViolationError:
        if readout or not (
            readout := (yield from probe_noise(box.num_qubits, width, thorough=True))
        ):
            raise
    return (yield from algorithm(box, goal, replace(context, readout=readout)))


def record_of(
    goal: Goal, seed: int, usage: Usage, layout: tuple[int, ...] | None
) -> dict[str, Any]:
    """Return the attributes that every result has."""
    counts = {**vars(usage), "job_ids": tuple(usage.job_ids)}
    return {**goal._asdict(), **counts, "seed": seed, "layout": layout}
