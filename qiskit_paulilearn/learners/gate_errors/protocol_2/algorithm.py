"""The rounds of `learn_coherent_error` that trust no two-qubit gate.

The query is repeated with only single-qubit gates between, and their errors are fitted alongside.
Each round is a whole experiment, from depth 0 up, so that the rounds check each other for drift.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.algebra.binary import to_paulis
from qiskit_paulilearn.algebra.matrices import evolution, spectral_width
from qiskit_paulilearn.algebra.transfer import pauli_matrices
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.core.context import TRIVIAL_BOUND, Context, Estimate, Goal, reachable_error
from qiskit_paulilearn.errors import ConvergenceWarning, PromiseViolationError, warn
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.learners.gate_errors.aim import Aim
from qiskit_paulilearn.learners.gate_errors.patches import MAX_PATCH_QUBITS, matrix_on
from qiskit_paulilearn.learners.gate_errors.protocol_2.circuits import sequence_circuits
from qiskit_paulilearn.learners.gate_errors.protocol_2.fit import LayerFit, RoundData, fit_layer
from qiskit_paulilearn.learners.gate_errors.protocol_2.pooling import (
    Pooled,
    means_and_errors,
    pool_rounds,
)
from qiskit_paulilearn.learners.gate_errors.protocol_2.schedule import (
    MAX_SHOTS,
    Round,
    Schedule,
)
from qiskit_paulilearn.learners.gate_errors.protocol_2.sequence_design import design_rungs
from qiskit_paulilearn.learners.gate_errors.protocol_2.sequences import Rung
from qiskit_paulilearn.learners.gate_errors.subsystems import Partition
from qiskit_paulilearn.results.coherent import CoherentErrorModel
from qiskit_paulilearn.results.promise import Assumption

_MAX_ROUNDS = 8
_DOUBTFUL_MISFIT, _POOR_MISFIT = 2, 3
_MAX_EXPLORED = 8
_MAX_INFIDELITY, _MIN_CONTRAST, _MAX_MISMATCH = 0.6, 0.3, 0.03
_HOPELESS = 4
"""A term that starts this many times less precise than both the median and the aim is given up.

