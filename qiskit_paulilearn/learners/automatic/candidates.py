"""The ways to learn a unitary that `learn` chooses among."""

import math
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bell_sampling import (
    Spectrum,
)
from qiskit_paulilearn.core.context import Algorithm, Context, Estimate, Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.blocks.dimension import blocks_cost, learn_in_span
from qiskit_paulilearn.learners.blocks.span import SpanPromise
from qiskit_paulilearn.learners.images.sewing import learn_from_images
from qiskit_paulilearn.learners.sparse.algorithm import learn_terms, terms_cost
from qiskit_paulilearn.learners.sparse.promise import sparse_cost
from qiskit_paulilearn.results.promise import Assumption

MAX_DIMENSION = 12
WHOLE = SpanPromise(MAX_DIMENSION, headroom=3, first_mass=5e-4)
IMAGE = SpanPromise(MAX_DIMENSION, headroom=2)


class Candidate(NamedTuple):
    """A way to learn the unitary.

    Attributes:
        handicap: Multiplies the cost of a way whose result is less handy than the others'.
        num_czs: About how many CZs its answer takes, where that is known to matter.
        is_dear: Whether it runs only under a budget, however few its shots.
    """

    name: str
    algorithm: Algorithm
    cost: Cost
    handicap: float = 1.0
    num_czs: float = math.inf
    is_dear: bool = False

    def rank(self) -> float:
        """Lower is better."""
        return self.handicap * self.cost.queries


def direct_candidates(
    spectrum: Spectrum, promise: SpanPromise, goal: Goal, context: Context
) -> list[Candidate]:
    """Return the ways that some Bell samples leave open: by their span, and by their terms."""
    candidates = []
    span = Subspace.spanned_by(spectrum.terms)
    if span.dimension <= MAX_DIMENSION:
        algorithm = partial(learn_in_span, promise)
        candidates.append(in_span("low-dimensional", algorithm, span, promise, goal, context))
    # The share of samples that were seen only once estimates the weight that was not seen at all.
    if np.sum(spectrum.counts == 1) < spectrum.shots / 5:
        terms = len(spectrum.terms) + int(np.sum(spectrum.counts == 1))
        cost = sparse_cost(terms, goal, unseen=terms)
        if context.protocol.amplifies_sums:
            cost = terms_cost(context.protocol, spectrum.terms, terms, goal, context.max_power)
        candidates.append(Candidate("sparse", partial(learn_terms, None), cost, 4, 0))
    return candidates


def in_span(
    name: str,
    algorithm: Algorithm,
    span: Subspace,
    promise: SpanPromise,
    goal: Goal,
    context: Context,
) -> Candidate:
    """Price an algorithm that learns a unitary within a span."""
    frame = Frame.of(span)
    shape = len(frame.inner), len(frame.selectors), promise.hidden_core(frame)
    cost = blocks_cost(context.protocol, *shape, goal, context.max_power)
    return Candidate(name, algorithm, cost, num_czs=dense_czs(frame))


def dense_czs(frame: Frame) -> float:
    """Return about how many CZs a generic unitary in a frame takes."""
    return float(4 ** len(frame.inner) * 2 ** len(frame.selectors) / 3)


def sewing(generators: GeneratingSet, chosen: list[Candidate], inverted: bool) -> Candidate:
    """Return the way that learns each image by its own candidate, and sews."""
    name, kinds = "UgU†" if inverted else "U†gU", sorted({candidate.name for candidate in chosen})
    limits = {
        "low-dimensional": f"at most {IMAGE.headroom} Pauli dimensions more than were seen",
        "sparse": "at most twice the Pauli terms that were seen",
    }

    def sew(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
        algorithms = [candidate.algorithm for candidate in chosen]
        estimate = yield from learn_from_images(
            generators, algorithms, box, goal, context, inverted=inverted
        )
        assumed = " or ".join(limits[kind] for kind in kinds)
        if context.noisy:
            assumed += ", and none that noise hides"
        guess = Assumption(f"has {assumed}", f"Each image {name}", "That is assumed, not given.")
        return replace(estimate, promise=(guess,))

    cost = reduce(Cost.plus, (candidate.cost.on_images(1) for candidate in chosen))
    return Candidate(f"{' or '.join(kinds)} images {name}", sew, cost, 2 if inverted else 1)
