"""Writing a data set in pyGSTi's text format."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Operator

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.learners.gate_errors.datasets.counts import to_counts, to_outcomes
from qiskit_paulilearn.learners.gate_errors.datasets.limits import MAX_LINE_LENGTH
from qiskit_paulilearn.learners.gate_errors.datasets.pygsti_circuits import GATE_NAME, VIRTUAL_Z
from qiskit_paulilearn.learners.gate_errors.datasets.qiskit_circuits import CircuitReader
from qiskit_paulilearn.learners.gate_errors.datasets.records import (
    IDLE_LAYER,
    Item,
    Layer,
    Operation,
    Record,
    Repeat,
    Targets,
    qubits_of,
)
from qiskit_paulilearn.learners.gate_errors.datasets.targets import (
    PYGSTI_FAMILIES,
    GivenTargets,
    is_same_gate,
    pygsti_gates,
    pygsti_unitary,
)

# On more qubits, most of a row of columns would be zeros.
_MAX_COLUMN_QUBITS = 4


def write_template(circuits: Sequence[QuantumCircuit]) -> str:
    """Return the text of a file whose counts are still to be filled in."""
    reader = CircuitReader(GivenTargets(None))
    records = [
        Record(items, tuple(qubits.values()), *to_outcomes({}, len(qubits)))
        for items, qubits in map(reader.read, circuits)
    ]
    return write_pygsti(records, reader.targets, instead="Write a .qpy file")


def write_pygsti(
    records: Sequence[Record], targets: Targets, instead: str = "Save the data set to a .json file"
) -> str:
    """Return the text of a file. Shots set aside stand under an outcome of all 2s."""
    widths = {len(record.measured) for record in records}
    lines, columns = [], []
    if len(widths) == 1 and (width := widths.pop()) <= _MAX_COLUMN_QUBITS:
        columns = [f"{value:0{width}b}" for value in range(1 << width)]
        columns += ["2" * width] * any(record.set_aside for record in records)
        lines.append("## Columns = " + ", ".join(f"{outcome} count" for outcome in columns))
    writer = _CircuitWriter(targets)
    for index, record in enumerate(records):
        counts = {bits[::-1]: count for bits, count in to_counts(record.outcomes).items()}
        if record.set_aside:
            counts["2" * len(record.measured)] = record.set_aside
        fields = [str(counts.get(outcome, 0)) for outcome in columns]
        fields = fields or [f"{outcome}:{count}" for outcome, count in counts.items()]
        try:
            lines.append("  ".join([writer.circuit(record), *fields]))
            if len(lines[-1]) > MAX_LINE_LENGTH:
                raise InvalidInputError(f"its line has over {MAX_LINE_LENGTH:,} characters")
        except InvalidInputError as error:
            raise InvalidInputError(
                f"Circuit {index} cannot be written in pyGSTi's format: {error}. {instead} instead."
            ) from None
    return "\n".join(lines) + "\n"


class _CircuitWriter:
    """Writes circuits so that gates that are distinct here are distinct in the file."""

    def __init__(self, targets: Targets) -> None:
        self._targets = targets
        self._texts: dict[Operation, str] = {}
        self._owners: dict[str, Operation] = {}

    def circuit(self, record: Record) -> str:
        if unmeasured := sorted(set(qubits_of(record)) - set(record.measured)):
            raise InvalidInputError(f"it does not measure qubit {unmeasured[0]}")
        body = self._items(record.items) or "{}"
        return f"{body}@({','.join(map(str, record.measured))})"

    def _items(self, items: Sequence[Item]) -> str:
        parts = []
        for item in _in_layers(items):
            if isinstance(item, Repeat):
                body = self._items(item.body)
                parts.append(f"({body})^{item.count}" if body else "")
            elif all(operation.name == IDLE_LAYER for operation in item.operations):
                parts.append(IDLE_LAYER)
            else:
                gates = [self._gate(operation) for operation in item.operations]
                parts.append(gates[0] if len(gates) == 1 else f"[{''.join(gates)}]")
        return "".join(parts)

    def _gate(self, operation: Operation) -> str:
        if operation not in self._texts:
            name, own = self._name(operation)
            angles = operation.params if _takes_angles(name, operation) else ()
            text = name + "".join(f";{np.format_float_positional(a, trim='0')}" for a in angles)
            text += "".join(f":{qubit}" for qubit in own)
            other = self._owners.setdefault(text, operation)
            if other != operation and operation.name != "rz":
                raise InvalidInputError(
                    f"the gates '{other.label or other.name}' and "
                    f"'{operation.label or operation.name}' would both be {text}"
                )
            self._texts[operation] = text
        return self._texts[operation]

    def _name(self, operation: Operation) -> tuple[str, tuple[int, ...]]:
        """Return a gate's name in pyGSTi, and its qubits in pyGSTi's order."""
        name, qubits, params, _ = operation
        if name == "rz":
            return VIRTUAL_Z, qubits
        if name == "delay":
            raise InvalidInputError("it has a delay, and the format has no durations")
        target = self._targets[operation.key]
        if re.fullmatch(GATE_NAME, name):
            meaning = pygsti_unitary(operation.key, names_its_qubits=True)
            if meaning is None or is_same_gate(meaning, target):
                return name, qubits
            # The older Gxx and Gzz, two pulses at once, have a name of their own today.
            pulses = pygsti_unitary(operation.key, names_its_qubits=False)
            if pulses is not None and is_same_gate(pulses, target):
                return f"{name}pi2", qubits
        for matrix, order in ((target, 1), (Operator(target).reverse_qargs().data, -1)):
            for candidate, unitary in pygsti_gates().items():
                if is_same_gate(unitary, matrix):
                    return candidate, qubits[::order]
        for (candidate, count), family in PYGSTI_FAMILIES.items():
            if count == len(params) and is_same_gate(family(*params).to_matrix(), target):
                return candidate, qubits
        raise InvalidInputError(f"pyGSTi has no name for the gate '{name}'")


def _takes_angles(name: str, operation: Operation) -> bool:
    return name in (VIRTUAL_Z, operation.name) or (name, len(operation.params)) in PYGSTI_FAMILIES


def _in_layers(items: Sequence[Item]) -> Iterator[Layer | Repeat]:
    for is_loose, run in groupby(items, key=lambda item: isinstance(item, Operation)):
        if is_loose:
            yield from _schedule([item for item in run if isinstance(item, Operation)])
        else:
            yield from (item for item in run if not isinstance(item, Operation))


def _schedule(operations: Sequence[Operation]) -> Iterator[Layer]:
    """Put each gate in the earliest layer that it can. An rz takes no time, so it goes between."""
    layers: dict[tuple[int, float], list[Operation]] = {}
    # For each qubit, the next layer of gates that it is free in, and its rz's since the last.
    clocks: dict[int, tuple[int, int]] = {}
    for operation in operations:
        time, turns = max(clocks.get(qubit, (0, 0)) for qubit in operation.qubits)
        if operation.name == "rz":
            layers.setdefault((time, turns), []).append(operation)
            turns += 1
        elif operation.name != "barrier":
            layers.setdefault((time, np.inf), []).append(operation)
            time, turns = time + 1, 0
        clocks.update(dict.fromkeys(operation.qubits, (time, turns)))
    for _, layer in sorted(layers.items()):
        yield Layer(tuple(sorted(layer, key=lambda operation: operation.qubits)))
