"""Running jobs through a device's queue, over a network that may fail at any request."""

import logging
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2

from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.errors import JobError, JobsPending
from qiskit_paulilearn.execution import ibm
from qiskit_paulilearn.execution.checkpoint import Checkpoint
from qiskit_paulilearn.execution.jobs import (
    FinishedJob,
    Job,
    JobLimits,
    PendingJob,
    Pub,
    no_result,
    read_outcomes,
)
from qiskit_paulilearn.execution.local_runner import submit

_T = TypeVar("_T")
_LOG = logging.getLogger("qiskit_paulilearn")

# Pauses in seconds. A run that waits outlasts half an hour's outage, and any other two minutes'.
_BRIEF_BACK_OFF = (1, 2, 4, 8, 16, 32, 60)
_LONG_BACK_OFF = _BRIEF_BACK_OFF + (60,) * 28
_FIRST_POLL, _SLOWEST_POLL = 0.5, 15
_RECHECK_PAUSE = 2
_MAX_LOSSES = 3
_USE_A_CHECKPOINT = "With a checkpoint, a later call could go on from here."


class QueuedBatch(NamedTuple):
    """A batch, as the queue sees it.

    Attributes:
        experiments: What the pubs refer to.
        plan: Compiles and packs some shots into jobs.
        finish: Takes a job's bits.
        checkpoint: Where pending jobs are stored, if anywhere.
    """

    experiments: Sequence[Experiment]
    plan: Callable[[Sequence[Pub]], Sequence[Job]]
    finish: Callable[[FinishedJob], None]
    checkpoint: Checkpoint | None

    def record_pending(self, job: PendingJob) -> None:
        """Store a job before it is sent, and again whenever more is known of it."""
        if self.checkpoint:
            self.checkpoint.record_pending(job)


@dataclass(eq=False)
class _TrackedJob:
    job: PendingJob
    handle: Any = None
    status: str = "SUBMITTED"


class _ServiceError(JobError):
    """A request went unanswered or was denied, which says nothing against any job."""


