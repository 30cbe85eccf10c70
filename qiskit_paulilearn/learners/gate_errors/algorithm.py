"""The rounds of `learn_coherent_error` that trust no two-qubit gate.

The query is repeated with only single-qubit gates between, and their errors are fitted alongside.
Each round is a whole experiment, from depth 0 up, so that the rounds check each other for drift.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.algebra.binary import to_paulis
from qiskit_paulilearn.algebra.matrices import evolution, spectral_width
from qiskit_paulilearn.algebra.transfer import pauli_matrices
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.core.context import TRIVIAL_BOUND, Context, Estimate, Goal, reachable_error
from qiskit_paulilearn.errors import ConvergenceWarning, warn
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.learners.gate_errors.aim import Aim
from qiskit_paulilearn.learners.gate_errors.circuits import sequence_circuits
from qiskit_paulilearn.learners.gate_errors.fit.analysis import shortfall_of
from qiskit_paulilearn.learners.gate_errors.layer_fit import LayerFit
from qiskit_paulilearn.learners.gate_errors.patches import MAX_PATCH_QUBITS
from qiskit_paulilearn.learners.gate_errors.pooling import Pooled, Terms
from qiskit_paulilearn.learners.gate_errors.round_data import RoundData
from qiskit_paulilearn.learners.gate_errors.run_report import run_budget, run_dataset
from qiskit_paulilearn.learners.gate_errors.schedule import (
    MAX_SHOTS,
    RoundSchedule,
    RoundSize,
    lacking,
)
from qiskit_paulilearn.learners.gate_errors.sequence_design import design_sequences
from qiskit_paulilearn.learners.gate_errors.sequences import Sequences
from qiskit_paulilearn.learners.gate_errors.subsystems import Partition
from qiskit_paulilearn.learners.gate_errors.target_gates import target_gates
from qiskit_paulilearn.results.coherent import CoherentErrorModel
from qiskit_paulilearn.results.promise import Assumption

_MAX_ROUNDS, _FIRST_SHARE = 8, 0.45
_HOPELESS = 4
"""A term that starts this many times less precise than both the median and the aim is given up.

