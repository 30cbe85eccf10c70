"""What a run hands over besides H: the budget of the target's gates, and its own data set."""

from collections.abc import Iterable, Iterator, Sequence

from qiskit_paulilearn.compilation.device_view import DeviceView
from qiskit_paulilearn.learners.gate_errors.circuits import sequence_items
from qiskit_paulilearn.learners.gate_errors.datasets.dataset import Dataset
from qiskit_paulilearn.learners.gate_errors.datasets.records import (
    Layer,
    Operation,
    Record,
    Targets,
)
from qiskit_paulilearn.learners.gate_errors.fit.budget import (
    PublishedFigures,
    SubsystemBudget,
    budget_of,
    delay_couplings,
    link_couplings,
)
from qiskit_paulilearn.learners.gate_errors.model.moments import QUERY
from qiskit_paulilearn.learners.gate_errors.pooling import Pooled
from qiskit_paulilearn.learners.gate_errors.round_data import RoundData
from qiskit_paulilearn.learners.gate_errors.sequences import PULSES, query_of
from qiskit_paulilearn.learners.gate_errors.target_gates import TargetGate
from qiskit_paulilearn.results.gate_errors.budget import SEVERAL_GATES, Budget, ErrorTerm


def run_budget(
    pooled: Pooled,
    terms: Iterable[ErrorTerm],
    gates: Sequence[TargetGate],
    device: DeviceView | None,
) -> Budget:
    """Return the budget of every gate of the target that was measured."""
    analysis, published = pooled.analyses[-1], PublishedFigures.of(device)
    parts = []
    for place, (qubits, _, _) in enumerate(analysis.problem.subsystems):
        own = [(query_of(len(qubits)), *each) for each in gates if each.gate.qubits[0] in qubits]
        parts.append(SubsystemBudget(analysis, place, pooled.estimates[place], published).read(own))
    couplings = (
        *link_couplings(analysis.problem, pooled.estimates, published),
        *delay_couplings([gate for part in parts for gate in part.gates], terms),
    )
    budget = budget_of([*parts, Budget(couplings=couplings)])
    return budget._replace(physical_qubits=device.physical_qubits or None if device else None)


def run_dataset(rounds: Sequence[RoundData], gates: Sequence[TargetGate]) -> Dataset:
    """Return every circuit of a run with its counts, in the order in which they ran."""
    operations = list(_operations(gates))
    targets: Targets = {(pulse.name, (), 1): pulse.to_matrix() for pulse in PULSES[1:]}
    targets |= {op.key: g.unitary for op, g in zip(operations, gates, strict=True)}
    by_time = {}
    for data in rounds:
        query = Layer(tuple(op for op in operations if op.qubits[0] in data.qubits))
        circuits = [items for s in data.sets for items in sequence_items(query, s, data.qubits)]
        for time, items, outcomes in zip(data.times, circuits, data.outcomes, strict=True):
            by_time[time] = Record(items, tuple(data.qubits), outcomes)
    records = [by_time[time] for time in sorted(by_time)]
    return Dataset._of(
        records, {key: matrix for key, matrix in targets.items() if key[0] != "delay"}
    )


def _operations(gates: Sequence[TargetGate]) -> Iterator[Operation]:
    for (name, qubits, params, label), _ in gates:
        # In a data set, a name stands for one unitary, and an rz for no gate at all.
        if name in (SEVERAL_GATES, "unitary", "diagonal", "rz"):
            name = "_".join(map(str, (name, *qubits)))
        is_like_a_pulse = len(qubits) == 1 and name != "delay"
        yield Operation(name, qubits, params, QUERY if is_like_a_pulse else label)