class QueueRunner:
    """Submits the jobs of a batch, and collects each as it finishes.

    Args:
        sampler: Submits a job.
        service: The IBM service from which jobs can be fetched again, if there is one.
        wait: Whether to wait for the queue, or else raise `JobsPending`.
    """

    def __init__(self, sampler: BaseSamplerV2, service: Any, *, wait: bool) -> None:
        self._sampler, self._service, self._wait = sampler, service, wait
        self._back_off = _LONG_BACK_OFF if wait else _BRIEF_BACK_OFF
        self._submitted_at: deque[float] = deque(maxlen=ibm.SUBMISSIONS_PER_MINUTE)
        self._queue: list[_TrackedJob] = []

    def limits(self, num_qubits: int) -> JobLimits:
        """Return what a job may hold."""
        return ibm.JOB_LIMITS

    def run(self, batch: QueuedBatch, unsent: Sequence[Pub], stored: Sequence[PendingJob]) -> None:
        """Collect the jobs that an earlier run stored, and run the shots that it never sent.

        Raises:
            JobError: A job failed or keeps getting lost, or the service cannot be used.
            JobsPending: Jobs are in the queue, and the runner does not wait.
        """
        self._queue = [_TrackedJob(job) for job in stored]
        try:
            for tracked in list(self._queue):
                self._poll(batch, tracked, is_resumed=True)
            self._send(batch, unsent)
            pause = _FIRST_POLL
            while self._wait and self._queue:
                for tracked in list(self._queue):
                    self._poll(batch, tracked, is_resumed=False)
                if self._queue:
                    time.sleep(pause)
                    pause = min(1.5 * pause, _SLOWEST_POLL)
        except _ServiceError as error:
            left = f" These jobs stay in the queue: {self._listing()}." if self._queue else ""
            advice = "Repeat the call to go on." if batch.checkpoint else _USE_A_CHECKPOINT
            raise JobError(f"{error}{left} {advice}") from error.__cause__
        except BaseException:
            # Jobs that nobody can collect would still be charged for.
            if not (batch.checkpoint and self._service):
                for tracked in self._queue:
                    with suppress(Exception):
                        tracked.handle.cancel()
            raise
        if self._queue:
            raise JobsPending(
                f"Waiting for {self._listing()}. Repeat the call later to collect and go on.",
                [str(tracked.job.job_id) for tracked in self._queue],
            )

    def _send(self, batch: QueuedBatch, pubs: Sequence[Pub], losses: int = 0) -> None:
        # Every circuit is compiled and checked before the first job is paid for.
        for job in batch.plan(pubs):
            tag, account = f"paulilearn-{uuid.uuid4().hex}", ibm.account_of(self._service)
            pending = PendingJob(job.pubs, job.layout, tag, None, account, losses)
            # Stored first, so that the tag finds the job if a kill comes before its id does.
            batch.record_pending(pending)
            handle = self._submit(job, tag)
            tracked = _TrackedJob(pending._replace(job_id=handle.job_id()), handle)
            self._queue.append(tracked)
            batch.record_pending(tracked.job)
            _LOG.info("%s: %s", tracked.job.job_id, tracked.status)

    def _submit(self, job: Job, tag: str) -> Any:
        may_have_arrived = False

        def attempt() -> Any:
            nonlocal may_have_arrived
            # When only the answer was lost, a second submission would be paid for twice.
            if may_have_arrived and (handle := ibm.fetch_job(self._service, None, tag)):
                return handle
            may_have_arrived = True
            return submit(self._sampler, job, tag)

        if self._service and len(self._submitted_at) == self._submitted_at.maxlen:
            time.sleep(max(0, self._submitted_at[0] + 60 - time.monotonic()))
        try:
            handle = self._with_retries(attempt)
        except QiskitError as error:
            raise JobError(ibm.explain_refusal(error, self._sampler)) from error
        self._submitted_at.append(time.monotonic())
        return handle

    def _poll(self, batch: QueuedBatch, tracked: _TrackedJob, *, is_resumed: bool) -> None:
        """Collect a job if it is finished, and replace it if it will give nothing."""
        try:
            result = self._result(batch, tracked, may_block=not is_resumed)
            if result is None and self._service:
                # The service may be a moment behind with a new job, or with a new result.
                time.sleep(_RECHECK_PAUSE)
                result = self._result(batch, tracked, may_block=not is_resumed)
            if result is tracked:
                return
            job = tracked.job
            widths = [batch.experiments[pub.experiment].circuit.num_clbits for pub in job.pubs]
            outcomes = result is not None and read_outcomes(result, job.job_id, job.pubs, widths)
        except JobError as failure:
            # Whoever resumes after a failure wants the job again. Others may have cancelled it.
            if isinstance(failure, _ServiceError) or not is_resumed:
                raise
            self._replace(batch, tracked, str(failure))
            return
        if outcomes:
            self._queue.remove(tracked)
            batch.finish(FinishedJob(job.pubs, outcomes, job.layout, job.tag, job.job_id))
        else:
            self._check_account(batch, job)
            self._replace(batch, tracked, f"Job {job.job_id} is gone, or its result is empty.")

    def _result(self, batch: QueuedBatch, tracked: _TrackedJob, *, may_block: bool) -> Any:
        """Return a job's result, None if there is none to be had, or `tracked` if it is early."""
        job, answered = tracked.job, False
        try:
            if tracked.handle is None and self._service:
                tracked.handle = self._with_retries(
                    ibm.fetch_job, self._service, job.job_id, job.tag
                )
            if tracked.handle is None:
                return None
            if job.job_id is None:
                tracked.job = job = job._replace(job_id=tracked.handle.job_id())
                batch.record_pending(job)
            status = self._with_retries(tracked.handle.status)
            if (status := getattr(status, "name", status)) != tracked.status:
                tracked.status = status
                _LOG.info("%s: %s", job.job_id, status)
            # Another provider's job may make no headway until its result is asked for.
            if status not in ibm.FINAL_STATES and (ibm.is_job(tracked.handle) or not may_block):
                return tracked
            answered = True
            return self._with_retries(tracked.handle.result)
        except _ServiceError:
            raise
        except Exception as error:  # IBM's client has no one base class for these.
            http_status = ibm.http_status(error)
            if http_status == 404:
                return None
            if answered and http_status is None:
                raise no_result(job.job_id, error) from error
            raise _ServiceError(f"Cannot fetch job {job.job_id or job.tag}: {error}") from error

    def _check_account(self, batch: QueuedBatch, job: PendingJob) -> None:
        """Stop, once, at a job that may only be out of this account's sight."""
        account = ibm.account_of(self._service)
        if job.account not in (None, account):
            for tracked in self._queue:
                batch.record_pending(tracked.job._replace(account=account))
            raise JobError(
                f"The pending job {job.job_id or job.tag} was sent from another account or "
                "instance. Resume with that one, or repeat this call to pay for its jobs again."
            )

    def _replace(self, batch: QueuedBatch, tracked: _TrackedJob, reason: str) -> None:
        self._queue.remove(tracked)
        if batch.checkpoint:
            batch.checkpoint.record_lost(tracked.job)
        # A job with no id never arrived, and one with no service was out of reach: neither failed.
        losses = tracked.job.losses
        if tracked.job.job_id and (self._service or tracked.handle):
            losses += 1
            if losses >= _MAX_LOSSES:
                raise JobError(f"{reason} Its circuits have given nothing {losses} times in a row.")
            _LOG.warning("%s It is submitted again.", reason)
        self._send(batch, tracked.job.pubs, losses)

    def _with_retries(self, request: Callable[..., _T], *arguments: object) -> _T:
        """Make a request of the service, and repeat it while its failure may pass."""
        pauses = iter(self._back_off if self._service else ())
        while True:
            try:
                return request(*arguments)
            except Exception as error:
                if not ibm.may_pass(error):
                    raise
                if (pause := next(pauses, None)) is None:
                    raise _ServiceError(f"The service does not answer: {error}") from error
                _LOG.info("A request failed, and is repeated in %d s: %s", pause, error)
                time.sleep(pause)

    def _listing(self) -> str:
        return ", ".join(f"{t.job.job_id or t.job.tag} ({t.status})" for t in self._queue)


@contextmanager
def showing_jobs(show: Callable[[str], object]) -> Iterator[None]:
    """Pass on each line that is logged meanwhile about a job or a request."""

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            show(record.getMessage())

    forwarder, level = Forwarder(), _LOG.level
    _LOG.addHandler(forwarder)
    _LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        _LOG.setLevel(level)
        _LOG.removeHandler(forwarder)
