"""Read OpenQASM 2 with Qiskit's loader."""

import re

from qiskit import qasm2
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import CCZGate, ECRGate, IGate, RYYGate, RZXGate, iSwapGate
from qiskit.exceptions import QiskitError

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.qasm_source import QasmSource

# What a file may use without defining it: the gates of qelib1.inc, old and new, and a few more.
KNOWN_GATES = {
    gate.name: gate
    for gate in (
        *qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
        # Qiskit would write out one identity gate for each tick of this wait.
        qasm2.CustomInstruction("u0", 1, 1, lambda _ticks: IGate()),
        qasm2.CustomInstruction("ryy", 1, 2, RYYGate),
        qasm2.CustomInstruction("rzx", 1, 2, RZXGate),
        qasm2.CustomInstruction("ecr", 0, 2, ECRGate),
        qasm2.CustomInstruction("iswap", 0, 2, iSwapGate),
        qasm2.CustomInstruction("ccz", 0, 3, CCZGate),
    )
}

_LOCATED_MESSAGE = re.compile(r"<input>:(?P<line>\d+),\d+: (?P<cause>.*)", re.DOTALL)


def read_qasm2(source: QasmSource, declared: frozenset[str]) -> QuantumCircuit:
    """Build a program's circuit. The names that it has `declared` win over `KNOWN_GATES`."""
    supplied = [
        qasm2.CustomInstruction(name, gate.num_params, gate.num_qubits, gate.constructor, True)
        for name, gate in KNOWN_GATES.items()
        if name not in declared
    ]
    try:
        return qasm2.loads(
            source.text,
            include_path=(),
            custom_instructions=supplied,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (QiskitError, ArithmeticError, ValueError) as error:
        where, cause = str(source.path), getattr(error, "message", str(error))
        if located := _LOCATED_MESSAGE.match(cause):
            where, cause = source.at_line(int(located["line"])), located["cause"]
        raise InvalidInputError(
            f"{where}: not valid OpenQASM 2: {cause.rstrip('.')}. Correct it, or export the "
            "circuit again."
        ) from error
