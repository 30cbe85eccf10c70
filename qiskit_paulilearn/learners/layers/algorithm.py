"""Layers of two-qubit gates, from forward queries on U's own qubits.

Single queries between random product states give the layers and a first circuit V. Powers of U·V†
then refine it, unless noise makes our own two-qubit gates no better than U's.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate, depth_of
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bootstrap import Schedule, Step, bootstrap
from qiskit_paulilearn.core.context import (
    TRIVIAL_BOUND,
    Context,
    Estimate,
    Goal,
    reachable_error,
)
from qiskit_paulilearn.core.costs import Cost, plain_cost
from qiskit_paulilearn.errors import PromiseViolationError, SimulationLimitError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.learners.layers.circuits import measure, residual_box
from qiskit_paulilearn.learners.layers.echo import EchoFit
from qiskit_paulilearn.learners.layers.halves import halves
from qiskit_paulilearn.learners.layers.influence import MissingCoupling
from qiskit_paulilearn.learners.layers.samples import Directions, Samples
from qiskit_paulilearn.learners.layers.search import Limits, Search
from qiskit_paulilearn.learners.layers.solution import Solution
from qiskit_paulilearn.learners.layers.uncertainty import FittedCircuit
from qiskit_paulilearn.results.layers import LayersModel
from qiskit_paulilearn.results.promise import Assumption
from qiskit_paulilearn.simulation.dispatch import spread
from qiskit_paulilearn.storable import storable

# Settings and shots of the first batch, by depth. Each layer makes the farthest influence fainter.
_WALKS = {1: (256, 256), 2: (384, 640), 3: (640, 1024), 4: (1024, 1536)}
_FRESH_SETTINGS, _ECHO_SETTINGS, _RETURN_SETTINGS = 256, 160, 16
_MAX_DIRECT_SHOTS = 2e7
_NOISY_GROWTH = 2.5
"""The most shots in all, over those of the first batch, once noise takes half of ε."""

# In units of `Solution.size`, which N shots of a residual bring to about _ECHO_SIZE/√N.
_SCHEDULE, _ECHO_SIZE = Schedule(base_error=0.015, safe_arc=0.075), 2.8
_AIM = 0.9
"""The share of ε to aim at, since bounds scatter."""


@storable("layers known")
class _Known(NamedTuple):
    """A solution with what limits it: the infidelity of noise, in all and as the metric sees it."""

    solution: Solution
    misfit: float
    infidelity: float = 0.0
    felt_infidelity: float = 0.0
    missing: tuple[MissingCoupling, ...] = ()

    @property
    def bound(self) -> float:
        return self.solution.error + 2 * self.felt_infidelity


def learn_layered(
    limits: Limits,
    box: BlackBox,
    goal: Goal,
    context: Context,
    *,
    likely_depth: int | None = None,
    walks: list[Samples] | None = None,
) -> Task[Estimate]:
    """Learn layers within `limits`, from a first batch that suits them or a `likely_depth`.

    Searches that are given the same list as `walks` share that batch.
    """
    limits = limits._replace(knows_grids=context.protocol.knows_grids)
    run = _Run(limits, box, goal, context)
    count, shots = _walk(likely_depth or limits.depth)
    walks = [] if walks is None else walks
    if not walks:
        draw = partial(Directions.walk, box.num_qubits, count)
        walks.append((yield from measure(box, draw, shots, context)))
    walk = walks[0]
    try:
        known = yield from run.refine(
            Search(walk, limits, context.rng_for_fits.spawn(1)[0], run.spread)
        )
    except PromiseViolationError as violation:
        if walk.shots.min() < shots:
            return Estimate.nothing(box.num_qubits)
        if not limits.is_promised:
            raise
        widen = "" if limits.graph is None else ", add the missing pairs to coupling_map"
        raise PromiseViolationError(f"{violation} Raise depth{widen}, or use learn.") from None
    return run.estimate(known)


def layers_cost(num_qubits: int, depth: int, goal: Goal, max_power: int) -> Cost:
    """Return the cost of generic gates on a chain."""
    first = plain_cost(*_walk(depth))
    spread_over = {"local": 7, "frobenius": num_qubits**0.5, "diamond": 2.5 * num_qubits + 5}
    size = 1.5 * 2 ** min(depth, 8) / first.shots**0.5
    target = _AIM * goal.epsilon / spread_over[goal.metric]
    if (more := first.shots * ((size / target) ** 2 - 1)) <= 2 * first.shots:
        return first.plus(plain_cost(_FRESH_SETTINGS, max(more, first.shots / 4) / _FRESH_SETTINGS))
    for step in _SCHEDULE.steps(target, max_power, size):
        circuits = _ECHO_SETTINGS + _RETURN_SETTINGS
        shots = circuits * _echo_shots(step)
        first = first.plus(Cost(step.power * shots, shots, circuits, step.power))
    return first


def noisy_layers_cost(num_qubits: int, depth: int, goal: Goal, infidelity: float) -> Cost:
    """Return the cost of the two batches that a noisy backend gets, given a query's infidelity."""
    first = plain_cost(*_walk(depth))
    pairs = max(1, num_qubits - 1)
    spread_over = {"local": min(7, 2.5 * pairs), "frobenius": pairs**0.5, "diamond": 2.5 * pairs}
    error = spread_over[goal.metric] * 1.5 * 2 ** min(depth, 8) / first.shots**0.5
    floor = 2 * infidelity * (min(1, 2**depth / num_qubits) if goal.metric == "local" else 1)
    most = _NOISY_GROWTH * first.shots if floor > goal.epsilon / 2 else _MAX_DIRECT_SHOTS
    wanted = first.shots * (error / (_AIM * reachable_error(goal.epsilon, floor))) ** 2
    more = max(min(wanted, most) - first.shots, first.shots / 4)
    return first.plus(plain_cost(_FRESH_SETTINGS, more / _FRESH_SETTINGS))


