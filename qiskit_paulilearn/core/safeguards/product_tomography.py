"""Tomography on a device: product bases, and powers only where our own gates allow them."""

import math
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.circuits.references import pulse_circuits
from qiskit_paulilearn.circuits.residuals import residual_box
from qiskit_paulilearn.core.bootstrap import Schedule, Step, bootstrap, root_stretch, visible_power
from qiskit_paulilearn.core.context import (
    TRIVIAL_BOUND,
    Context,
    Goal,
    reachable_error,
)
from qiskit_paulilearn.core.costs import tomography_shots
from qiskit_paulilearn.core.safeguards.interception import alongside
from qiskit_paulilearn.core.safeguards.tomogram import ProductCounts, Tomogram
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.postprocessing.noise import disturbances, pulse_errors
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

SCHEDULE = Schedule(base_error=0.25)
PULSE_SHOTS = 192
MAX_CHECKING_SHOTS = 2**20
"""The most shots for an audit without a budget. A goal that noise bars gets half as many."""

_MAX_TOP_UPS, MAX_GROWTH = 3, 32
# These are calibrated on faulty devices, and checked by the benchmark `honesty`.
_PRODUCT_OVERHEAD = 1.8
_PILOT_ERROR_PER_QUBIT, _MAX_PILOT_ERROR = 0.075, 0.3
_MIN_STEP_ERROR = 0.05
_TOP_UP_MARGIN, _STEP_AIM = 1.25, 0.85
_MIN_TOP_UP_GAIN, _MAX_STEP_RATIO = 1.1, 0.9
_TRAIN_LENGTHS, _MIN_TRAIN_LIMIT, _TRAIN_TURN = (9, 45, 225, 1125), 46, 15
_CHANCE_DISTANCE = 0.6
"""The share of a fit's error by which chance alone moves it away from the promised structure."""

_GATES_PER_PAULI = 0.3
"""About how many two-qubit gates V† takes for each Pauli of its span."""

_Parts = Callable[[Tomogram], tuple[float, float]]
"""Gives what more shots would shrink of the final bound, and what they would not."""

BARRED_RATIO = 1.5
"""Noise bars a goal that is less than so many times a tomogram's `floor`."""


def product_shots(a: int, b: int, error: float, delta: float) -> float:
    """Return the shots in all that reach an error, which are more than entangled bases take."""
    return _PRODUCT_OVERHEAD * tomography_shots(a, b, error, delta)


def pilot_error(core: int, epsilon: float) -> float:
    """Return the aim of the first batch, which shows how far noise lets a run go."""
    return min(_MAX_PILOT_ERROR, max(epsilon / 2, _PILOT_ERROR_PER_QUBIT * max(2, core)))


def pulse_lengths(epsilon: float) -> list[int]:
    """Return trains of pulses long enough to show an error that matters at ε."""
    limit = max(_MIN_TRAIN_LIMIT, _TRAIN_TURN / epsilon)
    return [length for length in _TRAIN_LENGTHS if length < limit]


