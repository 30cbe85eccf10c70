"""Data sets to and from JSON values. Every key here is part of the stored format."""

import math
from collections.abc import Sequence
from typing import Any

from qiskit_paulilearn.inputs.limits import MAX_GATES, MAX_QUBITS
from qiskit_paulilearn.inputs.matrices import unitary_gate
from qiskit_paulilearn.learners.gate_errors.datasets.counts import (
    Tally,
    checked_count,
    to_counts,
    to_outcomes,
)
from qiskit_paulilearn.learners.gate_errors.datasets.limits import (
    check_circuit_count,
    check_repetitions,
)
from qiskit_paulilearn.learners.gate_errors.datasets.records import (
    NOT_FAULTY,
    Item,
    Layer,
    Operation,
    Record,
    Repeat,
    Targets,
)
from qiskit_paulilearn.results.complex_numbers import decode_complex, encode_complex
from qiskit_paulilearn.results.encoding import Json
from qiskit_paulilearn.results.envelope import FileKind
from qiskit_paulilearn.validation import whole_number

DATASET_FILE = FileKind(
    noun="data set",
    version=1,
    written_by="Dataset.save()",
    if_damaged="save it again",
    if_too_large="Split it into several.",
)


def encode_dataset(records: Sequence[Record], targets: Targets) -> Json:
    """Return a data set as plain JSON values, with each distinct item stored once."""
    places: dict[Item, int] = {}
    table: list[Json] = []

    def place(item: Item) -> int:
        if item not in places:
            if isinstance(item, Operation):
                entry = {key: value for key, value in item._asdict().items() if value}
            elif isinstance(item, Layer):
                entry = {"layer": list(map(place, item.operations))}
            else:
                entry = {"repeat": list(map(place, item.body)), "count": item.count}
            places[item] = len(table)
            table.append(entry)
        return places[item]

    circuits = [
        {
            "items": list(map(place, record.items)),
            "measured": record.measured,
            "counts": to_counts(record.outcomes),
            "set_aside": record.set_aside,
        }
        for record in records
    ]
    gates = [
        {"name": name, "params": params, "matrix": encode_complex(matrix)}
        for (name, params, _), matrix in targets.items()
    ]
    return {"targets": gates, "items": table, "circuits": circuits}


def decode_dataset(data: Json) -> tuple[list[Record], Targets]:
    """Undo `encode_dataset`, with the checks that a file from another program needs."""
    targets: Targets = {}
    for gate in data["targets"]:
        matrix = decode_complex(gate["matrix"])
        key = gate["name"], _angles(gate), unitary_gate(matrix, "A target").num_qubits
        targets[key] = matrix
    table = _Table(targets)
    for entry in data["items"]:
        table.add(entry)
    check_circuit_count(len(data["circuits"]), "It")
    records = []
    for circuit in data["circuits"]:
        measured = _qubits(circuit["measured"])
        tally: Tally = {None: checked_count(circuit["set_aside"], "set_aside")}
        for bits, count in circuit["counts"].items():
            if len(bits) != len(measured) or bits.strip("01"):
                raise ValueError(f"the outcome {bits!r} does not fit its circuit")
            tally[int(bits, 2)] = checked_count(count, bits)
        if not any(tally.values()):
            raise ValueError("a circuit has no shots")
        items = table.look_up(circuit["items"])[0]
        records.append(Record(items, measured, *to_outcomes(tally, len(measured))))
    return records, targets


class _Table:
    """The items read so far. Each may hold earlier ones, so the limits are checked on the way."""

    def __init__(self, targets: Targets) -> None:
        self._targets = targets
        # An item, its written operations, the most that one of them repeats, and its nesting.
        self._rows: list[tuple[Item, int, int, int]] = []

    def add(self, entry: Json) -> None:
        if "repeat" in entry:
            body, size, repetitions, nesting = self.look_up(entry["repeat"])
            count = _whole(entry["count"], None)
            check_repetitions(repetitions * count, nesting + 1)
            self._rows.append((Repeat(body, count), size + 1, repetitions * count, nesting + 1))
        elif "layer" in entry:
            items, size, _, _ = self.look_up(entry["layer"])
            operations = tuple(item for item in items if isinstance(item, Operation))
            if len(operations) < len(items) or "barrier" in [o.name for o in operations]:
                raise ValueError("a layer holds more than gates")
            _qubits([qubit for operation in operations for qubit in operation.qubits])
            self._rows.append((Layer(operations), size + 1, 1, 0))
        else:
            self._rows.append((self._operation(entry), 1, 1, 0))

    def look_up(self, places: Sequence[Any]) -> tuple[tuple[Item, ...], int, int, int]:
        rows = [self._rows[_whole(place, len(self._rows) - 1)] for place in places]
        items, sizes, repetitions, nestings = zip(*rows, strict=True) if rows else ((),) * 4
        if sum(sizes) > MAX_GATES:
            raise ValueError(f"a circuit has more than {MAX_GATES:,} written operations")
        return items, sum(sizes), max([1, *repetitions]), max(nestings, default=0)

    def _operation(self, entry: Json) -> Operation:
        name, label = entry["name"], entry.get("label")
        operation = Operation(name, _qubits(entry["qubits"]), _angles(entry), label)
        if name in NOT_FAULTY:
            is_known = name == "barrier" or len(operation.params) == len(operation.qubits) == 1
            is_known &= name != "delay" or (label in ("s", "dt") and operation.params >= (0,))
        else:
            is_known = operation.key in self._targets
        if not (is_known and isinstance(name, str) and isinstance(label, str | None)):
            raise ValueError(f"the operation {name!r} has no target, or wrong arguments")
        return operation


def _whole(value: Any, most: int | None) -> int:
    # Other tools write 1 as 1.0.
    is_whole = isinstance(value, float) and value.is_integer()
    return whole_number("An index or a count", int(value) if is_whole else value, 0, most)


def _qubits(values: Sequence[Any]) -> tuple[int, ...]:
    qubits = tuple(_whole(value, MAX_QUBITS - 1) for value in values)
    if not qubits or len(set(qubits)) < len(qubits):
        raise ValueError(f"the qubits {qubits} are not one or more distinct ones")
    return qubits


def _angles(entry: Json) -> tuple[float, ...]:
    angles = tuple(map(float, entry.get("params", ())))
    if not all(map(math.isfinite, angles)):
        raise ValueError("an angle is not finite")
    return angles
