"""What every algorithm runs inside: noise probe, twirl, drift watch and second tries."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.safeguards.drift import Drift, DriftWatch, MovingTargetError
from qiskit_paulilearn.core.safeguards.interception import alongside, twirled
from qiskit_paulilearn.core.safeguards.noise_probe import NoiseProbe, query_infidelity
from qiskit_paulilearn.errors import PromiseViolationError, SimulationLimitError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.postprocessing.noise import STRAY_RATE_PER_QUERY, Readout
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

T = TypeVar("T")

_MAX_RELAXED_EPSILON = 0.2


class RefutationError(PromiseViolationError):
    """Carries a tester's rejection, which is its answer unless noise explains what it saw."""

    def __init__(self, answer: Any) -> None:
        super().__init__("The samples span too much.")
        self.answer = answer


class Forecast(NamedTuple):
    """What is known of a run before its first shot.

    Attributes:
        width: The qubits that the learner uses, ancillas included.
        queries: Predicts what it spends without noise.
        sentinel_power: How often the unitary may be repeated to show drift.
        expects_noise: Whether the backend declares any.
        is_idle: Whether the user has named no qubit for the unitary to act on.
    """

    width: int
    queries: Callable[[], float]
    sentinel_power: int
    expects_noise: bool
    is_idle: bool = False


class _WrongGuessError(Exception):
    """The probe contradicts what the first batch, which ran along with it, assumed."""


class Guard(Generic[T]):
    """Runs an algorithm, and again if what refuted its promise turns out to be noise or drift.

    Attributes:
        drift: How far the unitary was seen to move, once `run` has finished.
    """

    def __init__(
        self,
        algorithm: Callable[[BlackBox, Goal, Context], Task[T]],
        box: BlackBox,
        goal: Goal,
        context: Context,
        forecast: Forecast,
    ) -> None:
        self.drift = Drift()
        self._algorithm, self._box, self._goal = algorithm, box, goal
        self._context, self._forecast = context, forecast
        self._probe = NoiseProbe(box.num_qubits, forecast.width, context)
        self._watch: DriftWatch | None = None

    def run(self) -> Task[T]:
        """Return the algorithm's answer."""
        is_shared = self._context.protocol.shares_first_round and not self._context.is_exact
        attempt = self._along_with_probe() if is_shared else self._after_probe()
        while True:
            try:
                answer = yield from attempt
            except MovingTargetError:
                yield from self._allow_for_drift()
                attempt = self._attempt()
                continue
            except PromiseViolationError as violation:
                if (yield from self._is_excused()):
                    attempt = self._attempt()
                    continue
                if isinstance(violation, RefutationError):
                    answer = violation.answer
                elif self.drift.size:
                    raise PromiseViolationError(
                        f"{violation} That may be drift: the unitary or the device moved by up to "
                        f"{self.drift.size:.2g} during the run."
                    ) from violation
                else:
                    raise
            yield from self._check_drift(answer if isinstance(answer, Estimate) else None)
            return answer

    def _after_probe(self) -> Task[T]:
        try:
            self._assume((yield from self._probe.run()))
        except OverBudgetError:
            self._context.meter.close()
        return (yield from self._attempt())

    def _along_with_probe(self) -> Task[T]:
        """Save a round, by guessing what the probe will say. A wrong guess wastes one batch."""
        probe, readout = self._probe, Readout.perfect(self._box.num_qubits)
        guess, checks = self._forecast.expects_noise, probe.experiments()

        def confirm(zeros: Outcomes, ones: Outcomes, mirror: Outcomes) -> None:
            if probe.shows_noise(zeros, ones, mirror) != guess:
                raise _WrongGuessError
            probe.record(readout, zeros, ones)

        self._assume(readout if guess else None)
        with suppress(_WrongGuessError):
            extra = [*probe.calibration(), checks[-1]] if guess else checks
            return (yield from alongside(self._attempt(), extra, confirm))
        self._assume(None if guess else readout)
        extra = [] if guess else probe.calibration()
        return (yield from alongside(self._attempt(), extra, partial(probe.record, readout)))

    def _assume(self, readout: Readout | None) -> None:
        """Take the backend to be noisy or not, and start a watch that suits it."""
        self._context = context = replace(self._context, readout=readout)
        is_spared = self._forecast.is_idle and context.protocol.spares_idle
        if context.protocol.watches_drift and not (context.is_exact or is_spared):
            power, queries = self._forecast.sentinel_power, self._forecast.queries()
            self._watch = DriftWatch(self._box, power, self._goal.epsilon, queries, context.child())
            self._context = replace(context, suspect_drift=self._watch.suspect)

    def _attempt(self) -> Task[T]:
        task = self._twirled(self._algorithm(self._box, self._goal, self._context))
        return self._watch.around(task) if self._watch else task

    def _twirled(self, task: Task[Any]) -> Task[Any]:
        context = self._context
        return (
            twirled(task, context.child().decide)
            if context.noisy and context.protocol.twirls
            else task
        )

    def _check_drift(self, estimate: Estimate | None) -> Task[None]:
        if self._watch:
            self.drift = max(self.drift, (yield from self._watch.verdict(estimate)))

    def _is_excused(self) -> Task[bool]:
        """Look for a cause of a refuted promise that has not been allowed for, and allow for it."""
        context, box = self._context, self._box
        try:
            if not context.noisy and (readout := (yield from self._probe.run(thorough=True))):
                self._assume(readout)
                return True
        except OverBudgetError:
            return not context.is_exact and self._give_up()
        if context.is_exact or not context.protocol.twirls:
            return False
        infidelity = 0.0
        if context.stray_rate == STRAY_RATE_PER_QUERY:
            with suppress(OverBudgetError, SimulationLimitError):
                test = query_infidelity(box, self._forecast.width, context)
                seen = yield from self._twirled(test)
                infidelity = context.keep("query infidelity", seen)
            if not infidelity and context.meter.is_out_of_time:
                return self._give_up()
        if infidelity and not context.noisy:
            self._assume(Readout.perfect(box.num_qubits))
            return True
        if infidelity > context.stray_rate:
            self._context = replace(context, stray_rate=infidelity)
            return True
        return not self.drift.size and (yield from self._allow_for_drift())

    def _give_up(self) -> bool:
        """With no time left to tell noise from a false promise, the next attempt claims nothing."""
        self._context.meter.close()
        return True

    def _allow_for_drift(self) -> Task[bool]:
        """If the unitary has moved, accept an accuracy that its movement does not refute."""
        yield from self._check_drift(None)
        epsilon = max(self._goal.epsilon, min(self.drift.size / 3, _MAX_RELAXED_EPSILON))
        self._goal = self._goal._replace(epsilon=epsilon)
        return bool(self.drift.size)
