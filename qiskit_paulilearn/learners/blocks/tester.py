"""The property tester for Pauli dimension: the remark that ends Section 5 of the paper."""

import math
from typing import NamedTuple

from scipy import special

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.circuits.bell import bell_circuit, bell_reference_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bell_sampling import sample_spectrum
from qiskit_paulilearn.core.context import Context, Goal, sample
from qiskit_paulilearn.core.costs import Cost, plain_cost
from qiskit_paulilearn.core.safeguards.guard import RefutationError
from qiskit_paulilearn.core.safeguards.noise_probe import NOISY_SHOTS
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.learners.blocks.search import search_outside
from qiskit_paulilearn.postprocessing.noise import credible_samples, weight_outside

_MAX_NOISY_SHOTS = 2**18
# For estimates, which the benchmark `bill` checks: the share of Bell samples that our own gates and
# readout spoil, and the share of the tolerated weight that a first look leaves to the margin.
_STRAYS_PER_QUBIT, _TYPICAL_ROOM = 0.015, 0.6


class DimensionSearch(NamedTuple):
    """The dimension found, and whether the search ended.

    Attributes:
        hidden: The Pauli weight outside the span that noise may hide.
        is_blind: Whether that is too much for the tester to accept.
    """

    dimension: int
    complete: bool
    hidden: float = 0.0
    is_blind: bool = False


def tolerated_mass(num_qubits: int, goal: Goal) -> float:
    """The Pauli weight outside a span that leaves a unitary within ε of one inside it."""
    if goal.metric == "frobenius":
        return goal.epsilon**2 / 2
    return float(goal.epsilon**2 / (16 * 2**num_qubits))


def noisy_test_cost(num_qubits: int, goal: Goal, infidelity: float) -> Cost:
    """Return the cost of `_weigh_strays` on a unitary that passes, given a query's infidelity."""
    mass, first = tolerated_mass(num_qubits, goal), plain_cost(2, NOISY_SHOTS)
    strays = _STRAYS_PER_QUBIT * num_qubits + infidelity
    margin = -special.ndtri(goal.delta / 3) * math.sqrt(2 * strays / NOISY_SHOTS)
    shots = NOISY_SHOTS * max(4, 2 * (margin / max(mass - infidelity, _TYPICAL_ROOM * mass)) ** 2)
    # A first look mostly shows that noise of four times the tolerated weight leaves no hope.
    is_final = not mass - margin < infidelity < 4 * mass or shots > _MAX_NOISY_SHOTS
    return first if is_final else first.plus(plain_cost(2, shots))


def find_dimension(
    k: int, use_inverse: bool, box: BlackBox, goal: Goal, context: Context
) -> Task[DimensionSearch]:
    """The algorithm behind `check_pauli_dimension`."""
    if context.noisy and context.protocol.twirls:
        seen = yield from _weigh_strays(k, box, goal, context)
    else:
        seen = yield from _grow_span(k, use_inverse, box, goal, context)
    if seen.dimension > k and context.protocol.twirls and not context.is_exact:
        raise RefutationError(seen)
    return seen


def _grow_span(
    k: int, use_inverse: bool, box: BlackBox, goal: Goal, context: Context
) -> Task[DimensionSearch]:
    """Take in Bell samples until their span stops growing or passes k."""
    n = box.num_qubits
    span, mass = Subspace.on_qubits(n), tolerated_mass(n, goal)
    try:
        while span.dimension <= k and span.dimension < 2 * n:
            if context.noisy:
                spectrum = yield from sample_spectrum(box, 1, context)
                seen = Subspace.spanned_by(spectrum.terms).dimension
                return DimensionSearch(seen, spectrum.hidden <= mass, spectrum.hidden)
            delta = goal.delta / (min(k, 2 * n) + 1)
            search = yield from search_outside(box, span, mass, delta, context, use_inverse)
            if span.contains(search.terms).all():
                return DimensionSearch(span.dimension, math.isclose(search.shortfall, 1))
            span = span.extended(search.terms)
    except OverBudgetError:
        return DimensionSearch(span.dimension, False)
    return DimensionSearch(span.dimension, True)


def _weigh_strays(k: int, box: BlackBox, goal: Goal, context: Context) -> Task[DimensionSearch]:
    """Bound all the weight outside the credible span: terms that noise hides one by one add up."""
    n = box.num_qubits
    mass, circuits = tolerated_mass(n, goal), [bell_circuit(box), bell_reference_circuit(n)]
    seen, shots = DimensionSearch(0, False, 1.0, is_blind=True), NOISY_SHOTS
    for _ in range(3):
        try:
            samples, reference = yield from sample(circuits, shots)
        except OverBudgetError:
            break
        rows, _ = credible_samples(samples, reference, box.num_queries, context.stray_rate)
        span = Subspace.spanned_by(samples.bits[context.keep("credible rows", rows)])
        if span.dimension > k or k >= 2 * n:
            return DimensionSearch(span.dimension, True)
        weight, margin = weight_outside(span, samples, reference, goal.delta / 3)
        is_blind = weight + margin > mass
        seen = DimensionSearch(span.dimension, not is_blind, min(1.0, weight + margin), is_blind)
        # Shots shrink the margin alone, and pay only if the weight may be tolerable.
        room = max(mass - max(weight, 0), mass / 2)
        shots = math.ceil(samples.shots * max(4, 2 * (margin / room) ** 2))
        is_final = not is_blind or weight - margin > mass or shots > _MAX_NOISY_SHOTS
        if context.keep("weight is final", is_final):
            break
    return seen
