"""How large an input may be. Each limit is checked before the memory is spent."""

from qiskit_paulilearn.errors import InvalidInputError

MAX_QUBITS = 10_000
MAX_MATRIX_QUBITS = 12
MAX_GATES = 2_000_000
MAX_NESTING = 200
MAX_CLASSICAL_BITS = 100_000
# The OpenQASM 3 parser takes minutes over brackets that nest much deeper.
MAX_BRACKET_DEPTH = 50


def check_width(num_qubits: int, subject: str = "The circuit") -> None:
    """Refuse a unitary on no qubits, or on more than `MAX_QUBITS`."""
    if num_qubits == 0:
        raise InvalidInputError(f"{subject} has no qubits. Give a unitary on at least one.")
    if num_qubits > MAX_QUBITS:
        raise InvalidInputError(
            f"{subject} has {num_qubits:,} qubits, above the limit of {MAX_QUBITS:,}. "
            "Leave out the qubits that it does not use."
        )


def check_matrix_width(num_qubits: int, subject: str) -> None:
    """Refuse to build a dense matrix on more than `MAX_MATRIX_QUBITS` qubits."""
    if num_qubits > MAX_MATRIX_QUBITS:
        raise InvalidInputError(
            f"{subject} needs a dense matrix on {num_qubits} qubits, above the limit of "
            f"{MAX_MATRIX_QUBITS}. Give it as a circuit of smaller gates."
        )


def check_gate_count(num_gates: int, subject: str = "The circuit") -> None:
    """Refuse a circuit that expands to more than `MAX_GATES` gates."""
    if num_gates > MAX_GATES:
        raise InvalidInputError(
            f"{subject} expands to more than the limit of {MAX_GATES:,} gates. Look for nested "
            "definitions, loops or powers that multiply, or learn it one part at a time."
        )


def check_classical_bits(num_bits: int, subject: str = "The circuit") -> None:
    """Refuse a file that declares more than `MAX_CLASSICAL_BITS` classical bits."""
    if num_bits > MAX_CLASSICAL_BITS:
        raise InvalidInputError(
            f"{subject} has {num_bits:,} classical bits, above the limit of "
            f"{MAX_CLASSICAL_BITS:,}. Remove them: a unitary needs none."
        )


def check_nesting(depth: int) -> None:
    """Refuse gate definitions that nest more than `MAX_NESTING` deep."""
    if depth > MAX_NESTING:
        raise InvalidInputError(
            f"The circuit nests gate definitions deeper than the limit of {MAX_NESTING}. "
            "Look for a gate that holds itself, or decompose the circuit first."
        )
