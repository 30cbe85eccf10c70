"""The polar factor of a nearly unitary Pauli sum, by oblivious amplitude amplification."""

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate, UCRYGate
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.circuits.paulis import append_phase_on_zero, to_standard_gates


def num_polar_ancillas(operator: SparsePauliOp) -> int:
    """Return the ancillas that index the terms, and two more terms that pad the norm."""
    return (len(operator) + 1).bit_length()


def append_polar_factor(
    circuit: QuantumCircuit, operator: SparsePauliOp, control: int | None = None
) -> None:
    """Apply the polar factor of A to the first qubits, with the circuit's last qubits as ancillas.

    The ancillas start in 0. If A is η from a unitary, the error is O(η²) and so is the chance
    that they do not end in 0. For a unitary A the circuit is exact.
    """
    ancillas = range(circuit.num_qubits - num_polar_ancillas(operator), circuit.num_qubits)
    norm = np.abs(operator.coeffs).sum()
    rounds = max(0, int(np.ceil((np.pi / np.arcsin(min(1, 1 / norm)) - 2) / 4)))
    # Adding +I and -I raises the 1-norm to the value that these rounds amplify exactly to 1.
    padding = max(0, 1 / np.sin(np.pi / (4 * rounds + 2)) - norm) / 2
    padded = operator + SparsePauliOp(["I" * operator.num_qubits] * 2, [padding, -padding])
    encoding = _block_encoding(padded, ancillas, control)
    decoding = encoding.inverse()
    circuit.compose(encoding, inplace=True)
    for _ in range(rounds):
        for step in (decoding, encoding):
            append_phase_on_zero(circuit, ancillas, np.pi)
            circuit.compose(step, inplace=True)
    # With the control off, every encoding is the identity and the reflections cancel in pairs.
    if rounds % 2 and control is not None:
        circuit.z(control)
    elif rounds % 2:
        circuit.global_phase += np.pi


def _block_encoding(
    operator: SparsePauliOp, ancillas: range, control: int | None
) -> QuantumCircuit:
    """PREP†·SELECT·PREP, whose block on ancillas in 0 is the operator over its 1-norm."""
    spare = (0, (1 << len(ancillas)) - len(operator))
    prepare = QuantumCircuit(ancillas.stop)
    weights = np.pad(np.abs(operator.coeffs), spare)
    for level in reversed(range(len(ancillas))):
        zero, one = np.sqrt(weights.reshape(-1, 2, 1 << level).sum(axis=2).T)
        prepare.append(UCRYGate(list(2 * np.arctan2(one, zero))), ancillas[level:])

    def append_phases(phases: np.ndarray, qubits: list[int]) -> None:
        if control is not None:
            phases, qubits = np.concatenate([np.ones_like(phases), phases]), [*qubits, control]
        circuit.append(DiagonalGate(phases), qubits)

    prepare = to_standard_gates(prepare)
    circuit = prepare.copy()
    x, z = operator.paulis.x, operator.paulis.z
    for qubit in range(operator.num_qubits):
        for letters in (z, x):
            if letters[:, qubit].any():
                signs = np.column_stack([np.ones(len(x)), 1 - 2 * letters[:, qubit]])
                if letters is x:
                    circuit.h(qubit)
                append_phases(
                    np.pad(signs, (spare, (0, 0)), constant_values=1).ravel(), [qubit, *ancillas]
                )
                if letters is x:
                    circuit.h(qubit)
    phases = np.exp(1j * np.angle(operator.coeffs)) * 1j ** (x & z).sum(axis=1)
    append_phases(np.pad(phases, spare, constant_values=1), list(ancillas))
    return circuit.compose(prepare.inverse())
