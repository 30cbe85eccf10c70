"""The rounds of `learn_coherent_error` for a target that does not split into small blocks.

A direct round runs U alone between single-qubit gates, and divides by the target in software. An
amplified round repeats U with the target's inverse, which is far more precise, but on a device
that inverse may be built from the very gate under test. The direct round is the check on that.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.algebra.matrices import centred_generator, dagger, evolution, spectral_width
from qiskit_paulilearn.algebra.pauli_sums import restrict
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.synthesis import evolution_circuit
from qiskit_paulilearn.circuits.tomography import tomography_circuits
from qiskit_paulilearn.core.bootstrap import SAFE_ARC, visible_power
from qiskit_paulilearn.core.context import (
    TRIVIAL_BOUND,
    Context,
    Estimate,
    Goal,
    reachable_error,
    sample_affordable,
)
from qiskit_paulilearn.core.costs import Cost, plain_cost
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.learners.gate_errors.aim import Aim
from qiskit_paulilearn.learners.gate_errors.error_terms import ErrorTerms, PatchFit, combine_patches
from qiskit_paulilearn.learners.gate_errors.patches import Patch, matrix_on
from qiskit_paulilearn.learners.gate_errors.pauli_bases import pauli_bases
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound
from qiskit_paulilearn.postprocessing.likelihood import fit_blocks
from qiskit_paulilearn.postprocessing.noise import updated_infidelity
from qiskit_paulilearn.results.coherent import CoherentErrorModel
from qiskit_paulilearn.results.promise import Assumption

_USUAL_POWER = 8
"""Gate errors are far below the default ε, so a run goes at least this far if it may."""

_MAX_ROUNDS = 30
_MAX_USEFUL_MISFIT = 3
"""Beyond this, the error bars are set by what the model lacks, and more shots cannot help."""


@dataclass(frozen=True, eq=False)
class ErrorProblem:
    """Where to look for the error of a target.

    Attributes:
        target: The intended unitary, flat.
        patches: The sets of qubits that amplified rounds fit.
        closed_patches: Those for direct rounds, out of which no gate of the target reaches.
        aim: When to stop.
    """

    target: QuantumCircuit
    patches: list[Patch]
    closed_patches: list[Patch]
    aim: Aim

    @property
    def is_whole(self) -> bool:
        """Whether one patch holds every qubit, so that no term of H is out of sight."""
        return len(self.patches[0]) == self.target.num_qubits

    @property
    def design(self) -> tuple[int, int, int]:
        """The number of settings, and the shots of each in a direct and in a last round."""
        largest = max(map(len, self.patches + self.closed_patches))
        if self.is_whole:
            return [(36, 4096, 1024), (144, 2048, 512), (288, 1024, 256), (576, 1024, 256)][
                largest - 1
            ]
        return (288, 96, 96) if largest <= 2 else (576, 64, 64)

    def cost(self, goal: Goal, max_power: int) -> Cost:
        """Return the cost on an ideal backend."""
        settings, direct_shots, shots = self.design
        error = 6 * 2 ** max(map(len, self.patches)) / math.sqrt(settings * shots)
        power = min(max_power, max(_USUAL_POWER, math.ceil(error / goal.epsilon)))
        total = plain_cost(settings, shots)._replace(
            queries=1.1 * power * settings * shots, power=power
        )
        return total.plus(plain_cost(settings, direct_shots)).scaling("O(1/ε), whatever the width")


class _Round(NamedTuple):
    terms: ErrorTerms
    fits: list[PatchFit]
    error: float
    power: int
    shots: float

    @property
    def misfit(self) -> float:
        return max(fit.misfit for fit in self.fits)


def learn_error(
    problem: ErrorProblem, box: BlackBox, goal: Goal, context: Context
) -> Task[Estimate]:
    """Measure directly, then amplify for as long as the two agree and the signal lasts."""
    run = _Run(problem, box, goal, context)
    try:
        direct = (yield from run.measure_directly()) if problem.closed_patches else None
        if direct is None or not (problem.is_whole and run.max_power == 1):
            yield from run.amplify(direct)
        if direct is not None and run.is_direct:
            yield from run.refine_directly(direct)
    except OverBudgetError:
        pass
    return run.best


class _Run:
    """The settings that all rounds share, and the best estimate so far."""

    def __init__(self, problem: ErrorProblem, box: BlackBox, goal: Goal, context: Context) -> None:
        self._problem, self._box, self._goal, self._context = problem, box, goal, context
        self._settings = context.decide(
            "pauli bases", lambda rng: pauli_bases(problem.design[0], box.num_qubits, rng)
        )
        self._none = SparsePauliOp("I" * box.num_qubits, 0)
        self._infidelity, self._remark = 0.0, ""
        self.max_power = context.max_power // box.num_queries
        self.is_direct = False
        model = CoherentErrorModel.without_terms(problem.target)
        self.best = replace(Estimate.nothing(box.num_qubits), model=model)

    def measure_directly(self, shots: float | None = None) -> Task[_Round]:
        """Run U alone. By default, take a share of any budget that leaves room to amplify."""
        settings, usual, _ = self._problem.design
        shots = shots or max(8, self._context.rationed(usual, settings * self._box.num_queries))
        latest = yield from self._measure(None, 1, shots)
        self._accept(latest, is_direct=True)
        return latest

    def refine_directly(self, latest: _Round) -> Task[None]:
        """Without powers, only more shots help."""
        while not self._context.meter.exhausted:
            excess = self._excess(latest) * (latest.misfit <= _MAX_USEFUL_MISFIT)
            if self._context.keep("direct fit is final", excess <= 1):
                return
            latest = yield from self.measure_directly(latest.shots * min(1.3 * excess**2, 64))

    def amplify(self, direct: _Round | None) -> Task[None]:
        """Raise the power until the goal is met, and give way if the direct round disagrees."""
        keep, latest = self._context.keep, direct if self._problem.is_whole else None
        first = min(2 if direct else 1, self.max_power), self._problem.design[2] / 4
        for _ in range(_MAX_ROUNDS):
            size = keep("amplified round", self._next_round(latest) if latest else first)
            if size is None:
                return
            known = latest or direct
            cancelled = keep("cancelled terms", known.terms.established if known else self._none)
            latest = yield from self._measure(cancelled, *size)
            if direct and keep("rounds disagree", latest.terms.contradicts(direct.terms)):
                self._remark = "; not amplified, since the target's inverse has an error of its own"
                self._accept(direct, is_direct=True)
                return
            self._accept(latest, is_direct=False)
            if self._context.meter.exhausted:
                return

    def _next_round(self, latest: _Round) -> tuple[int, float] | None:
        """Return its power and shots, or ``None`` if there is to be none."""
        full_shots, excess = self._problem.design[2], self._excess(latest)
        usual_power = min(_USUAL_POWER, self.max_power)
        if excess <= 1 and latest.shots >= full_shots and latest.power >= usual_power:
            return None
        wanted = math.ceil(1.1 * excess * latest.power * math.sqrt(latest.shots / full_shots))
        final = max(latest.power, min(max(wanted, _USUAL_POWER), self.max_power))
        # Terms too faint to cancel stay in the loop, and are up to about twice the error in size.
        safe = int(SAFE_ARC / (2 * max(fit.error for fit in latest.fits)))
        power = max(latest.power, min(final, safe, _USUAL_POWER * latest.power))
        if power == latest.power and latest.misfit > _MAX_USEFUL_MISFIT:
            return None
        if power == latest.power:
            return power, max(full_shots, latest.shots * min(max(1.5, 1.2 * excess**2), 64))
        return power, full_shots if power == final else full_shots / 4

    def _excess(self, latest: _Round) -> float:
        precision, heeds_epsilon, _ = self._problem.aim
        return max(
            heeds_epsilon
            * latest.error
            / reachable_error(self._goal.epsilon, 2 * self._infidelity),
            float(latest.terms.standard_errors.max()) / (precision or math.inf),
        )

    def _measure(self, known: SparsePauliOp | None, power: int, shots: float) -> Task[_Round]:
        """Fit every patch: of U alone, or of U with the target and `known` undone, to a power."""
        problem, n = self._problem, self._box.num_qubits
        box, patches = self._box, problem.closed_patches
        if known is not None:
            box = box.between(evolution_circuit(-known), problem.target.inverse(), power)
            patches = problem.patches
        circuits = tomography_circuits(box, range(n), self._settings)
        outcomes = yield from sample_affordable(circuits, shots)
        fits = []
        for patch in patches:
            counts = np.array([samples.histogram(patch) for samples in outcomes])
            fits.append(self._fit(patch, counts, known, power))
        visibility = min(fit.visibility for fit in fits)
        if power == 1 and (visibility < 0.25 or max(fit.size for fit in fits) > 2):
            raise PromiseViolationError(
                "The unitary is too far from the target, or too noisy, to be described by a small "
                "error. Check the target and the order of its qubits, or use learn()."
            )
        if known is not None or problem.is_whole:
            self.max_power = min(self.max_power, visible_power(power, visibility))
        terms = combine_patches(fits, n, self._goal.delta)
        if self._context.protocol.bounds_dropped_terms and not problem.is_whole:
            terms = terms.covering_dropped(self._goal.delta)
        return _Round(terms, fits, fits[0].error if problem.is_whole else terms.error, power, shots)

    def _fit(
        self, patch: Patch, counts: np.ndarray, known: SparsePauliOp | None, power: int
    ) -> PatchFit:
        """Fit one patch's marginal, take its root, and put back what the circuits cancelled."""
        context = self._context
        expected = (
            matrix_on(self._problem.target, patch) if known is None else np.eye(1 << len(patch))
        )
        fit = fit_blocks(
            self._settings.on(patch),
            context.frequencies(counts, patch),
            counts.sum(axis=1),
            expected[None].astype(complex),
            context.rng_for_fits,
            noisy=context.noisy,
            marginal=not self._problem.is_whole,
        )
        generator = centred_generator(dagger(expected) @ fit.blocks) / power
        if known is not None:
            cancelled = evolution(restrict(known, patch).to_matrix())
            generator = centred_generator(evolution(generator) @ cancelled)
        error = 1.1 * norm_upper_bound(spectral_width(fit.errors), self._goal.delta) / power
        return PatchFit(
            patch,
            generator[0],
            fit.errors[:, 0] / power,
            error,
            fit.visibility,
            fit.infidelity,
            fit.misfit,
        )

    def _accept(self, latest: _Round, *, is_direct: bool) -> None:
        terms, is_whole = latest.terms, self._problem.is_whole
        self._infidelity = updated_infidelity(self._infidelity, terms.infidelity, latest.power)
        subject, claim = "U", "is near the target"
        if not is_whole:
            place = "one of the target's own blocks" if is_direct else "one patch"
            subject = "Every term of H"
            claim = f"lies within {place}"
            if terms.threshold:
                claim += f" and is zero or above {terms.threshold:.2g}"
        trusted = "single-qubit gates" if is_direct else "gates"
        kept = terms.significant | is_whole
        self.is_direct = is_direct
        self.best = Estimate(
            CoherentErrorModel(self._problem.target, terms.estimates, terms.standard_errors, kept),
            latest.error + 2 * self._infidelity,
            (Assumption(f"{claim}, and the {trusted} around U have no coherent error", subject),),
            "coherent error",
            f"the target with {terms.significant.sum()} significant error terms{self._remark}",
            self._infidelity,
            latest.misfit,
        )
        self._context.report(min(self.best.error, TRIVIAL_BOUND))
