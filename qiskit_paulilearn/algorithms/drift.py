"""Watching for drift: a few circuits of our own go along with an algorithm's, again and again."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.algorithms.context import Context
from qiskit_paulilearn.algorithms.relay import relay
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.circuits.references import clifford_sentinel_circuit, sentinel_circuit
from qiskit_paulilearn.errors import SimulationLimitError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.postprocessing.drift import Changes, drift_size, steadiness
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

T = TypeVar("T")

ALARM = 1e-4
"""How rarely a steady device may look like one that drifts."""

MIN_LOOKS = 3
_SUSPICION = 0.1

MAX_STIRRED_QUBITS = 5
_NOISY_POWER, _NOISY_SHOTS = 32, 768
_QUIET_SHARE, _QUIET_SHOTS = 0.03, 8
_DOUBT_SHOTS, _DOUBT_ROUNDS = 48, 4
_BUDGET_SHARE = 0.04


class MovingTargetError(Exception):
    """The unitary moves too fast for the accuracy asked for, which a run would chase in vain."""


class Rung(NamedTuple):
    """Some sentinels of one power, and the shots of each in one look."""

    power: int
    count: int
    shots: int

    @property
    def queries(self) -> int:
        """What one look at them costs."""
        return self.power * self.count * self.shots


def noisy_rungs(max_power: int, budget: float) -> list[Rung]:
    """Return one look at a device. The lower powers serve where noise or drift blurs the top."""
    top = min(_NOISY_POWER, max_power)
    counts: dict[int, int] = defaultdict(int)
    for power, count in ((top, 8), (max(1, top // 5), 3), (1, 1)):
        counts[power] += count
    each = sum(power * count for power, count in counts.items())
    shots = int(min(_NOISY_SHOTS, _BUDGET_SHARE * budget / each))
    return [Rung(power, count, shots) for power, count in counts.items() if shots >= _QUIET_SHOTS]


def quiet_rung(max_power: int, epsilon: float, queries: float) -> Rung | None:
    """Return the deepest useful sentinels that a small share of a run's queries pays for."""
    allowed = _QUIET_SHARE * queries / 4
    power = int(min(max_power, max(1, 0.4 / epsilon), allowed / _QUIET_SHOTS))
    return Rung(power, 4, int(min(allowed / power, _NOISY_SHOTS))) if power else None


@dataclass
class _Sentinel:
    circuit: QuantumCircuit
    rung: Rung
    looks: dict[int, Outcomes] = field(default_factory=dict)


