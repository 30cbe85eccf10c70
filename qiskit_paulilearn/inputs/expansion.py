"""Expand nested operations into standard gates, and refuse what is not unitary."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn

from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    Delay,
    ForLoopOp,
    Gate,
    Instruction,
    Measure,
    Operation,
    ParameterExpression,
    QuantumCircuit,
    Qubit,
    Reset,
)
from qiskit.circuit.classical.expr import Expr
from qiskit.circuit.controlflow import CONTROL_FLOW_OP_NAMES
from qiskit.circuit.library import (
    DiagonalGate,
    Initialize,
    PauliEvolutionGate,
    UCGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.definitions import (
    Definitions,
    as_annotated,
    circuit_of,
    is_exact_evolution,
)
from qiskit_paulilearn.inputs.ends import Ends
from qiskit_paulilearn.inputs.limits import check_gate_count
from qiskit_paulilearn.inputs.matrices import diagonal_gate, unitary_gate
from qiskit_paulilearn.inputs.modifiers import apply_modifier, merged_modifiers
from qiskit_paulilearn.inputs.names import is_reserved_name

# Gates are rebuilt from these, so that they share no object and no label with the user's.
_STANDARD = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}
_CLASSICAL_CONTROL = {*CONTROL_FLOW_OP_NAMES, "break_loop", "continue_loop", "store"}
_CHANNELS = {"kraus", "superop", "quantum_channel", "roerror"}
_NOT_GATES = {"measure", "barrier", "delay"}
_MAX_LISTED = 20
_OPEN_DELAY = (
    "A delay whose length is a stretch, or another expression, was set aside. For a device to wait "
    "there, give it a fixed length."
)


@dataclass
class Findings:
    """What an expansion met on its way.

    Attributes:
        num_measurements: How many final measurements were set aside.
        product_formula: Whether an evolution gate's definition may differ from its matrix.
        misleading_gate: Whether a sampler could take some gate for other than its definition.
        lost_names: Whether a label, a box's duration or a gate's name may have been left behind.
        remarks: What else was set aside, in words for the user.
    """

    num_measurements: int = 0
    product_formula: bool = False
    misleading_gate: bool = False
    lost_names: bool = False
    remarks: list[str] = field(default_factory=list)


Keep = Callable[[Operation], Instruction | None]
"""Gives the instruction that is to stand for an operation, or None to have it expanded."""


def expand(circuit: QuantumCircuit, keep: Keep | None = None) -> tuple[QuantumCircuit, Findings]:
    """Check a circuit and rewrite it as a flat one on the same qubits, ignoring any layout.

    `keep` is offered each labelled or nonstandard gate. With it, boxes that have a duration stay.
    """
    # A loop's index counts as a parameter of the circuit, but unrolling binds it.
    if circuit.num_parameters and not circuit.has_control_flow_op():
        _refuse_unbound(circuit.parameters)
    shared = _Shared(circuit, keep)
    shared.definitions.check_size(circuit)
    return _Expansion(circuit, shared, None).flat, shared.findings


def opaque_names(flat: QuantumCircuit) -> frozenset[str]:
    """Name the gates of a flat circuit that have no definition."""
    return frozenset(
        item.name
        for item in flat.data
        if not item.is_standard_gate()
        and not isinstance(item.operation, UnitaryGate | DiagonalGate | Barrier | Delay)
    )


class _Place(NamedTuple):
    """Where an instruction sits, for error messages."""

    name: str
    position: int
    parent: "_Place | None"

    def __str__(self) -> str:
        own = f"'{self.name}' at instruction {self.position}"
        return own if self.parent is None else f"{own} of {self.parent}"


@dataclass
class _Shared:
    """What all the expansions of one circuit have in common."""

    root: QuantumCircuit
    keep: Keep | None
    definitions: Definitions = field(default_factory=Definitions)
    findings: Findings = field(default_factory=Findings)
    # By id, with the original held so that the id stays taken.
    matrices: dict[int, tuple[Operation, Gate]] = field(default_factory=dict)


class _Expansion:
    """Builds `flat` from a circuit, in one walk."""

    def __init__(self, circuit: QuantumCircuit, shared: _Shared, parent: _Place | None) -> None:
        self.flat = QuantumCircuit(circuit.num_qubits)
        self._shared = shared
        self._ends = Ends(self.flat)
        self._add_circuit(circuit, self.flat.qubits, parent)
        shared.findings.remarks += self._ends.finish()

    def _add_circuit(
        self, circuit: QuantumCircuit, qubits: Sequence[Qubit], parent: _Place | None
    ) -> None:
        if phase := self._number(circuit.global_phase, parent or "the global phase"):
            self.flat.global_phase += phase
        wires = dict(zip(circuit.qubits, qubits, strict=True))
        for position, item in enumerate(circuit.data):
            place = _Place(item.name, position, parent)
            targets = [wires[qubit] for qubit in item.qubits]
            # C3XGate passes for standard, yet shares the name "mcx" with gates of other widths.
            is_plain = item.is_standard_gate() and item.name in _STANDARD
            if (item.label or not is_plain) and self._add_whole(item, targets, place):
                continue
            if not is_plain:
                self._add_operation(item.operation, targets, place)
                continue
            angles = [self._number(value, place) for value in item.params]
            if item.name == "global_phase":
                self.flat.global_phase += angles[0]
            else:
                self._add_gate(CircuitInstruction(_STANDARD[item.name](*angles), targets), place)
        check_gate_count(len(self.flat.data))

    def _add_whole(self, item: CircuitInstruction, qubits: list[Qubit], place: _Place) -> bool:
        """Add an operation as it was named, if it is one to keep."""
        operation, keep = item.operation, self._shared.keep
        if not qubits or item.clbits or isinstance(operation, Barrier | Delay | Reset):
            return False
        self._shared.findings.lost_names = True
        if keep is None:
            return False
        if isinstance(operation, BoxOp) and isinstance(operation.duration, int | float):
            body = _Expansion(operation.body, self._shared, place).flat
            kept = BoxOp(body, operation.duration, operation.unit)
        elif (kept := keep(operation)) is None:
            return False
        self._add_gate(CircuitInstruction(kept, qubits), place)
        return True

    def _add_operation(self, operation: Operation, qubits: list[Qubit], place: _Place) -> None:
        if isinstance(operation, Measure):
            self._ends.measured.setdefault(qubits[0], place)
            self._shared.findings.num_measurements += 1
        elif isinstance(operation, Reset):
            if place.parent is not None or not self._ends.take_reset(qubits[0]):
                _refuse_reset(place)
        elif isinstance(operation, Barrier):
            self.flat._append(CircuitInstruction(Barrier(len(qubits)), qubits))
        elif isinstance(operation, Delay):
            self._add_delay(operation, qubits[0], place)
        elif isinstance(operation, UnitaryGate | DiagonalGate):
            self._add_gate(
                CircuitInstruction(self._checked_matrix(operation, place), qubits), place
            )
        elif isinstance(operation, BoxOp):
            self._add_circuit(operation.body, qubits, place)
        elif isinstance(operation, ForLoopOp):
            indices, variable, body = operation.params
            for index in indices:
                turn = body.assign_parameters({variable: index}, strict=False) if variable else body
                self._add_circuit(turn, qubits, place)
        elif (annotated := as_annotated(operation)) is not None:
            self._add_circuit(self._modified(annotated, place), qubits, place)
        else:
            self._add_defined(operation, qubits, place)

    def _add_defined(self, operation: Operation, qubits: list[Qubit], place: _Place) -> None:
        """Add an operation through its definition or its matrix, or else as an opaque gate."""
        for value in getattr(operation, "params", ()):
            if isinstance(value, float | ParameterExpression):
                self._number(value, place)
        body = self._shared.definitions.body(operation)
        if isinstance(operation, Initialize):
            _refuse_reset(place)
        if body is None and not hasattr(operation, "__array__"):
            _check_opaque(operation, place)
            self._add_gate(CircuitInstruction(operation, qubits), place)
            return
        self._note_misleading(operation)
        if body is None:
            self._add_gate(
                CircuitInstruction(self._checked_matrix(operation, place), qubits), place
            )
        elif body.num_qubits == len(qubits):
            self._add_circuit(body, qubits, place)
        else:
            raise InvalidInputError(
                f"The gate {place} acts on {len(qubits)} qubits, but its definition has "
                f"{body.num_qubits}. Make the two agree."
            )

    def _add_gate(self, item: CircuitInstruction, place: _Place) -> None:
        if not (self._ends.measured and self._ends.take_after_measurement(item, place)):
            self.flat._append(item)

    def _add_delay(self, delay: Delay, qubit: Qubit, place: _Place) -> None:
        if isinstance(delay.duration, Expr):
            findings = self._shared.findings
            findings.misleading_gate = True
            if _OPEN_DELAY not in findings.remarks:
                findings.remarks.append(_OPEN_DELAY)
            return
        duration = self._number(delay.duration, place)
        if qubit not in self._ends.measured:
            self.flat.delay(int(duration) if delay.unit == "dt" else duration, qubit, delay.unit)

    def _modified(self, operation: AnnotatedOperation, place: _Place) -> QuantumCircuit:
        shared = replace(self._shared, keep=None)
        base = _Expansion(circuit_of(operation.base_op), shared, place)
        if base._ends.measured or opaque_names(base.flat):
            raise InvalidInputError(
                "A measurement or an opaque gate cannot be controlled, inverted or raised to a "
                f"power, as {place} asks. Give '{operation.base_op.name}' a unitary definition, "
                "or make the whole of it one opaque gate."
            )
        circuit = base.flat
        for count, modifier in enumerate(merged_modifiers(operation)):
            flat = _Expansion(circuit, shared, place).flat if count else circuit
            circuit = apply_modifier(flat, modifier)
        return circuit

    def _checked_matrix(self, operation: Operation, place: _Place) -> Gate:
        known = self._shared.matrices
        if id(operation) not in known:
            subject = f"The matrix of {place}"
            if isinstance(operation, DiagonalGate):
                gate = diagonal_gate(operation.params, subject)
            else:
                gate = unitary_gate(operation.to_matrix(), subject)
            if gate.num_qubits != operation.num_qubits:
                raise InvalidInputError(
                    f"{subject} is on {gate.num_qubits} qubits, but the gate is on "
                    f"{operation.num_qubits}. Make the two agree."
                )
            known[id(operation)] = (operation, gate)
        return known[id(operation)][1]

    def _note_misleading(self, operation: Operation) -> None:
        findings = self._shared.findings
        if isinstance(operation, PauliEvolutionGate) and not findings.product_formula:
            findings.product_formula = not is_exact_evolution(operation)
        from_library = type(operation).__module__.startswith("qiskit.circuit.library")
        findings.misleading_gate |= (
            findings.product_formula
            # Aer ignores a multiplexer's `up_to_diagonal`.
            or isinstance(operation, UCGate)
            or (is_reserved_name(operation.name) and not from_library)
        )

    def _number(self, value: Any, place: _Place | str) -> float:
        if isinstance(value, ParameterExpression) and value.parameters:
            _refuse_unbound({*value.parameters, *self._shared.root.parameters})
        if not math.isfinite(number := float(value)):
            raise InvalidInputError(
                f"An angle or parameter is NaN or infinite in {place}. Check how it was computed."
            )
        return number


def _check_opaque(operation: Operation, place: _Place) -> None:
    """Refuse an operation without a definition, unless it can be a device's own gate."""
    if operation.name == "reset":
        _refuse_reset(place)
    if operation.name in _CLASSICAL_CONTROL:
        raise InvalidInputError(
            f"Classical control is not unitary, and the circuit holds {place}. "
            "Remove it, or use a controlled gate in its place."
        )
    if operation.name in _NOT_GATES:
        raise InvalidInputError(
            f"The gate {place} has no definition, and a backend would take it for its own "
            f"'{operation.name}'. Rename the gate, or define it."
        )
    can_be_gate = isinstance(operation, Gate) or type(operation) is Instruction
    if not can_be_gate or operation.num_clbits or operation.name in _CHANNELS:
        raise InvalidInputError(
            f"Only unitary gates can be learned, and {place} is not one. Remove it."
        )


def _refuse_reset(place: _Place) -> NoReturn:
    raise InvalidInputError(
        f"A reset is not unitary, and {place} resets its qubits. Remove it: only a reset "
        "before a qubit's first gate, and inside no other instruction, is set aside. To prepare a "
        "state with gates alone, use prepare_state."
    )


def _refuse_unbound(parameters: Iterable[Any]) -> NoReturn:
    names = sorted(parameter.name for parameter in parameters)
    rest = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    raise InvalidInputError(
        f"The circuit has unbound parameters: {', '.join(names[:_MAX_LISTED])}{rest}. "
        "Give each a value first, as with assign_parameters."
    )
