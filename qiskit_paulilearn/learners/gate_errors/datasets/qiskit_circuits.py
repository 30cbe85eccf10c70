"""Qiskit circuits to items, and back."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, Delay, Instruction, QuantumCircuit
from qiskit.circuit.library import RZGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.utils import apply_prefix

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.limits import check_gate_count, check_width
from qiskit_paulilearn.learners.gate_errors.datasets.records import (
    NOT_FAULTY,
    GateKey,
    Item,
    Layer,
    Operation,
    Record,
    Repeat,
    Targets,
    qubits_of,
)
from qiskit_paulilearn.learners.gate_errors.datasets.targets import (
    GivenTargets,
    is_same_gate,
    unitary_of,
)

_STANDARD = get_standard_gate_name_mapping()


class CircuitReader:
    """Reads the circuits of one data set, which share their gates.

    Attributes:
        targets: The unitary of each gate met so far.
    """

    def __init__(self, given: GivenTargets) -> None:
        self.targets: Targets = {}
        self._given = given
        self._interned: dict[Operation, Operation] = {}
        # The custom gates of each name and angles, by their rounded matrices.
        self._variants: dict[GateKey, dict[bytes, str]] = {}

    def read(self, circuit: QuantumCircuit) -> tuple[tuple[Item, ...], dict[int, int]]:
        """Return a circuit's items, and the qubit that each measured classical bit holds."""
        _check_circuit(circuit)
        index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
        operations: list[Operation] = []
        used: set[int] = set()
        clbits: dict[int, int] = {}
        for item in circuit.data:
            name, qubits = item.name, tuple([index[qubit] for qubit in item.qubits])
            if not qubits and not item.is_control_flow():
                continue
            if name == "barrier" and item.is_directive():
                operations.append(Operation(name, tuple(q for q in qubits if q not in clbits)))
            elif name == "delay" and isinstance(item.operation, Delay):
                if qubits[0] not in clbits:
                    operations.append(_delay(item.operation, qubits))
            elif item.is_control_flow():
                raise InvalidInputError(
                    f"It has control flow ('{name}'). Give the plain gates that ran."
                )
            elif not clbits.keys().isdisjoint(qubits):
                raise InvalidInputError(
                    f"It has a mid-circuit measurement: '{name}' acts on qubit "
                    f"{min(clbits.keys() & qubits)} after it is measured. Only final measurements "
                    "can be fitted."
                )
            elif name.partition("_")[0] == "measure" and len(qubits) == len(item.clbits) == 1:
                clbits[qubits[0]] = circuit.find_bit(item.clbits[0]).index
            elif name == "reset":
                if qubits[0] in used:
                    raise InvalidInputError(
                        f"It resets qubit {qubits[0]} after a gate. Only a reset at the start can "
                        "be fitted."
                    )
            else:
                used.update(qubits)
                operations.append(self._gate(item, qubits))
        return self._on(operations, used.union(clbits)), _by_clbit(clbits)

    def _on(self, operations: list[Operation], used: set[int]) -> tuple[Operation, ...]:
        """Leave out the idle wires, and share equal operations."""
        kept = []
        for operation in operations:
            if operation.name in ("barrier", "delay"):
                operation = operation._replace(qubits=tuple(sorted(used & set(operation.qubits))))
            if operation.qubits:
                kept.append(self._interned.setdefault(operation, operation))
        return tuple(kept)

    def _gate(self, item: CircuitInstruction, qubits: tuple[int, ...]) -> Operation:
        name, params, label = item.name, _angles(item), item.label
        if name == "rz" and item.is_standard_gate():
            return Operation(name, qubits, params)
        if name == "unitary" and label and label not in _STANDARD and label not in NOT_FAULTY:
            name, label = label, None
        key = (name, params, len(qubits))
        if name in self._given:
            if key not in self.targets:
                self.targets[key] = self._given.unitary(key)
        elif not item.is_standard_gate():
            name = self._custom_name(item.operation, key)
        elif key not in self.targets:
            self.targets[key] = unitary_of(item.operation, name)
        return Operation(name, qubits, params, None if name == "rz" else label)

    def _custom_name(self, gate: Any, key: GateKey) -> str:
        """Note a custom gate's target. One whose name another unitary has is numbered."""
        name, params, num_qubits = key
        standard = _standard_gate(key)
        is_opaque = type(gate).__base__ is Instruction and gate.definition is None
        matrix = unitary_of(standard if standard and is_opaque else gate, name)
        if standard and is_same_gate(standard.to_matrix(), matrix):
            matrix = standard.to_matrix()
        else:
            variants = self._variants.setdefault(key, {})
            number = len(variants) + 1 + (name in _STANDARD or name in NOT_FAULTY)
            fresh = name if number == 1 else f"{name}#{number}"
            name = variants.setdefault(_without_phase(matrix).tobytes(), fresh)
        if name != "rz":
            self.targets.setdefault((name, params, num_qubits), matrix)
        return name