class DriftWatch:
    """Runs the same circuits in several rounds, and compares their outcomes.

    On a device it looks in every round. Where no noise shows, queries are the cost: it looks at the
    start, at the end, and whenever the run has grown enough to pay for deeper sentinels.

    Args:
        box: The unitary.
        max_power: The most queries in a sentinel.
        epsilon: The accuracy of the run.
        expected: The queries that the algorithm is expected to make.
        context: The run, with randomness that the algorithm does not share.
    """

    def __init__(
        self,
        box: BlackBox,
        max_power: int,
        epsilon: float,
        expected: float,
        context: Context,
    ) -> None:
        self._box, self._qubits, self._context = box, context.qubits, context
        self._max_power, self._epsilon = max_power, epsilon
        self._budget = context.meter.max_queries or float("inf")
        self._expected, self._spent = min(expected, self._budget), 0
        self._sentinels: list[_Sentinel] = []
        self._has_stopped, self._doubted_until = False, 0
        self._round, self._num_looks, self._last_size = 0, 0, 0.0
        for rung in noisy_rungs(max_power, self._budget) if context.noisy else ():
            self._add(rung)

    def around(self, task: Task[T]) -> Task[T]:
        """Run a task, with sentinels in its batches."""
        with self._context.meter.reserving(int(_BUDGET_SHARE * min(self._budget, 2**62))):
            return (yield from relay(task, self._run))

    def doubt(self, power: int) -> None:
        """Look closely for a few rounds, since one at this power has refuted earlier ones."""
        if self._context.noisy or self._has_stopped:
            return
        if not self._doubted_until:
            top = min(self._max_power, max(8, 2 * power))
            for rung in dict.fromkeys((top, max(1, top // 4))):
                self._add(Rung(rung, 4, _DOUBT_SHOTS))
        self._doubted_until = self._round + _DOUBT_ROUNDS

    def has_drifted(self) -> Task[bool]:
        """Take what further looks it needs, and give the verdict."""
        if self._has_stopped:
            return True
        if self._num_looks < MIN_LOOKS or not self._context.noisy:
            yield from self._look_alone(1)
        if ALARM < self._steadiness() < _SUSPICION:
            yield from self._look_alone(2)
        if ALARM < self._steadiness() < _SUSPICION / 10 and self._num_looks <= MIN_LOOKS:
            yield from self._look_alone(2)
        return self._steadiness() <= ALARM

    def size(self, infidelity: float) -> float:
        """Return how far the unitary moved during the run, erring on the high side."""
        return drift_size(self._changes(), self._round, infidelity)

    def _run(self, batch: list[Experiment]) -> Task[list[Outcomes]]:
        queries = sum(item.queries for item in batch)
        outcomes = None
        is_due = self._context.noisy or self._round < self._doubted_until
        if queries and not self._has_stopped and (self._grow(self._spent + queries) or is_due):
            outcomes = yield from self._look(batch, 1)
            self._stop_a_chase()
        if outcomes is None:
            outcomes = yield batch
            self._round += 1
        self._spent += queries
        return outcomes

    def _stop_a_chase(self) -> None:
        """Noise ends a run within a few rounds. Without it, only this does."""
        meter = self._context.meter
        may_stop = not self._context.noisy and meter.remaining > meter.spent
        if may_stop and self._steadiness() <= ALARM:
            self._has_stopped = True
            raise MovingTargetError

    def _grow(self, queries: float) -> bool:
        """Add sentinels, if the run has become several times larger than when it last did."""
        size = min(max(self._expected, queries), self._budget)
        if (
            self._context.noisy
            or size < 2.5 * self._last_size
            or not (rung := quiet_rung(self._max_power, self._epsilon, size))
        ):
            return False
        if any(sentinel.rung == rung for sentinel in self._sentinels):
            return False
        if rung.power > 1 and not self._sentinels:
            self._add(Rung(1, 2, min(rung.queries // 8, _NOISY_SHOTS)))
        self._add(rung)
        self._last_size = size
        return True

    def _add(self, rung: Rung) -> None:
        box, qubits, rng = self._box, self._qubits, self._context.rng
        for index in range(rung.count):
            # Stirring would spread a wide unitary until no few bits showed anything of it.
            if len(qubits) > MAX_STIRRED_QUBITS:
                circuit = clifford_sentinel_circuit(box, qubits, rung.power, rng)
            else:
                stirs = rung.power > 1 and index >= 0.35 * rung.count
                circuit = sentinel_circuit(box, qubits, rung.power, stirs, rng)
            self._sentinels.append(_Sentinel(circuit, rung))

    def _look(self, batch: list[Experiment], scale: int) -> Task[list[Outcomes] | None]:
        """Run the sentinels with a batch, if the budget and the simulator allow that."""
        look = [Experiment(s.circuit, scale * s.rung.shots) for s in self._sentinels]
        if not look or sum(item.queries for item in batch + look) > self._context.meter.remaining:
            return None
        try:
            outcomes = yield batch + look
        except SimulationLimitError:
            self._sentinels.clear()
            return None
        self._round += 1
        self._num_looks += 1
        for sentinel, samples in zip(self._sentinels, outcomes[len(batch) :], strict=True):
            sentinel.looks[self._round] = samples
        return outcomes[: len(batch)]

    def _look_alone(self, scale: int) -> Task[None]:
        if self._num_looks:
            yield from self._look([], scale)

    def _changes(self) -> dict[int, list[Changes]]:
        by_power = defaultdict(list)
        for sentinel in self._sentinels:
            if len(sentinel.looks) > 1:
                by_power[sentinel.rung.power].append(Changes.of(sentinel.looks))
        return by_power

    def _steadiness(self) -> float:
        return steadiness(list(self._changes().values()))
