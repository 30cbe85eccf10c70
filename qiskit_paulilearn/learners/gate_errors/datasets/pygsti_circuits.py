"""Circuits in pyGSTi's notation, such as ``Gxpi2:0(Gcphase:0:1)^8@(0,1)``."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.limits import MAX_QUBITS
from qiskit_paulilearn.learners.gate_errors.datasets.counts import quoted
from qiskit_paulilearn.learners.gate_errors.datasets.limits import (
    MAX_GATE_QUBITS,
    check_gate_width,
    check_repetitions,
)
from qiskit_paulilearn.learners.gate_errors.datasets.records import (
    IDLE_LAYER,
    Item,
    Layer,
    Operation,
    Repeat,
    Targets,
)
from qiskit_paulilearn.learners.gate_errors.datasets.targets import (
    GivenTargets,
    check_fits,
    is_same_gate,
    pygsti_unitary,
)

GATE_NAME = "G[a-z0-9_]+"
VIRTUAL_Z = "Gzr"

_LABEL = r"(?:[0-9]++|[A-Za-z_][a-z0-9_]*+)"
_GATE = re.compile(rf"({GATE_NAME}+)((?:;[a-z0-9_.+-]++)*+)((?::{_LABEL})*+)(?:![0-9.]++)?")
_TOKEN = re.compile(r"G[a-z0-9_]++(?:[;:!](?:[A-Z]?[a-z0-9_.+-]*+))*+|\[[^][]*+]|\^[0-9]++|\{}|.")
_ENDS = re.compile(rf"\Arho0?+(?::{_LABEL})*+|(?<!:)Mdefault(?::{_LABEL})*+\Z")
_CLIFFORD = re.compile(r"Gc([0-9]{1,9})(?![a-z0-9_])")
_PYGSTI_CLIFFORDS = 24
_LINES = re.compile(r"\(([^()]*)\)(?:@\w+)?")
_NUMBERED = re.compile(r"[A-Za-z_]*([0-9]{1,9})")


@dataclass
class _Group:
    """What an open bracket holds so far, and how often its most repeated gate runs."""

    items: list[Item] = field(default_factory=list)
    repetitions: int = 1


class CircuitParser:
    """Parses the circuits of one file, which share their qubit labels and their gates.

    Attributes:
        targets: The unitary of each gate met so far.
    """

    def __init__(self, circuits: Sequence[str], given: GivenTargets) -> None:
        self.targets: Targets = {}
        self._given = given
        self._numbers = _number_labels(circuits)
        numbers = map(int, set(_CLIFFORD.findall(" ".join(circuits))))
        self._last_clifford = max(numbers, default=0)
        self._layers: dict[tuple[int, ...], dict[str, Item]] = {}
        self._interned: dict[Item, Item] = {}

    def parse(self, text: str, width: int) -> tuple[tuple[Item, ...], tuple[int, ...]]:
        """Return a circuit's items, and its qubits in the order of an outcome's `width` digits."""
        body, _, lines = text.partition("@")
        qubits = self._qubits(body, lines, width)
        layers = self._layers.setdefault(qubits, {})
        groups = [_Group()]
        # Where the piece that a power would apply to starts, and its own repetitions.
        start, repetitions = None, 1
        for token in _TOKEN.findall(_ENDS.sub("", body)):
            group = groups[-1]
            if token[0] in "G[" and len(token) > 1:
                start, repetitions = len(group.items), 1
                if token not in layers:
                    layers[token] = self._layer(token, qubits)
                group.items.append(layers[token])
            elif token == "(":
                check_repetitions(1, len(groups))
                groups.append(_Group())
                start, repetitions = None, 1
            elif token == ")" and len(groups) > 1:
                groups.pop()
                start, repetitions = len(groups[-1].items), group.repetitions
                groups[-1].items += group.items
            elif token[0] == "^" and len(token) > 1 and start is not None:
                power = int(token[1:].lstrip("0")[:18] or 0)
                repetitions *= power
                check_repetitions(repetitions, 0)
                if power != 1:
                    repeat = Repeat(tuple(group.items[start:]), power)
                    is_empty = not (power and repeat.body)
                    group.items[start:] = [] if is_empty else [self._intern(repeat)]
                start = None
            elif token == "{}":
                start, repetitions = len(group.items), 1
            elif token not in "*|~":
                raise InvalidInputError(_explain(token, text))
            groups[-1].repetitions = max(groups[-1].repetitions, repetitions)
        if len(groups) > 1:
            raise InvalidInputError(_explain("(", text))
        return tuple(groups[0].items), qubits

    def _intern(self, item: Item) -> Item:
        return self._interned.setdefault(item, item)

    def _qubits(self, body: str, lines: str, width: int) -> tuple[int, ...]:
        """The qubits after the @, or else those that the circuit or the whole file names."""
        if lines and lines != "(*)":
            listed = _LINES.fullmatch(lines)
            qubits = self._indices(listed[1].removesuffix(",").split(",") if listed else [lines])
            if len(qubits) != width:
                raise InvalidInputError(
                    f"The circuit has {len(qubits)} qubit(s), and its outcomes have {width} "
                    "digit(s). Check the header, as in '## Columns = 00 count, 01 count, ...'."
                )
            return qubits
        named = {self._numbers[label] for label in re.findall(f":({_LABEL})", body)}
        in_file = set(self._numbers.values())
        for candidates in (named, in_file, in_file.union(range(width))):
            if len(candidates) == width:
                return tuple(sorted(candidates))
        raise InvalidInputError(
            f"The outcomes have {width} digit(s), and it is not clear which qubits those are. "
            "Check the header, or name them after the circuit, as in '@(0,1)'."
        )

    def _indices(self, labels: Sequence[str]) -> tuple[int, ...]:
        if unknown := [label for label in labels if label not in self._numbers]:
            raise InvalidInputError(
                f"{quoted(unknown[0])} is not a qubit's label. Write qubits as in '@(0,1)' or "
                "'@(Q0,Q1)', and put tabs or spaces before the counts."
            )
        qubits = tuple(self._numbers[label] for label in labels)
        if len(set(qubits)) < len(qubits):
            raise InvalidInputError(f"A qubit is named twice in {quoted(labels)}. Name each once.")
        if max(qubits) >= MAX_QUBITS:
            raise InvalidInputError(
                f"Qubit {max(qubits)} is beyond the limit of {MAX_QUBITS:,}. Renumber the qubits."
            )
        return qubits

    def _layer(self, token: str, qubits: tuple[int, ...]) -> Item:
        gates = _TOKEN.findall(token[1:-1]) if token[0] == "[" else [token]
        operations = [self._operation(gate, qubits) for gate in gates]
        if not gates:
            # The identity on a whole chip has no matrix, so there each qubit idles alone.
            parts = [qubits] if len(qubits) <= MAX_GATE_QUBITS else [(q,) for q in qubits]
            operations = [self._with_target(Operation(IDLE_LAYER, part), True) for part in parts]
        used = [qubit for operation in operations for qubit in operation.qubits]
        if len(set(used)) < len(used):
            raise InvalidInputError(
                f"The layer {quoted(token)} has two gates on one qubit. Put them in two layers."
            )
        return self._intern(Layer(tuple(sorted(operations, key=lambda gate: gate.qubits))))

    def _operation(self, text: str, qubits: tuple[int, ...]) -> Operation:
        if not (gate := _GATE.fullmatch(text)):
            raise InvalidInputError(
                f"{quoted(text)} is not a gate. Write gates as in 'Gx', 'Gxpi2:0' or 'Gzr;0.5:0'."
            )
        name, labels = gate[1], gate[3].split(":")[1:]
        own = self._indices(labels) if labels else qubits
        if not set(own) <= set(qubits):
            raise InvalidInputError(
                f"{quoted(text)} acts outside the circuit's qubits, {list(qubits)}. Check the "
                "labels after the '@'."
            )
        params = tuple(_angle(angle, text) for angle in gate[2].split(";")[1:])
        if name == VIRTUAL_Z and len(params) == len(own) == 1 and name not in self._given:
            return Operation("rz", own, params)
        return self._with_target(Operation(name, own, params), bool(labels))

    def _with_target(self, operation: Operation, names_its_qubits: bool) -> Operation:
        name, _, num_qubits = key = operation.key
        check_gate_width(name, num_qubits)
        if name in self._given:
            target = self._given.unitary(key)
        elif self._last_clifford >= _PYGSTI_CLIFFORDS and _CLIFFORD.fullmatch(name):
            raise InvalidInputError(
                f"The gate '{name}' is not known: this file goes up to Gc{self._last_clifford}, so "
                "it does not number its Cliffords as pyGSTi does. Say what each should do: "
                f"read_counts(path, targets={{'{name}': gate or matrix, ...}})."
            )
        elif (known := pygsti_unitary(key, names_its_qubits=names_its_qubits)) is not None:
            check_fits(name, target := known, num_qubits)
        else:
            raise InvalidInputError(
                f"The gate {quoted(name)} with {len(operation.params)} angle(s) is not known. Say "
                f"what it should do: read_counts(path, targets={{{quoted(name)}: gate or matrix}})."
            )
        if not is_same_gate(self.targets.setdefault(key, target), target):
            raise InvalidInputError(
                f"'{name}' is written both with its qubits and without, which are different gates "
                "in pyGSTi. Rename one, or give its target."
            )
        return operation


def _number_labels(circuits: Sequence[str]) -> dict[str, int]:
    """Give each qubit the number in its label or, unless all have one of their own, its place."""
    listed = dict.fromkeys(circuit.partition("@")[2].partition("@")[0] for circuit in circuits)
    labels = dict.fromkeys(re.findall(_LABEL, ",".join(listed)))
    labels |= dict.fromkeys(sorted(set(re.findall(f":({_LABEL})", " ".join(circuits)))))
    numbers = {label: int(match[1]) for label in labels if (match := _NUMBERED.fullmatch(label))}
    if len(set(numbers.values())) == len(labels):
        return numbers
    return {label: position for position, label in enumerate(labels)}


def _angle(text: str, gate: str) -> float:
    try:
        if math.isfinite(angle := float(text)):
            return angle
    except ValueError:
        pass
    raise InvalidInputError(
        f"{quoted(text)} in {quoted(gate)} is not an angle. Give it in radians."
    )


def _explain(token: str, circuit: str) -> str:
    if token in "()[]{}":
        return f"A bracket '{token}' has no partner in {quoted(circuit)}. Is the line cut off?"
    if token[0] == "^":
        return (
            f"A power in {quoted(circuit)} is not a whole number after a gate or a bracket. Write "
            "it as in '(GxGy)^4'."
        )
    if token in "IM" and re.search(f"{token}(?:z|_|[a-z0-9_]*:)", circuit):
        return (
            f"The circuit {quoted(circuit)} has an instrument or a measurement of its own. Only "
            "gates between one preparation and one measurement can be fitted."
        )
    return (
        f"{quoted(token)} has no meaning in the circuit {quoted(circuit)}. A line holds a circuit, "
        "such as 'Gxpi2:0(Gypi2:0)^4@(0)', and then its counts. Start any other line with '#'."
    )
