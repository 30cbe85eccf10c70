"""Probe for structure, run the cheapest algorithm that fits, and check its answer."""

from contextlib import suppress
from dataclasses import replace

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Context, Estimate, Goal, is_final
from qiskit_paulilearn.core.verification import verify
from qiskit_paulilearn.errors import PromiseViolationError, SimulationLimitError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.learners.automatic.survey import Candidate, Survey
from qiskit_paulilearn.learners.blocks.dimension import blocks_cost

MAX_UNASKED_SHOTS = 3e8
"""The most that `learn` starts on without an explicit ``max_queries``."""


def learn_any(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    """The algorithm behind `learn`."""
    survey = Survey(box, goal, context)
    refusals: list[Exception] = []
    estimates: list[Estimate] = []
    while (candidate := (yield from survey.cheapest())) is not None:
        is_dear = candidate.cost.shots > MAX_UNASKED_SHOTS and context.meter.max_queries is None
        if context.decide("too dear", lambda _: is_dear):  # noqa: B023
            survey.notes.append(
                f"Learning it as {candidate.name} would take about {candidate.cost.queries:.1e} "
                "queries: raise epsilon, or pass max_queries to go ahead."
            )
            continue
        try:
            estimates.append((yield from _attempt(candidate, box, goal, context)))
        except (PromiseViolationError, SimulationLimitError) as error:
            refusals.append(error)
            survey.notes.append(f"Learning it as {candidate.name} failed. {error}")
        if estimates and is_final(estimates[-1], goal, context):
            break
    if estimates:
        best = min(estimates, key=lambda estimate: estimate.error)
        if shorter := survey.shorter_than(best):
            with suppress(PromiseViolationError, SimulationLimitError, OverBudgetError):
                layers = yield from shorter.algorithm(box, goal, context)
                if layers.error <= max(goal.epsilon, best.error):
                    return layers
        return best
    limits = [e for e in (*refusals, *survey.refusals) if isinstance(e, SimulationLimitError)]
    n = box.num_qubits
    dense = blocks_cost(context.protocol, min(n, 100), 0, None, goal, context.max_power).queries
    price = f"about {dense:.0e}" if n <= 100 else f"over 4^{n}"
    message = " ".join(
        [
            f"No learnable structure was found in this {n}-qubit unitary.",
            *survey.notes,
            f"With no structure, learning it takes {price} queries. Learn it in smaller pieces, "
            'or try metric="frobenius" if it is only nearly structured.',
        ]
    )
    if limits:
        raise SimulationLimitError(f"{message} The simulator limited the search: {limits[0]}")
    raise PromiseViolationError(message)


def _attempt(candidate: Candidate, box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    estimate = yield from candidate.algorithm(box, goal, context)
    # These have already met fresh circuits, and an echo of product states is slow to simulate.
    is_bootstrapped = context.protocol.amplifies_sums and not context.noisy
    if estimate.method == "layers" or (estimate.method == "matchgate" and is_bootstrapped):
        return estimate
    try:
        yield from verify(box, estimate, goal, context)
    except (OverBudgetError, SimulationLimitError):
        return replace(
            estimate, structure=f"{estimate.structure}; no check on fresh circuits could run"
        )
    return estimate
