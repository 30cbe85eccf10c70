"""From a public call to a result: check, connect, drive the algorithm and report."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import Any, Generic, TypeVar, cast

from qiskit.circuit import QuantumCircuit
from threadpoolctl import threadpool_limits

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bill import expected_bill
from qiskit_paulilearn.core.context import TRIVIAL_BOUND, Algorithm, Context, Estimate, Goal
from qiskit_paulilearn.core.options import LearnerKeywords, Options
from qiskit_paulilearn.core.plan import Needs, Plan
from qiskit_paulilearn.core.protocols import CURRENT, Protocol, protocol_for
from qiskit_paulilearn.core.safeguards.audit import audited
from qiskit_paulilearn.core.safeguards.drift import Drift
from qiskit_paulilearn.core.safeguards.guard import Guard
from qiskit_paulilearn.errors import (
    ConvergenceWarning,
    DriftWarning,
    recording_warnings,
    warn,
)
from qiskit_paulilearn.execution.adapter import connect
from qiskit_paulilearn.execution.batches import Connection, Usage
from qiskit_paulilearn.execution.driver import OverBudgetError, Task, drive
from qiskit_paulilearn.execution.legacy import warn_of_trusted_gates, with_matching_signs
from qiskit_paulilearn.execution.meter import Meter
from qiskit_paulilearn.execution.progress import progress_reporter
from qiskit_paulilearn.inputs.oracle import Oracle, resolve_queries
from qiskit_paulilearn.inputs.query_gates import QueryGates
from qiskit_paulilearn.results.promise import Assumption, sentence
from qiskit_paulilearn.results.result import DimensionCheck, LearnResult

__all__ = ["Call", "Finished", "Needs", "Plan", "StandIn", "record_of"]

T = TypeVar("T")
Result = TypeVar("Result", bound=LearnResult)
Verdict = TypeVar("Verdict", bound=LearnResult | DimensionCheck)


class StandIn(Oracle, ABC):
    """An oracle that takes over any learner called on it, in place of a backend.

    Attributes:
        algorithm: The ``algorithm=`` that the learner takes, whatever it was passed.
    """

    algorithm: str | None = None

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
    """An algorithm's answer, with the attributes that every result has.

    Attributes:
        stop_reason: Why a budget or the backend cut it short, if either did.
    """

    answer: T
    record: dict[str, Any]
    history: list[tuple[int, float]]
    stop_reason: str = ""
    drift: Drift = field(default_factory=Drift)


class Call:
    """One call of a public learner.

    Attributes:
        box: All that the algorithm gets to know of the unitary.
        placed_like: A flat circuit whose place on the device counts if the unitary has none.
    """

    def __init__(self, name: str, unitary: Any, keywords: LearnerKeywords) -> None:
        for keyword in keywords.keys() - {option.name for option in fields(Options)}:
            raise TypeError(f"{name}() got an unexpected keyword argument '{keyword}'")
        self.name, self.options = name, Options(**keywords)
        self._source = unitary if isinstance(unitary, StandIn) else resolve_queries(unitary)
        self.placed_like: QuantumCircuit | None = None
        if isinstance(self._source, StandIn):
            self.box = self._source.box
            self.options.algorithm = self._source.algorithm or self.options.algorithm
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
        is_outermost = not isinstance(self._source, StandIn)

        def at_least_nothing(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
            try:
                estimate = yield from algorithm(box, goal, context)
            except OverBudgetError:
                return Estimate.nothing(box.num_qubits)
            if is_outermost and kind is LearnResult and context.noisy and context.protocol.twirls:
                return (yield from audited(box, estimate, goal, context))
            return estimate

        return self.execute(plan, at_least_nothing, partial(self._result, kind))

    def execute(
        self,
        plan: Plan,
        algorithm: Callable[[BlackBox, Goal, Context], Task[T]],
        conclude: Callable[[Finished[T]], Verdict],
    ) -> Verdict:
        """Run an algorithm on the backend that the options name, and conclude from its answer."""
        options = self.options
        plan.needs.check_oracle(self.name, self.box, options.max_power)
        if isinstance(self._source, StandIn):
            return conclude(self._source.take_over(self, plan, algorithm))
        return with_matching_signs(partial(self._attempt, self._source, plan, algorithm, conclude))

    def _attempt(
        self,
        queries: QueryGates,
        plan: Plan,
        algorithm: Callable[[BlackBox, Goal, Context], Task[T]],
        conclude: Callable[[Finished[T]], Verdict],
        sign_seed: int,
    ) -> Verdict:
        options = self.options
        limits = {"max_queries": options.max_queries, "max_power": options.max_power}
        settings = {"learner": self.name, **plan.arguments, **options.goal._asdict(), **limits}
        with (
            connect(
                options.backend,
                queries.placed_like(self.placed_like),
                seed=options.seed,
                settings=settings,
                protocol=CURRENT[options.algorithm],
                checkpoint=options.checkpoint,
                executor=options.executor,
            ) as connection,
            # The matrices here are small, and threads would spend their time waiting on each other.
            threadpool_limits(1, "blas"),
        ):
            # An unknown protocol, or another algorithm's, is refused even if the run is finished.
            protocol = protocol_for(options.algorithm, connection.protocol)
            protocol = protocol._replace(sign_seed=sign_seed) if sign_seed else protocol
            result = cast(Verdict | None, connection.stored_result(options.max_qpu_seconds))
            if result is None:
                with recording_warnings() as remarks:
                    finished, stopping_cap = self._run(plan, algorithm, connection, protocol)
                    result = conclude(finished)
                # A run that the backend has stopped stays open, to go on when that is repaired.
                if not finished.stop_reason or connection.obstacle is None:
                    connection.store_result(result, remarks, stopping_cap)
        warn_of_trusted_gates(connection.protocol, result)
        return result

    def _run(
        self,
        plan: Plan,
        algorithm: Callable[[BlackBox, Goal, Context], Task[T]],
        connection: Connection,
        protocol: Protocol,
    ) -> tuple[Finished[T], float | None]:
        """Return the answer, and the cap on QPU seconds that cut it short, if one did."""
        options, n = self.options, self.num_qubits
        plan.needs.check_backend(self.name, n, connection)
        estimate = cache(lambda: expected_bill(plan, options, n, connection).seconds)
        with progress_reporter(options.progress, options.max_queries) as report:
            meter = Meter(
                connection, options.max_queries, report, options.max_qpu_seconds, estimate
            )
            context = self._context(plan, connection, meter, protocol)
            if plan.checks_itself and context.protocol.self_calibrates:
                task = algorithm(self.box, options.goal, context)
                answer, drift = drive(task, meter.run), Drift()
            else:
                forecast = plan.forecast(options, n, expects_noise=connection.noise == "expected")
                guard = Guard(algorithm, self.box, options.goal, context, forecast)
                answer, drift = drive(guard.run(), meter.run), guard.drift
        if meter.exhausted and connection.obstacle:
            warn(
                f"{self.name} cannot go on with the query that its earlier rounds ran. "
                f"{connection.obstacle} The result comes from the rounds so far, and the "
                "checkpoint holds every job: repeat the call once that is mended.",
                ConvergenceWarning,
            )
        record = record_of(options.goal, connection.seed, connection.usage, connection.layout)
        return Finished(answer, record, meter.history, meter.stop_reason, drift), meter.stopping_cap

    def _context(
        self, plan: Plan, connection: Connection, meter: Meter, protocol: Protocol
    ) -> Context:
        device = connection.device
        unusable = device.unusable if device else ()
        usable = tuple(qubit for qubit in range(self.num_qubits) if qubit not in unusable)
        return Context(
            connection.generator(),
            self.options.max_power or sys.maxsize,
            connection.max_qubits or sys.maxsize,
            None,
            meter,
            meter.record,
            protocol,
            connection.decisions,
            device,
            connection.executor,
            qubits=tuple(sorted(plan.needs.qubits or usable)),
            is_exact=connection.noise == "none",
        )

    def _result(self, kind: type[Result], finished: Finished[Estimate]) -> Result:
        estimate = finished.answer
        drift, promise = estimate.drift + finished.drift.size, estimate.promise
        bound = float(min(estimate.error + finished.drift.size, TRIVIAL_BOUND))
        converged = bound <= self.options.epsilon
        if drift:
            remark = "Drift was seen, and the bound includes that much."
            promise += (Assumption(f"moved by at most {drift:.2g} in the run", remark=remark),)
            self.report_drift(drift, f"the error bound was widened to {bound:.3g}")
        elif not converged:
            outcome = f"reached an error bound of {bound:.3g}"
            self.report_shortfall(outcome, finished, estimate.nonunitarity, estimate.shortfall)
        queries = finished.record["queries"]
        return kind(
            _model=estimate.model,
            error_bound=bound,
            _promise=promise,
            promise=sentence(promise),
            assumptions=tuple(map(str, promise)),
            converged=converged,
            method=estimate.method,
            structure=estimate.structure + ", under drift" * bool(drift),
            nonunitarity=float(estimate.nonunitarity),
            misfit=max(estimate.misfit or 0, finished.drift.misfit) or estimate.misfit,
            history=(
                *(point for point in finished.history if point[0] < queries),
                (queries, bound),
            ),
            **finished.record,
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
        if finished.stop_reason:
            reason = finished.stop_reason
        elif nonunitarity and not reason:
            reason = f"noise stopped it: the process has infidelity {nonunitarity:.2g} from unitary"
        elif not reason:
            reason = "the unitary has the promised structure only approximately; promise less"
        warn(
            f"{self.name} did not converge to epsilon={self.options.epsilon:g}: it {outcome}, "
            f"since {reason}.",
            ConvergenceWarning,
        )


def record_of(
    goal: Goal, seed: int, usage: Usage, layout: tuple[int, ...] | None
) -> dict[str, Any]:
    """Return the attributes that every result has."""
    counts = {**vars(usage), "job_ids": tuple(usage.job_ids)}
    return {**goal._asdict(), **counts, "seed": seed, "layout": layout}
