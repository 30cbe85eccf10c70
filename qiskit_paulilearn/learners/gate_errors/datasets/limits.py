"""How large a data set may be. Each limit is checked before the time or memory is spent."""

from qiskit_paulilearn.errors import InvalidInputError

MAX_CIRCUITS = 1_000_000
MAX_SHOTS = 10**12
MAX_GATE_QUBITS = 5
MAX_REPETITIONS = 10**8
"""How often one written gate may run: the product of the powers around it."""
MAX_NESTING = 20
MAX_LINE_LENGTH = 1_000_000
MAX_UNROLLED = 10_000_000
"""The operations that `Dataset.circuits` builds in all."""


def check_circuit_count(count: int, subject: str) -> None:
    """Refuse more than `MAX_CIRCUITS` circuits."""
    if count > MAX_CIRCUITS:
        raise InvalidInputError(
            f"{subject} has {count:,} circuits, above the limit of {MAX_CIRCUITS:,}. Split it."
        )


def check_gate_width(name: str, num_qubits: int) -> None:
    """Refuse a gate on more than `MAX_GATE_QUBITS` qubits."""
    if num_qubits > MAX_GATE_QUBITS:
        raise InvalidInputError(
            f"The gate '{name}' acts on {num_qubits} qubits, above the limit of "
            f"{MAX_GATE_QUBITS}. Write it as the smaller gates that ran."
        )


def check_repetitions(repetitions: int, nesting: int) -> None:
    """Refuse powers that are too high, or nested too deeply."""
    if repetitions > MAX_REPETITIONS:
        raise InvalidInputError(
            f"A gate is repeated more than the limit of {MAX_REPETITIONS:,} times. "
            "Check the powers."
        )
    if nesting > MAX_NESTING:
        raise InvalidInputError(
            f"Repetitions nest deeper than the limit of {MAX_NESTING}. Remove needless brackets."
        )
