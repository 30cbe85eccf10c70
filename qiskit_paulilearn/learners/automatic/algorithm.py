"""Probe for structure, run the cheapest algorithm that fits, and check its answer."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Context, Estimate, Goal, is_final
from qiskit_paulilearn.core.verification import verify
from qiskit_paulilearn.errors import PauliLearnError, PromiseViolationError, SimulationLimitError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.execution.meter import Meter
from qiskit_paulilearn.execution.progress import LOG
from qiskit_paulilearn.learners.automatic.candidates import Candidate
from qiskit_paulilearn.learners.automatic.staircases import shortened
from qiskit_paulilearn.learners.automatic.survey import Survey

MAX_UNASKED_SHOTS = 3e8
"""The most that `learn` starts on without a budget."""

_MAX_QUOTED_SHOTS = 3e9
"""More would take days on a device, and hours on the simulator."""

_BUDGET_OVER_COST = 2
"""A run may cost more than its estimate, and the budget that a refusal names must cover it."""

_SETBACKS = PromiseViolationError, SimulationLimitError


@dataclass
class Status:
    """What a run is doing, for whoever waits for it."""

    activity: str = "setting up"
    meter: Meter | None = None

    def describe(self) -> str:
        """Say so in a line."""
        spent = f", after {self.meter.spent:,} queries" if self.meter else ""
        return f"learn is {self.activity}{spent}"


def learn_any(status: Status, box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    """The algorithm behind `learn`."""
    survey, status.meter = Survey(box, goal, context), context.meter
    failures: list[PauliLearnError] = []
    unasked: list[Candidate] = []
    estimates: list[Estimate] = []
    while not (estimates and is_final(estimates[-1], goal, context)):
        status.activity = "probing for structure"
        if (candidate := (yield from survey.cheapest())) is None:
            break
        is_dear = candidate.is_dear or candidate.cost.shots > MAX_UNASKED_SHOTS
        if context.keep("too dear", is_dear and not context.meter.is_limited):
            unasked.append(candidate)
            continue
        status.activity = (
            f"trying it as {candidate.name}, for about {candidate.cost.queries:.0e} queries"
        )
        try:
            estimates.append((yield from _attempt(candidate, box, goal, context)))
        except _SETBACKS as error:
            failures.append(error)
            survey.notes.append(f"Learning it as {candidate.name} failed. {error}")
    if not estimates:
        raise _refusal(box.num_qubits, survey, failures, unasked, context.meter.spent)
    status.activity = "looking for a shorter circuit"
    best = min(estimates, key=lambda estimate: estimate.error)
    return (yield from _shortest(best, survey, box, goal, context))


def _attempt(candidate: Candidate, box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    estimate = yield from candidate.algorithm(box, goal, context)
    # These have already met fresh circuits, and an echo of product states is slow to simulate.
    is_bootstrapped = context.protocol.amplifies_sums and not context.noisy
    if estimate.method in ("layers", "staircase") or (
        estimate.method == "matchgate" and is_bootstrapped
    ):
        return estimate
    try:
        yield from verify(box, estimate, goal, context)
    except (OverBudgetError, SimulationLimitError):
        return replace(
            estimate, structure=f"{estimate.structure}; no check on fresh circuits could run"
        )
    return estimate


def _shortest(
    best: Estimate, survey: Survey, box: BlackBox, goal: Goal, context: Context
) -> Task[Estimate]:
    """Replace a dense answer by a staircase or by layers, if either is as near."""
    enough = max(goal.epsilon, best.error)
    with suppress(*_SETBACKS, OverBudgetError):
        staircase = yield from shortened(box, best, goal, context)
        if staircase and staircase.error <= enough:
            return staircase
    if shorter := survey.shorter_than(best):
        with suppress(*_SETBACKS, OverBudgetError):
            layers = yield from shorter.algorithm(box, goal, context)
            if layers.error <= enough:
                return layers
    return best


def _refusal(
    num_qubits: int,
    survey: Survey,
    failures: list[PauliLearnError],
    unasked: list[Candidate],
    spent: int,
) -> PauliLearnError:
    """Give the conclusion, the nearest miss and the way on. All else goes into the details."""
    limits = [e for e in (*failures, *survey.refusals) if isinstance(e, SimulationLimitError)]
    conclusion = f"No learnable structure was found in this {num_qubits}-qubit unitary."
    miss = str(failures[-1]) if failures else survey.nearest_miss
    way_on = 'Learn it in smaller pieces, or pass metric="frobenius" if it is nearly structured.'
    cheapest = min(unasked, key=lambda candidate: candidate.cost.queries, default=None)
    if cheapest and cheapest.cost.shots > _MAX_QUOTED_SHOTS:
        way_on = (
            f"Learning it as {cheapest.name} is out of reach at this accuracy: raise epsilon, or "
            'pass metric="local".'
        )
    elif cheapest:
        budget = spent + _BUDGET_OVER_COST * cheapest.cost.queries
        unit = 10 ** math.floor(math.log10(budget))
        budget = unit * math.ceil(budget / unit)
        conclusion = f"No cheap structure was found in this {num_qubits}-qubit unitary."
        way_on = (
            f"Learning it as {cheapest.name} takes up to {budget:.0e} queries: pass "
            f"max_queries={budget} to go ahead."
        )
    elif limits:
        miss = "The built-in simulator could not run every circuit of the search."
        way_on = "Pass a device or another simulator as backend=, or learn it in smaller pieces."
    kind = SimulationLimitError if limits and not unasked else PromiseViolationError
    error = kind(f"{conclusion} {miss} {way_on}")
    error.details = (*survey.notes, *map(str, survey.refusals))
    for detail in error.details:
        LOG.debug("%s", detail)
    return error
