"""The coherent error of a gate or layer, measured without ancillas."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise
from typing import Any, Unpack

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.algebra.matrices import centred_generator, evolution, spectral_width
from qiskit_paulilearn.algebra.pauli_sums import restrict
from qiskit_paulilearn.algebra.settings import Settings, product_settings
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.synthesis import evolution_circuit
from qiskit_paulilearn.circuits.tomography import tomography_circuits
from qiskit_paulilearn.errors import InvalidInputError, PromiseViolationError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.execution.flatten import flatten, opaque_names
from qiskit_paulilearn.learners.bootstrap import MIN_VISIBILITY, SAFE_ARC
from qiskit_paulilearn.learners.context import (
    TRIVIAL_BOUND,
    Context,
    Estimate,
    Goal,
    reachable_error,
    sample_affordable,
)
from qiskit_paulilearn.learners.costs import Cost
from qiskit_paulilearn.learners.options import LearnerKeywords, distinct_qubits, shows_options
from qiskit_paulilearn.learners.running import Call, Needs, Plan
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound
from qiskit_paulilearn.postprocessing.error_terms import ErrorTerms, PatchFit, combine_patches
from qiskit_paulilearn.postprocessing.likelihood import fit_blocks
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.results.coherent import CoherentErrorModel
from qiskit_paulilearn.results.encoding import encode_circuit
from qiskit_paulilearn.results.result import CoherentErrorResult

MAX_PATCH_QUBITS = 4
_MAX_ALL_PAIRS_QUBITS = 24
_USUAL_POWER = 8
"""Gate errors are far below the default ε, so a run goes at least this far if it may."""

_MAX_ROUNDS = 30

Patch = tuple[int, ...]


@shows_options()
def learn_coherent_error(
    unitary: Any,
    target: Any,
    *,
    patches: Sequence[Sequence[int]] | None = None,
    **options: Unpack[LearnerKeywords],
) -> CoherentErrorResult:
    """Learn the H with U ≈ target·exp(-iH), as Pauli terms with standard errors.

    Product states go through repetitions of U and the target's inverse, and are measured in
    product bases. The same circuits serve every patch of qubits, so the cost does not grow with
    the width. Later rounds cancel the terms found so far and repeat more often, until noise has
    taken most of the signal. The gates of the target's inverse are taken to have no coherent error.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.
        target: What it should be, in any of those forms but an `Oracle`.
        patches: Sets of up to four qubits, such that every term of H lies within one. The default
            is the whole unitary up to 4 qubits, all pairs up to 24, and beyond that the pairs
            that are neighbours by index or in the target. The target's larger gates are added.

    Raises:
        PromiseViolationError: The unitary is nowhere near the target.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> target, actual = QuantumCircuit(2), QuantumCircuit(2)
        >>> _ = target.cx(0, 1), actual.rzz(0.06, 0, 1), actual.cx(0, 1)
        >>> term = learn_coherent_error(actual, target, seed=1).terms[0]
        >>> term.pauli, round(term.coefficient, 2)
        (Pauli('ZZ'), 0.03)
    """
    call = Call("learn_coherent_error", unitary, options)
    n, intended = call.num_qubits, _checked_target(target, call.num_qubits)
    regions = _default_patches(intended) if patches is None else _checked_patches(patches, n)
    num_settings, shots = _design(regions, n)

    def algorithm(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
        return _learn_error(intended, regions, box, goal, context)

    def cost(goal: Goal, max_power: int) -> Cost:
        error = 6 * 2 ** max(map(len, regions)) / math.sqrt(num_settings * shots)
        power = min(max_power, max(_USUAL_POWER, math.ceil(error / goal.epsilon)))
        rounds = 1 + math.ceil(math.log(power, 3))
        total = num_settings * shots
        return Cost(
            1.15 * power * total,
            (0.75 + rounds / 4) * total,
            rounds * num_settings,
            power,
            "not in the paper",
        )

    plan = Plan(Needs(n), cost, {"patches": regions, "target": encode_circuit(intended)})
    return call.learn(plan, algorithm, CoherentErrorResult)


def _learn_error(
    target: QuantumCircuit, patches: list[Patch], box: BlackBox, goal: Goal, context: Context
) -> Task[Estimate]:
    n = box.num_qubits
    is_whole = len(patches[0]) == n
    num_settings, full_shots = _design(patches, n)
    settings, undo = product_settings(num_settings, n, context.rng), target.inverse()
    known = SparsePauliOp("I" * n, 0)
    empty = CoherentErrorModel(target, known, np.zeros(1), np.zeros(1, dtype=bool))
    best = Estimate(empty, TRIVIAL_BOUND, "None.", "coherent error", "nothing, for lack of queries")
    max_power = context.max_power // box.num_queries
    power, infidelity, misfit = 1, 1.0, 0.0
    shots: float = full_shots if max_power == 1 else full_shots / 4
    for _ in range(_MAX_ROUNDS):
        residual = box.between(evolution_circuit(-known), undo, power)
        try:
            outcomes = yield from sample_affordable(
                tomography_circuits(residual, range(n), settings), shots
            )
        except OverBudgetError:
            break
        fits = [
            _fit_patch(patch, settings, outcomes, known, power, goal, context) for patch in patches
        ]
        visibility = min(fit.visibility for fit in fits)
        if power == 1 and (visibility < 0.25 or max(fit.size for fit in fits) > 2):
            raise PromiseViolationError(
                "The unitary is too far from the target, or too noisy, to be described by a small "
                "error. Check the target and the order of its qubits, or use learn()."
            )
        terms = combine_patches(fits, n, goal.delta)
        if is_whole or context.noisy:
            infidelity = min(infidelity, 1 - (1 - terms.infidelity) ** (1 / power))
        else:
            # A patch takes its neighbours' coherent errors for noise, and the backend has none.
            infidelity = 0.0
        error = fits[0].error if is_whole else terms.error
        misfit = max(misfit, *(fit.misfit for fit in fits))
        kept = terms.significant | is_whole
        best = Estimate(
            CoherentErrorModel(target, terms.estimates, terms.standard_errors, kept),
            error + 2 * infidelity,
            _promise(is_whole, terms),
            "coherent error",
            f"the target with {terms.significant.sum()} significant error terms",
            infidelity,
            misfit,
        )
        context.report(min(best.error, TRIVIAL_BOUND))
        known = terms.estimates[terms.significant] if terms.significant.any() else 0 * known

        if visibility < 1:
            max_power = min(
                max_power, max(power, int(power * math.log(MIN_VISIBILITY, visibility)))
            )
        excess = error / reachable_error(goal.epsilon, 2 * infidelity)
        wanted = max(_USUAL_POWER, math.ceil(1.1 * excess * power * math.sqrt(shots / full_shots)))
        done = excess <= 1 and shots >= full_shots and power >= min(_USUAL_POWER, max_power)
        if done or context.meter.exhausted or (shots > full_shots and infidelity):
            break
        # Terms too faint to cancel stay in the loop, and are up to about twice the error in size.
        safe = max(power, int(SAFE_ARC / (2 * max(fit.error for fit in fits))))
        final = min(max(wanted, power), max_power)
        previous, power = power, min(final, safe, 4 * power)
        if power == previous:
            shots = max(full_shots, 1.2 * shots * excess**2, 1.5 * shots)
        else:
            shots = full_shots if power == final else full_shots / 4
    return best


def _fit_patch(
    patch: Patch,
    settings: Settings,
    outcomes: list[Outcomes],
    known: SparsePauliOp,
    power: int,
    goal: Goal,
    context: Context,
) -> PatchFit:
    """Fit the marginal on one patch, take its root, and put back what the circuits cancelled."""
    counts = np.array([samples.histogram(patch) for samples in outcomes])
    fit = fit_blocks(
        settings.on(patch),
        context.frequencies(counts, patch),
        counts.sum(axis=1),
        np.eye(1 << len(patch), dtype=complex)[None],
        context.rng,
        noisy=context.noisy or len(patch) < known.num_qubits,
    )
    remainder = centred_generator(fit.blocks) / power
    total = centred_generator(evolution(remainder) @ evolution(restrict(known, patch).to_matrix()))
    error = 1.1 * norm_upper_bound(spectral_width(fit.errors), goal.delta) / power
    return PatchFit(
        patch, total[0], fit.errors[:, 0] / power, error, fit.visibility, fit.infidelity, fit.misfit
    )


def _design(patches: list[Patch], num_qubits: int) -> tuple[int, int]:
    """Return the number of settings, and the shots of each in a final round."""
    largest = max(map(len, patches))
    if largest == num_qubits:
        return [36, 144, 288, 576][largest - 1], [1024, 512, 256, 256][largest - 1]
    return (288, 96) if largest <= 2 else (576, 64)


def _promise(is_whole: bool, terms: ErrorTerms) -> str:
    if is_whole:
        return "U is near the target, and the gates around it have no coherent error."
    return (
        f"Every term of H lies within one patch and is zero or above {terms.threshold:.2g}, and "
        "the gates around U have no coherent error."
    )


def _checked_target(target: Any, num_qubits: int) -> QuantumCircuit:
    try:
        circuit = flatten(target)
    except InvalidInputError as error:
        raise InvalidInputError(f"In the target: {error}") from error
    if opaque := opaque_names(circuit):
        raise InvalidInputError(
            f"The target holds the opaque gate '{min(opaque)}', so its inverse is unknown. Give "
            "the target in gates that have definitions."
        )
    if circuit.num_qubits != num_qubits:
        raise InvalidInputError(
            f"The target has {circuit.num_qubits} qubits and the unitary {num_qubits}. Pass a "
            "target of the same width."
        )
    return circuit


def _default_patches(target: QuantumCircuit) -> list[Patch]:
    n = target.num_qubits
    if n <= MAX_PATCH_QUBITS:
        return [tuple(range(n))]
    pairs = combinations(range(n), 2) if n <= _MAX_ALL_PAIRS_QUBITS else pairwise(range(n))
    gates = {
        tuple(sorted(target.find_bit(qubit).index for qubit in instruction.qubits))
        for instruction in target.data
        if 2 <= len(instruction.qubits) <= MAX_PATCH_QUBITS and instruction.name != "barrier"
    }
    return sorted({*pairs, *gates})


def _checked_patches(patches: Any, num_qubits: int) -> list[Patch]:
    listed = patches if isinstance(patches, Iterable) else ()
    checked = {distinct_qubits("a patch", patch, num_qubits) for patch in listed}
    if not checked or not all(1 <= len(patch) <= MAX_PATCH_QUBITS for patch in checked):
        raise InvalidInputError(
            f"patches is {patches!r}. Pass lists of 1 to {MAX_PATCH_QUBITS} qubits, as in [[0, 1]]."
        )
    return sorted(checked, key=lambda patch: (-len(patch), patch))
