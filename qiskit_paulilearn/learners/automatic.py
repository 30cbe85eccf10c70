"""`learn`: probe for structure, run the cheapest learner that fits, and check its answer."""

from dataclasses import replace
from typing import Any, Unpack

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.errors import PromiseViolationError, SimulationLimitError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.learners.context import Context, Estimate, Goal, is_final
from qiskit_paulilearn.learners.costs import Cost, block_cost, plain_cost
from qiskit_paulilearn.learners.options import LearnerKeywords, shows_options
from qiskit_paulilearn.learners.probes import PROBE_SHOTS, Candidate, Survey
from qiskit_paulilearn.learners.running import Call, Needs, Plan
from qiskit_paulilearn.learners.verification import verify
from qiskit_paulilearn.results.result import LearnResult

MAX_UNASKED_SHOTS = 3e8
"""The most that `learn` starts on without an explicit ``max_queries``."""


@shows_options()
def learn(unitary: Any, **options: Unpack[LearnerKeywords]) -> LearnResult:
    """Learn a unitary of unknown structure.

    Bell samples of U, and then of its images in both directions if there is an inverse, show which
    learners fit: low Pauli dimension, sparse, near-Clifford, matchgate, or sewing small images.
    The cheapest runs, and its answer is checked on fresh circuits. Samples cannot rule out every
    faint term on many qubits, so the result's `promise` says what was assumed.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.

    Raises:
        PromiseViolationError: No structure is in reach. The message says what was seen.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(30)
        >>> _ = circuit.rzz(0.9, 3, 20), circuit.rx(0.5, 3)
        >>> learn(circuit, seed=1).structure
        'Pauli dimension 2 (a=1, b=0) on qubits 3, 20'
    """
    call = Call("learn", unitary, options)
    n = call.num_qubits

    def cost(goal: Goal, max_power: int) -> Cost:
        probe = plain_cost(1, PROBE_SHOTS)
        total = probe.plus(probe.on_images(4 * n)) if call.box.has_inverse else probe
        return total.scaling("O(n) for the probe; then that of the learner that it picks")

    return call.learn(Plan(Needs(2 * n), cost), _learn_any)


def _learn_any(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    survey = Survey(box, goal, context)
    refusals: list[Exception] = []
    estimates: list[Estimate] = []
    while (candidate := (yield from survey.cheapest())) is not None:
        if candidate.cost.shots > MAX_UNASKED_SHOTS and context.meter.max_queries is None:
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
        return min(estimates, key=lambda estimate: estimate.error)
    limits = [e for e in (*refusals, *survey.refusals) if isinstance(e, SimulationLimitError)]
    n = box.num_qubits
    dense = block_cost(min(n, 100), 0, None, goal, context.max_power).queries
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
    try:
        yield from verify(box, estimate, goal, context)
    except (OverBudgetError, SimulationLimitError):
        return replace(
            estimate, structure=f"{estimate.structure}; no check on fresh circuits could run"
        )
    return estimate
