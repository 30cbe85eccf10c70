"""A target as the gates that a user would name: one for each part that no gate leaves."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit.utils import apply_prefix

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.flatten import flatten, opaque_names
from qiskit_paulilearn.learners.gate_errors.model.moments import SECONDS, Gate
from qiskit_paulilearn.learners.gate_errors.patches import matrix_on, unconnected_parts
from qiskit_paulilearn.results.gate_errors.budget import SEVERAL_GATES


class TargetGate(NamedTuple):
    """A gate on the target's own qubits, and its ideal unitary in the gate's order of them."""

    gate: Gate
    unitary: np.ndarray


def checked_target(target: Any) -> QuantumCircuit:
    """Return the argument ``target`` as a flat circuit whose unitary is known."""
    try:
        circuit = flatten(target)
    except InvalidInputError as error:
        raise InvalidInputError(f"In the target: {error}") from error
    if opaque := opaque_names(circuit):
        raise InvalidInputError(
            f"The target holds the opaque gate '{min(opaque)}', so its inverse is unknown. Give "
            "the target in gates that have definitions."
        )
    return circuit


def target_gates(target: QuantumCircuit, seconds: float | None) -> Iterator[TargetGate]:
    """Yield each part of a target, given the time that the whole takes, if that is known."""
    located = [
        (item.operation, tuple(target.find_bit(qubit).index for qubit in item.qubits))
        for item in target.data
        if item.qubits and item.name != "barrier"
    ]
    for part in unconnected_parts(target):
        inside = [(operation, qubits) for operation, qubits in located if qubits[0] in part]
        if not inside:
            yield TargetGate(Gate("id", part), np.eye(2, dtype=complex))
        elif len(inside) > 1:
            yield TargetGate(Gate(SEVERAL_GATES, part), matrix_on(target, part))
        elif (operation := inside[0][0]).name == "delay":
            is_longest = all(other.params == operation.params for other, _ in located)
            length, unit = float(operation.params[0]), operation.unit
            if unit != "dt":
                length, unit = apply_prefix(length, unit), SECONDS
            elif seconds and is_longest:
                length, unit = seconds, SECONDS
            yield TargetGate(Gate("delay", part, (length,), unit), np.eye(2, dtype=complex))
        else:
            angles = tuple(float(p) for p in operation.params if isinstance(p, int | float))
            gate = Gate(operation.name, inside[0][1], angles, operation.label)
            yield TargetGate(gate, Operator(operation).data)
