"""One run's batches: each is replayed or run, counted and checkpointed."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.errors import InvalidInputError, Remark, SimulationLimitError
from qiskit_paulilearn.execution.billing import JOB_SECONDS, Charge
from qiskit_paulilearn.execution.checkpoint import Checkpoint, RunStart, StoredBatch
from qiskit_paulilearn.execution.decisions import Decisions
from qiskit_paulilearn.execution.dispatcher import Dispatcher, Quote
from qiskit_paulilearn.execution.jobs import FinishedJob, Job, LostJob, PendingJob, Pub
from qiskit_paulilearn.execution.local_runner import LocalRunner, draw_seed
from qiskit_paulilearn.execution.preview import QueryPreview
from qiskit_paulilearn.execution.queue_runner import QueuedBatch, QueueRunner
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.results.result import DimensionCheck, LearnResult

_LEARNER_SEED_KEY, _JOB_SEED_KEY = 0, 1
_MAX_UNMERGED_PARTS = 32


@dataclass
class Usage:
    """Totals over every circuit that reached a sampler, replayed checkpoints included."""

    queries: int = 0
    shots: int = 0
    num_circuits: int = 0
    num_jobs: int = 0
    job_ids: list[str] = field(default_factory=list)
    rounds: int = 0
    qpu_seconds: float = 0.0


class _Batch:
    """The outcomes of a batch so far."""

    def __init__(
        self, index: int, experiments: Sequence[Experiment], on_job: Callable[[], None] | None
    ) -> None:
        self.index = index
        self.experiments = experiments
        self.on_job = on_job
        self.missing_shots = [int(experiment.shots) for experiment in experiments]
        self.num_jobs = 0
        self._queued: list[tuple[int, int, str]] = []
        self._parts: list[list[Outcomes]] = [[] for _ in experiments]

    def add(self, job: FinishedJob) -> None:
        self.num_jobs += 1
        if job.job_id is not None:
            self._queued.append((-job.pubs[0].shots, job.pubs[0].experiment, job.job_id))
        for pub, outcomes in zip(job.pubs, job.outcomes, strict=True):
            self.missing_shots[pub.experiment] -= pub.shots
            parts = self._parts[pub.experiment]
            parts.append(outcomes)
            if len(parts) > _MAX_UNMERGED_PARTS:
                parts[:] = [Outcomes.merge(parts)]

    def job_ids(self) -> list[str]:
        """In the order of planning, since that of arrival differs from run to run."""
        return [job_id for *_, job_id in sorted(self._queued)]

    def outcomes(self) -> list[Outcomes]:
        return [parts[0] if len(parts) == 1 else Outcomes.merge(parts) for parts in self._parts]


class Connection:
    """Compiles, submits, counts and checkpoints the batches of one run. Made by ``connect``.

    Attributes:
        seed: The seed of the run.
        max_qubits: The widest circuit that can run, if there is a limit.
        device: What a learner may know of the device.
        noise: What was known of its noise when the run began.
        protocol: The name of the protocol that began the run.
        executor: The user's, over which a learner may spread its fits.
        usage: What has been run or replayed so far.
        decisions: The choices that shape the batches.
        query: What one compiled query tells.
        is_resumed: Whether the run began in an earlier call.
        tariff: How the backend spends time.
        ledger: The QPU seconds so far, and their cap.
    """

    def __init__(
        self,
        start: RunStart,
        dispatcher: Dispatcher,
        checkpoint: Checkpoint | None,
        executor: Executor | None,
        query: QueryPreview,
    ) -> None:
        self.query = query
        self.is_resumed = checkpoint is not None and checkpoint.is_resumed
        self.executor = executor
        self.seed = start.seed
        self.max_qubits = start.max_qubits
        self.usage = Usage()
        self.device = start.device
        self.noise = start.noise
        self.protocol = start.protocol
        self.decisions = checkpoint.decisions if checkpoint else Decisions()
        self.tariff, self.ledger = dispatcher.tariff, dispatcher.ledger
        self._dispatcher, self._compiler = dispatcher, dispatcher.compiler
        self._checkpoint = checkpoint
        self._num_batches = 0
        self._recorded_layout = dict.fromkeys(start.system_qubits or ())

    @property
    def layout(self) -> tuple[int, ...] | None:
        """The physical qubits of the system, then those of any ancillas, in order of first use."""
        if not self._recorded_layout:
            return None
        return tuple(self._recorded_layout | dict.fromkeys(self._compiler.layout or ()))

    @property
    def obstacle(self) -> str | None:
        """Why a recalibrated backend cannot go on with the run, if it cannot."""
        return self._dispatcher.obstacle

    @property
    def is_replaying(self) -> bool:
        """Whether the checkpoint holds some of the next batch."""
        return self._checkpoint is not None and self._checkpoint.has_batch(self._num_batches)

    def quote(self, experiments: Sequence[Experiment]) -> Quote:
        """Return what a batch would take."""
        self._check_width(max(experiment.circuit.num_qubits for experiment in experiments))
        return self._dispatcher.quote(experiments, [int(item.shots) for item in experiments])

    def least_jobs(self, shots: float, num_circuits: float) -> float:
        """Return how many jobs the limits make of so many shots and circuits."""
        limits = self._dispatcher.device_limits()
        circuits = max(num_circuits, shots / limits.max_shots_per_circuit)
        return max(shots / limits.max_shots_per_job, circuits / limits.max_circuits_per_job)

    def compile(self, experiment: Experiment) -> QuantumCircuit:
        """Return an experiment's circuit as a sampler would get it, without running it."""
        self._check_width(experiment.circuit.num_qubits)
        return self._compiler.compile(experiment.circuit, experiment.twirl)

    def run(
        self, experiments: Sequence[Experiment], on_job: Callable[[], None] | None = None
    ) -> list[Outcomes]:
        """Run a batch of experiments in as few jobs as the limits allow.

        Args:
            experiments: The batch.
            on_job: Called after each job, once `usage` includes it.

        Returns:
            The outcomes of each experiment. A stored batch keeps its own numbers of shots.

        Raises:
            HaltError: The cap or the backend bars some shots. Those already sent are stored.
            InvalidInputError: A circuit is too wide or deep, or the checkpoint is another run's.
            JobError: A job failed or was cancelled.
            JobsPending: Jobs are in the queue, and the adapter does not wait.
            SimulationLimitError: A circuit cannot be simulated. The connection stays usable.
        """
        if not experiments:
            return []
        self._check_width(max(experiment.circuit.num_qubits for experiment in experiments))
        stored = self._checkpoint and self._checkpoint.open_batch(self._num_batches, experiments)
        if stored:
            pairs = zip(experiments, stored.shots, strict=True)
            experiments = [e if e.shots == n else replace(e, shots=n) for e, n in pairs]
        batch = _Batch(self._num_batches, experiments, on_job)
        self._num_batches += 1
        self.decisions.close_batch()
        pending = self._replay(stored, batch) if stored else []
        try:
            if any(batch.missing_shots):
                self._complete(batch, pending)
        finally:
            self.usage.job_ids += batch.job_ids()
        return batch.outcomes()

    def stored_result(self, cap: float | None = None) -> LearnResult | DimensionCheck | None:
        """Return a finished checkpoint's result with its warnings, unless a lower cap ended it."""
        return self._checkpoint.stored_result(cap) if self._checkpoint else None

    def generator(self) -> np.random.Generator:
        """Return the source of the learner's random choices.

        Raises:
            InvalidInputError: An old checkpoint's circuits cannot be drawn again from it.
        """
        rng = np.random.default_rng([self.seed, _LEARNER_SEED_KEY])
        if self._checkpoint:
            self._checkpoint.check_can_rebuild(rng)
        return rng

    def store_result(
        self,
        result: LearnResult | DimensionCheck,
        remarks: Sequence[Remark] = (),
        stopping_cap: float | None = None,
    ) -> None:
        """Close the checkpoint, if there is one, with the result of the run and its warnings."""
        if self._checkpoint:
            self._checkpoint.record_result(result, remarks, stopping_cap)

    def _check_width(self, num_qubits: int) -> None:
        if self.max_qubits is not None and num_qubits > self.max_qubits:
            raise InvalidInputError(
                f"The learner needs circuits of {num_qubits} qubits, ancillas included, but only "
                f"{self.max_qubits} are available. Choose a wider backend, or more physical_qubits."
            )

    def _replay(self, stored: StoredBatch, batch: _Batch) -> list[PendingJob]:
        for lost in stored.lost:
            self._count_lost(lost)
        for job in stored.finished:
            self._count(batch, job)
        if stored.refusal is not None and any(batch.missing_shots):
            raise SimulationLimitError(stored.refusal)
        return list(stored.pending.values())

    def _complete(self, batch: _Batch, pending: Sequence[PendingJob]) -> None:
        if self._checkpoint:
            self._checkpoint.check_can_continue()
        if isinstance(runner := self._dispatcher.runner, QueueRunner):
            self._run_in_queue(runner, batch, pending)
        else:
            self._run_locally(runner, batch)

    def _run_locally(self, runner: LocalRunner, batch: _Batch) -> None:
        shots = list(batch.missing_shots)
        quote = self._dispatcher.quote(batch.experiments, shots)
        # A simulator packs jobs in its own way, so its first bears the overhead of a device's.
        overhead = JOB_SECONDS * quote.num_jobs
        self.ledger.spare_after(quote.reserved - overhead * (batch.num_jobs > 0))
        for job in self._dispatcher.jobs(batch.experiments, shots):
            rng = np.random.default_rng([self.seed, _JOB_SEED_KEY, batch.index, batch.num_jobs])
            try:
                outcomes = runner.run(job, draw_seed(rng))
            except SimulationLimitError as error:
                if self._checkpoint:
                    self._checkpoint.record_refusal(str(error))
                raise
            price = job.price + overhead * (batch.num_jobs == 0)
            self._finish(batch, FinishedJob(job.pubs, outcomes, self.layout, price=price))

    def _run_in_queue(
        self, runner: QueueRunner, batch: _Batch, stored: Sequence[PendingJob]
    ) -> None:
        def plan(pubs: Sequence[Pub]) -> list[Job]:
            shots = [0] * len(batch.experiments)
            for pub in pubs:
                shots[pub.experiment] += pub.shots
            jobs = list(self._dispatcher.jobs(batch.experiments, shots))
            return [job._replace(layout=self.layout, price=JOB_SECONDS + job.price) for job in jobs]

        unsent = list(batch.missing_shots)
        for pub in (pub for job in stored for pub in job.pubs):
            unsent[pub.experiment] -= pub.shots
        finish = partial(self._finish, batch)
        queued = QueuedBatch(
            batch.experiments, plan, finish, self._lose, self.ledger, self._checkpoint
        )
        runner.run(queued, [Pub(*pub) for pub in enumerate(unsent)], stored)

    def _finish(self, batch: _Batch, job: FinishedJob) -> None:
        if self._checkpoint:
            self._checkpoint.record_finished(job)
        self._count(batch, job)

    def _lose(self, job: LostJob) -> None:
        if self._checkpoint:
            self._checkpoint.record_lost(job)
        self._count_lost(job)

    def _count_lost(self, job: LostJob) -> None:
        self.ledger.add(Charge(job.price, job.reported))
        if job.timed_out and job.price:
            self.ledger.halve_jobs(job.price)
        self.usage.qpu_seconds = self.ledger.spent

    def _count(self, batch: _Batch, job: FinishedJob) -> None:
        price = self._unstored_price(batch, job) if job.price is None else job.price
        self.ledger.add(Charge(price, job.reported))
        batch.add(job)
        self._recorded_layout.update(dict.fromkeys(job.layout or ()))
        for pub in job.pubs:
            self.usage.queries += pub.shots * batch.experiments[pub.experiment].queries_per_shot
            self.usage.shots += pub.shots
        self.usage.num_circuits += len(job.pubs)
        self.usage.num_jobs += 1
        self.usage.rounds += batch.num_jobs == 1
        self.usage.qpu_seconds = self.ledger.spent
        if batch.on_job is not None:
            batch.on_job()

    def _unstored_price(self, batch: _Batch, job: FinishedJob) -> float:
        """Price a job of a checkpoint before version 3 by its queries."""
        fixed, per_query = self.query.shot_seconds
        counts = {experiment.shots for experiment in batch.experiments}
        num_jobs = 1 if job.tag else len(counts) * (batch.num_jobs == 0)
        return JOB_SECONDS * num_jobs + sum(
            pub.shots * (fixed + per_query * batch.experiments[pub.experiment].queries_per_shot)
            for pub in job.pubs
        )
