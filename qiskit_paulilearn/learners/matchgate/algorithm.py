"""Matchgates composed with a Clifford, as n-qubit circuits: Section 9.3 of arXiv:2510.00168."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.algebra.binary import to_paulis, to_vectors
from qiskit_paulilearn.algebra.fermions import clifford_onto_modes
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.algebra.matrices import polar_factor
from qiskit_paulilearn.algebra.pauli_sums import all_anticommute
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bell_sampling import growing_groups, sample_spectra
from qiskit_paulilearn.core.context import Context, Estimate, Goal, reachable_error
from qiskit_paulilearn.core.costs import Cost, identity_test_shots, plain_cost
from qiskit_paulilearn.core.protocols import Protocol
from qiskit_paulilearn.core.signs import SIGN_QUERIES, SIGN_SHARE, measure_sign
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task, gather
from qiskit_paulilearn.learners.blocks.dimension import measure_distance
from qiskit_paulilearn.learners.matchgate.bootstrap import (
    learn_modes,
    not_matchgate,
    refinement_cost,
)
from qiskit_paulilearn.learners.sparse.algorithm import (
    MAX_BATCHES,
    MAX_GAIN,
    PILOT_ERROR,
    SpectrumTomography,
)
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound, rate_upper_bound
from qiskit_paulilearn.postprocessing.rounding import dephasing
from qiskit_paulilearn.postprocessing.sparse_state import SparseDesign
from qiskit_paulilearn.results.models import MatchgateModel
from qiskit_paulilearn.results.promise import Assumption
from qiskit_paulilearn.storable import storable

_MODE_SHOTS = 32

# Checked by the benchmark `rotations`.
_DISTANCE_SHOTS, _MIN_SHOTS_PER_QUBIT, _TOP_UP_MARGIN = 16, 400, 1.15
_BULK, _TAIL, _ORDER = 0.8, 10, 4
_TYPICAL_CIRCUITS, _TYPICAL_ROUNDS = 18, 5

_MAX_NOISY_STRAYS = 0.2
"""The share of credible samples that noise may put outside the modes."""


@storable("majorana images")
class _Images(NamedTuple):
    """Each image's coefficients up to sign, draws of their errors, and its lost weight."""

    rows: np.ndarray
    errors: np.ndarray
    missed: np.ndarray


def learn_rotation(
    box: BlackBox,
    goal: Goal,
    context: Context,
    inverted: bool = False,
    *,
    modes: np.ndarray | None = None,
    order_is_known: bool = False,
) -> Task[Estimate]:
    """Learn M·C, or C·M if `inverted`. `modes` are the Paulis C†γC, if they are known.

    With no inverse, only the bootstrap can run, and it takes U for a matchgate alone.
    """
    box = box.inverse if inverted else box
    if modes is None and not box.has_inverse:
        modes = to_vectors(GeneratingSet.majorana(box.num_qubits).paulis)
    elif modes is None:
        modes = yield from find_modes(box, goal, context)
    learn = _by_bootstrap if context.protocol.amplifies_sums else _by_images
    estimate = yield from learn(box, modes, order_is_known, goal, context)
    if not _are_majoranas(modes):
        order = "C·M" if inverted else "M·C"
        estimate = replace(estimate, structure=f"{order}, for a matchgate M and a Clifford C")
    model = estimate.model
    assert isinstance(model, MatchgateModel)
    return replace(estimate, model=replace(model, inverted=inverted))


def rotation_cost(protocol: Protocol, num_qubits: int, goal: Goal, max_power: int) -> Cost:
    """Return the cost of `learn_rotation`, once the modes are found."""
    if not protocol.amplifies_sums:
        return matchgate_cost(num_qubits, goal).scaling("O(n⁷/ε²)")
    cost = refinement_cost(num_qubits, _sampling_goal(goal), max_power)
    if goal.metric == "frobenius":
        cost = cost.plus(plain_cost(1, _distance_shots(goal)))
    return cost.scaling("O(n³/ε)")


def modes_cost(num_qubits: int) -> Cost:
    """Return the cost of `find_modes`."""
    rounds = len(list(growing_groups(2 * num_qubits)))
    return plain_cost(1, _MODE_SHOTS).on_images(2 * num_qubits)._replace(rounds=rounds)


