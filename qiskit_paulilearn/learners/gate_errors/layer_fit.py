"""The fit of a run as its rounds come in. The first settles which qubits and links it covers."""

from itertools import compress

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.core.context import Context
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.learners.gate_errors.fit.analysis import Analysis, analyse
from qiskit_paulilearn.learners.gate_errors.fit.likelihood import Likelihood
from qiskit_paulilearn.learners.gate_errors.identification import Sighting, identify
from qiskit_paulilearn.learners.gate_errors.model.gate_set import GateSet
from qiskit_paulilearn.learners.gate_errors.patches import matrix_on
from qiskit_paulilearn.learners.gate_errors.round_data import RoundData, problem_of
from qiskit_paulilearn.learners.gate_errors.sequences import gate_set_for, query_terms
from qiskit_paulilearn.learners.gate_errors.subsystems import Partition

_MAX_EXPLORED, _MAX_DESCRIBED = 8, 3
_MAX_MISMATCH = 0.03
"""More χ² a shot than this, in single queries, is no small error of any kind."""


class LayerFit:
    """All rounds of a layer, fitted together.

    Attributes:
        partition: The subsystems that gave a signal, and the links that are looked at.
        lost: The qubits of the other subsystems.
        rounds: The data so far.
        analysis: Their fit.
    """

    analysis: Analysis

    def __init__(
        self, target: QuantumCircuit, partition: Partition, context: Context, *, may_explore: bool
    ) -> None:
        self.partition, self._context, self._may_explore = partition, context, may_explore
        self._targets = {qubits: matrix_on(target, qubits) for qubits in partition.subsystems}
        self.lost: list[int] = []
        self.rounds: list[RoundData] = []

    @property
    def targets(self) -> list[np.ndarray]:
        """The ideal unitary of each subsystem."""
        return [self._targets[qubits] for qubits in self.partition.subsystems]

    def add(self, data: RoundData) -> None:
        """Take in a round.

        Raises:
            PromiseViolationError: The first round shows another gate than the target.
        """
        if self.rounds:
            known = self.analysis.likelihood
            gate_sets = [subsystem.gate_set for subsystem in known.problem.subsystems]
            problem = problem_of(self.partition, gate_sets, data, known.problem)
            likelihood = Likelihood(problem, known.by_region, known.strong_links, known.executor)
            self._analyse(likelihood, len(known.problem.groups))
        else:
            self._begin(data)
        self.rounds.append(data)

    def _begin(self, data: RoundData) -> None:
        sequences, frequencies = data.single_queries(self.partition)
        readout = data.readout()
        sightings = [
            identify(qubits, self._targets[qubits], sequences.on(qubits), own, readout)
            for qubits, own in zip(self.partition.subsystems, frequencies, strict=True)
        ]
        _refuse_other_gates(sightings)
        works = self._context.decide("working qubits", lambda _: [not s.is_lost for s in sightings])
        self.lost = sorted(q for s in compress(sightings, np.logical_not(works)) for q in s.qubits)
        self.partition = self.partition.only(np.flatnonzero(works).tolist())
        sightings = list(compress(sightings, works))
        self._fit_first(data, sightings)
        # A strong term on a pair that was left out disturbs the subsystems at both its ends.
        doubtful = np.flatnonzero(self.analysis.fails).tolist()
        if self._may_explore and 1 < len(doubtful) <= _MAX_EXPLORED:
            self.partition = self.partition.linking(doubtful)
            self._fit_first(data, sightings)
        is_far = [verdict.mismatch > _MAX_MISMATCH for verdict in self.analysis.verdicts]
        if any(is_far):
            raise _too_far(list(compress(sightings, is_far)), "No gate on them alone explains it")

    def _fit_first(self, data: RoundData, sightings: list[Sighting]) -> None:
        gate_sets = [gate_set_for(target) for target in self.targets]
        values = [*map(_start, gate_sets, sightings)]
        values += [np.zeros(link.num_parameters) for link in self.partition.links]
        problem = problem_of(self.partition, gate_sets, data, None)
        self._analyse(Likelihood(problem, values, executor=self._context.executor), 0)

    def _analyse(self, likelihood: Likelihood, num_known: int) -> None:
        self.analysis = analyse(likelihood, num_known, may_leak=not self._context.is_exact)


def _start(gate_set: GateSet, sighting: Sighting) -> np.ndarray:
    values = np.zeros(len(gate_set.spreads))
    values[query_terms(gate_set)] = sighting.terms
    return values


def _refuse_other_gates(sightings: list[Sighting]) -> None:
    if far := [sighting for sighting in sightings if sighting.is_far]:
        seen = [f"on {list(s.qubits)}, " * (len(far) > 1) + s.describe() for s in far]
        others = f"; and {len(far) - _MAX_DESCRIBED} more" * (len(far) > _MAX_DESCRIBED)
        raise _too_far(far, f"What ran looks like {'; '.join(seen[:_MAX_DESCRIBED])}{others}")
    if all(sighting.is_lost for sighting in sightings):
        raise _too_far(sightings, "They gave next to no signal, as when a gate is very noisy")


def _too_far(sightings: list[Sighting], finding: str) -> PromiseViolationError:
    qubits = sorted(qubit for sighting in sightings for qubit in sighting.qubits)
    return PromiseViolationError(
        f"On qubits {qubits}, the unitary is too far from the target to be described by a small "
        f"error. {finding}. Check the target and the order of its qubits, or use learn()."
    )
