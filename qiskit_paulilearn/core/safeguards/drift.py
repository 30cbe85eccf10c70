"""Watching for drift: a few circuits of our own go along with an algorithm's, again and again."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.algebra.settings import ProductStates, Settings
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.circuits.references import random_turns, sentinel_circuit
from qiskit_paulilearn.circuits.tomography import echo_circuits, tomography_circuits
from qiskit_paulilearn.core.context import Context, Estimate
from qiskit_paulilearn.core.safeguards.interception import intercept
from qiskit_paulilearn.errors import SimulationLimitError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.postprocessing.drift import Changes, drift_size, stability_p_value
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.results.models import BlockModel, MatchgateModel, NearCliffordModel
from qiskit_paulilearn.storable import storable

T = TypeVar("T")

SIGNIFICANCE = 1e-4
"""How rarely a steady device may look like one that drifts."""

MIN_LOOKS = 3
_SUSPICION = 0.1

MAX_SCRAMBLED_QUBITS = 5
# These sizes are checked by the benchmark `honesty`.
_NOISY_POWER, _NOISY_SHOTS = 32, 768
_QUIET_SHARE, _QUIET_SHOTS = 0.02, 8
_CLOSE_SHOTS, _CLOSE_LOOKS = 48, 4
_ECHO_SHARE, _ECHO_STATES, _ECHO_SHOTS, _ECHO_FAILURES = 0.04, 6, 2, 3
_BUDGET_SHARE = 0.04
# The power times ε, which is how far a drift of ε turns a sentinel or an echo.
_SENTINEL_TURN, _ECHO_TURN = 0.4, 0.6
_UNSCRAMBLED_SHARE = 0.35


class MovingTargetError(Exception):
    """The unitary moves too fast for the accuracy asked for, which a run would chase in vain."""


@storable("sentinel group")
class SentinelGroup(NamedTuple):
    """Some sentinels of one power, and the shots of each in one look."""

    power: int
    num_circuits: int
    shots: int

    @property
    def queries(self) -> int:
        """What one look at them costs."""
        return self.power * self.num_circuits * self.shots


def noisy_sentinels(
    max_power: int, budget: float, max_shots: float = math.inf
) -> list[SentinelGroup]:
    """Return one look at a device. The lower powers serve where noise or drift blurs the top."""
    top = min(_NOISY_POWER, max_power)
    counts: dict[int, int] = defaultdict(int)
    for power, count in ((top, 8), (max(1, top // 5), 3), (1, 1)):
        counts[power] += count
    each = sum(power * count for power, count in counts.items())
    affordable = min(budget / each, max_shots / sum(counts.values()))
    shots = int(min(_NOISY_SHOTS, _BUDGET_SHARE * affordable))
    return [
        SentinelGroup(power, count, shots)
        for power, count in counts.items()
        if shots >= _QUIET_SHOTS
    ]


def noiseless_sentinels(max_power: int, epsilon: float, queries: float) -> SentinelGroup | None:
    """Return the deepest useful sentinels that a small share of a run's queries pays for."""
    allowed = _QUIET_SHARE * queries / 4
    power = int(min(max_power, max(1, _SENTINEL_TURN / epsilon), allowed / _QUIET_SHOTS))
    return SentinelGroup(power, 4, int(min(allowed / power, _NOISY_SHOTS))) if power else None


@storable("drift")
class Drift(NamedTuple):
    """How far the unitary moved, and the χ² of a steady one over its expected value."""

    size: float = 0.0
    misfit: float = 0.0


@dataclass
class _Sentinel:
    circuit: QuantumCircuit
    group: SentinelGroup
    looks: dict[int, Outcomes] = field(default_factory=dict)


def _random_bases(
    group: SentinelGroup, index: int, width: int, rng: np.random.Generator
) -> Settings | np.ndarray:
    """Scrambling would spread a wide unitary until no few bits showed anything of it.

    That gets Pauli bases instead, which also leave a wide Clifford easy to simulate.
    """
    if width > MAX_SCRAMBLED_QUBITS:
        states, bases = (ProductStates.random(1, width, rng) for _ in range(2))
        return Settings.along_axes(states, bases.axes)
    scrambles = group.power > 1 and index >= _UNSCRAMBLED_SHARE * group.num_circuits
    return random_turns((2 + scrambles, width), rng)


