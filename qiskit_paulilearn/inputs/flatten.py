"""Turn any accepted form of a unitary into one plain circuit."""

import os
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from qiskit.circuit import Measure, Operation, QuantumCircuit, Reset
from qiskit.quantum_info import Clifford, Operator, Pauli, SparsePauliOp

from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.inputs.definitions import circuit_of
from qiskit_paulilearn.inputs.expansion import Findings, expand, opaque_names
from qiskit_paulilearn.inputs.layout import note_place, place_of, undo_layout
from qiskit_paulilearn.inputs.limits import check_matrix_width, check_width
from qiskit_paulilearn.inputs.matrices import unitary_gate

__all__ = ["UnitaryLike", "as_circuit", "flatten", "flatten_with_findings", "opaque_names"]

UnitaryLike: TypeAlias = (
    QuantumCircuit
    | Operation
    | Operator
    | Clifford
    | Pauli
    | SparsePauliOp
    | np.ndarray
    | Sequence[Sequence[complex]]
)


def flatten(unitary: UnitaryLike) -> QuantumCircuit:
    """Check a unitary and rewrite it as a new, plain circuit with the same global phase.

    The circuit has one register, no classical bits and no layout. It holds only Qiskit's standard
    gates, ``UnitaryGate``, ``DiagonalGate``, barriers, delays and opaque gates. A transpiled
    circuit comes back on the qubits that it was written on, and `place_of` tells where it was.

    Raises:
        InvalidInputError: The input is not unitary, or is past a limit.

    Warns:
        InputWarning: Part of the input was set aside, or may not mean what was intended.
    """
    return flatten_with_findings(unitary)[0]


def flatten_with_findings(unitary: UnitaryLike) -> tuple[QuantumCircuit, Findings]:
    """Like `flatten`, but also return what was met on the way."""
    if isinstance(unitary, Operator | SparsePauliOp | np.ndarray | list | tuple):
        return circuit_of(unitary_gate(_entries(unitary), "The matrix")), Findings()
    circuit = as_circuit(unitary)
    flat, findings = expand(circuit)
    extra: list[int] = []
    if circuit.layout is not None:
        flat, extra = undo_layout(flat, circuit.layout)
    else:
        note_place(flat, place_of(circuit))
    for remark in _remarks(circuit, findings, extra):
        warn(remark, InputWarning)
    return flat, findings


def _entries(matrix: Operator | SparsePauliOp | np.ndarray | list | tuple) -> np.ndarray | Sequence:
    if isinstance(matrix, SparsePauliOp):
        check_matrix_width(matrix.num_qubits, "The SparsePauliOp")
        return matrix.to_matrix()
    if isinstance(matrix, list | tuple) and any(isinstance(row, QuantumCircuit) for row in matrix):
        raise InvalidInputError(
            "The unitary is a list of circuits, such as qiskit.qpy.load returns. Give one of them."
        )
    return matrix.data if isinstance(matrix, Operator) else matrix


def as_circuit(unitary: object) -> QuantumCircuit:
    """Return a circuit as it is, and put any other unitary but a matrix in one."""
    if isinstance(unitary, str | os.PathLike):
        raise InvalidInputError(
            "The unitary is a path or a string, not a circuit. Load it first, with "
            "qiskit_paulilearn.read_circuit, or run: paulilearn learn FILE"
        )
    # A channel or a density matrix converts to an array too, but that array is not the unitary.
    if not isinstance(unitary, QuantumCircuit | Operation | Pauli):
        raise InvalidInputError(
            f"An object of type {type(unitary).__name__} cannot be read as a unitary. Give a "
            "QuantumCircuit, a Gate, an Operator, a Clifford or a matrix."
        )
    if isinstance(unitary, Measure | Reset):
        raise InvalidInputError("A measurement or a reset is not unitary. Give the gates alone.")
    check_width(unitary.num_qubits)
    if isinstance(unitary, QuantumCircuit):
        return unitary
    return circuit_of(unitary.to_instruction() if isinstance(unitary, Pauli) else unitary)


def _remarks(circuit: QuantumCircuit, findings: Findings, extra: list[int]) -> list[str]:
    remarks = list(findings.remarks)
    if findings.num_measurements:
        remark = (
            f"The circuit's final measurements ({findings.num_measurements}) and its classical "
            "bits were set aside."
        )
        if circuit.layout is not None:
            remark += (
                " The transpiler may have dropped phase gates just before them: to keep those, "
                "transpile the circuit without its measurements."
            )
        remarks.append(remark)
    elif circuit.num_clbits:
        remarks.append(f"The circuit's idle classical bits ({circuit.num_clbits}) were set aside.")
    if findings.product_formula:
        remarks.append(
            "A PauliEvolutionGate has terms that do not commute, so its product formula is what is "
            "learned, not the exact exponential. For that, give Operator(gate) in its place."
        )
    if extra:
        remarks.append(
            f"The transpiled circuit also acts on the device's qubits {extra}, which the original "
            "did not have. They are kept, in that order, after the original qubits."
        )
    return remarks
