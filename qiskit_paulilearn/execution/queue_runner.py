"""Running jobs through a device's queue, over a network that may fail at any request."""

import math
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from qiskit.exceptions import QiskitError

from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.errors import InvalidInputError, JobError, JobsPending
from qiskit_paulilearn.execution import ibm
from qiskit_paulilearn.execution.billing import HaltError, Ledger
from qiskit_paulilearn.execution.checkpoint import Checkpoint
from qiskit_paulilearn.execution.jobs import (
    FinishedJob,
    Job,
    LostJob,
    PendingJob,
    Pub,
    no_result,
    read_outcomes,
)
from qiskit_paulilearn.execution.progress import LOG
from qiskit_paulilearn.execution.queues import Queue
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

_T = TypeVar("_T")

# Pauses in seconds. A run that waits outlasts half an hour's outage, and any other two minutes'.
_BRIEF_BACK_OFF = (1, 2, 4, 8, 16, 32, 60)
_LONG_BACK_OFF = _BRIEF_BACK_OFF + (60,) * 28
_FIRST_POLL, _SLOWEST_POLL = 0.5, 15
_RECHECK_PAUSE = 2
_USAGE_PAUSES = (1, 2, 4)
_MAX_LOSSES = 3
_USE_A_CHECKPOINT = "With a checkpoint, a later call could go on from here."