class DriftWatch:
    """Runs the same circuits in several rounds, and compares their outcomes.

    On a device it looks in the first three rounds, and in every later one of some size. Where no
    noise shows, queries are the cost: it looks at the start and the end, when the run has grown
    enough to pay for deeper sentinels, and closely when something casts doubt.

    Args:
        box: The unitary.
        max_power: The most queries in a sentinel.
        epsilon: The accuracy of the run.
        expected: The queries that the algorithm is expected to make.
        context: The run, with randomness that the algorithm does not share.
    """

    def __init__(
        self, box: BlackBox, max_power: int, epsilon: float, expected: float, context: Context
    ) -> None:
        self._box, self._context = box, context
        self._max_power, self._epsilon = max_power, epsilon
        self._budget = context.meter.max_queries or math.inf
        self._expected = min(expected, self._budget)
        self._sentinels: list[_Sentinel] = []
        # Time is told in jobs, of which a batch takes one for each shot count.
        self._clock = self._num_looks = self._close_looks = 0
        self._size_at_last_group = 0.0
        self._is_suspected = self._has_stopped = False
        if context.noisy:
            self._add(noisy_sentinels(max_power, self._budget, context.meter.capped_shots()))

    def around(self, task: Task[T]) -> Task[T]:
        """Run a task, with sentinels in its batches."""
        with self._context.meter.reserving(share=_BUDGET_SHARE):
            return (yield from intercept(task, self._run))

    def suspect(self, power: int) -> None:
        """Look closely for a few rounds, since one at this power has refuted earlier ones."""
        if self._context.noisy or self._has_stopped:
            return
        if not self._is_suspected:
            top = min(self._max_power, max(8, 2 * power))
            powers = dict.fromkeys((top, max(1, top // 4)))
            self._add([SentinelGroup(each, 4, _CLOSE_SHOTS) for each in powers])
        self._is_suspected, self._close_looks = True, _CLOSE_LOOKS

    def verdict(self, estimate: Estimate | None) -> Task[Drift]:
        """Take what further looks it needs, and say how far the unitary moved, if it did."""
        if not self._has_stopped:
            yield from self._close(estimate)
            if self._p_value() > SIGNIFICANCE:
                return Drift()
        infidelity = estimate.nonunitarity if estimate else 0.0
        return self._context.decide("drift", lambda _: self._drift(infidelity))

    def _drift(self, infidelity: float) -> Drift:
        changes = self._changes()
        size = drift_size(changes, self._clock, infidelity)
        scores = np.concatenate([c.scores.ravel() for group in changes.values() for c in group])
        return Drift(size, float(np.mean(scores**2)))

    def _close(self, estimate: Estimate | None) -> Task[None]:
        if not self._context.noisy:
            yield from self._test_by_echoes(estimate)
        else:
            for _ in range(MIN_LOOKS - self._num_looks):
                yield from self._look_alone(1)
        while self._close_looks and self._p_value() > SIGNIFICANCE:
            self._close_looks -= 1
            yield from self._look_alone(1)
        if SIGNIFICANCE < self._p_value() < _SUSPICION:
            yield from self._look_alone(2)
        if SIGNIFICANCE < self._p_value() < _SUSPICION / 10 and self._num_looks <= MIN_LOOKS:
            yield from self._look_alone(2)

    def _test_by_echoes(self, estimate: Estimate | None) -> Task[None]:
        """Add to the last look a few echoes of (U·V†)^p, which are certain if nothing has moved.

        They show in a dozen shots what sentinels would take hundreds to.
        """
        context = self._context
        power = context.decide("echo power", lambda _: self._echo_power(estimate))
        if power < 2 or estimate is None:
            return (yield from self._look_alone(1))
        states = context.random_states(_ECHO_STATES, len(context.qubits))
        residual = self._box.between(estimate.model.to_circuit().inverse(), None, power)
        circuits = echo_circuits(residual, states, qubits=context.qubits)
        outcomes = yield from self._look([Experiment(c, _ECHO_SHOTS) for c in circuits], 1)
        failures = sum(map(Outcomes.mismatches, outcomes or (), states.flips))
        if context.keep("echoes fail", failures >= _ECHO_FAILURES):
            self.suspect(power // 2)

    def _echo_power(self, estimate: Estimate | None) -> int:
        if estimate is None or estimate.error > self._epsilon:
            return 0
        if not isinstance(estimate.model, BlockModel | NearCliffordModel | MatchgateModel):
            return 0
        affordable = _ECHO_SHARE * self._context.meter.spent / (_ECHO_STATES * _ECHO_SHOTS)
        return int(min(self._max_power, _ECHO_TURN / self._epsilon, affordable))

    def _run(self, batch: list[Experiment]) -> Task[list[Outcomes]]:
        queries, outcomes = sum(item.queries for item in batch), None
        if queries and not self._has_stopped and self._is_due(batch, queries):
            self._close_looks = max(0, self._close_looks - 1)
            outcomes = yield from self._look(batch, 1)
            self._raise_if_drifting()
        if outcomes is None:
            outcomes = yield batch
            self._clock += len({item.shots for item in batch})
        return outcomes

    def _is_due(self, batch: list[Experiment], queries: int) -> bool:
        if not self._context.noisy:
            return self._grow(queries) or bool(self._close_looks)
        shots = sum(sentinel.group.shots for sentinel in self._sentinels)
        is_due = self._num_looks < MIN_LOOKS or sum(item.shots for item in batch) > shots
        return self._context.keep("sentinels are due", is_due)

    def _raise_if_drifting(self) -> None:
        """Noise ends a run within a few rounds. Without it, only this does."""
        if (
            not self._context.noisy
            and self._context.meter.affords_restart
            and self._p_value() <= SIGNIFICANCE
        ):
            self._has_stopped = True
            raise MovingTargetError

    def _grow(self, queries: int) -> bool:
        """Add sentinels, if the run has become several times larger than when it last did."""
        size = min(max(self._expected, self._context.meter.spent + queries), self._budget)
        group = noiseless_sentinels(self._max_power, self._epsilon, size)
        is_known = any(sentinel.group == group for sentinel in self._sentinels)
        groups = [group] if group and not is_known and size >= 4 * self._size_at_last_group else []
        if groups and groups[0].power > 1 and not self._sentinels:
            groups.insert(0, SentinelGroup(1, 2, min(groups[0].queries // 8, _NOISY_SHOTS)))
        if has_grown := self._add(groups):
            self._size_at_last_group = size
        return has_grown

    def _add(self, wanted: list[SentinelGroup]) -> bool:
        """Add some groups of sentinels, or those that were stored, and say if there were any."""
        box, qubits = self._box, self._context.qubits
        drawn = self._context.decide(
            "sentinels",
            lambda rng: [
                (group, _random_bases(group, index, len(qubits), rng))
                for group in wanted
                for index in range(group.num_circuits)
            ],
        )
        for group, bases in drawn:
            if isinstance(bases, Settings):
                (circuit,) = tomography_circuits(
                    box.between(None, None, group.power), qubits, bases
                )
            else:
                circuit = sentinel_circuit(box, qubits, group.power, bases)
            self._sentinels.append(_Sentinel(circuit, group))
        return bool(drawn)

    def _look(self, batch: list[Experiment], scale: int) -> Task[list[Outcomes] | None]:
        """Run the sentinels with a batch, if the budget and the simulator allow that."""
        whole = batch + [Experiment(s.circuit, scale * s.group.shots) for s in self._sentinels]
        if not whole or not self._context.keep("sentinels fit", self._context.meter.affords(whole)):
            return None
        try:
            outcomes = yield whole
        except SimulationLimitError:
            self._sentinels.clear()
            return None
        except OverBudgetError:
            return None
        jobs = len({item.shots for item in whole})
        for sentinel, samples in zip(self._sentinels, outcomes[len(batch) :], strict=True):
            sentinel.looks[self._clock + jobs // 2] = samples
        self._clock += jobs
        self._num_looks += 1
        return outcomes[: len(batch)]

    def _look_alone(self, scale: int) -> Task[None]:
        if self._num_looks:
            yield from self._look([], scale)

    def _changes(self) -> dict[int, list[Changes]]:
        by_power = defaultdict(list)
        for sentinel in self._sentinels:
            if len(sentinel.looks) > 1:
                by_power[sentinel.group.power].append(Changes.of(sentinel.looks))
        return by_power

    def _p_value(self) -> float:
        return self._context.decide(
            "drift p-value", lambda _: stability_p_value(list(self._changes().values()))
        )
