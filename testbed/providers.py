"""A stand-in for the backends of providers other than IBM, and the time that a job takes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.result import Result
from qiskit.transpiler import Target


def device_seconds(circuits: Sequence[QuantumCircuit], shots: int, backend: Any) -> float:
    """Return the time of a job on one of IBM's fake backends, by Qiskit's own durations."""
    delay = backend.configuration().default_rep_delay
    return float(2 + shots * sum(delay + c.estimate_duration(backend.target) for c in circuits))


class ProviderJob(JobV1):
    """A job that stays queued until its result is asked for."""

    def __init__(self, backend: "Provider", circuits: Sequence[QuantumCircuit], shots: int) -> None:
        super().__init__(backend, f"remote-{len(backend.jobs)}")
        self.circuits, self.shots, self._status = circuits, shots, JobStatus.QUEUED

    def submit(self) -> None:
        """Do nothing, since the backend has done it."""

    def status(self) -> JobStatus:
        """Return the status."""
        return self._status

    def cancel(self) -> None:
        """Take the job out of the queue."""
        self._status = JobStatus.CANCELLED

    def result(self) -> Result:
        """Sample the circuits without noise."""
        self.backend().before_result(self)
        self._status = JobStatus.DONE
        sampler, entries = StatevectorSampler(seed=self.backend().rng), []
        for pub in sampler.run(self.circuits, shots=self.shots).result():
            counts = {hex(value): n for value, n in pub.data.c.get_int_counts().items()}
            entries.append({"shots": self.shots, "success": True, "data": {"counts": counts}})
        header = {"backend_name": "", "backend_version": "", "job_id": self.job_id()}
        return Result.from_dict({**header, "success": True, "results": entries})


class Provider(BackendV2):
    """A noiseless remote device with any target.

    Attributes:
        jobs: Every job so far.
        run_options: The options of the latest.
        before_result: Is given each job as its result is asked for. It may raise.
    """

    def __init__(self, target: Target, max_circuits: int | None = None) -> None:
        super().__init__(name="elsewhere")
        self._target, self._max_circuits = target, max_circuits
        self.rng = np.random.default_rng(0)
        self.jobs: list[ProviderJob] = []
        self.run_options: dict[str, Any] = {}
        self.before_result: Callable[[ProviderJob], object] = lambda job: None

    @property
    def target(self) -> Target:
        """The instructions."""
        return self._target

    @property
    def max_circuits(self) -> int | None:
        """The most circuits in a job."""
        return self._max_circuits

    @property
    def circuits(self) -> list[QuantumCircuit]:
        """Every circuit so far."""
        return [circuit for job in self.jobs for circuit in job.circuits]

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024)

    def run(self, circuits: Sequence[QuantumCircuit], **options: Any) -> ProviderJob:
        """Queue a job."""
        self.run_options = options
        self.jobs.append(ProviderJob(self, circuits, options["shots"]))
        return self.jobs[-1]
