"""Sewing a shallow circuit from its images: Section 9.2 of arXiv:2510.00168."""

from dataclasses import replace
from functools import partial

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bell_sampling import sample_spectra
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.costs import CHECK_SHOTS
from qiskit_paulilearn.core.directions import in_either_order
from qiskit_paulilearn.errors import SimulationLimitError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.blocks.dimension import learn_in_span
from qiskit_paulilearn.learners.blocks.span import SpanPromise
from qiskit_paulilearn.learners.images.sewing import learn_from_images

_CHEAP_DIMENSION = 4


def learn_small_images(
    promise: SpanPromise, box: BlackBox, goal: Goal, context: Context
) -> Task[Estimate]:
    """The algorithm behind `learn_shallow`: sew the images of whichever direction is smaller."""
    generators = GeneratingSet.single_qubit(box.num_qubits)

    def learn_one_way(inverted: bool) -> Task[Estimate]:
        algorithms = [partial(learn_in_span, promise)] * len(generators)
        estimate = yield from learn_from_images(
            generators, algorithms, box, goal, context, inverted=inverted
        )
        order = "C·Q" if inverted else "Q or Q·C"
        return replace(estimate, method="shallow", structure=f"{order}, {estimate.structure}")

    forward = yield from _largest_dimension(box, generators, context)
    # Only forward images give the local metric its saving, so they win whenever they fit.
    good_enough = promise.limit if goal.metric == "local" else min(promise.limit, _CHEAP_DIMENSION)
    inverted = forward > good_enough and forward > (
        yield from _largest_dimension(box.inverse, generators, context)
    )
    return (yield from in_either_order(learn_one_way, inverted, goal, context))


def _largest_dimension(box: BlackBox, generators: GeneratingSet, context: Context) -> Task[int]:
    images = [box.image(generator) for generator in generators.paulis]
    try:
        spectra = yield from sample_spectra(images, CHECK_SHOTS / 2, context)
    except SimulationLimitError:
        return 2 * box.num_qubits
    return max(Subspace.spanned_by(spectrum.terms).dimension for spectrum in spectra)
