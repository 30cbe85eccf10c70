"""Running jobs through a device's queue."""

from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2

from qiskit_paulilearn.errors import JobError
from qiskit_paulilearn.execution import ibm
from qiskit_paulilearn.execution.jobs import Job, JobLimits, sampler_pubs
from qiskit_paulilearn.execution.local_runner import nested_samplers


class QueueRunner:
    """Submits jobs to a queue.

    Attributes:
        service: The IBM service from which jobs can be fetched again, if there is one.
    """

    def __init__(self, sampler: BaseSamplerV2, service: Any) -> None:
        self._sampler = sampler
        self.service = service

    def limits(self, num_qubits: int) -> JobLimits:
        """Return what a job may hold."""
        return ibm.JOB_LIMITS

    def submit(self, job: Job, tag: str) -> Any:
        """Submit a job, under a tag by which the service can find it, and return its handle.

        Raises:
            JobError: The service did not take the job.
        """
        try:
            with ibm.tagged(nested_samplers(self._sampler), tag):
                return self._sampler.run(sampler_pubs(job))
        except QiskitError as error:
            raise JobError(f"A job could not be submitted: {error.message}") from error
