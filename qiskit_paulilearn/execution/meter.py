"""The budgets of one run: its queries, and its QPU seconds."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.errors import CostWarning, warn
from qiskit_paulilearn.execution import legacy
from qiskit_paulilearn.execution.batches import Connection
from qiskit_paulilearn.execution.billing import JOB_SECONDS, HaltError, stopped_by
from qiskit_paulilearn.execution.driver import OverBudgetError
from qiskit_paulilearn.execution.progress import Progress
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

_SHARING_ALLOWANCE = 0.1
"""The share of extra queries that a batch may spend to take fewer jobs."""

_RESERVED_JOBS = 3
"""The jobs to leave time for, where a step is held back: it may have several shot counts."""

_SURPRISE = 2
"""How many times its estimate a run may cost without a warning."""


class Meter:
    """Passes batches to a connection, unless they would overrun a budget.

    The cap on QPU seconds may change between the calls of a checkpoint. So the cap before each
    batch, and each verdict under it, is stored as a decision, and a replay meets the same ones.

    Args:
        connection: Runs the batches.
        max_queries: The budget of queries, if there is one.
        report: Is told of each job and each new bound.
        max_qpu_seconds: The cap of this call. If None, that of the checkpoint's last call.
        estimate: Predicts the QPU seconds of the whole run.

    Attributes:
        max_queries: The budget of queries, if there is one.
        stop_reason: Why a batch was turned away, as a clause after "since". Empty if none was.
        exhausted: Whether one was, and the cap has not been raised since.
        stopping_cap: The cap that it is exhausted by, if any.
        history: Pairs (queries, error bound).
    """

    def __init__(
        self,
        connection: Connection,
        max_queries: int | None,
        report: Callable[[Progress], object],
        max_qpu_seconds: float | None = None,
        estimate: Callable[[], float] = lambda: math.inf,
    ) -> None:
        self.max_queries = max_queries
        self.stop_reason, self.exhausted = "", False
        self.stopping_cap: float | None = None
        self.history: list[tuple[int, float]] = []
        self._connection, self._report = connection, report
        self._given_cap, self._estimate = max_qpu_seconds, estimate
        self._cap, self._shot_seconds = math.inf, (0.0, 0.0)
        self._reserved, self._reserved_seconds, self._announced = 0, 0.0, 0.0
        self._is_closed = False
        self._renew_cap()

    @property
    def is_limited(self) -> bool:
        """Whether there is a budget of either kind."""
        return self.max_queries is not None or self._cap < math.inf

    @property
    def is_out_of_time(self) -> bool:
        """Whether it was the cap on QPU seconds, or the backend, that turned a batch away."""
        return self._is_closed or self.stopping_cap is not None

    @property
    def spent(self) -> int:
        """The queries so far."""
        return self._connection.usage.queries

    @property
    def remaining(self) -> float:
        """The queries that `max_queries` leaves beyond those reserved, or infinity."""
        budget = math.inf if self.max_queries is None else self.max_queries
        return max(0, budget - self._reserved - self.spent)

    @property
    def affords_restart(self) -> bool:
        """Whether more is left of each budget than has been spent."""
        return self.remaining > self.spent and self._cap > 2 * self._connection.ledger.spent

    def capped_shots(self, queries_per_shot: int = 1) -> float:
        """Return about how many shots the whole cap on QPU seconds buys, or infinity."""
        fixed, per_query = self._shot_seconds
        return self._cap / (fixed + queries_per_shot * per_query) if fixed else math.inf

    def affords(self, batch: list[Experiment]) -> bool:
        """Say whether a batch would run."""
        if sum(item.queries for item in batch) > self.remaining:
            return False
        return self._affordable(self._shared(batch)) == 1

    def run(self, batch: list[Experiment]) -> list[Outcomes]:
        """Run a whole batch, or else give nothing of it."""
        connection, needed = self._connection, sum(item.queries for item in batch)
        if not batch:
            return []
        if self._is_closed:
            raise OverBudgetError(needed, 0, affordable=0)
        if self.max_queries is not None:
            # A stored batch keeps its shots, so the budget must judge it as it did then.
            cost = connection.decisions.decide("queries asked for", lambda _: needed)
            if cost > self.remaining:
                self._stop(f"max_queries={self.max_queries:,} stopped it; allow more")
                raise OverBudgetError(cost, int(self.remaining))
        batch = self._shared(batch)
        if (affordable := self._affordable(batch)) < 1:
            self._stop(stopped_by(self._cap), self._cap)
            raise OverBudgetError(needed, int(affordable * needed), affordable=affordable)
        try:
            self._warn_of_cost(batch)
            return connection.run(batch, self._show)
        except HaltError as halt:
            self.close()
            self._stop(str(halt), None if connection.obstacle else connection.ledger.cap)
            raise OverBudgetError(needed, 0, affordable=0) from None
        finally:
            self._renew_cap()

    def close(self) -> None:
        """Turn every further batch away, since one without which they would mislead was."""
        self._is_closed = True

    @contextmanager
    def reserving(self, queries: int = 0, *, share: float = 0.0) -> Iterator[None]:
        """Hold back some queries, or a share of each budget, for a step that must not be missed."""
        seconds = 0.0
        if self._cap < math.inf and (queries or share):
            jobs = _RESERVED_JOBS if queries else 1
            seconds = jobs * JOB_SECONDS + share * self._cap + queries * sum(self._shot_seconds)
        queries += int(share * (self.max_queries or 0))
        self._reserved += queries
        self._reserved_seconds += seconds
        try:
            yield
        finally:
            self._reserved -= queries
            self._reserved_seconds = max(0.0, self._reserved_seconds - seconds)

    def record(self, error_bound: float) -> None:
        """Note the bound that the queries so far have bought."""
        if self.history and self.history[-1][0] == self.spent:
            self.history.pop()
        self.history.append((self.spent, float(error_bound)))
        self._show()

    def _renew_cap(self) -> None:
        connection, given = self._connection, self._given_cap

        def terms(_: object) -> tuple[float, float, float] | None:
            cap = self._cap if given is None or connection.is_replaying else given
            return None if cap == math.inf else (cap, *connection.query.shot_seconds)

        cap, *shot_seconds = connection.decisions.decide("cap", terms) or (math.inf, 0.0, 0.0)
        if self.stopping_cap is not None and cap > self.stopping_cap and not self._is_closed:
            self.stop_reason = (
                f"max_qpu_seconds={self.stopping_cap:g} cut it short in an earlier call; a new "
                "checkpoint may get further"
            )
            self.exhausted, self.stopping_cap = False, None
        self._cap, self._shot_seconds = cap, (shot_seconds[0], shot_seconds[1])
        connection.ledger.cap = cap if given is None else given

    def _stop(self, reason: str, cap: float | None = None) -> None:
        self.exhausted, self.stop_reason, self.stopping_cap = True, reason, cap

    def _shared(self, batch: list[Experiment]) -> list[Experiment]:
        connection, needed = self._connection, sum(item.queries for item in batch)
        spare = self.remaining - needed
        if self._cap < math.inf:
            deepest = max(item.queries_per_shot for item in batch)
            return share_shot_counts(
                batch, spare, JOB_SECONDS * self.capped_shots(deepest) / self._cap
            )
        # On a device, no job is saved by shots that take longer than it would.
        counts_time = connection.noise != "none" and connection.protocol not in legacy.PROTOCOLS
        most = JOB_SECONDS / connection.tariff.shot_seconds(None) if counts_time else math.inf
        return share_shot_counts(batch, min(_SHARING_ALLOWANCE * needed, spare), most)

    def _affordable(self, batch: list[Experiment]) -> float:
        """Return the share of a batch's shots that the cap leaves time for."""
        if self._cap == math.inf:
            return 1.0
        left = self._cap - self._connection.ledger.spent - self._reserved_seconds

        def share(_: object) -> float:
            try:
                quote = self._connection.quote(batch)
            except HaltError:
                return 1.0
            return min(1.0, max(0.0, 1 - (quote.reserved - left) / quote.of_shots))

        return self._connection.decisions.decide("share that the cap affords", share)

    def _warn_of_cost(self, batch: list[Experiment]) -> None:
        connection = self._connection
        if not connection.tariff.is_device or connection.is_replaying:
            return
        total = connection.ledger.spent + connection.quote(batch).expected
        if total > _SURPRISE * self._announced and total > _SURPRISE * self._estimate():
            self._announced = total
            advice = "" if self._cap < math.inf else " Pass max_qpu_seconds to set a cap."
            warn(
                f"The next round takes this run to about {total:,.0f} QPU seconds, where its "
                f"estimate was {self._estimate():,.0f}. The device may be noisier than it "
                f"reports, or the unitary harder than usual.{advice}",
                CostWarning,
            )

    def _show(self) -> None:
        usage = self._connection.usage
        bound = self.history[-1][1] if self.history else None
        self._report(Progress(usage.queries, usage.shots, usage.num_circuits, bound))


def share_shot_counts(
    batch: list[Experiment], spare_queries: float, max_extra_shots: float = math.inf
) -> list[Experiment]:
    """Raise shot counts to the next one in the batch, cheapest first: a job has only one.

    No job is saved for more than `max_extra_shots`.
    """
    groups: dict[int, list[int]] = {}
    for index, experiment in enumerate(batch):
        groups.setdefault(experiment.shots, []).append(index)
    weights = {
        n: sum(max(1, batch[i].queries_per_shot) for i in group) for n, group in groups.items()
    }
    while len(groups) > 1:
        merges = (
            ((b - a) * weights[a], a, b)
            for a, b in pairwise(sorted(groups))
            if (b - a) * len(groups[a]) <= max_extra_shots
        )
        extra, low, high = min(merges, default=(math.inf, 0, 0))
        if extra > spare_queries or not low:
            break
        spare_queries -= extra
        groups[high] += groups.pop(low)
        weights[high] += weights[low]
    shots = {index: count for count, group in groups.items() for index in group}
    return [e if e.shots == shots[i] else replace(e, shots=shots[i]) for i, e in enumerate(batch)]
