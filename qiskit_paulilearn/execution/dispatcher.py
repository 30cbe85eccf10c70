"""Turning the shots of a batch into compiled jobs, each with its price."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.compilation import Compiler
from qiskit_paulilearn.execution import ibm
from qiskit_paulilearn.execution.billing import JOB_SECONDS, HaltError, Ledger, Tariff
from qiskit_paulilearn.execution.jobs import Job, JobLimits, plan_jobs
from qiskit_paulilearn.execution.local_runner import IdealRunner, LocalRunner
from qiskit_paulilearn.execution.queue_runner import QueueRunner

_BLANK = QuantumCircuit()


class Quote(NamedTuple):
    """What some shots will take, in QPU seconds.

    Attributes:
        expected: All of it.
        reserved: What a cap must leave for them, which on IBM's service includes some headroom.
        of_shots: The part of that which grows with the shots.
        num_jobs: The jobs that a device would get.
    """

    expected: float
    reserved: float
    of_shots: float
    num_jobs: int


class Dispatcher:
    """Knows how circuits are compiled, what a job may hold, and what it costs.

    Args:
        limits: The user's, which take the place of the runner's.

    Attributes:
        ledger: The QPU seconds of the run.
        obstacle: Why a recalibrated backend cannot go on with the run, if it cannot.
    """

    def __init__(
        self,
        compiler: Compiler,
        runner: LocalRunner | QueueRunner,
        limits: Mapping[str, Any],
        tariff: Tariff,
        obstacle: str | None,
    ) -> None:
        self.compiler, self.runner, self.tariff = compiler, runner, tariff
        self.ledger = Ledger()
        self.obstacle = obstacle
        self._limits = limits

    def quote(self, experiments: Sequence[Experiment], shots: Sequence[int]) -> Quote:
        """Price some shots, packed as for a device, whatever a simulator makes of them.

        Raises:
            HaltError: The backend can no longer run them.
        """
        seconds, markup = self._shot_seconds(experiments, shots), self.ledger.markup
        limits = replace(self.device_limits(), count_instructions=len)
        prices = [job.price for job in plan_jobs(shots, lambda _: _BLANK, limits, seconds)]
        times = [markup * (JOB_SECONDS + price) for price in prices]
        if isinstance(self.runner, QueueRunner):
            reserved = sum(map(self.runner.queue.reserved, times))
        else:
            reserved = sum(times)
        return Quote(sum(times), reserved, markup * sum(prices) * reserved / sum(times), len(times))

    def jobs(self, experiments: Sequence[Experiment], shots: Sequence[int]) -> Iterator[Job]:
        """Compile and pack some shots. A job's price is that of its shots alone.

        Raises:
            HaltError: The backend can no longer run them.
        """

        def build(index: int) -> QuantumCircuit:
            experiment = experiments[index]
            if isinstance(self.runner, IdealRunner):
                return experiment.circuit
            return self.compiler.compile(experiment.circuit, experiment.twirl)

        if isinstance(self.runner, QueueRunner):
            limits = self.device_limits()
        else:
            width = max(experiment.circuit.num_qubits for experiment in experiments)
            limits = replace(self.runner.limits(width), **self._limits)
        return plan_jobs(shots, build, limits, self._shot_seconds(experiments, shots))

    def device_limits(self) -> JobLimits:
        """Return what a job may hold on the device, which for a fake one is what IBM allows."""
        if not isinstance(self.runner, QueueRunner):
            usual = ibm.JOB_LIMITS if self.tariff.is_device else JobLimits(sys.maxsize)
            return replace(usual, **self._limits)
        limits = self.runner.queue.limits(self.ledger.markup)
        seconds = min(limits.max_shot_seconds, self.ledger.max_shot_seconds)
        return replace(limits, max_shot_seconds=seconds, **self._limits)

    def _shot_seconds(self, experiments: Sequence[Experiment], shots: Sequence[int]) -> list[float]:
        width, working = max(e.circuit.num_qubits for e in experiments), self.compiler.max_qubits
        if self.obstacle is None and working is not None and width > working:
            self.obstacle = f"The run needs {width} connected qubits, and only {working} work."
        if self.obstacle is not None:
            raise HaltError("the backend can no longer run it")
        durations = (
            self.compiler.seconds(item.circuit, twirled=item.twirl is not None) if count else None
            for item, count in zip(experiments, shots, strict=True)
        )
        return list(map(self.tariff.shot_seconds, durations))
