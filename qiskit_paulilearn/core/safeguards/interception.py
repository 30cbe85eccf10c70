"""Wrapping any algorithm from outside, by changing its batches on their way to the backend."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain, islice, repeat
from typing import Any, TypeVar

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.errors import SimulationLimitError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

T = TypeVar("T")

TWIRLS_PER_BATCH, MAX_TWIRLS_PER_CIRCUIT = 16, 4
_MIN_TWIRL_SHOTS = 16


def intercept(task: Task[T], run: Callable[[list[Experiment]], Task[list[Outcomes]]]) -> Task[T]:
    """Step a task, and have `run` get the outcomes of each of its batches."""
    try:
        batch = next(task)
        while True:
            try:
                outcomes = (yield from run(batch)) if batch else []
            except (OverBudgetError, SimulationLimitError) as refusal:
                batch = task.throw(refusal)
            else:
                batch = task.send(outcomes)
    except StopIteration as finished:
        result: T = finished.value
        return result
    finally:
        task.close()


def alongside(task: Task[T], extra: list[Experiment], receive: Callable[..., object]) -> Task[T]:
    """Send some more experiments with a task's first batch, and hand `receive` their outcomes."""
    waiting = list(extra)

    def run(batch: list[Experiment]) -> Task[list[Outcomes]]:
        outcomes = yield batch + waiting
        if waiting:
            waiting.clear()
            receive(*outcomes[len(batch) :])
        return outcomes[: len(batch)]

    return intercept(task, run)


def twirled(task: Task[T], decide: Callable[..., Any]) -> Task[T]:
    """Pauli-twirl the two-qubit gates that a task puts around its queries.

    One experiment is one draw of the twirl. A large batch has enough draws, since each circuit gets
    its own, and the shots of a small one are split. `decide` is that of a context.
    """

    def run(batch: list[Experiment]) -> Task[list[Outcomes]]:
        seeds = decide("twirls", lambda rng: _twirl_seeds(batch, rng))
        # If the stored seeds are of another batch, it is for the checkpoint to refuse this one.
        padded: Iterable[list[int]] = chain(seeds, repeat([]))
        groups = [
            [replace(item, shots=math.ceil(item.shots / len(own)), twirl=seed) for seed in own]
            or [item]
            for item, own in zip(batch, padded, strict=False)
        ]
        outcomes = iter((yield [item for group in groups for item in group]))
        return [Outcomes.merge(list(islice(outcomes, len(group)))) for group in groups]

    return intercept(task, run)


def _twirl_seeds(batch: list[Experiment], rng: np.random.Generator) -> list[list[int]]:
    """Split each experiment into equal parts, which share a job and cost no more queries."""
    bodies: dict[int, bool] = {}
    wanted = [item.twirl is None and _entangles(item.circuit, bodies) for item in batch]
    most = min(MAX_TWIRLS_PER_CIRCUIT, math.ceil(TWIRLS_PER_BATCH / max(1, sum(wanted))))

    def draw(shots: int) -> list[int]:
        limit = max(1, min(most, shots // _MIN_TWIRL_SHOTS))
        parts = max(count for count in range(1, limit + 1) if shots % count == 0)
        return list(rng.integers(2**62, size=parts).tolist())

    return [draw(item.shots) if wants else [] for item, wants in zip(batch, wanted, strict=True)]


def _entangles(circuit: QuantumCircuit, bodies: dict[int, bool]) -> bool:
    """Say whether a circuit has a gate of ours on several qubits. `bodies` remembers the boxes."""
    for item in circuit.data:
        if item.name == "composite":
            body = item.operation.body
            if id(body) not in bodies:
                bodies[id(body)] = _entangles(body, bodies)
            if bodies[id(body)]:
                return True
        elif len(item.qubits) > 1 and item.name not in ("barrier", "query", "query_dg"):
            return True
    return False
