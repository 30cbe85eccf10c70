"""A data set as problems to fit: one for each set of qubits that no gate leaves."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import permutations

import numpy as np

from qiskit_paulilearn.algebra.matrices import reorder_qubits
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.learners.gate_errors.datasets.records import (
    Operation,
    Record,
    Targets,
    operations_in,
)
from qiskit_paulilearn.learners.gate_errors.datasets.targets import is_same_gate
from qiskit_paulilearn.learners.gate_errors.fit.problem import CircuitGroup, Subsystem
from qiskit_paulilearn.learners.gate_errors.model.gate_set import GateSet
from qiskit_paulilearn.learners.gate_errors.model.moments import Gate, Timeline, length_of
from qiskit_paulilearn.learners.gate_errors.model.programs import SHORT_POWER, pack
from qiskit_paulilearn.learners.gate_errors.patches import connected_sets
from qiskit_paulilearn.learners.gate_errors.subsystems import MAX_SUBSYSTEM_QUBITS
from qiskit_paulilearn.learners.gate_errors.timelines import Placement, Scheduler

MAX_DISTINCT_GATES = 64
"""On one subsystem. The time of a fit grows as their square, and each needs circuits of its own."""

_SHORTEST_GROUP = 3
_GROUP_ENTRIES = 2**21
"""The most numbers that the effects of one group may take: moments, circuits, outcomes, states."""


def subsystems_of(records: Sequence[Record], targets: Targets) -> list[Subsystem]:
    """Split circuits into subsystems, each with its model and with its circuits by length.

    Raises:
        InvalidInputError: Gates join too many qubits, or there are too many distinct gates.
    """
    uses = Counter(op for record in records for op in operations_in(record.items))
    gates = [operation for operation in uses if operation.name not in ("rz", "barrier")]
    active = set().union(*{record.measured for record in records}, *(op.qubits for op in uses))
    parts = fitted_together(sorted(active), {operation.qubits for operation in gates})
    home = {qubit: place for place, qubits in enumerate(parts) for qubit in qubits}
    placements: dict[Operation, Placement] = {}
    models: list[dict[Gate, np.ndarray]] = [{} for _ in parts]
    delays = _usual_delays({op: uses[op] for op in gates if op.name == "delay"}, home)
    for operation in gates:
        place = home[operation.qubits[0]]
        gate = Gate(*operation._replace(qubits=tuple(map(parts[place].index, operation.qubits))))
        if gate.name != "delay":
            placements[operation] = place, _entered(gate, targets[operation.key], models[place]), 1
        elif gate.params[0]:
            usual = delays[place, gate.label]
            gate = _entered(gate._replace(params=(usual,)), np.eye(2), models[place])
            placements[operation] = place, gate, operation.params[0] / usual
    for qubits, model in zip(parts, models, strict=True):
        _check_gate_count(qubits, model)

    scheduler, rows = Scheduler(parts, placements), [list[tuple[int, Timeline]]() for _ in parts]
    for time, record in enumerate(records):
        read = {home[qubit] for qubit in record.measured}
        places = read if len(read) == len(parts) else read | _touched(record, home)
        for place, timeline in scheduler.timelines(record.items, places).items():
            if place in read:
                rows[place].append((time, timeline))
    turned = {operation.qubits[0] for operation in uses if operation.name == "rz"}
    return [
        _subsystem(qubits, model, turned, [*_groups(qubits, own, records)])
        for qubits, model, own in zip(parts, models, rows, strict=True)
        if own
    ]


def fitted_together(qubits: list[int], gates: Iterable[Sequence[int]]) -> list[tuple[int, ...]]:
    """Return the sets that no gate leaves. Two qubits alone stay together, for their static ZZ."""
    parts = [tuple(qubits)] if len(qubits) == 2 else connected_sets(qubits, gates)
    if len(widest := max(parts, key=len)) > MAX_SUBSYSTEM_QUBITS:
        raise InvalidInputError(
            f"The gates join qubits {list(widest)}, and at most "
            f"{MAX_SUBSYSTEM_QUBITS} can be fitted together. Take one layer of gates on separate "
            "qubits at a time."
        )
    return parts


def _touched(record: Record, home: Mapping[int, int]) -> set[int]:
    return {home[operation.qubits[0]] for operation in operations_in(record.items)}


def _usual_delays(
    uses: Mapping[Operation, int], home: Mapping[int, int]
) -> dict[tuple[int, str | None], float]:
    """By subsystem and unit, the length in which most time is spent. Other delays scale from it."""
    spent: dict[tuple[int, str | None], Counter[float]] = defaultdict(Counter)
    for (_, qubits, (length,), unit), count in uses.items():
        spent[home[qubits[0]], unit][length] += length * count  # type: ignore[assignment]
    return {key: lengths.most_common(1)[0][0] for key, lengths in spent.items()}


def _entered(gate: Gate, target: np.ndarray, model: dict[Gate, np.ndarray]) -> Gate:
    """Put a gate in a model. A cz is one gate, in whichever order a circuit names its qubits."""
    for order in permutations(range(len(gate.qubits))):
        twin = gate._replace(qubits=tuple(gate.qubits[place] for place in order))
        if twin in model and is_same_gate(reorder_qubits(target, order), target):
            return twin
    model[gate] = target
    return gate


def _check_gate_count(qubits: tuple[int, ...], model: Mapping[Gate, np.ndarray]) -> None:
    if len(model) > MAX_DISTINCT_GATES:
        name, count = Counter(gate.name for gate in model).most_common(1)[0]
        raise InvalidInputError(
            f"Qubits {list(qubits)} have {len(model):,} distinct gates, {count:,} of them "
            f"'{name}', and at most {MAX_DISTINCT_GATES} can be fitted. Only rz may take any "
            "angle: give the circuits as they ran on the device, after transpiling."
        )


def _subsystem(
    qubits: tuple[int, ...],
    model: dict[Gate, np.ndarray],
    turned: set[int],
    groups: list[CircuitGroup],
) -> Subsystem:
    slots = dict.fromkeys(slot for group in groups for slot in group.program.slots)
    used = dict.fromkeys(gate for slot in slots for gate in slot.gates if gate.qubits)
    # The scheduler adds an idle gate where the subsystem sits out the gates of others.
    targets = {gate: model.get(gate, np.eye(2)) for gate in (*model, *used) if gate in used}
    exact_rz = tuple(own for own, qubit in enumerate(qubits) if qubit in turned)
    with_gates = tuple(slot for slot in slots if all(gate.qubits for gate in slot.gates))
    return Subsystem(qubits, GateSet(len(qubits), targets, with_gates, exact_rz), groups)


def _groups(
    qubits: tuple[int, ...], rows: Sequence[tuple[int, Timeline]], records: Sequence[Record]
) -> Iterator[CircuitGroup]:
    """Sort circuits into lengths that double, and cut the groups that would take much memory."""
    by_length = defaultdict(list)
    for time, timeline in rows:
        length = length_of(timeline)
        by_length[max(length, _SHORTEST_GROUP).bit_length()].append((length, time, timeline))
    for _, members in sorted(by_length.items()):
        longest = max(length for length, _, _ in members)
        members.sort(key=lambda member: len(member[2]))
        moments = min(longest, len(members[-1][2]) + 2 * SHORT_POWER) + 2
        size = max(16, _GROUP_ENTRIES // (moments * 8 ** len(qubits)))
        for start in range(0, len(members), size):
            _, times, timelines = zip(*members[start : start + size], strict=True)
            counts, marginals = zip(
                *(_counts(qubits, records[time]) for time in times), strict=True
            )
            shots, is_partial = np.sum(counts, axis=1), any(m.trace() < len(m) for m in marginals)
            yield CircuitGroup(
                timelines,
                pack(timelines, len(qubits)),
                longest,
                np.array(counts) / shots[:, None],
                shots,
                np.array(times),
                marginals=np.array(marginals) if is_partial else None,
            )


def _counts(qubits: tuple[int, ...], record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Return a subsystem's counts, with 0 for a qubit that was not read, and what adds them up."""
    bits, outcomes, marginal = _reading(qubits, record.measured)
    counts = np.zeros(len(marginal))
    counts[outcomes] = record.outcomes.histogram(bits)
    return counts, marginal


@cache
def _reading(
    qubits: tuple[int, ...], measured: tuple[int, ...]
) -> tuple[list[int], np.ndarray, np.ndarray]:
    mask = sum(1 << own for own, qubit in enumerate(qubits) if qubit in measured)
    seen = np.arange(2 ** len(qubits)) & mask
    bits = [measured.index(qubit) for qubit in qubits if qubit in measured]
    return bits, np.unique(seen), np.eye(len(seen))[seen]
