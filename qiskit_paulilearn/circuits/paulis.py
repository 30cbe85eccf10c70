"""Paulis, controlled Paulis and Pauli rotations as standard gates."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from qiskit import transpile
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate
from qiskit.quantum_info import Pauli

_MAX_DIAGONAL_QUBITS = 10


def pauli_letters(pauli: Pauli) -> list[tuple[int, str]]:
    """Return the qubits on which a Pauli acts, each with its letter in lower case."""
    codes = pauli.x + 2 * pauli.z
    return [(int(qubit), "ixzy"[codes[qubit]]) for qubit in np.flatnonzero(codes)]


def append_pauli(circuit: QuantumCircuit, pauli: Pauli, control: int | None = None) -> None:
    """Apply a Pauli to the first qubits, with its phase, under a control if one is given."""
    for qubit, letter in pauli_letters(pauli):
        if control is None:
            getattr(circuit, letter)(qubit)
        else:
            getattr(circuit, "c" + letter)(control, qubit)
    append_phase(circuit, -np.pi / 2 * pauli.phase, control)


def append_phase(circuit: QuantumCircuit, angle: float, control: int | None) -> None:
    """Multiply by exp(i·angle), which under a control is a phase gate on that control."""
    if control is None:
        circuit.global_phase += angle
    elif angle:
        circuit.p(angle, control)


def append_rotation(
    circuit: QuantumCircuit, pauli: Pauli, angle: float, control: int | None = None
) -> None:
    """Apply exp(-i·angle·pauli/2), for a Hermitian Pauli with its sign."""
    angle = -angle if pauli.phase else angle
    qubits = [qubit for qubit, _ in pauli_letters(pauli)]
    if not qubits:
        append_phase(circuit, -angle / 2, control)
        return
    fold = QuantumCircuit(pauli.num_qubits)
    append_basis_change(fold, pauli)
    for source, target in pairwise(qubits):
        fold.cx(source, target)
    circuit.compose(fold, range(pauli.num_qubits), inplace=True)
    if control is None:
        circuit.rz(angle, qubits[-1])
    else:
        circuit.crz(angle, control, qubits[-1])
    circuit.compose(fold.inverse(), range(pauli.num_qubits), inplace=True)


def append_basis_change(circuit: QuantumCircuit, pauli: Pauli) -> None:
    """Rotate each letter of a Pauli into Z."""
    for qubit, letter in pauli_letters(pauli):
        if letter == "y":
            circuit.sdg(qubit)
        if letter != "z":
            circuit.h(qubit)


def append_phase_on_zero(circuit: QuantumCircuit, qubits: Sequence[int], angle: float) -> None:
    """Multiply by exp(i·angle) exactly those states in which all the qubits are 0."""
    if not qubits:
        circuit.global_phase += angle
    elif len(qubits) <= _MAX_DIAGONAL_QUBITS:
        diagonal = np.ones(1 << len(qubits), dtype=complex)
        diagonal[0] = np.exp(1j * angle)
        circuit.append(DiagonalGate(diagonal), qubits)
    else:
        phase = QuantumCircuit(len(qubits))
        phase.x(phase.qubits)
        phase.mcp(angle, phase.qubits[1:], 0)
        phase.x(phase.qubits)
        circuit.compose(to_standard_gates(phase), qubits, inplace=True)


def to_standard_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """Expand a circuit exactly, with no optimisation and no borrowed qubit assumed clean."""
    basis = ["cx", "h", "p", "rz", "u", "x"]
    return transpile(circuit, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)


def pauli_name(pauli: Pauli) -> str:
    """Name a Pauli by its letters and their qubits, as in X0·Z17, shortening a long one."""
    letters = [f"{letter.upper()}{qubit}" for qubit, letter in pauli_letters(pauli)]
    if len(letters) > 6:
        letters[3:-1] = [f"({len(letters) - 4} more)"]
    return "·".join(letters) or "I"
