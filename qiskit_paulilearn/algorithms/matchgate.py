"""Matchgates composed with a Clifford, as n-qubit circuits: Section 9.3 of arXiv:2510.00168."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.algebra.binary import to_paulis, to_vectors
from qiskit_paulilearn.algebra.fermions import clifford_onto_modes
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.algebra.matrices import polar_factor
from qiskit_paulilearn.algebra.pauli_sums import all_anticommute
from qiskit_paulilearn.algorithms.bell_sampling import growing_groups, sample_spectra
from qiskit_paulilearn.algorithms.context import Context, Estimate, Goal, reachable_error
from qiskit_paulilearn.algorithms.costs import matchgate_shots
from qiskit_paulilearn.algorithms.signs import SIGN_QUERIES, measure_sign
from qiskit_paulilearn.algorithms.sparse import (
    MAX_BATCHES,
    MAX_GAIN,
    PILOT_ERROR,
    SpectrumTomography,
)
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task, gather
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound, rate_upper_bound
from qiskit_paulilearn.postprocessing.rounding import dephasing
from qiskit_paulilearn.postprocessing.sparse_state import SparseDesign
from qiskit_paulilearn.results.models import MatchgateModel
from qiskit_paulilearn.results.promise import Assumption

_MODE_SHOTS = 32


def learn_rotation(
    box: BlackBox,
    goal: Goal,
    context: Context,
    inverted: bool = False,
    *,
    modes: np.ndarray | None = None,
    order_is_known: bool = False,
) -> Task[Estimate]:
    """Learn M·C, or C·M if `inverted`. `modes` are the Paulis C†γC, if they are known."""
    n = box.num_qubits
    box = box.inverse if inverted else box
    majoranas = GeneratingSet.majorana(n).paulis
    images = [box.image(majorana) for majorana in majoranas]
    if modes is None:
        modes = yield from find_modes(box, goal, context)
    design = SparseDesign.for_support(modes, context.rng)
    tomographies = [SpectrumTomography(image, design) for image in images]
    shots = max(matchgate_shots(n, max(goal.epsilon, PILOT_ERROR * context.noisy)), 400 * n)
    signed: np.ndarray | None = None
    for _ in range(MAX_BATCHES):
        try:
            with context.meter.reserving(0 if signed is not None else 2 * n * SIGN_QUERIES):
                yield from gather([tomography.collect(shots) for tomography in tomographies])
        except OverBudgetError:
            if signed is None:
                raise
            break
        rows, errors, missed = _real_rows(tomographies, goal, context)
        if signed is None:
            sums = [SparsePauliOp(to_paulis(modes), row) for row in rows]
            delta = 0.1 * goal.delta / len(rows)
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
        if error <= target or context.meter.exhausted:
            break
        shots = tomographies[0].shots * (1.15 * min(error / target, MAX_GAIN) ** 2 - 1)

    paulis = to_paulis(modes)
    if np.linalg.det(rotation) < 0:
        paulis[0], rotation[:, 0] = -paulis[0], -rotation[:, 0]
    order = "a matchgate" if _are_majoranas(modes) else "C·M" if inverted else "M·C"
    return Estimate(
        MatchgateModel(rotation, clifford_onto_modes(paulis), inverted),
        error + floor,
        (Assumption("is a matchgate with a Clifford on one side"),),
        "matchgate",
        f"{order}, for a matchgate M and a Clifford C" if "C" in order else order,
        float(missed.max() / 2) * context.noisy,
    )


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
        if weights[order[needed:]].sum() > (0 if is_exact else 0.2 * weights.sum()):
            raise _not_matchgate(f"they hold {len(terms)} Paulis or more, not {needed}")
        if (is_exact or len(spectra) == needed) and not all_anticommute(to_paulis(modes)):
            raise _not_matchgate("some of their terms commute")
    if len(modes) < needed:
        raise _not_matchgate(f"they hold {len(modes)} Paulis, not {needed}")
    return (
        to_vectors(GeneratingSet.majorana(needed // 2).paulis) if _are_majoranas(modes) else modes
    )


def _real_rows(
    tomographies: list[SpectrumTomography], goal: Goal, context: Context
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each image's coefficients up to sign, draws of their errors, and its lost weight."""
    rows, errors, missed = [], [], []
    for tomography in tomographies:
        strays = tomography.strays / tomography.plain.shots
        if strays and not context.noisy and goal.metric != "frobenius":
            raise _not_matchgate(f"{strays:.2g} of one image's weight lies on other Paulis")
        terms, draws, weight = tomography.estimate(context.rng)
        phase = dephasing(np.sum(terms.coeffs**2))
        rows.append((phase * terms.coeffs).real)
        errors.append((phase * draws).real)
        missed.append(max(0.0, 1 - weight) if context.noisy else strays)
    return np.array(rows), np.stack(errors, axis=1), np.array(missed)


def _distance_bound(tangents: np.ndarray, goal: Goal) -> float:
    """A small rotation by angles θ_j is Σ|θ_j| from the identity in diamond distance."""
    angles = np.linalg.svd(tangents - tangents.swapaxes(1, 2), compute_uv=False)[:, ::2] / 2
    norms = np.linalg.norm(angles, axis=1) / 2 if goal.metric == "frobenius" else angles.sum(axis=1)
    return norm_upper_bound(norms, 0.9 * goal.delta)


def _are_majoranas(modes: np.ndarray) -> bool:
    majoranas = to_vectors(GeneratingSet.majorana(len(modes) // 2).paulis)
    return set(map(bytes, modes)) == set(map(bytes, majoranas))


def _not_matchgate(evidence: str) -> PromiseViolationError:
    return PromiseViolationError(
        f"The images of the Majoranas are not those of a matchgate: {evidence}. Try learn()."
    )