One bad gate would otherwise multiply the shots of a whole chip.
"""

_CLEAR_TERM, _LARGE_PHASE = 3, 1.5
"""Terms of so many standard errors that add up to such a phase change what sequences amplify."""

_PROMISE = (
    Assumption("is exact, and the axis of sx has no Y part: that fixes the gauge", "rz"),
    Assumption("has the same error in every use", "Each gate"),
)


def learn_gate_errors(
    target: QuantumCircuit,
    partition: Partition,
    aim: Aim,
    box: BlackBox,
    goal: Goal,
    context: Context,
) -> Task[Estimate]:
    """Measure at least twice, and go on while more depth or more shots bring the aim nearer."""
    run = _Run(target, partition, aim, box, goal, context)
    while size := context.decide("gate-error round", lambda _: run.next_size()):
        if not (yield from run.measure(size)):
            break
    return run.estimate()


class _Run:
    """The rounds so far, and what they call for next."""

    _pooled: Pooled

    def __init__(
        self,
        target: QuantumCircuit,
        partition: Partition,
        aim: Aim,
        box: BlackBox,
        goal: Goal,
        context: Context,
    ) -> None:
        self._target, self._aim = target, aim
        self._box, self._goal, self._context = box, goal, context
        self._schedule = RoundSchedule(partition, aim, context.max_power // box.num_queries)
        self._fit = LayerFit(target, partition, context, may_explore=aim.may_explore)
        self._sizes: list[RoundSize] = []
        self._excesses: list[float] = []

    def next_size(self) -> RoundSize | None:
        """Return the round to run next, if any."""
        if not self._sizes:
            return self._first_size()
        pooled, count, excess = self._pooled, len(self._sizes), self._excesses[-1]
        if pooled.drift or self._context.meter.exhausted or (count > 1 and excess <= 1):
            return None
        # Information adds up over the rounds.
        share = np.median(pooled.by_round[-1].standard_errors / self._sampling_errors())
        gain, is_noisy = lacking(excess) * float(share), pooled.noise.infidelity > 0
        following = self._schedule.after(self._sizes[-1], gain, self._decay(), is_noisy=is_noisy)
        is_stalled = count > 3 and excess > 0.9 * self._excesses[-2]
        if is_stalled or following.shots > MAX_SHOTS or count == _MAX_ROUNDS:
            return following._replace(shots=self._sizes[0].shots) if count == 1 else None
        return following

    def measure(self, size: RoundSize | None) -> Task[bool]:
        """Run and fit a round, or as much of it as the budget allows. Say whether any ran."""
        qubits = self._fit.partition.measured
        while size is not None:
            sets, order = self._context.decide("gate sequences", partial(self._draw, size))
            circuits = [c for each in sets for c in sequence_circuits(self._box, each, qubits)]
            try:
                outcomes = yield [Experiment(circuits[index], size.shots) for index in order]
            except OverBudgetError as refusal:
                # Queries are saved by depth too, and QPU time hardly at all.
                fewer = size.within(self._context.meter.remaining / self._box.num_queries)
                size = size.thinned(min(refusal.affordable, 0.95)) if fewer == size else fewer
                continue
            places, earlier = np.argsort(order), sum(len(r.times) for r in self._fit.rounds)
            self._fit.add(RoundData(sets, [outcomes[p] for p in places], qubits, earlier + places))
            self._pool(size)
            return True
        return False

    def estimate(self) -> Estimate:
        """Return the answer, and warn of what its bound does not show."""
        if not self._sizes:
            model = CoherentErrorModel.without_terms(self._target)
            return replace(Estimate.nothing(self._box.num_qubits), model=model)
        pooled, model = self._pooled, self._model()
        if shortfall := shortfall_of(pooled.analyses):
            warn(shortfall, ConvergenceWarning)
        count = int(pooled.significant.sum())
        seen = () if model.is_whole else (Assumption("lies within one patch", "Every term of H"),)
        return Estimate(
            model,
            self._bound(),
            (*seen, *_PROMISE),
            "coherent error",
            f"the target with {count} significant error term{'s' * (count != 1)}",
            pooled.noise.infidelity,
            max(each.misfit for each in pooled.analyses),
            shortfall=self._why_short(),
            drift=pooled.drift,
            is_audited=True,
        )

    def _first_size(self) -> RoundSize:
        """The first round may take under half of either budget, and leaves the rest to check it."""
        meter, size = self._context.meter, self._schedule.first
        share = _FIRST_SHARE * self._context.share
        size = size.within(share * meter.remaining / self._box.num_queries) or size
        queries, shots = size.cost[:2]
        affordable = meter.capped_shots(math.ceil(self._box.num_queries * queries / shots))
        return size.thinned(share * affordable / shots) or size

    def _draw(
        self, size: RoundSize, rng: np.random.Generator
    ) -> tuple[list[Sequences], np.ndarray]:
        subsystems, gates = self._fit.partition.subsystems, self._fit.targets
        if self._sizes:
            for place, terms in enumerate(self._pooled.terms.regions[: len(gates)]):
                clear = np.abs(terms.mean) > _CLEAR_TERM * np.sqrt(terms.covariance.diagonal())
                error = np.tensordot(
                    terms.mean * clear, pauli_matrices(len(subsystems[place]))[1:], 1
                )
                if size.depth * spectral_width(error[None]) > _LARGE_PHASE:
                    gates[place] = gates[place] @ evolution(error)
        sets = design_sequences(
            gates, subsystems, size.allocations, len(self._sizes), rng, self._context.executor
        )
        # In a random order, a slow change within the round cannot pass for an effect of depth.
        return sets, rng.permutation(sum(len(each.gates) for each in sets))

    def _pool(self, size: RoundSize) -> None:
        n = self._box.num_qubits
        self._vectors = np.vstack(self._fit.partition.term_vectors(n))
        self._pooled = Pooled(
            self._fit.analysis, self._vectors, self._goal.delta, keep_all=n <= MAX_PATCH_QUBITS
        )
        self._sizes.append(size)
        self._excesses.append(self._excess())
        self._context.report(self._bound())

    def _bound(self) -> float:
        bound = min(self._pooled.error + self._pooled.noise.distance, TRIVIAL_BOUND)
        return TRIVIAL_BOUND if self._fit.lost else bound

    def _sampling_errors(self) -> np.ndarray:
        """The standard errors, less any widening for a poor fit, which no shot would undo."""
        joint = self._fit.analysis
        estimates = joint.sampled if joint.fails.any() else joint.estimates
        return Terms.of(joint.problem, estimates).standard_errors

    def _excess(self) -> float:
        """The factor by which the aim is missed."""
        pooled, (precision, heeds_epsilon, _) = self._pooled, self._aim
        first, epsilon, noise = pooled.by_round[0].standard_errors, self._goal.epsilon, pooled.noise
        is_sound = first < _HOPELESS * max(np.median(first), precision or 0)
        excess = float(self._sampling_errors()[is_sound].max() / (precision or math.inf))
        if not heeds_epsilon or self._fit.lost:
            return excess
        if not noise.infidelity:
            return max(excess, (pooled.error + noise.distance) / epsilon)
        if noise.distance < epsilon:
            return max(excess, pooled.error / reachable_error(epsilon, noise.distance))
        return excess

    def _decay(self) -> float:
        """An upper estimate of the share of the signal that the next round loses in each query."""
        pooled, precision = self._pooled, self._aim.precision or 0
        typical, errors = float(np.median(pooled.noise.infidelities)), pooled.terms.standard_errors
        links = pooled.terms.regions[len(self._fit.partition.subsystems) :]
        strong = self._fit.analysis.likelihood.strong_links
        sizes = [np.abs(link.mean).max() * (place in strong) for place, link in enumerate(links)]
        # Crosstalk spoils deep circuits too. The last few terms to refine lie near the strongest.
        is_few = len(self._sizes) > 1 and np.median(errors) < precision < errors.max()
        return max(typical, 2 * float(np.quantile(sizes or [0], 1 if is_few else 0.75)))

    def _model(self) -> CoherentErrorModel:
        pooled, device = self._pooled, self._context.device
        coefficients = pooled.terms.coefficients
        order = np.argsort(-np.abs(coefficients), kind="stable")
        gates = list(target_gates(self._target, device.query_seconds if device else None))
        terms = SparsePauliOp(to_paulis(self._vectors[order]), coefficients[order])
        errors = pooled.terms.standard_errors[order]
        model = CoherentErrorModel(self._target, terms, errors, pooled.kept[order])
        return replace(
            model,
            budget=run_budget(pooled, model.error_terms(), gates, device),
            make_dataset=partial(run_dataset, self._fit.rounds, gates),
        )

    def _why_short(self) -> str:
        """Why the bound misses ε, if it does and noise is not the reason."""
        if self._fit.lost:
            return f"qubits {self._fit.lost} gave next to no signal, and were left out"
        if self._pooled.noise.infidelity:
            return ""
        if self._excesses[-1] > 1:
            return "deeper circuits no longer help, and shots alone would take too long"
        return "precision= stopped it first; pass epsilon= too, to go on"
