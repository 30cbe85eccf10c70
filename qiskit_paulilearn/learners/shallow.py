"""Shallow circuits composed with near-Clifford ones: Section 9.2 of arXiv:2510.00168."""

from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.errors import SimulationLimitError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.context import Context, Estimate, Goal
from qiskit_paulilearn.learners.costs import CHECK_SHOTS, Cost, plain_cost
from qiskit_paulilearn.learners.dimension import check_promise_size, learn_in_span, span_cost
from qiskit_paulilearn.learners.framework import ErrorBudget, in_either_order, learn_from_images
from qiskit_paulilearn.learners.noise import sample_spectra
from qiskit_paulilearn.learners.options import LearnerKeywords, shows_options
from qiskit_paulilearn.learners.running import Call, Needs, Plan
from qiskit_paulilearn.learners.span import SpanPromise
from qiskit_paulilearn.results.result import LearnResult
from qiskit_paulilearn.validation import whole_number

_CHEAP_DIMENSION = 4


@shows_options()
def learn_shallow(
    unitary: Any, depth: int, nullity: int = 0, **options: Unpack[LearnerKeywords]
) -> LearnResult:
    """Learn Q, Q·C or C·Q, for a shallow circuit Q and a near-Clifford C, in whichever order.

    The images of single-qubit Paulis, under U or under U†, have Pauli dimension at most
    2^(depth+1) + nullity. Learning and sewing them takes O(n²/ε) queries for a fixed depth, or
    O(n/ε) with ``metric="local"`` when C comes first in time.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle` with an inverse.
        depth: An upper bound on the layers of two-qubit gates in Q. Single-qubit gates are free.
        nullity: An upper bound on the Clifford nullity of C: see `learn_near_clifford`.

    Raises:
        PromiseViolationError: The images are too large in both directions.
    """
    call = Call("learn_shallow", unitary, options)
    depth, nullity = whole_number("depth", depth, 0), whole_number("nullity", nullity, 0)
    n = call.num_qubits
    cone = min(2 ** min(depth, 20), n)
    promise = SpanPromise(2 * cone + nullity, max_core=cone + nullity)
    check_promise_size(promise, n, call.options.goal)
    generators = GeneratingSet.single_qubit(n)

    def learn_one_way(
        box: BlackBox, goal: Goal, context: Context, inverted: bool
    ) -> Task[Estimate]:
        algorithms = [partial(learn_in_span, promise)] * (2 * n)
        estimate = yield from learn_from_images(
            generators, algorithms, box, goal, context, inverted=inverted
        )
        order = "C·Q" if inverted else "Q or Q·C"
        return replace(estimate, method="shallow", structure=f"{order}, {estimate.structure}")

    def algorithm(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
        forward = yield from _largest_dimension(box, generators, context)
        # Only forward images give the local metric its saving, so they win whenever they fit.
        good_enough = (
            promise.limit if goal.metric == "local" else min(promise.limit, _CHEAP_DIMENSION)
        )
        inverted = forward > good_enough and forward > (
            yield from _largest_dimension(box.inverse, generators, context)
        )
        return (
            yield from in_either_order(
                partial(learn_one_way, box, goal, context), inverted, goal, context
            )
        )

    def cost(goal: Goal, max_power: int) -> Cost:
        each = span_cost(promise, n, ErrorBudget(generators, goal).image_goal, max_power // 2)
        total = each.plus(plain_cost(2, CHECK_SHOTS)).on_images(2 * n)
        return total.scaling("O(2^(2^d + t)·(2^(2^d) + t)·n²/ε)", "Ω(2^t) and exp(exp(Ω(d)))")

    plan = Plan(Needs(2 * n, 2, inverse=True), cost, {"depth": depth, "nullity": nullity})
    return call.learn(plan, algorithm)


def _largest_dimension(box: BlackBox, generators: GeneratingSet, context: Context) -> Task[int]:
    images = [box.image(generator) for generator in generators.paulis]
    try:
        spectra = yield from sample_spectra(images, CHECK_SHOTS / 2, context)
    except SimulationLimitError:
        return 2 * box.num_qubits
    return max(Subspace.spanned_by(spectrum.terms).dimension for spectrum in spectra)