def _without_phase(matrix: np.ndarray) -> np.ndarray:
    """Round a unitary, so that two that differ by a phase or by rounding come out the same."""
    entry = matrix.flat[np.argmax(np.abs(matrix) > 0.1)]
    return np.round(matrix * abs(entry) / entry, 9) + 0.0


def _check_circuit(circuit: QuantumCircuit) -> None:
    if circuit.num_qubits:
        check_width(circuit.num_qubits, "It")
    check_gate_count(len(circuit.data), "It")
    if circuit.num_parameters:
        raise InvalidInputError(
            f"It has unbound parameters, such as '{circuit.parameters[0]}'. Assign the values that "
            "ran, or pass (circuit, values) as a sampler takes it."
        )


def _by_clbit(clbits: dict[int, int]) -> dict[int, int]:
    if not clbits:
        raise InvalidInputError("It measures nothing. Pass the circuit as it ran.")
    qubits = dict(sorted((clbit, qubit) for qubit, clbit in clbits.items()))
    if len(qubits) < len(clbits):
        raise InvalidInputError("It measures two qubits into one bit. Give each a bit of its own.")
    return qubits


def _angles(item: CircuitInstruction) -> tuple[float, ...]:
    """Return a gate's parameters, or none if they are not angles: its target then says all."""
    try:
        if any(isinstance(param, np.ndarray | complex) for param in item.params):
            return ()
        angles = tuple([float(param) for param in item.params])
    except (TypeError, ValueError):
        return ()
    if not all(map(math.isfinite, angles)):
        raise InvalidInputError(f"Its gate '{item.name}' has the angles {angles}. Check them.")
    return angles


def _delay(delay: Delay, qubits: tuple[int, ...]) -> Operation:
    if delay.unit == "expr":
        raise InvalidInputError("It has a delay of no fixed length. Give the duration that ran.")
    duration = float(delay.params[0])
    if not math.isfinite(duration):
        raise InvalidInputError(f"It has a delay of {duration}. Give the duration that ran.")
    if delay.unit == "dt":
        return Operation("delay", qubits, (duration,), "dt")
    # Rounding makes 100 ns and 0.1 µs one duration.
    return Operation("delay", qubits, (float(f"{apply_prefix(duration, delay.unit):.12g}"),), "s")


def _standard_gate(key: GateKey) -> Any:
    """Return Qiskit's gate of this name, angles and width, if it has one."""
    name, params, num_qubits = key
    gate = _STANDARD.get(name)
    if hasattr(gate, "__array__") and (len(gate.params), gate.num_qubits) == (
        len(params),
        num_qubits,
    ):
        return None if name == "delay" else gate.base_class(*params)
    return None


def to_circuits(records: Sequence[Record], targets: Targets) -> list[QuantumCircuit]:
    """Unroll records. A gate that Qiskit does not have becomes a unitary labelled with its name."""
    gates: dict[Operation, Instruction] = {}
    circuits = []
    for record in records:
        qubits = qubits_of(record)
        circuit = QuantumCircuit(qubits[-1] + 1, len(record.measured))
        wires = circuit.qubits
        for operation in _unrolled(record.items, Operation("barrier", tuple(qubits))):
            if operation not in gates:
                gates[operation] = _instruction(operation, targets)
            on = [wires[qubit] for qubit in operation.qubits]
            circuit._append(CircuitInstruction(gates[operation], on))
        circuit.measure(record.measured, circuit.clbits)
        circuits.append(circuit)
    return circuits


def _unrolled(items: Sequence[Item], barrier: Operation) -> Iterator[Operation]:
    """Yield every operation that runs, with barriers to keep each layer apart."""
    is_open = False
    for item in items:
        if isinstance(item, Repeat):
            body = list(_unrolled(item.body, barrier))
            for _ in range(item.count if body else 0):
                yield from body
        elif isinstance(item, Layer):
            yield from (*[barrier] * is_open, *item.operations, barrier)
        else:
            yield item
        is_open = isinstance(item, Operation) and item.name != "barrier"


def _instruction(operation: Operation, targets: Targets) -> Instruction:
    name, qubits, params, label = operation
    if name == "rz":
        return RZGate(*params)
    if name == "barrier":
        return Barrier(len(qubits))
    if name == "delay":
        return Delay(round(params[0]) if label == "dt" else params[0], label)
    gate, target = _standard_gate(operation.key), targets[operation.key]
    if gate is None or not is_same_gate(gate.to_matrix(), target):
        return UnitaryGate(target, label=label or name, check_input=False)
    return gate.base_class(*params, label=label)
