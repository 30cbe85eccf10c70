"""Tomography on a device: product bases, and powers only where our own gates allow them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.matrices import centred_generator, evolution, spectral_width
from qiskit_paulilearn.algebra.product_bases import num_product_bases, product_bases
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.circuits.references import pulse_circuits
from qiskit_paulilearn.circuits.residuals import residual_box
from qiskit_paulilearn.circuits.tomography import tomography_circuits
from qiskit_paulilearn.core.bootstrap import Schedule, Step, bootstrap, visible_power
from qiskit_paulilearn.core.context import (
    TRIVIAL_BOUND,
    Context,
    Goal,
    reachable_error,
    sample_affordable,
)
from qiskit_paulilearn.core.costs import tomography_shots
from qiskit_paulilearn.core.safeguards.interception import alongside
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound
from qiskit_paulilearn.postprocessing.likelihood import fit_blocks
from qiskit_paulilearn.postprocessing.noise import disturbances, pulse_errors
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.postprocessing.retrieval import retrieve_blocks

SCHEDULE = Schedule(base_error=0.25)
PULSE_SHOTS = 192
MAX_CHECKING_SHOTS = 2**20
"""The most shots for an audit without a budget. A goal that noise bars gets half as many."""

_LINEAR_LIMIT = 0.8
_CHANCE_MISFIT = 1.4
_MAX_TOP_UPS, _MAX_GROWTH = 3, 32


@dataclass(frozen=True)
class Tomogram:
    """A fitted unitary, and the parts of its bound. All are for one use of the box.

    Attributes:
        error: What sampling may have added.
        infidelity: An upper estimate of the process infidelity.
        best_infidelity: The best estimate of it.
        bias: What faulty single-qubit pulses may have added.
    """

    operator: BlockOperator
    error: float
    infidelity: float
    best_infidelity: float
    bias: float
    misfit: float

    @property
    def bound(self) -> float:
        """The diamond distance within which the process that ran lies."""
        return self.error + 2 * self.infidelity + self.bias

    @property
    def floor(self) -> float:
        """The part of the bound that no number of shots would remove."""
        # Error bars that a misfit has widened stop shrinking.
        stuck = self.error * math.sqrt(max(0, 1 - _CHANCE_MISFIT / max(self.misfit, 1)))
        return 2 * self.best_infidelity + self.bias + stuck


def product_shots(a: int, b: int, error: float, delta: float) -> float:
    """Return the shots in all that reach an error, which are more than entangled bases take."""
    return 1.8 * tomography_shots(a, b, error, delta)


def pilot_error(core: int, epsilon: float) -> float:
    """Return the aim of the first batch, which shows how far noise lets a run go."""
    return min(0.3, max(epsilon / 2, 0.075 * max(2, core)))


def pulse_lengths(epsilon: float) -> list[int]:
    """Return trains of pulses long enough to show an error that matters at ε."""
    return [length for length in (9, 45, 225, 1125) if length < max(46, 15 / epsilon)]


class _Counts:
    """The counts so far of one framed box, in one draw of product bases."""

    def __init__(
        self, framed: BlackBox, frame: Frame, idle: Sequence[int], delta: float, context: Context
    ) -> None:
        self._frame, self._delta, self._context = frame, delta, context
        self._shape = a, b = len(frame.inner), len(frame.selectors)
        count = num_product_bases(a, b, thrifty=context.share < 1)
        settings = product_bases(count, a, b, len(idle), context.rng)
        self._circuits = tomography_circuits(framed, [*frame.core, *idle], settings)
        self._settings = settings.on(range(a + b))
        self._counts = np.zeros((count, 1 << (a + b)))
        self.idle_flips = settings.states.flips[:, a + b :]
        self.idle_ones = np.zeros(self.idle_flips.shape)

    @property
    def shots(self) -> float:
        return float(self._counts.sum())

    def reach(self, error: float) -> Task[None]:
        """Take the shots that should give an error."""
        return self.add(product_shots(*self._shape, error, self._delta))

    def add(self, shots: float) -> Task[None]:
        core = sum(self._shape)
        outcomes = yield from sample_affordable(self._circuits, max(8, shots / len(self._counts)))
        self._counts += [samples.histogram(range(core)) for samples in outcomes]
        self.idle_ones += [samples.counts @ samples.bits[:, core:] for samples in outcomes]

    def fit(self, guess: np.ndarray, *, search: bool) -> Tomogram:
        """Fit the box, starting near a guess or else wherever a search ends."""
        rng, settings = self._context.rng, self._settings
        frequencies = self._context.frequencies(self._counts, self._frame.core)
        start = retrieve_blocks(settings, frequencies, guess, rng) if search else guess
        fit = fit_blocks(settings, frequencies, self._counts.sum(axis=1), start, rng, noisy=True)
        error = norm_upper_bound(spectral_width(fit.errors), self._delta)
        return Tomogram(
            BlockOperator(self._frame, fit.blocks),
            error if error <= _LINEAR_LIMIT else TRIVIAL_BOUND,
            fit.infidelity,
            (1 - fit.visibility) * (1 - 1 / guess.size),
            0.0,
            fit.misfit,
        )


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
        self._direct = _Counts(framed, frame, idle, goal.delta, context)
        self._pulses = np.zeros(len(frame.core))

    @property
    def disturbed(self) -> dict[int, float]:
        """The idle qubits that the box was seen to change, and the infidelity of each."""
        tally, readout = self._direct, self._context.readout
        assert readout is not None
        rates = disturbances(tally.idle_flips, tally.idle_ones, tally.shots, readout, self._idle)
        return {qubit: float(rate) for qubit, rate in zip(self._idle, rates, strict=True) if rate}

    def pilot(self, guess: BlockOperator) -> Task[Tomogram]:
        """Take a first, rough look at the box, and measure the pulses along with it."""
        core, lengths = self._frame.core, pulse_lengths(self._goal.epsilon)
        trains = [(n, c) for n in lengths for c in pulse_circuits(self._box.num_qubits, core, n)]

        def receive(*outcomes: Outcomes) -> None:
            assert self._context.readout is not None
            pairs = [(n, samples) for (n, _), samples in zip(trains, outcomes, strict=True)]
            self._pulses = pulse_errors(pairs, self._context.readout, core)

        batch = self._direct.reach(pilot_error(len(core), self._goal.epsilon))
        yield from alongside(batch, [Experiment(c, PULSE_SHOTS) for _, c in trains], receive)
        return self._fit_directly(guess.blocks, search=True)

    def refine(
        self, known: Tomogram, distance: Callable[[BlockOperator], float] | None = None
    ) -> Task[Tomogram]:
        """Improve on the pilot. `distance` says how far from a fit the final answer will be."""

        def parts(tomogram: Tomogram) -> tuple[float, float]:
            """What more shots would shrink, and what they would not."""
            extra = distance(tomogram.operator) if distance else 0.0
            chance = min(extra, 0.6 * tomogram.error, tomogram.bound - tomogram.floor)
            return tomogram.bound - tomogram.floor + chance, tomogram.floor + extra - chance

        epsilon, best = self._goal.epsilon, known
        if self._powers_may_pay(known, sum(parts(known)), parts(known)[1] - known.floor):
            amplified = yield from self._amplify(known, parts)
            best = min(known, amplified, key=lambda tomogram: sum(parts(tomogram)))
        for _ in range(_MAX_TOP_UPS):
            error, floor = parts(known)
            target, is_barred = reachable_error(epsilon, floor), epsilon < 1.5 * floor
            growth = min(1.25 * (error / target) ** 2, _MAX_GROWTH)
            if (is_barred or distance) and self._context.meter.max_queries is None:
                growth = min(growth, MAX_CHECKING_SHOTS / (1 + is_barred) / self._direct.shots)
            hoped = floor + error / math.sqrt(growth)
            if not max(epsilon, 1.1 * hoped * is_barred, hoped) < sum(parts(best)):
                break
            try:
                yield from self._direct.add(self._direct.shots * max(0.25, growth - 1))
            except OverBudgetError:
                break
            is_lost = known.error == TRIVIAL_BOUND or known.best_infidelity > 0.25
            refit = self._fit_directly(known.operator.blocks, search=is_lost)
            best = refit if best is known or refit.bound < best.bound else best
            known = refit
        return best

    def _fit_directly(self, guess: np.ndarray, *, search: bool) -> Tomogram:
        return replace(self._direct.fit(guess, search=search), bias=self._basis_bias)

    @property
    def _basis_bias(self) -> float:
        """Random bases cancel most of the two pulses that prepare and measure each qubit."""
        return float(self._pulses.sum())

    @property
    def _undoing_gates(self) -> int:
        """About how many two-qubit gates V† takes."""
        frame = self._frame
        in_core = 0 if len(frame.core) < 2 else math.ceil(0.3 * 2**frame.dimension)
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
            and 1.5 * amplified <= max(epsilon, 1.5 * direct)
        )

    def _amplify(
        self, pilot: Tomogram, parts: Callable[[Tomogram], tuple[float, float]]
    ) -> Task[Tomogram]:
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
            aim = 0.85 * target * tomogram.error / error
            return SCHEDULE.after(tomogram.error, aim, max_power)

        def measure(known: tuple[Tomogram, Step | None], step: Step) -> Task[Tomogram]:
            residual = residual_box(self._box, known[0].operator, step.power)
            tally = _Counts(residual, self._frame, (), self._goal.delta, context)
            yield from tally.reach(
                max(0.05, step.error * (1 - known[0].best_infidelity) ** step.power)
            )
            return tally.fit(identity, search=False)

        def take_root(
            known: tuple[Tomogram, Step | None], residual: Tomogram, step: Step
        ) -> tuple[Tomogram, Step | None]:
            before, power = known[0], step.power
            generator = centred_generator(residual.operator.blocks)
            # A root stretches errors, the more so the further apart the eigenvalues are.
            stretch = 1 / np.sinc(min(float(spectral_width(generator)), 5.0) / (2 * np.pi))
            error = stretch * residual.error / power
            if residual.error == TRIVIAL_BOUND or error > 0.9 * before.error:
                return before, step._replace(power=context.max_power)
            blocks = evolution(generator / power) @ before.operator.blocks
            infidelity, best_infidelity = (
                1 - (1 - seen) ** (1 / power)
                for seen in (residual.infidelity, residual.best_infidelity)
            )
            bias = self._undoing_bias + self._basis_bias / power
            operator, misfit = (
                BlockOperator(self._frame, blocks),
                max(before.misfit, residual.misfit),
            )
            return Tomogram(operator, error, infidelity, best_infidelity, bias, misfit), step

        start: tuple[Tomogram, Step | None] = (pilot, None)
        return (yield from bootstrap(start, schedule, measure, take_root, context))[0]
