"""The one way from a learner's experiments to sampled bits."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from os import PathLike
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2

from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.execution.query_gates import QueryGates
from qiskit_paulilearn.execution.usage import Usage
from qiskit_paulilearn.postprocessing.outcomes import Outcomes


class SamplerAdapter:
    """Where and how a learner's circuits run."""

    def __init__(self, sampler: BaseSamplerV2 | None = None, **options: Any) -> None:
        self._sampler = sampler


class Connection:
    """One run's link to a sampler."""

    def __init__(self, sampler: Any, queries: QueryGates, seed: int, executor: Any) -> None:
        self.seed = seed
        self.max_qubits: int | None = None
        self.layout: tuple[int, ...] | None = None
        self.usage = Usage()
        self._queries = queries
        self._rng = np.random.default_rng([seed, 1])
        self._ideal = sampler is None
        if sampler is None:
            from qiskit_paulilearn.execution.simulation import IdealSampler

            sampler = IdealSampler(queries, seed=seed, executor=executor)
        self._sampler = sampler

    def compile(self, experiment: Experiment) -> QuantumCircuit:
        """Return the circuit as it would be submitted."""
        return self._flatten(experiment.circuit)

    def _flatten(self, circuit: QuantumCircuit) -> QuantumCircuit:
        flat = circuit.copy_empty_like()
        for item in circuit.data:
            if item.name == "composite":
                body = self._flatten(item.operation.body)
                for _ in range(item.operation.repetitions):
                    flat.compose(body, item.qubits, inplace=True, copy=False)
            elif item.name in ("query", "query_dg"):
                gate = self._queries.forward if item.name == "query" else self._queries.inverse
                assert gate is not None
                flat.barrier(item.qubits)
                flat.append(gate.instruction, item.qubits, copy=False)
                flat.barrier(item.qubits)
            else:
                flat._append(item)
        return flat

    def run(
        self, experiments: Sequence[Experiment], on_job: Callable[[], None] | None = None
    ) -> list[Outcomes]:
        """Run a batch of experiments."""
        limit = 2_000_000
        jobs: list[list[tuple[int, int]]] = [[]]
        room = limit
        for index, experiment in enumerate(experiments):
            for start in range(0, experiment.shots, limit):
                shots = min(limit, experiment.shots - start)
                if shots > room:
                    jobs.append([])
                    room = limit
                jobs[-1].append((index, shots))
                room -= shots
        parts: list[list[Outcomes]] = [[] for _ in experiments]
        for job in filter(None, jobs):
            if self._ideal:
                self._sampler.reseed(int(self._rng.integers(2**62)))
            pubs = [
                (experiments[i].circuit if self._ideal else self.compile(experiments[i]), None, s)
                for i, s in job
            ]
            for (index, shots), result in zip(job, self._sampler.run(pubs).result(), strict=True):
                parts[index].append(Outcomes.from_bit_array(result.data.c))
                self.usage.shots += shots
                self.usage.queries += shots * experiments[index].queries_per_shot
                self.usage.num_circuits += 1
            self.usage.num_jobs += 1
            if on_job:
                on_job()
        return [part[0] if len(part) == 1 else Outcomes.merge(part) for part in parts]


@contextmanager
def connect(
    backend: object,
    queries: QueryGates,
    *,
    seed: int | None,
    settings: Mapping[str, object],
    checkpoint: str | PathLike[str] | None = None,
    executor: Executor | None = None,
) -> Iterator[Connection]:
    """Open a connection for one run of a learner."""
    sampler = backend._sampler if isinstance(backend, SamplerAdapter) else backend
    if sampler is not None and not isinstance(sampler, BaseSamplerV2):
        raise InvalidInputError(f"backend cannot be a {type(backend).__name__}.")
    if seed is None:
        seed = int(np.random.default_rng().integers(2**62))
    yield Connection(sampler, queries, seed, executor)
