"""Learning a unitary from the images of a generating set: Section 8 of arXiv:2510.00168."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.generators import GeneratingSet, single_qubit_words
from qiskit_paulilearn.algebra.matrices import dagger
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.paulis import pauli_name
from qiskit_paulilearn.core.context import TRIVIAL_BOUND, Algorithm, Claim, Context, Estimate, Goal
from qiskit_paulilearn.core.signs import SIGN_QUERIES, SIGN_SHARE
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import Task, gather
from qiskit_paulilearn.learners.images.signs import signed_image
from qiskit_paulilearn.results.models import BlockModel
from qiskit_paulilearn.results.promise import of_each
from qiskit_paulilearn.results.sewn import SewnModel

_MAX_RECONCILED_QUBITS = 8

# A matrix takes half of each image's error, and a little more from higher orders, which stay small
# up to this error. Checked by the benchmark `calibration`.
_DENSE_WEIGHT, _MAX_IMAGE_ERROR = 0.55, 0.3


class ErrorBudget:
    """How the errors of the images add up to the error of the result.

    A diamond error d in an image is an operator-norm error d/2 once its sign is known. Sewing uses
    each X image twice and each Z image once, and diamond distance is twice the operator norm.

    Args:
        generators: The generating set.
        goal: What the result must reach.
        inverted: Whether the images are UgU†, which bound "local" only through "diamond".
        dense: Whether the result is an n-qubit matrix, which uses every image once, at half weight.
    """

    def __init__(
        self, generators: GeneratingSet, goal: Goal, *, inverted: bool = False, dense: bool = False
    ) -> None:
        n = generators.num_qubits
        uses = np.zeros((2 * n, len(generators)))
        for row, (_, word) in enumerate(single_qubit_words(generators)):
            uses[row, word] = 1
        self.is_local = goal.metric == "local" and not inverted and not dense
        # At small n the bound also covers the matrix, which is a compromise between the images.
        self.reconciles = self.is_local and n <= _MAX_RECONCILED_QUBITS
        if dense:
            self._weights = np.full((1, len(generators)), _DENSE_WEIGHT)
        elif self.is_local:
            self._weights = uses / 2
        else:
            self._weights = np.repeat([[2, 1]], n, axis=1) @ uses
        total = self.bound(np.ones(len(generators))) * (3 if self.reconciles else 1)
        metric = "frobenius" if goal.metric == "frobenius" else "diamond"
        share = 0.999 * goal.epsilon / total
        delta = (1 - SIGN_SHARE) * goal.delta / len(generators)
        self.image_goal = Goal(min(share, _MAX_IMAGE_ERROR), delta, metric)

    def bound(self, errors: np.ndarray) -> float:
        """Return the bound on the result, given the bound on each image."""
        return float((self._weights @ errors).max())


def learn_from_images(
    generators: GeneratingSet,
    algorithms: Sequence[Algorithm],
    box: BlackBox,
    goal: Goal,
    context: Context,
    *,
    inverted: bool = False,
    dense: bool = False,
) -> Task[Estimate]:
    """Learn every image with its own algorithm, all sharing jobs, then measure signs and sew."""
    budget = ErrorBudget(generators, goal, inverted=inverted, dense=dense)
    box = box.inverse if inverted else box
    boxes = [box.image(generator) for generator in generators.paulis]
    errors = np.full(len(generators), TRIVIAL_BOUND)

    def report(index: int, error: float) -> None:
        errors[index] = error
        if not budget.reconciles:
            context.report(min(budget.bound(errors), TRIVIAL_BOUND))

    def learn_image(index: int) -> Task[Estimate]:
        child = context.child(partial(report, index), siblings=len(generators))
        try:
            return (yield from algorithms[index](boxes[index], budget.image_goal, child))
        except PromiseViolationError as error:
            name = pauli_name(generators.paulis[index])
            image = f"U·{name}·U†" if inverted else f"U†·{name}·U"
            raise PromiseViolationError(f"For the image {image}: {error}") from error

    with context.meter.reserving(SIGN_QUERIES * len(generators) * box.num_queries):
        estimates = yield from gather([learn_image(index) for index in range(len(generators))])
    sign_delta = SIGN_SHARE * goal.delta / len(generators)
    images = yield from gather(
        [
            signed_image(box, generator, estimate.model, sign_delta, context.child())
            for generator, estimate in zip(generators.paulis, estimates, strict=True)
        ]
    )
    model = SewnModel(generators, tuple(images), inverted)
    errors = np.array([estimate.error for estimate in estimates])
    bound = budget.bound(errors) + (_disagreement(model) if budget.reconciles else 0)
    misfits = [estimate.misfit for estimate in estimates if estimate.misfit is not None]
    image = "UgU†" if inverted else "U†gU"
    estimate = Estimate(
        model,
        bound,
        of_each(f"image {image}", [estimate.promise for estimate in estimates]),
        "generators",
        f"sewn from the {len(images)} images {image}" + (" of its inverse" if inverted else ""),
        max(estimate.nonunitarity for estimate in estimates),
        max(misfits, default=None),
        tuple(map(Claim, boxes, images, errors)),
        shortfall=estimates[int(np.argmax(errors))].shortfall,
    )
    if dense:
        matrix = BlockModel(BlockOperator.from_matrix(model.to_matrix()))
        return replace(estimate, model=matrix, error=bound + 1e-9, parts=())
    return estimate


def _disagreement(model: SewnModel) -> float:
    """The local distance between the learned images and those of the model's matrix."""
    matrix = model.to_matrix()
    return max(
        float(
            np.linalg.norm(
                dagger(matrix) @ g.to_matrix() @ matrix - model.heisenberg(g).to_matrix(), 2
            )
        )
        for g in GeneratingSet.single_qubit(model.num_qubits).paulis
    )