class QueuedBatch(NamedTuple):
    """A batch, as the queue sees it.

    Attributes:
        experiments: What the pubs refer to.
        plan: Compiles and packs some shots into jobs.
        finish: Takes a job's bits.
        lose: Takes a job that will give none.
        ledger: The run's QPU seconds, and their cap.
        checkpoint: Where pending jobs are stored, if anywhere.
    """

    experiments: Sequence[Experiment]
    plan: Callable[[Sequence[Pub]], Sequence[Job]]
    finish: Callable[[FinishedJob], None]
    lose: Callable[[LostJob], None]
    ledger: Ledger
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
        queue: Takes the jobs.
        wait: Whether to wait for them, or else raise `JobsPending`.
    """

    def __init__(self, queue: Queue, *, wait: bool) -> None:
        self.queue, self._wait = queue, wait
        self._back_off = _LONG_BACK_OFF if wait else _BRIEF_BACK_OFF
        self._submitted_at: deque[float] = deque(maxlen=ibm.SUBMISSIONS_PER_MINUTE)
        self._pending: list[_TrackedJob] = []
        self._refusal: Exception | None = None
        self._has_announced = False

    def run(self, batch: QueuedBatch, unsent: Sequence[Pub], stored: Sequence[PendingJob]) -> None:
        """Collect the jobs that an earlier run stored, and run the shots that it never sent.

        Raises:
            HaltError: Some shots may not be sent. Every job that was sent has been collected.
            InvalidInputError: The same, for shots that cannot be compiled.
            JobError: A job failed or keeps getting lost, or the service cannot be used.
            JobsPending: Jobs are in the queue, and the runner does not wait.
        """
        self._pending, self._refusal = [_TrackedJob(job) for job in stored], None
        try:
            with self.queue.in_use():
                self._collect(batch, unsent)
        except _ServiceError as error:
            left = f" These jobs stay in the queue: {self._listing()}." if self._pending else ""
            advice = "Repeat the call to go on." if batch.checkpoint else _USE_A_CHECKPOINT
            raise JobError(f"{error}{left} {advice}") from error.__cause__
        except BaseException:
            # Jobs that nobody can collect would still be charged for.
            if not (batch.checkpoint and self.queue.can_fetch):
                for tracked in self._pending:
                    with suppress(Exception):
                        tracked.handle.cancel()
            raise
        if self._pending:
            raise JobsPending(
                f"Waiting for {self._listing()}. Repeat the call later to collect and go on.",
                [str(tracked.job.job_id) for tracked in self._pending],
            )
        if self._refusal:
            raise self._refusal

    def _collect(self, batch: QueuedBatch, unsent: Sequence[Pub]) -> None:
        for tracked in list(self._pending):
            self._poll(batch, tracked, is_resumed=True)
        self._send(batch, unsent)
        pause = _FIRST_POLL
        while self._wait and self._pending:
            for tracked in list(self._pending):
                self._poll(batch, tracked, is_resumed=False)
            if self._pending:
                time.sleep(pause)
                pause = min(1.5 * pause, _SLOWEST_POLL)

    def _send(self, batch: QueuedBatch, pubs: Sequence[Pub], losses: int = 0) -> None:
        if self._refusal or not any(pub.shots for pub in pubs):
            return
        try:
            # Every circuit is compiled and checked before the first job is paid for.
            jobs = batch.plan(pubs)
            allowances = self._allowances(batch.ledger, jobs)
        except (HaltError, InvalidInputError) as refusal:
            self._refusal = refusal
            return
        if not self._has_announced:
            self._has_announced = True
            self.queue.announce()
        for job, allowed in zip(jobs, allowances, strict=True):
            tag, account = f"paulilearn-{uuid.uuid4().hex}", self.queue.account
            pending = PendingJob(
                job.pubs, job.layout, tag, None, account, losses, job.price, allowed
            )
            # Stored first, so that the tag finds the job if a kill comes before its id does.
            batch.record_pending(pending)
            handle = self._submit(job, tag, allowed or math.inf)
            tracked = _TrackedJob(pending._replace(job_id=str(handle.job_id())), handle)
            self._pending.append(tracked)
            batch.record_pending(tracked.job)
            LOG.info("%s: %s", tracked.job.job_id, tracked.status)

    def _allowances(self, ledger: Ledger, jobs: Sequence[Job]) -> list[float | None]:
        """Share out what the cap leaves, beyond what the pending jobs may still take."""
        if ledger.cap == math.inf:
            return [None] * len(jobs)
        held = sum(t.job.max_seconds or ledger.markup * (t.job.price or 0) for t in self._pending)
        needs = [self.queue.reserved(ledger.markup * job.price) for job in jobs]
        spare = ledger.spare_after(held + sum(needs))
        return [need + spare * need / sum(needs) for need in needs]

    def _submit(self, job: Job, tag: str, max_seconds: float) -> Any:
        may_have_arrived = False

        def attempt() -> Any:
            nonlocal may_have_arrived
            # When only the answer was lost, a second submission would be paid for twice.
            if may_have_arrived and (handle := self.queue.fetch(None, tag)):
                return handle
            may_have_arrived = True
            return self.queue.submit(job, tag, max_seconds)

        if self.queue.is_ibm and len(self._submitted_at) == self._submitted_at.maxlen:
            time.sleep(max(0, self._submitted_at[0] + 60 - time.monotonic()))
        try:
            handle = self._with_retries(attempt)
        except QiskitError as error:
            raise JobError(ibm.explain_refusal(error, self.queue.sampler)) from error
        self._submitted_at.append(time.monotonic())
        return handle

    def _poll(self, batch: QueuedBatch, tracked: _TrackedJob, *, is_resumed: bool) -> None:
        """Collect a job if it is finished, and replace it if it will give nothing."""
        try:
            result = self._result(batch, tracked, may_block=not is_resumed)
            # The service may be a moment behind with a new job, and minutes with a large result.
            pauses = _BRIEF_BACK_OFF if tracked.status == "DONE" else (_RECHECK_PAUSE,)
            for pause in pauses if self.queue.is_ibm else ():
                if result is None:
                    time.sleep(pause)
                    result = self._result(batch, tracked, may_block=not is_resumed)
            if result is tracked:
                return
            job = tracked.job
            outcomes = result is not None and self._read(batch, job, result)
        except JobError as failure:
            timed_out = ibm.has_timed_out(failure.__cause__)
            # Whoever resumes after a failure wants the job again. Others may have cancelled it.
            if isinstance(failure, _ServiceError) or not (is_resumed or timed_out):
                raise
            self._replace(batch, tracked, str(failure), timed_out=timed_out)
            return
        if outcomes:
            charge = job.price, self._usage(tracked)
            self._pending.remove(tracked)
            batch.finish(FinishedJob(job.pubs, outcomes, job.layout, job.tag, job.job_id, *charge))
        else:
            self._check_account(batch, job)
            self._replace(batch, tracked, f"Job {job.job_id} is gone, or its result is empty.")

    def _read(self, batch: QueuedBatch, job: PendingJob, result: Any) -> list[Outcomes]:
        widths = [batch.experiments[pub.experiment].circuit.num_clbits for pub in job.pubs]
        try:
            sampled = self.queue.as_sampled(result, widths)
        except (LookupError, QiskitError, ValueError) as error:
            raise no_result(job.job_id, error) from error
        return read_outcomes(sampled, job.job_id, job.pubs, widths)

    def _result(self, batch: QueuedBatch, tracked: _TrackedJob, *, may_block: bool) -> Any:
        """Return a job's result, None if there is none to be had, or `tracked` if it is early."""
        job, answered = tracked.job, False
        try:
            if tracked.handle is None:
                tracked.handle = self._with_retries(self.queue.fetch, job.job_id, job.tag)
            if tracked.handle is None:
                return None
            if job.job_id is None:
                tracked.job = job = job._replace(job_id=tracked.handle.job_id())
                batch.record_pending(job)
            status = self._with_retries(tracked.handle.status)
            if (status := getattr(status, "name", status)) != tracked.status:
                tracked.status = status
                LOG.info("%s: %s", job.job_id, status)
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

    def _usage(self, tracked: _TrackedJob) -> float | None:
        """Return what a job was billed, for which the service needs a moment."""
        usage = tracked.handle and self.queue.usage(tracked.handle)
        for pause in _USAGE_PAUSES:
            if usage == 0:
                time.sleep(pause)
                usage = self.queue.usage(tracked.handle)
        return usage or None

    def _check_account(self, batch: QueuedBatch, job: PendingJob) -> None:
        """Stop, once, at a job that may only be out of this account's sight."""
        if job.account not in (None, self.queue.account):
            for tracked in self._pending:
                batch.record_pending(tracked.job._replace(account=self.queue.account))
            raise JobError(
                f"The pending job {job.job_id or job.tag} was sent from another account or "
                "instance. Resume with that one, or repeat this call to pay for its jobs again."
            )

    def _replace(
        self, batch: QueuedBatch, tracked: _TrackedJob, reason: str, *, timed_out: bool = False
    ) -> None:
        job, reported = tracked.job, self._usage(tracked)
        if timed_out and not reported:
            reported = job.max_seconds
        may_have_run = job.job_id is not None and (reported or tracked.status != "CANCELLED")
        self._pending.remove(tracked)
        batch.lose(LostJob(job.tag, (job.price or 0.0) * bool(may_have_run), reported, timed_out))
        # A job with no id never arrived, and one that cannot be fetched was out of reach.
        losses = job.losses
        if job.job_id and (self.queue.can_fetch or tracked.handle):
            losses += 1
            if losses >= _MAX_LOSSES:
                raise JobError(f"{reason} Its circuits have given nothing {losses} times in a row.")
            LOG.warning("%s It is %s.", reason, "split" if timed_out else "submitted again")
        self._send(batch, job.pubs, losses)

    def _with_retries(self, request: Callable[..., _T], *arguments: object) -> _T:
        """Make a request of the service, and repeat it while its failure may pass."""
        pauses = iter(self._back_off if self.queue.is_ibm else ())
        while True:
            try:
                return request(*arguments)
            except Exception as error:
                if not ibm.may_pass(error):
                    raise
                if (pause := next(pauses, None)) is None:
                    raise _ServiceError(f"The service does not answer: {error}") from error
                LOG.info("A request failed, and is repeated in %d s: %s", pause, error)
                time.sleep(pause)

    def _listing(self) -> str:
        return ", ".join(f"{t.job.job_id or t.job.tag} ({t.status})" for t in self._pending)
