"""The property tester for Pauli dimension: the remark that ends Section 5 of the paper."""

from typing import NamedTuple

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.algorithms.bell_sampling import sample_spectrum
from qiskit_paulilearn.algorithms.context import Context, Goal
from qiskit_paulilearn.algorithms.span import search_outside
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.execution.driver import OverBudgetError, Task


class Seen(NamedTuple):
    """The dimension found, whether the search ended, and the weight that noise may hide."""

    dimension: int
    complete: bool
    hidden: float = 0.0


def tolerated_mass(num_qubits: int, goal: Goal) -> float:
    """The Pauli weight outside a span that leaves a unitary within ε of one inside it."""
    if goal.metric == "frobenius":
        return goal.epsilon**2 / 2
    return float(goal.epsilon**2 / (16 * 2**num_qubits))


def find_dimension(
    k: int, use_inverse: bool, box: BlackBox, goal: Goal, context: Context
) -> Task[Seen]:
    """The algorithm behind `check_pauli_dimension`: grow a span until it stops or passes k."""
    n = box.num_qubits
    span, mass = Subspace.on_qubits(n), tolerated_mass(n, goal)
    try:
        while span.dimension <= k and span.dimension < 2 * n:
            if context.noisy:
                spectrum = yield from sample_spectrum(box, 1, context)
                seen = Subspace.spanned_by(spectrum.terms).dimension
                return Seen(seen, spectrum.hidden <= mass, spectrum.hidden)
            delta = goal.delta / (min(k, 2 * n) + 1)
            terms = yield from search_outside(box, span, mass, delta, context, use_inverse)
            if span.contains(terms).all():
                break
            span = span.extended(terms)
    except OverBudgetError:
        return Seen(span.dimension, False)
    return Seen(span.dimension, True)
