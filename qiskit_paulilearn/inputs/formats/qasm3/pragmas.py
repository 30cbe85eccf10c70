"""Pragmas. Amazon Braket's are known, and one of them is a gate."""

import re
from typing import Any, NamedTuple

from openqasm3 import ast
from qiskit.circuit.library import UnitaryGate

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.qasm3.syntax import ParseError, parse
from qiskit_paulilearn.inputs.matrices import unitary_gate

_BRAKET = re.compile(r"\s*braket\s+(?P<kind>\w+)\s*(?P<rest>.*)")
_UNITARY = re.compile(r"\(\s*\[\s*\[(?P<rows>[^()]*)\]\s*\]\s*\)(?P<targets>[^;]+);?\s*")
_BETWEEN_ROWS = re.compile(r"\]\s*,\s*\[")


class MatrixPragma(NamedTuple):
    """A gate given by its matrix. The first operand is the highest bit of the matrix's index."""

    gate: UnitaryGate
    operands: list[Any]


def read_pragma(command: str) -> MatrixPragma | str | None:
    """Return the gate that a pragma applies, or a remark, or None if it leaves the unitary alone.

    Raises:
        InvalidInputError: It is noise, or a pragma of Braket's that cannot be read.
    """
    braket = _BRAKET.match(command)
    if braket is None:
        return f"the pragma '{command.strip()[:60]}' is not known here, and was set aside."
    kind, rest = braket["kind"], braket["rest"]
    if kind in ("verbatim", "result"):
        return None
    if kind == "unitary":
        return _matrix_pragma(rest)
    if kind == "noise":
        raise InvalidInputError(
            f"Braket's noise pragma, {rest.partition('(')[0][:60]}, is not unitary. Remove it, or "
            "export the circuit before noise is applied to it."
        )
    raise InvalidInputError(
        f"Braket's pragma '{kind}' is not known here. Remove it, if it leaves the unitary alone."
    )


def _matrix_pragma(text: str) -> MatrixPragma:
    unreadable = InvalidInputError(
        "This unitary pragma cannot be read. Write it on one line, as in "
        "'#pragma braket unitary([[0, -1im], [1im, 0]]) q[0]'."
    )
    if (parts := _UNITARY.fullmatch(text)) is None:
        raise unreadable
    try:
        rows = [
            [complex("".join(entry.split()).replace("im", "j")) for entry in row.split(",")]
            for row in _BETWEEN_ROWS.split(parts["rows"])
        ]
        (targets,) = parse(f"barrier {parts['targets']};").statements
    except (ValueError, ParseError):
        raise unreadable from None
    assert isinstance(targets, ast.QuantumBarrier)
    return MatrixPragma(unitary_gate(rows, "The matrix of this pragma"), targets.qubits)