def _walk(depth: int) -> tuple[int, int]:
    return _WALKS[min(max(depth, 1), 4)]


def _echo_shots(step: Step) -> float:
    return (_ECHO_SIZE / step.error) ** 2 / _ECHO_SETTINGS


class _Run:
    """The rounds after the first."""

    def __init__(self, limits: Limits, box: BlackBox, goal: Goal, context: Context) -> None:
        self.spread = partial(spread, executor=context.executor)
        self._limits = limits
        self._box, self._goal, self._context = box, goal, context
        self._unusable = context.device.unusable if context.device else ()
        self._shortfall = ""

    def refine(self, search: Search) -> Task[_Known]:
        """Fit, and check and improve the fit on fresh states."""
        known = self._fit(search)
        first_shots = float(search.samples.shots.sum())
        is_exact = not (known.infidelity or self._context.noisy or self._unusable)
        is_far = self._shots_needed(known, search) > 2 * first_shots
        if self._context.decide("layers amplified", lambda _: is_exact and is_far):
            try:
                return (yield from self._amplify(known, search))
            except SimulationLimitError:
                self._shortfall = "the simulator cannot run powers of U·V†"
        most = _MAX_DIRECT_SHOTS
        if 2 * known.felt_infidelity > self._goal.epsilon / 2:
            most = _NOISY_GROWTH * first_shots
        # A device has a queue, so under noise one batch aims a little further and is the last.
        for _ in range(3 if is_exact else 1):
            shots = min(self._shots_needed(known, search), most - search.samples.shots.sum())
            fresh = partial(Directions.random, self._box.num_qubits, _FRESH_SETTINGS)
            try:
                each = max(shots, first_shots / 4) / _FRESH_SETTINGS
                search.add((yield from measure(self._box, fresh, each, self._context)))
            except OverBudgetError:
                break
            known = self._fit(search)
            if known.bound <= self._goal.epsilon or search.samples.shots.sum() >= most:
                break
        return known

    def estimate(self, known: _Known) -> Estimate:
        """Put a solution into words."""
        model, limits = LayersModel(*known.solution[:3]), self._limits_of(known.solution.gates)
        claim = f"is at most {counted(limits.depth, 'layer')} of two-qubit gates"
        claim += "" if limits.graph is None else " on the coupling map"
        return layered_estimate(
            model,
            known.bound,
            Assumption(claim, remark="" if limits.is_promised else "That is assumed, not given."),
            "layers",
            counted(depth_of(model.entangling), "layer"),
            self._context,
            nonunitarity=known.infidelity,
            misfit=known.misfit,
            shortfall=self._shortfall,
            is_audited=True,
        )

    def _fit(self, search: Search) -> _Known:
        fit = search.fit()
        felt = fit.local_infidelity if self._goal.metric == "local" else fit.infidelity
        return self._reported(_Known(self._solution(fit.fitted), fit.misfit, fit.infidelity, felt))

    def _amplify(self, known: _Known, search: Search) -> Task[_Known]:
        """Bootstrap, and start again with other layers whenever that brings a faint gate out."""
        while True:
            known = yield from bootstrap(
                known, self._schedule, self._echo, self._take_root, self._context
            )
            if not known.missing:
                return known
            search.rearrange(known.solution.gates, known.missing)
            known = self._fit(search)

    def _schedule(self, known: _Known) -> Step | None:
        if known.bound <= self._goal.epsilon or known.missing or known.infidelity:
            return None
        if self._context.meter.exhausted:
            return None
        size = known.solution.size
        target = size * _AIM * self._goal.epsilon / known.bound
        return _SCHEDULE.after(size, target, self._context.max_power // self._box.num_queries)

    def _echo(self, known: _Known, step: Step) -> Task[EchoFit]:
        gates, context = known.solution.gates, self._context

        def draw(rng: np.random.Generator) -> Directions:
            count = _ECHO_SETTINGS + _RETURN_SETTINGS
            inputs, bases = Directions.unbiased(self._box.num_qubits, count, rng)
            bases[..., _ECHO_SETTINGS:] = inputs[..., _ECHO_SETTINGS:]
            return Directions(inputs, bases)

        earlier, later = ([gates[position] for position in half] for half in halves(gates))
        residual = residual_box(self._box, earlier, later, step.power)
        samples = yield from measure(residual, draw, _echo_shots(step), context)
        return EchoFit(gates, step.power, *samples.split(_ECHO_SETTINGS), context.rng_for_fits)

    def _take_root(self, known: _Known, fit: EchoFit, step: Step) -> _Known:
        if fit.missing:
            return self._decided(known._replace(missing=tuple(fit.missing)))
        infidelity = float(fit.losses.sum())
        felt = min(infidelity, 2 ** depth_of(known.solution.gates) * fit.losses.max())
        felt = felt if self._goal.metric == "local" else infidelity
        return self._reported(_Known(self._solution(fit.fitted), fit.misfit, infidelity, felt))

    def _solution(self, fit: FittedCircuit) -> Solution:
        goal = self._goal
        return Solution.of(fit, self._limits_of(fit.gates), goal.metric, goal.delta, self.spread)

    def _limits_of(self, gates: Sequence[Gate]) -> Limits:
        return (
            self._limits
            if self._limits.is_promised
            else self._limits._replace(depth=depth_of(gates))
        )

    def _reported(self, known: _Known) -> _Known:
        known = self._decided(known)
        self._context.report(min(known.bound, TRIVIAL_BOUND))
        return known

    def _decided(self, known: _Known) -> _Known:
        """A resumed run still fits, for the search's sake, and then goes on from the stored fit."""
        return self._context.decide("layers", lambda _: known)

    def _shots_needed(self, known: _Known, search: Search) -> float:
        """Return the further single queries that would meet the goal, as far as noise allows."""
        target = _AIM * reachable_error(self._goal.epsilon, 2 * known.felt_infidelity)
        return float(search.samples.shots.sum() * ((known.solution.error / target) ** 2 - 1))


def layered_estimate(
    model: LayersModel,
    bound: float,
    claim: Assumption,
    method: str,
    shape: str,
    context: Context,
    **findings: Any,
) -> Estimate:
    """Describe a circuit of two-qubit gates by its shape, such as "2 layers", and its CZs."""
    gates, promise = counted(len(model.entangling), "two-qubit gate"), [claim]
    if context.device and (unusable := context.device.unusable):
        promise.append(Assumption(f"leaves the unusable qubits {list(unusable)} alone"))
    structure = f"{shape} with {gates}, {sum(model.cz_counts)} CZ"
    return Estimate(model, bound, tuple(promise), method, structure, **findings)


def counted(count: int, noun: str) -> str:
    """Return a number with its noun, as in "2 layers"."""
    return f"{count} {noun}{'s' * (count != 1)}"