def has_one_parity(terms: np.ndarray) -> bool:
    """Say whether some Bell samples all keep the fermionic parity or all flip it, as M's do."""
    return len(set(terms[:, : terms.shape[1] // 2].sum(axis=1) % 2)) == 1


def _by_bootstrap(
    box: BlackBox, modes: np.ndarray, order_is_known: bool, goal: Goal, context: Context
) -> Task[Estimate]:
    """Take the Clifford off, and refine the matchgate that is left."""
    is_plain = _are_majoranas(modes)
    undo = None if is_plain else clifford_onto_modes(to_paulis(modes)).adjoint().to_circuit()
    is_measured = goal.metric == "frobenius"
    # Conjugation by a matchgate keeps a monomial's degree, so Majorana images rule out a Clifford.
    if not (order_is_known := order_is_known or is_plain or is_measured or context.noisy):
        try:
            yield from find_modes(box.inverse, goal, context)
        except PromiseViolationError:
            order_is_known = True
    held = int(context.rationed(_distance_shots(goal), box.num_queries)) * box.num_queries
    with context.meter.reserving(held * is_measured):
        rotation, error, infidelity = yield from learn_modes(
            box.between(undo, None), _sampling_goal(goal), context, order_is_known
        )
    estimate = _estimate(rotation, modes, error, infidelity)
    if is_measured:
        return (yield from measure_distance(box, estimate, _distance_shots(goal), goal, context))
    promise = estimate.promise if box.has_inverse else (Assumption("is a matchgate"),)
    return replace(estimate, promise=promise)


def _sampling_goal(goal: Goal) -> Goal:
    """A Frobenius distance is measured afterwards, with whatever is not a matchgate in it."""
    return goal._replace(epsilon=goal.epsilon / 2) if goal.metric == "frobenius" else goal


def _distance_shots(goal: Goal) -> float:
    return identity_test_shots(_DISTANCE_SHOTS, goal.epsilon, goal.delta)


def _by_images(
    box: BlackBox, modes: np.ndarray, order_is_known: bool, goal: Goal, context: Context
) -> Task[Estimate]:
    """Learn each Majorana's image as a sum of the modes, with O(n⁴/ε²) queries in all."""
    n = box.num_qubits
    majoranas = GeneratingSet.majorana(n).paulis
    images = [box.image(majorana) for majorana in majoranas]
    design = context.decide("sparse design", partial(SparseDesign.for_support, modes))
    tomographies = [SpectrumTomography(image, design, context.protocol) for image in images]
    aim = max(goal.epsilon, PILOT_ERROR * context.noisy)
    shots = max(matchgate_shots(n, aim), _MIN_SHOTS_PER_QUBIT * n)
    signed: np.ndarray | None = None
    for _ in range(MAX_BATCHES):
        try:
            with context.meter.reserving(0 if signed is not None else 2 * n * SIGN_QUERIES):
                yield from gather([tomography.collect(shots) for tomography in tomographies])
        except OverBudgetError:
            if signed is None:
                raise
            break
        fit = partial(_fit_images, tomographies, goal, context.noisy)
        rows, errors, missed = context.decide_except("majorana images", fit, "errors")
        if signed is None:
            sums = [SparsePauliOp(to_paulis(modes), row) for row in rows]
            delta = SIGN_SHARE * goal.delta / len(rows)
            tests = [
                measure_sign(box, g, a, delta, context)
                for g, a in zip(majoranas, sums, strict=True)
            ]
            signs = np.array((yield from gather(tests)))
        else:
            signs = np.sign(np.sum(rows * signed, axis=1))
        signed = signs[:, None] * rows
        rotation = polar_factor(signed)
        error = _distance_bound(rotation.T @ (signs[:, None] * errors), goal)
        if not (order_is_known or context.noisy):
            # In the other order, n small angles θ would show only as stray weight Σθ², or more.
            unseen = rate_upper_bound(0, tomographies[0].plain.shots, goal.delta / 3)
            error += np.sqrt(unseen / 4 if goal.metric == "frobenius" else unseen * n)
        # Lost weight is distance under "frobenius". Otherwise it is two queries' infidelity.
        floor = float(np.sqrt(missed).sum() if goal.metric == "frobenius" else missed.max())
        context.report(error + floor)
        target = reachable_error(goal.epsilon, floor)
        if context.keep("images are final", error <= target or context.meter.exhausted):
            break
        shots = tomographies[0].shots * (_TOP_UP_MARGIN * min(error / target, MAX_GAIN) ** 2 - 1)
    return _estimate(rotation, modes, error + floor, float(missed.max() / 2) * context.noisy)


def _estimate(rotation: np.ndarray, modes: np.ndarray, error: float, infidelity: float) -> Estimate:
    """An odd matchgate becomes an even one, and a sign on the first mode."""
    paulis = to_paulis(modes)
    if np.linalg.det(rotation) < 0:
        paulis[0], rotation[:, 0] = -paulis[0], -rotation[:, 0]
    model = MatchgateModel(rotation, clifford_onto_modes(paulis), False)
    promise = (Assumption("is a matchgate with a Clifford on one side"),)
    return Estimate(model, error, promise, "matchgate", "a matchgate", infidelity)


def find_modes(box: BlackBox, goal: Goal, context: Context) -> Task[np.ndarray]:
    """Return the 2n Paulis that make up the images of the Majoranas.

    Each has weight 1 over all the images together, so a few samples of each image find them all.
    """
    images = [box.image(majorana) for majorana in GeneratingSet.majorana(box.num_qubits).paulis]
    needed = len(images)
    is_exact = not context.noisy and goal.metric != "frobenius"
    spectra = []
    for group in growing_groups(needed):
        spectra += yield from sample_spectra([images[i] for i in group], _MODE_SHOTS, context)
        terms, labels = np.unique(
            np.vstack([s.terms for s in spectra]), axis=0, return_inverse=True
        )
        weights = np.bincount(labels.ravel(), np.concatenate([s.counts for s in spectra]))
        order = np.argsort(-weights, kind="stable")
        modes = terms[np.sort(order[:needed])]
        if weights[order[needed:]].sum() > (0 if is_exact else _MAX_NOISY_STRAYS * weights.sum()):
            raise not_matchgate(f"they hold {len(terms)} Paulis or more, not {needed}")
        if (is_exact or len(spectra) == needed) and not all_anticommute(to_paulis(modes)):
            raise not_matchgate("some of their terms commute")
    if len(modes) < needed:
        raise not_matchgate(f"they hold {len(modes)} Paulis, not {needed}")
    return (
        to_vectors(GeneratingSet.majorana(needed // 2).paulis) if _are_majoranas(modes) else modes
    )


def _fit_images(
    tomographies: list[SpectrumTomography], goal: Goal, noisy: bool, rng: np.random.Generator
) -> _Images:
    rows, errors, missed = [], [], []
    for tomography in tomographies:
        strays = tomography.strays / tomography.plain.shots
        if strays and not noisy and goal.metric != "frobenius":
            raise not_matchgate(f"{strays:.2g} of one image's weight lies on other Paulis")
        terms, draws, weight = tomography.estimate(rng)
        phase = dephasing(np.sum(terms.coeffs**2))
        rows.append((phase * terms.coeffs).real)
        errors.append((phase * draws).real)
        missed.append(max(0.0, 1 - weight) if noisy else strays)
    return _Images(np.array(rows), np.stack(errors, axis=1), np.array(missed))


def _distance_bound(tangents: np.ndarray, goal: Goal) -> float:
    """A small rotation by angles θ_j is Σ|θ_j| from the identity in diamond distance."""
    angles = np.linalg.svd(tangents - tangents.swapaxes(1, 2), compute_uv=False)[:, ::2] / 2
    norms = np.linalg.norm(angles, axis=1) / 2 if goal.metric == "frobenius" else angles.sum(axis=1)
    return norm_upper_bound(norms, (1 - SIGN_SHARE) * goal.delta)


def _are_majoranas(modes: np.ndarray) -> bool:
    majoranas = to_vectors(GeneratingSet.majorana(len(modes) // 2).paulis)
    return set(map(bytes, modes)) == set(map(bytes, majoranas))


def matchgate_shots(num_qubits: int, epsilon: float) -> float:
    """Return the shots for each Majorana's image: the error adds up n angles of size √(n/shots)."""
    sampling = math.sqrt(_BULK * num_qubits**3 + _TAIL * num_qubits)
    order = _ORDER * math.sqrt(num_qubits)
    return (sampling + order) ** 2 / epsilon**2


def matchgate_cost(num_qubits: int, goal: Goal) -> Cost:
    """Return the cost of learning a matchgate with a Clifford."""
    shots = matchgate_shots(num_qubits, goal.epsilon) + SIGN_QUERIES
    each = plain_cost(_TYPICAL_CIRCUITS, shots / _TYPICAL_CIRCUITS)
    return each.on_images(2 * num_qubits)._replace(rounds=_TYPICAL_ROUNDS)
