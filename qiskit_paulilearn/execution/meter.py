"""The budget and the progress report of one run."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.execution.batches import Connection
from qiskit_paulilearn.execution.driver import OverBudgetError
from qiskit_paulilearn.execution.queue_runner import showing_jobs
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

_SHARING_ALLOWANCE = 0.1
"""The share of extra queries that a batch may spend to take fewer jobs."""


class Progress(NamedTuple):
    """What a ``progress`` callback receives after each job.

    Attributes:
        queries: Spent so far, as are `shots` and `num_circuits`.
        error_bound: The bound reached so far, or ``None`` before there is an estimate.
    """

    queries: int
    shots: int
    num_circuits: int
    error_bound: float | None


class Meter:
    """Passes batches to a connection, unless they would overrun the budget.

    Attributes:
        max_queries: The budget, if there is one.
        exhausted: Whether the budget has turned a batch away.
        history: Pairs (queries, error bound).
    """

    def __init__(
        self, connection: Connection, max_queries: int | None, report: Callable[[Progress], object]
    ) -> None:
        self.max_queries = max_queries
        self.exhausted = False
        self.history: list[tuple[int, float]] = []
        self._connection, self._report, self._reserved = connection, report, 0

    @property
    def spent(self) -> int:
        """The queries so far."""
        return self._connection.usage.queries

    @property
    def remaining(self) -> float:
        """The queries that the budget leaves beyond those reserved, or infinity."""
        budget = math.inf if self.max_queries is None else self.max_queries
        return max(0, budget - self._reserved - self.spent)

    def run(self, batch: list[Experiment]) -> list[Outcomes]:
        """Run a whole batch, or none of it."""
        needed = sum(experiment.queries for experiment in batch)
        if self.max_queries is not None:
            # A stored batch keeps its shots, so the budget must judge it as it did then.
            cost = self._connection.decisions.decide("queries asked for", lambda _: needed)
            if cost > self.remaining:
                self.exhausted = True
                raise OverBudgetError(cost, int(self.remaining))
        spare = min(_SHARING_ALLOWANCE * needed, self.remaining - needed)
        return self._connection.run(share_shot_counts(batch, spare), self._show)

    @contextmanager
    def reserving(self, queries: int) -> Iterator[None]:
        """Hold back part of the budget for a step without which the rest would be useless."""
        self._reserved += queries
        try:
            yield
        finally:
            self._reserved -= queries

    def record(self, error_bound: float) -> None:
        """Note the bound that the queries so far have bought."""
        if self.history and self.history[-1][0] == self.spent:
            self.history.pop()
        self.history.append((self.spent, float(error_bound)))
        self._show()

    def _show(self) -> None:
        usage = self._connection.usage
        bound = self.history[-1][1] if self.history else None
        self._report(Progress(usage.queries, usage.shots, usage.num_circuits, bound))


def share_shot_counts(batch: list[Experiment], spare_queries: float) -> list[Experiment]:
    """Raise shot counts to the next one in the batch, cheapest first: a job has only one."""
    groups: dict[int, list[int]] = {}
    for index, experiment in enumerate(batch):
        groups.setdefault(experiment.shots, []).append(index)
    weights = {
        n: sum(max(1, batch[i].queries_per_shot) for i in group) for n, group in groups.items()
    }
    while len(groups) > 1:
        extra, low, high = min(((b - a) * weights[a], a, b) for a, b in pairwise(sorted(groups)))
        if extra > spare_queries:
            break
        spare_queries -= extra
        groups[high] += groups.pop(low)
        weights[high] += weights[low]
    shots = {index: count for count, group in groups.items() for index in group}
    return [e if e.shots == shots[i] else replace(e, shots=shots[i]) for i, e in enumerate(batch)]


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
        # Importing this in a notebook without widgets warns, so only a bar's user pays for it.
        from tqdm.auto import tqdm

        with (
            tqdm(total=total, unit=" queries", unit_scale=True, leave=False) as bar,
            showing_jobs(partial(bar.write, file=sys.stderr)),
        ):

            def show(state: Progress) -> None:
                bound = "" if state.error_bound is None else f", bound {state.error_bound:.3g}"
                bar.set_postfix_str(f"{state.num_circuits} circuits{bound}", refresh=False)
                bar.update(state.queries - bar.n)

            yield show