class ProductTomography:
    """Learns a box in a frame on a noisy backend, to a goal or as far as shots pay.

    One use of the box between product bases trusts only the pulses that prepare and measure. Powers
    need V† between the queries, whose errors would be taken for the box's. Twirling turns those of
    its two-qubit gates into noise; those of its pulses are measured, and added to the bound.

    Args:
        box: What to learn.
        frame: A frame in which it is block-diagonal.
        goal: What the bound should reach.
        context: The run.
        idle: Qubits outside the frame's span, on which to check that the box does nothing.
    """

    def __init__(
        self, box: BlackBox, frame: Frame, goal: Goal, context: Context, idle: Sequence[int] = ()
    ) -> None:
        self._box, self._frame, self._goal, self._context = box, frame, goal, context
        self._idle = tuple(idle)
        framed = box.between(frame.inverse_circuit, frame.circuit)
        self._direct = ProductCounts(framed, frame, idle, goal.delta, context)
        self._pulses = np.zeros(len(frame.core))

    def disturbed(self) -> dict[int, float]:
        """Return the idle qubits that the box was seen to change, and the infidelity of each."""
        counts, readout = self._direct, self._context.readout
        assert readout is not None
        rates = disturbances(counts.idle_flips, counts.idle_ones, counts.shots, readout, self._idle)
        seen = {qubit: float(rate) for qubit, rate in zip(self._idle, rates, strict=True) if rate}
        return self._context.keep("disturbed qubits", seen)

    def pilot(self, guess: BlockOperator) -> Task[Tomogram]:
        """Take a first, rough look at the box, and measure the pulses along with it."""
        core, lengths = self._frame.core, pulse_lengths(self._goal.epsilon)
        trains = [(n, c) for n in lengths for c in pulse_circuits(self._box.num_qubits, core, n)]

        def receive(*outcomes: Outcomes) -> None:
            assert self._context.readout is not None
            pairs = [(n, samples) for (n, _), samples in zip(trains, outcomes, strict=True)]
            errors = pulse_errors(pairs, self._context.readout, core)
            self._pulses = self._context.keep("pulse errors", errors)

        batch = self._direct.add(self._shots(pilot_error(len(core), self._goal.epsilon)))
        yield from alongside(batch, [Experiment(c, PULSE_SHOTS) for _, c in trains], receive)
        return self._direct.fit(guess.blocks, search=True, bias=self._basis_bias)

    def refine(
        self, known: Tomogram, distance: Callable[[BlockOperator], float] | None = None
    ) -> Task[Tomogram]:
        """Improve on the pilot. `distance` says how far from a fit the final answer will be."""

        def parts(tomogram: Tomogram) -> tuple[float, float]:
            extra = distance(tomogram.operator) if distance else 0.0
            chance = min(extra, _CHANCE_DISTANCE * tomogram.error, tomogram.bound - tomogram.floor)
            return tomogram.bound - tomogram.floor + chance, tomogram.floor + extra - chance

        context, best = self._context, known
        error, floor = parts(known)
        may_pay = self._powers_may_pay(known, error + floor, floor - known.floor)
        if context.keep("powers may pay", may_pay):
            amplified = yield from self._amplify(known, parts)
            best = min(known, amplified, key=lambda tomogram: sum(parts(tomogram)))
        for done in count():
            wanted = self._top_up(*parts(known), sum(parts(best)), is_audit=distance is not None)
            if not (shots := context.keep("top-up", wanted * (done < _MAX_TOP_UPS))):
                break
            try:
                yield from self._direct.add(shots)
            except OverBudgetError:
                break
            is_lost = known.error == TRIVIAL_BOUND or known.best_infidelity > 0.25
            refit = self._direct.fit(known.operator.blocks, search=is_lost, bias=self._basis_bias)
            best = refit if best is known or refit.bound < best.bound else best
            known = refit
        return best

    def _top_up(self, error: float, floor: float, best: float, *, is_audit: bool) -> float:
        """Return the further shots that are worth taking to beat the `best` bound, or 0."""
        epsilon, shots = self._goal.epsilon, self._direct.shots
        target, is_barred = reachable_error(epsilon, floor), epsilon < BARRED_RATIO * floor
        growth = min(_TOP_UP_MARGIN * (error / target) ** 2, MAX_GROWTH)
        if (is_barred or is_audit) and self._context.meter.max_queries is None:
            growth = min(growth, MAX_CHECKING_SHOTS / (1 + is_barred) / shots)
        hoped = floor + error / math.sqrt(growth)
        is_worthwhile = max(epsilon, _MIN_TOP_UP_GAIN * hoped * is_barred, hoped) < best
        return shots * max(0.25, growth - 1) * is_worthwhile

    def _shots(self, error: float) -> float:
        frame = self._frame
        return product_shots(len(frame.inner), len(frame.selectors), error, self._goal.delta)

    @property
    def _basis_bias(self) -> float:
        """Random bases cancel most of the two pulses that prepare and measure each qubit."""
        return float(self._pulses.sum())

    @property
    def _undoing_gates(self) -> int:
        """About how many two-qubit gates V† takes."""
        frame = self._frame
        in_core = 0 if len(frame.core) < 2 else math.ceil(_GATES_PER_PAULI * 2**frame.dimension)
        return in_core + 2 * sum(name == "cx" for name, _ in frame.steps)

    @property
    def _undoing_bias(self) -> float:
        """The errors of all the pulses in V†, as if they all added up."""
        return float(2 * self._pulses.sum() + 4 * self._undoing_gates * self._pulses.max())

    def _powers_may_pay(self, pilot: Tomogram, total: float, distance: float) -> bool:
        least_noise = 2 * max(0.0, 2 * pilot.best_infidelity - pilot.infidelity)
        direct = least_noise + pilot.bias + distance
        amplified = least_noise * (2 if self._undoing_gates else 1) + self._undoing_bias + distance
        epsilon = self._goal.epsilon
        return (
            self._context.max_power >= 2 * self._box.num_queries
            and total > epsilon
            and reachable_error(epsilon, direct) < pilot.error / 3
            and amplified <= max(epsilon / BARRED_RATIO, direct)
        )

    def _amplify(self, pilot: Tomogram, parts: _Parts) -> Task[Tomogram]:
        context, identity = self._context, BlockOperator.identity(self._frame).blocks

        def schedule(known: tuple[Tomogram, Step | None]) -> Step | None:
            tomogram, last = known
            error, floor = parts(tomogram)
            # The pilot's infidelity is too rough to stop for.
            floor -= 0 if last else 2 * tomogram.best_infidelity
            target = reachable_error(self._goal.epsilon, floor)
            max_power = min(
                context.max_power // self._box.num_queries,
                visible_power(1, 1 - tomogram.best_infidelity),
            )
            is_spent = last is not None and last.power >= max_power
            if error <= target or is_spent or context.meter.exhausted or tomogram.error > 1:
                return None
            aim = _STEP_AIM * target * tomogram.error / error
            return SCHEDULE.after(tomogram.error, aim, max_power)

        def measure(known: tuple[Tomogram, Step | None], step: Step) -> Task[Tomogram]:
            residual = residual_box(self._box, known[0].operator, step.power)
            counts = ProductCounts(residual, self._frame, (), self._goal.delta, context)
            error = step.error * (1 - known[0].best_infidelity) ** step.power
            yield from counts.add(self._shots(max(_MIN_STEP_ERROR, error)))
            return counts.fit(identity, search=False)

        def take_root(
            known: tuple[Tomogram, Step | None], residual: Tomogram, step: Step
        ) -> tuple[Tomogram, Step | None]:
            before, power = known[0], step.power
            error = root_stretch(residual.operator.blocks) * residual.error / power
            if residual.error == TRIVIAL_BOUND or error > _MAX_STEP_RATIO * before.error:
                return before, step._replace(power=context.max_power)
            operator = before.operator.times_root(residual.operator.blocks, power)
            infidelity, best_infidelity = (
                1 - (1 - seen) ** (1 / power)
                for seen in (residual.infidelity, residual.best_infidelity)
            )
            bias = self._undoing_bias + self._basis_bias / power
            misfit = max(before.misfit, residual.misfit)
            return Tomogram(operator, error, infidelity, best_infidelity, bias, misfit), step

        start: tuple[Tomogram, Step | None] = (pilot, None)
        return (yield from bootstrap(start, schedule, measure, take_root, context))[0]
