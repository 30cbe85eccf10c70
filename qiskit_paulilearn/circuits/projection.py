"""Pauli projection: the part of a unitary inside a subspace, applied by post-selection."""

from collections.abc import Iterable

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli, PauliList

from qiskit_paulilearn.algebra.binary import Subspace, to_paulis, to_vectors
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.circuits.paulis import append_pauli
from qiskit_paulilearn.errors import InvalidInputError


def pauli_projection_circuit(
    unitary: QuantumCircuit | Gate, span: PauliList | Iterable[Pauli | str]
) -> QuantumCircuit:
    """Block-encode the projection of a unitary onto a subspace of Paulis, with one query.

    The projection keeps the Pauli terms inside the subspace. It equals the average of W·U·W over
    the Paulis W that commute with the subspace (Section 3 of arXiv:2510.00168).

    Args:
        unitary: An n-qubit circuit or gate, which may be opaque.
        span: Paulis that generate the subspace. They need not be independent.

    Returns:
        A circuit on the n qubits and then 2n - k ancillas, for a subspace of dimension k. It
        applies the projection when the ancillas start in 0 and are then found in 0.

    Examples:
        >>> from qiskit.circuit.library import HGate
        >>> from qiskit.quantum_info import Operator
        >>> block = Operator(pauli_projection_circuit(HGate(), ["Z"])).data[:2, :2]
        >>> Operator(block) == Operator.from_label("Z") / 2**0.5
        True
    """
    n = unitary.num_qubits
    try:
        members = [Pauli(pauli) for pauli in span]
    except (QiskitError, TypeError) as error:
        raise InvalidInputError(
            f"The span is not a list of Paulis ({error}). Pass labels such as ['XZ', 'IZ']."
        ) from error
    if any(pauli.num_qubits != n for pauli in members):
        raise InvalidInputError(f"Every Pauli of the span must act on the unitary's {n} qubits.")
    vectors = np.array([to_vectors(pauli) for pauli in members], dtype=bool).reshape(-1, 2 * n)
    twirl = _twirl(Subspace.spanned_by(vectors).commutant())
    circuit = twirl.copy()
    circuit.compose(unitary, range(n), inplace=True)
    return circuit.compose(twirl.inverse())


def frame_filter(frame: Frame) -> tuple[QuantumCircuit, list[int]]:
    """Return gates to run before a framed unitary and undo after it, and the qubits to find in 0.

    The selectors get the twirl. An idle qubit needs one ancilla and not the twirl's two, since
    half of a Bell pair comes back unchanged from the identity alone.
    """
    n = frame.num_qubits
    twirl = _twirl(Subspace.on_qubits(n, diagonal=frame.selectors))
    idle = [qubit for qubit in range(n) if qubit not in frame.core]
    circuit = QuantumCircuit(twirl.num_qubits + len(idle))
    circuit.compose(twirl, range(twirl.num_qubits), inplace=True)
    for ancilla, qubit in enumerate(idle, twirl.num_qubits):
        circuit.h(ancilla)
        circuit.cx(ancilla, qubit)
    return circuit, [*idle, *range(n, circuit.num_qubits)]


def _twirl(group: Subspace) -> QuantumCircuit:
    """Apply every member of a group in superposition.

    Its members may anticommute, so only the exact inverse, in reverse order, closes the twirl.
    """
    circuit = QuantumCircuit(group.num_qubits + group.dimension)
    for ancilla, pauli in enumerate(to_paulis(group.basis), group.num_qubits):
        circuit.h(ancilla)
        append_pauli(circuit, pauli, control=ancilla)
    return circuit
