"""Exact controls and powers of flat circuits, with no ancillas."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import scipy.linalg
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    ControlModifier,
    Delay,
    Gate,
    InverseModifier,
    PowerModifier,
    QuantumCircuit,
)
from qiskit.circuit.library import DiagonalGate, MCPhaseGate, UnitaryGate
from qiskit.quantum_info import Operator

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.limits import check_gate_count, check_matrix_width
from qiskit_paulilearn.inputs.matrices import diagonal_gate, unitary_gate

Modifier: TypeAlias = ControlModifier | InverseModifier | PowerModifier

# Up to this width one diagonal is cheaper to simulate than the gates that synthesise it.
MAX_DIAGONAL_QUBITS = 14

# The gates that stay standard under one or two controls.
_STANDARD_WHEN_CONTROLLED = {
    1: {"x", "y", "z", "h", "s", "sdg", "sx", "p", "rx", "ry", "rz", "swap", "cx", "cz"},
    2: {"x", "z"},
}
_SPOILED = "a gate whose angles are too large to add exactly"


def merged_modifiers(operation: AnnotatedOperation) -> list[Modifier]:
    """List an operation's modifiers, innermost first, with neighbouring controls joined."""
    merged: list[Modifier] = []
    for modifier in operation.modifiers:
        if not isinstance(modifier, Modifier):
            raise InvalidInputError(
                f"The modifier {modifier!r} of '{operation.base_op.name}' is not a control, an "
                "inverse or a power. Build that gate with annotated=False."
            )
        if isinstance(modifier, PowerModifier) and not np.isfinite(modifier.power):
            raise InvalidInputError(
                f"The power of '{operation.base_op.name}' is NaN or infinite. Give a finite one."
            )
        if isinstance(modifier, ControlModifier):
            if merged and isinstance(merged[-1], ControlModifier):
                inner = merged.pop()
                modifier = ControlModifier(
                    inner.num_ctrl_qubits + modifier.num_ctrl_qubits,
                    inner.ctrl_state << modifier.num_ctrl_qubits | modifier.ctrl_state,
                )
            if modifier.num_ctrl_qubits == 0:
                continue
        merged.append(modifier)
    return merged


def growth(modifier: Modifier) -> int:
    """Roughly how many gates, or entries of a diagonal, a modifier makes of one gate."""
    if isinstance(modifier, ControlModifier):
        controls = int(modifier.num_ctrl_qubits)
        return 2**controls if controls < MAX_DIAGONAL_QUBITS else 4 * controls**2
    if isinstance(modifier, PowerModifier) and float(modifier.power).is_integer():
        return max(1, abs(int(modifier.power)))
    return 1


def apply_modifier(flat: QuantumCircuit, modifier: Modifier) -> QuantumCircuit:
    """Modify a flat circuit with no opaque gate. The result may need flattening again."""
    check_gate_count(len(flat.data) * growth(modifier))
    if isinstance(modifier, ControlModifier):
        return _controlled(flat, modifier.num_ctrl_qubits, modifier.ctrl_state)
    if isinstance(modifier, PowerModifier):
        return _power(flat, float(modifier.power))
    return flat.inverse()


def principal_angle(phase: float) -> float:
    """Bring a phase into (-π, π], where a fractional power takes it."""
    return np.pi - (np.pi - phase) % (2 * np.pi)


def _power(flat: QuantumCircuit, exponent: float) -> QuantumCircuit:
    result = flat.copy_empty_like()
    result.global_phase = 0
    if exponent.is_integer():
        factor = flat if exponent > 0 else flat.inverse()
        for _ in range(abs(int(exponent))):
            result.compose(factor, inplace=True, copy=False)
    elif flat.num_qubits == 0:
        result.global_phase = exponent * principal_angle(flat.global_phase)
    else:
        check_matrix_width(flat.num_qubits, "A fractional power")
        matrix = Operator(flat).power(exponent, assume_unitary=True).data
        result.append(unitary_gate(matrix, f"The power of {_SPOILED}"), result.qubits)
    return result


def _controlled(flat: QuantumCircuit, num_controls: int, state: int) -> QuantumCircuit:
    result = QuantumCircuit(num_controls + flat.num_qubits)
    controls = list(range(num_controls))
    open_controls = [control for control in controls if not state >> control & 1]
    for control in open_controls:
        result.x(control)
    if flat.global_phase:
        result.compose(_controlled_phase(num_controls, flat.global_phase), controls, inplace=True)
    for item in flat.data:
        targets = [num_controls + flat.find_bit(qubit).index for qubit in item.qubits]
        if isinstance(item.operation, Barrier | Delay):
            result.append(item.operation, targets)
        else:
            _append_controlled(result, item.operation, controls, targets)
    for control in open_controls:
        result.x(control)
    return result


def _append_controlled(
    circuit: QuantumCircuit, gate: Gate, controls: list[int], targets: list[int]
) -> None:
    qubits = controls + targets
    if gate.name in _STANDARD_WHEN_CONTROLLED.get(len(controls), ()):
        circuit.append(gate.control(len(controls), annotated=False), qubits)
    elif gate.name in ("z", "p"):
        angle = np.pi if gate.name == "z" else gate.params[0]
        circuit.compose(_controlled_phase(len(qubits), angle), qubits, inplace=True, copy=False)
    elif gate.name == "x":
        circuit.h(targets)
        circuit.compose(_controlled_phase(len(qubits), np.pi), qubits, inplace=True, copy=False)
        circuit.h(targets)
    elif isinstance(gate, DiagonalGate):
        _append_controlled_diagonal(circuit, gate.params, controls, targets)
    else:
        # In the gate's eigenbasis only a diagonal needs the controls.
        triangular, basis = scipy.linalg.schur(gate.to_matrix(), output="complex")
        circuit.append(UnitaryGate(basis.conj().T, check_input=False), targets)
        _append_controlled_diagonal(circuit, triangular.diagonal(), controls, targets)
        circuit.append(UnitaryGate(basis, check_input=False), targets)


def _append_controlled_diagonal(
    circuit: QuantumCircuit, entries: Sequence[complex], controls: list[int], targets: list[int]
) -> None:
    qubits = controls + targets
    if len(qubits) <= MAX_DIAGONAL_QUBITS:
        diagonal = np.ones((len(entries), 2 ** len(controls)), dtype=complex)
        diagonal[:, -1] = entries
        circuit.append(diagonal_gate(diagonal.ravel(), f"The control of {_SPOILED}"), qubits)
        return
    for index, angle in enumerate(np.angle(entries)):
        if angle == 0:
            continue
        zeros = [target for bit, target in enumerate(targets) if not index >> bit & 1]
        for target in zeros:
            circuit.x(target)
        circuit.compose(_controlled_phase(len(qubits), angle), qubits, inplace=True, copy=False)
        for target in zeros:
            circuit.x(target)
        check_gate_count(len(circuit.data))


@lru_cache(maxsize=16)
def _controlled_phase(num_qubits: int, angle: float) -> QuantumCircuit:
    """Return a shared circuit, not to be changed, that puts a phase on the all-ones state."""
    if num_qubits > MAX_DIAGONAL_QUBITS:
        return MCPhaseGate(angle, num_qubits - 1).definition
    circuit = QuantumCircuit(num_qubits)
    if num_qubits == 1:
        circuit.p(angle, 0)
    else:
        entries = [1 + 0j] * (2**num_qubits - 1) + [complex(np.exp(1j * angle))]
        circuit.append(DiagonalGate(entries), circuit.qubits)
    return circuit
