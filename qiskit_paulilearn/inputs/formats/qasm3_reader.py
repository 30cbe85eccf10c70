"""Read OpenQASM 3.

Qiskit's importer evaluates no constants, variables or subroutines, and divides a loop's integer as
a float, so the program is run by the interpreter in `qasm3`.
"""

from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError

from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.inputs.formats.qasm3.interpreter import Interpreter
from qiskit_paulilearn.inputs.formats.qasm3.syntax import ParseError, parse
from qiskit_paulilearn.inputs.formats.qasm_source import QasmSource
from qiskit_paulilearn.inputs.formats.repairs import without_unused_arguments

# The reference parser is pure Python, and some hundred times slower than that of OpenQASM 2.
MAX_QASM3_CHARACTERS = 2 * 2**20


def read_qasm3(source: QasmSource) -> QuantumCircuit:
    """Build a program's circuit, with its loops, boxes and subroutines written out."""
    if len(source.text) > MAX_QASM3_CHARACTERS:
        raise InvalidInputError(
            f"{source.path} is longer than the limit for OpenQASM 3, {MAX_QASM3_CHARACTERS:,} "
            "characters without comments. Save the circuit as QPY or OpenQASM 2."
        )
    try:
        interpreter = Interpreter(parse(without_unused_arguments(source.text)))
    except ParseError as error:
        raise InvalidInputError(f"{source.at_line(error.line)}: {error}") from None
    try:
        circuit = interpreter.run()
    except InvalidInputError as error:
        raise InvalidInputError(f"{_place(source, interpreter.lines)}: {error}") from None
    except (OverflowError, QiskitError) as error:
        raise InvalidInputError(
            f"{_place(source, interpreter.lines)}: A value here is out of range "
            f"({getattr(error, 'message', error)}). Check how it was computed."
        ) from error
    for remarks in interpreter.remarks.values():
        first, *others = remarks
        more = f" Lines like it: {len(others):,} more." if others else ""
        warn(f"{source.at_line(first)}: {remarks[first]}{more}", InputWarning)
    return circuit


def _place(source: QasmSource, lines: list[int]) -> str:
    if not lines:
        return str(source.path)
    inner, outer = source.at_line(lines[-1]), source.at_line(lines[0])
    if inner == outer:
        return inner
    return f"{inner}, reached from {outer.removeprefix(inner.rpartition('line')[0])}"