One bad gate would otherwise multiply the shots of a whole chip.
"""

_PROMISE = (
    Assumption("is exact, and the axis of sx has no Y part: that fixes the gauge", "rz"),
    Assumption("has the same error in every use, on its own qubits alone", "Each gate"),
)


def finish_protocol_2(
    target: QuantumCircuit, blocks: Partition, aim: Aim, box: BlackBox, goal: Goal, context: Context
) -> Task[Estimate]:
    """Measure at least twice, and go on while more depth or more shots bring the aim nearer."""
    run = _Run(target, blocks, aim, box, goal, context)
    schedule = Schedule(blocks, aim, context.max_power // box.num_queries)
    budget = context.rationed(math.inf, box.num_queries)
    latest = yield from run.measure(schedule.first.within(budget) or schedule.first)
    shortfall, before = "", math.inf
    while latest and not (run.pooled.drift or context.meter.exhausted):
        excess, gain = run.excess()
        is_checked = len(run.fits) > 1
        if is_checked and excess <= 1:
            break
        following = schedule.after(latest, gain, run.decay, is_noisy=run.pooled.infidelity > 0)
        is_stalled = len(run.fits) > 3 and excess > 0.9 * before
        if is_stalled or following.shots > MAX_SHOTS or len(run.fits) == _MAX_ROUNDS:
            shortfall = "deeper circuits no longer help, and shots alone would take too long"
            if is_checked:
                break
            following = following._replace(shots=latest.shots)
        latest, before = (yield from run.measure(following)), excess
    return run.estimate(shortfall)


class _Run:
    """The fits of the rounds so far."""

    pooled: Pooled

    def __init__(
        self,
        target: QuantumCircuit,
        blocks: Partition,
        aim: Aim,
        box: BlackBox,
        goal: Goal,
        context: Context,
    ) -> None:
        self._target, self._blocks, self._aim = target, blocks, aim
        self._box, self._goal, self._context = box, goal, context
        self._gates = {block: matrix_on(target, block) for block in blocks.subsystems}
        self._lost: list[int] = []
        self.fits: list[LayerFit] = []

    @cached_property
    def _vectors(self) -> np.ndarray:
        """The (x | z) bits of all terms, which the first round settles."""
        return np.vstack(self._blocks.term_vectors(self._box.num_qubits))

    @property
    def _bound(self) -> float:
        bound = min(self.pooled.error + self.pooled.noise, TRIVIAL_BOUND)
        return TRIVIAL_BOUND if self._lost else bound

    @property
    def decay(self) -> float:
        """An upper estimate of the share of the signal that the next round loses in each query."""
        latest, errors = self.fits[-1], self.pooled.standard_errors
        typical = np.median(np.maximum(latest.infidelities, 0) + 2 * latest.infidelity_errors)
        if len(self.fits) == 1 or not np.median(errors) < (self._aim.precision or 0) < errors.max():
            return float(typical)
        # Only a few terms are left to refine. If they are near a strong link, that sets the depth.
        links = latest.regions[len(self._blocks.subsystems) :]
        return float(max(typical, 2 * max((np.abs(link.mean).max() for link in links), default=0)))

    def measure(self, plan: Round | None) -> Task[Round | None]:
        """Run and fit a round, or as much of it as the budget allows, and return what ran."""
        while plan is not None:
            blocks = self._blocks
            stored, order = self._context.decide("sequences", partial(self._draw, plan))
            rungs = [Rung(*rung) for rung in stored]
            circuits = [c for r in rungs for c in sequence_circuits(self._box, r, blocks.measured)]
            try:
                outcomes = yield [Experiment(circuits[index], plan.shots) for index in order]
            except OverBudgetError as refusal:
                plan = plan.within(min(refusal.affordable, 0.99) * plan.cost.queries)
                continue
            restored = (outcomes[index] for index in np.argsort(order))
            by_rung = [list(islice(restored, len(rung.gates))) for rung in rungs]
            self._accept(RoundData(rungs, by_rung, blocks.measured))
            break
        return plan

    def _draw(self, plan: Round, rng: np.random.Generator) -> tuple[list[Any], np.ndarray]:
        rungs = design_rungs(self._expected(plan.depth), self._blocks.subsystems, plan.steps, rng)
        # In a random order, a slow change within the round cannot pass for an effect of depth.
        return [*map(tuple, rungs)], rng.permutation(sum(len(rung.gates) for rung in rungs))

    def excess(self) -> tuple[float, float]:
        """Return the factor by which the aim is missed, and the gain it asks of one more round."""
        pooled, epsilon = self.pooled, self._goal.epsilon
        first, latest = (means_and_errors(self.fits[index].regions)[1] for index in (0, -1))
        sound = first < _HOPELESS * max(np.median(first), self._aim.precision or 0)
        excess = pooled.standard_errors[sound].max() / (self._aim.precision or math.inf)
        heeds_epsilon = self._aim.heeds_epsilon and not self._lost
        if heeds_epsilon and not pooled.infidelity:
            excess = max(excess, (pooled.error + pooled.noise) / epsilon)
        elif heeds_epsilon and pooled.noise < epsilon:
            excess = max(excess, pooled.error / reachable_error(epsilon, pooled.noise))
        # Information adds up over the rounds. The margin saves a further one.
        lacking = math.sqrt(max(0, (1.2 * excess) ** 2 - 1))
        return excess, lacking * float(np.median(latest / pooled.standard_errors))

    def estimate(self, shortfall: str) -> Estimate:
        """Return the answer, and warn of what its bound does not show."""
        if not self.fits:
            model = CoherentErrorModel.without_terms(self._target)
            return replace(Estimate.nothing(self._box.num_qubits), model=model)
        pooled, misfits = self.pooled, np.max([fit.misfits for fit in self.fits], axis=0)
        order = np.argsort(-np.abs(pooled.coefficients), kind="stable")
        terms = SparsePauliOp(to_paulis(self._vectors[order]), pooled.coefficients[order])
        model = CoherentErrorModel(
            self._target, terms, pooled.standard_errors[order], pooled.kept[order]
        )
        count = int(pooled.significant.sum())
        structure = f"the target with {count} significant error term{'s' * (count != 1)}"
        if misfits.max() > _POOR_MISFIT:
            warn(
                f"The model explains qubits {self._qubits(misfits > _POOR_MISFIT)} poorly (misfit "
                f"{misfits.max():.2g}), so their terms are uncertain. An error may lie on a pair "
                "that was not looked at, or drift within a job: try coupling_map= or max_power=.",
                ConvergenceWarning,
            )
        if self._lost:
            shortfall = f"qubits {self._lost} gave next to no signal, and were left out"
        elif pooled.infidelity:
            shortfall = ""
        elif not (shortfall or self._aim.heeds_epsilon):
            shortfall = "precision= stopped it first; pass epsilon= too, to go on"
        seen = () if model.is_whole else (Assumption("lies within one patch", "Every term of H"),)
        return Estimate(
            model,
            self._bound,
            (*seen, *_PROMISE),
            "coherent error",
            structure,
            pooled.infidelity,
            float(misfits.max()),
            shortfall=shortfall,
            drift=pooled.drift,
            is_audited=True,
        )

    def _settle_blocks(self, data: RoundData) -> LayerFit:
        """Fit the first round, less the blocks that give no signal, with any links it asks for."""
        fit = self._fit(data)
        is_lost = (fit.infidelities > _MAX_INFIDELITY) | (fit.contrasts < _MIN_CONTRAST)
        is_far = (fit.mismatches > _MAX_MISMATCH) | (_sizes(self._hamiltonians(fit)) > 2) & ~is_lost
        if is_far.any() or is_lost.all():
            raise PromiseViolationError(
                f"On qubits {self._qubits(is_far | is_lost)}, the unitary is too far from the "
                "target, or too noisy, to be described by a small error. Check the target and the "
                "order of its qubits, or use learn()."
            )
        if is_lost.any():
            self._lost = self._qubits(is_lost)
            self._blocks = self._blocks.only(np.flatnonzero(~is_lost).tolist())
            fit = self._fit(data)
        # A strong term on a pair that was left out disturbs the blocks at both its ends.
        doubtful = np.flatnonzero(fit.misfits > _DOUBTFUL_MISFIT).tolist()
        if self._aim.may_explore and 1 < len(doubtful) <= _MAX_EXPLORED:
            self._blocks = self._blocks.linking(doubtful)
            fit = self._fit(data)
        return fit

    def _fit(self, data: RoundData) -> LayerFit:
        return fit_layer(
            self._blocks, [self._gates[block] for block in self._blocks.subsystems], data
        )

    def _accept(self, data: RoundData) -> None:
        self.fits.append(self._fit(data) if self.fits else self._settle_blocks(data))
        keep_all = self._box.num_qubits <= MAX_PATCH_QUBITS
        self.pooled = pool_rounds(self.fits, self._vectors, self._goal.delta, keep_all=keep_all)
        self._context.report(self._bound)

    def _expected(self, depth: int) -> list[np.ndarray]:
        """The gates to design for. An error that many queries add up changes what they amplify."""
        gates = [self._gates[block] for block in self._blocks.subsystems]
        if not self.fits:
            return gates
        errors = self._hamiltonians(self.fits[-1])
        return [
            gate @ evolution(error) if depth * width > 3 else gate
            for gate, error, width in zip(gates, errors, _sizes(errors), strict=True)
        ]

    def _hamiltonians(self, fit: LayerFit) -> list[np.ndarray]:
        return [
            np.tensordot(region.mean, pauli_matrices(len(block))[1:], 1)
            for block, region in zip(self._blocks.subsystems, fit.regions, strict=False)
        ]

    def _qubits(self, chosen: np.ndarray) -> list[int]:
        return sorted(q for index in np.flatnonzero(chosen) for q in self._blocks.subsystems[index])


def _sizes(hamiltonians: list[np.ndarray]) -> np.ndarray:
    return np.array([spectral_width(hamiltonian[None]) for hamiltonian in hamiltonians])
