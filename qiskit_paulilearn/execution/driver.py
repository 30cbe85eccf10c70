"""Stepping learners. A learner is a generator: it yields experiments and receives their bits."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.errors import PauliLearnError, SimulationLimitError
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

T = TypeVar("T")

Task = Generator[list[Experiment], list[Outcomes], T]
"""A computation that needs circuits run, and finally returns a T."""


class OverBudgetError(PauliLearnError):
    """Raised inside a task whose batch gave nothing, since a budget or the backend barred it.

    Attributes:
        remaining: The queries that are left. Under a cap on time, those of the affordable shots.
        affordable: The fraction of the batch's shots that the budget still covers.
    """

    def __init__(self, needed: int, remaining: int, *, affordable: float | None = None) -> None:
        super().__init__(f"the next step needs {needed:,} queries and {remaining:,} are left")
        self.remaining = remaining
        self.affordable = remaining / needed if affordable is None else affordable


def drive(task: Task[T], run: Callable[[list[Experiment]], list[Outcomes]]) -> T:
    """Run a task to its end. A batch that is refused is reported to the task, which may adapt."""
    reply: list[Outcomes] | Exception | None = None
    try:
        while True:
            batch = _resume(task, reply)
            try:
                reply = run(batch)
            except (OverBudgetError, SimulationLimitError) as refusal:
                reply = refusal
    except StopIteration as finished:
        result: T = finished.value
        return result
    finally:
        task.close()


def gather(tasks: Sequence[Task[T]]) -> Task[list[T]]:
    """Step many tasks together, so that their circuits share jobs."""
    results: dict[int, T] = {}
    replies: dict[int, Any] = dict.fromkeys(range(len(tasks)))
    batches: dict[int, list[Experiment]] = {}
    try:
        while True:
            for index, reply in replies.items():
                try:
                    batches[index] = _resume(tasks[index], reply)
                except StopIteration as finished:
                    results[index] = finished.value
                    batches.pop(index, None)
            if not batches:
                break
            try:
                outcomes = iter((yield [item for batch in batches.values() for item in batch]))
            except (OverBudgetError, SimulationLimitError) as refusal:
                replies = dict.fromkeys(_to_blame(batches, refusal), refusal)
            else:
                replies = {i: [next(outcomes) for _ in batch] for i, batch in batches.items()}
    finally:
        for task in tasks:
            task.close()
    return [results[index] for index in range(len(tasks))]


def _to_blame(batches: dict[int, list[Experiment]], refusal: PauliLearnError) -> list[int]:
    """A task that asks for no more than its share of the budget keeps its place in the batch."""
    share = refusal.remaining / len(batches) if isinstance(refusal, OverBudgetError) else -1
    greedy = [i for i, batch in batches.items() if sum(item.queries for item in batch) > share]
    return greedy or list(batches)


def _resume(task: Task[Any], reply: Any) -> list[Experiment]:
    return task.throw(reply) if isinstance(reply, Exception) else task.send(reply)
