"""Runners: the ways in which a job gets run and its bits come back."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2, BitArray, SamplerPubLike

from qiskit_paulilearn.errors import JobError, PauliLearnError
from qiskit_paulilearn.execution import ibm
from qiskit_paulilearn.execution.jobs import Job, JobLimits
from qiskit_paulilearn.execution.samplers import (
    nested_samplers,
    repeats_seed_in_each_pub,
    seeded,
    uses_strided_seeds,
)
from qiskit_paulilearn.inputs.query_gates import QueryGates
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.simulation import IdealSampler

# Bounds the memory that the compiled circuits of one local job take.
_MAX_LOCAL_INSTRUCTIONS = 30_000_000


class LocalRunner(ABC):
    """Runs one job at a time on this machine, reproducibly."""

    def limits(self, num_qubits: int) -> JobLimits:
        """Return what a job of circuits this wide may hold."""
        return JobLimits(
            max_shots_per_job=2**26 // max(16, num_qubits),
            max_instructions_per_job=_MAX_LOCAL_INSTRUCTIONS,
            mixed_shots=True,
        )

    @abstractmethod
    def run(self, job: Job, seed: int) -> list[Outcomes]:
        """Return the outcomes of each pub."""


class IdealRunner(LocalRunner):
    """Runs circuits on the default simulator, placeholders and all."""

    def __init__(self, queries: QueryGates, executor: Executor | None) -> None:
        self._sampler = IdealSampler(queries, executor=executor)

    def run(self, job: Job, seed: int) -> list[Outcomes]:
        """Return the outcomes of each pub."""
        self._sampler.reseed(seed)
        return _run_now(self._sampler, job)


class SamplerRunner(LocalRunner):
    """Runs circuits on a sampler that is not known to have a queue."""

    def __init__(self, sampler: BaseSamplerV2) -> None:
        self._sampler = sampler

    def limits(self, num_qubits: int) -> JobLimits:
        """Return what a job of circuits this wide may hold."""
        samplers = nested_samplers(self._sampler)
        alone = any(map(repeats_seed_in_each_pub, samplers))
        return JobLimits(
            # Qiskit's samplers keep a string for every shot.
            max_shots_per_job=2**24 // max(16, num_qubits),
            max_circuits_per_job=1 if alone else JobLimits.max_circuits_per_job,
            max_instructions_per_job=_MAX_LOCAL_INSTRUCTIONS,
            strided_seeds=not alone and any(map(uses_strided_seeds, samplers)),
        )

    def run(self, job: Job, seed: int) -> list[Outcomes]:
        """Return the outcomes of each pub."""
        # A sampler reads its seed in a thread of its own, so the seed stays until the job is done.
        with seeded(self._sampler, seed):
            return _run_now(self._sampler, job)


class RemoteRunner:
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
                return self._sampler.run(_sampler_pubs(job))
        except QiskitError as error:
            raise JobError(f"A job could not be submitted: {error.message}") from error


def read_outcomes(handle: Any, shots: Sequence[int], num_bits: Sequence[int]) -> list[Outcomes]:
    """Wait for a sampler's job and tally its bits.

    Args:
        handle: The job that the sampler returned.
        shots: The shots asked of each circuit.
        num_bits: The classical bits of each circuit.

    Raises:
        JobError: The job failed, was cancelled or returned something other than was asked for.
    """
    try:
        result = handle.result()
    except PauliLearnError:
        raise
    except Exception as error:  # Neither samplers nor IBM's client have one base class for these.
        reason = str(error) or type(error).__name__
        raise JobError(f"Job {handle.job_id()} gave no result: {reason}") from error
    if result is None or len(result) != len(shots):
        raise JobError(
            f"Job {handle.job_id()} returned {len(result or ())} results for {len(shots)} circuits."
        )
    outcomes = []
    for pub_result, expected in zip(result, zip(shots, num_bits, strict=True), strict=True):
        bits = getattr(pub_result.data, "c", None)
        if not isinstance(bits, BitArray):
            raise JobError(f"Job {handle.job_id()} returned no bits for the register 'c'.")
        if (bits.num_shots, bits.num_bits) != expected:
            raise JobError(
                f"Job {handle.job_id()} returned {bits.num_shots} shots of {bits.num_bits} bits, "
                f"but was asked for {expected[0]} shots of {expected[1]} bits."
            )
        outcomes.append(Outcomes.from_bit_array(bits))
    return outcomes


def _sampler_pubs(job: Job) -> list[SamplerPubLike]:
    return [(circuit, None, pub.shots) for circuit, pub in zip(job.circuits, job.pubs, strict=True)]


def _run_now(sampler: BaseSamplerV2, job: Job) -> list[Outcomes]:
    return read_outcomes(
        sampler.run(_sampler_pubs(job)),
        [pub.shots for pub in job.pubs],
        [circuit.num_clbits for circuit in job.circuits],
    )
