"""A quick pass over OpenQASM 2 text, to refuse what its loader would choke on."""

import re
from dataclasses import dataclass, field
from itertools import accumulate

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.qasm_source import QasmSource
from qiskit_paulilearn.inputs.limits import (
    MAX_BRACKET_DEPTH,
    MAX_GATES,
    MAX_QUBITS,
    check_classical_bits,
    check_gate_count,
    check_width,
)

# Qiskit's OpenQASM 2 loader takes memory that grows with the square of this number.
MAX_GATE_DEFINITIONS = 10_000

_STATEMENT = re.compile(r"\s*+(?P<text>[^;{}]*+)(?P<end>[;{}]|\Z)")
_NAME = re.compile(r"[^\W\d]\w*+")
# A name with no index after it: a gate, or a whole register.
_BARE_NAME = re.compile(r"\b[^\W\d]\w*+(?!\s*+\[\s*+\d++\s*+\])")
_REGISTER = re.compile(r"(?P<kind>qreg|creg)\s+(?P<name>\w+)\s*\[\s*(?P<size>\d+)\s*\]")
_ONLY_IN_VERSION_3 = re.compile(
    r"#?pragma\s|(?:qubit|bit|u?int|float|angle)\s*\[|const\s+\w+[^=]*=|def\s+\w+\s*\(|while\s*\("
    r"|for\s+[^,]*\sin\b|(?:inv|pow|ctrl|negctrl)\b[^@]*@|[^=]*=\s*measure\b"
)
_BRACKET = re.compile(r"[()\[\]]")
_MAX_DIGITS = 18


def scan(source: QasmSource) -> frozenset[str]:
    """Enforce the limits on a program, and return the names of its gates and registers.

    Syntax errors are left to the parser.

    Raises:
        InvalidInputError: The program is past a limit, is cut off or holds classical control.
    """
    tally = _Tally()
    for statement in _STATEMENT.finditer(source.text):
        try:
            tally.add(statement["text"], statement["end"])
        except InvalidInputError as error:
            raise InvalidInputError(
                f"{source.at_offset(statement.start('text'))}: {error}"
            ) from None
    return frozenset({*tally.gate_sizes, *tally.register_sizes})


@dataclass
class _Tally:
    """The running size of a program."""

    gate_sizes: dict[str, int] = field(default_factory=dict)
    register_sizes: dict[str, int] = field(default_factory=dict)
    num_qubits: int = 0
    num_bits: int = 0
    num_gates: int = 0
    # The gate whose definition is open, then its arguments.
    defining: list[str] = field(default_factory=list)

    def add(self, text: str, end: str) -> None:
        keyword = first[0] if (first := _NAME.match(text)) else ""
        if _ONLY_IN_VERSION_3.match(text):
            raise InvalidInputError(
                "This statement is not OpenQASM 2. Remove it, or start the file with "
                "'OPENQASM 3.0;'."
            )
        if not end and (text or self.defining):
            raise InvalidInputError(
                "The file ends in the middle of a statement. Check whether it is cut off, or lacks "
                "a final ';' or '}'."
            )
        if len(text) > MAX_BRACKET_DEPTH:
            _check_bracket_depth(text)
        names = _BARE_NAME.findall(text)
        if keyword == "if":
            raise InvalidInputError(
                f"Classical control is not unitary: '{' '.join(text[:80].split())}'. "
                "Remove it, or use a controlled gate in its place."
            )
        if keyword == "gate" and end == "{" and len(names) > 1:
            self._open_definition(names[1:])
        elif keyword in ("qreg", "creg"):
            self._add_register(text)
        elif self.defining:
            self._add_to_definition(names, end)
        else:
            self._add_call(names)

    def _open_definition(self, names: list[str]) -> None:
        self.defining = names
        self.gate_sizes[names[0]] = 1
        if len(self.gate_sizes) > MAX_GATE_DEFINITIONS:
            raise InvalidInputError(
                f"The file defines more gates than the limit of {MAX_GATE_DEFINITIONS:,}. "
                "Decompose the circuit before exporting it, or save it as QPY."
            )

    def _add_to_definition(self, names: list[str], end: str) -> None:
        gate = self.defining[0]
        if names:
            size = max(
                1 if name in self.defining else self.gate_sizes.get(name, 1) for name in names
            )
            # A definition past the limit does no harm until it is used.
            self.gate_sizes[gate] = min(self.gate_sizes[gate] + size, MAX_GATES + 1)
        if end == "}":
            self.defining = []

    def _add_register(self, text: str) -> None:
        register = _REGISTER.match(text)
        if register is None:
            return
        size = self.register_sizes[register["name"]] = _integer(register["size"])
        if register["kind"].startswith("q"):
            self.num_qubits += size
            if self.num_qubits > MAX_QUBITS:
                check_width(self.num_qubits)
        else:
            self.num_bits += size
            check_classical_bits(self.num_bits)

    def _add_call(self, names: list[str]) -> None:
        size = width = 1
        for name in names:
            size = self.gate_sizes.get(name, size)
            width = self.register_sizes.get(name, width)
        self.num_gates += size * width
        check_gate_count(self.num_gates)


def _check_bracket_depth(statement: str) -> None:
    steps = (1 if bracket[0] in "([" else -1 for bracket in _BRACKET.finditer(statement))
    if any(depth > MAX_BRACKET_DEPTH for depth in accumulate(steps)):
        raise InvalidInputError(
            f"This statement nests brackets deeper than the limit of {MAX_BRACKET_DEPTH}. "
            "Write its angles and indices as numbers."
        )


def _integer(digits: str) -> int:
    digits = digits.lstrip("0") or "0"
    if len(digits) > _MAX_DIGITS:
        raise InvalidInputError(
            f"A size of {len(digits)} digits is above every limit. Check it for a slip."
        )
    return int(digits)
