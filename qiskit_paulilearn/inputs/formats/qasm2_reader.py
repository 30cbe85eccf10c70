"""Read OpenQASM 2 with Qiskit's loader."""

import re
from dataclasses import replace
from functools import partial

from qiskit import qasm2
from qiskit.circuit import Barrier, Delay, Instruction, QuantumCircuit
from qiskit.circuit.library import GlobalPhaseGate
from qiskit.exceptions import QiskitError

from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.inputs.formats.known_gates import (
    COMMON_GATES,
    QUANTINUUM_GATES,
    UNDEFINED_GATE_ADVICE,
)
from qiskit_paulilearn.inputs.formats.qasm2_scan import scan
from qiskit_paulilearn.inputs.formats.qasm_source import QUANTINUUM_INCLUDES, QasmSource

_LOCATED_MESSAGE = re.compile(r"<input>:(?P<line>\d+),\d+: (?P<cause>.*)", re.DOTALL)
_UNDEFINED = re.compile(r"'(?P<name>\w+)' is not defined")
# Qiskit's loader takes no name with a capital at its start, so these are given a prefix.
_CAPITALISED = re.compile(
    rf"\b(?:{'|'.join(name for name in QUANTINUUM_GATES if name[0].isupper())})\b"
)
_PREFIX = "hqslib1_"
# Qiskit declares each further length of delay as a gate of its own.
_DELAY = re.compile(r"\bopaque\s+(delay(?:_\d+)?)\s*\(\s*\w+\s*\)\s*\w+\s*;")
# PennyLane follows a global phase with any number of qubits, or none.
_GLOBAL_PHASE = re.compile(r"(?P<call>\bgphase\s*+\([^;]*\))(?P<qubits>[\w\s\[\],]*+);")
_GLOBAL_PHASE_DECLARED = re.compile(r"\b(?:gate|opaque)\s+gphase\b")


def read_qasm2(source: QasmSource) -> QuantumCircuit:
    """Build a program's circuit. The names that it declares win over the known gates."""
    declared = scan(source)
    text, known = source.text, dict(COMMON_GATES)
    if source.built_in_includes.intersection(QUANTINUUM_INCLUDES):
        known |= QUANTINUUM_GATES
        text = _CAPITALISED.sub(rf"{_PREFIX}\g<0>", text)
    for name in _DELAY.findall(text):
        known[name] = qasm2.CustomInstruction(name, 1, 1, partial(_delay, source))
    if not _GLOBAL_PHASE_DECLARED.search(text):
        known["gphase"] = qasm2.CustomInstruction("gphase", 1, 0, _global_phase)
        text = _GLOBAL_PHASE.sub(_without_qubits, text)
    supplied = [
        replace(gate, name=_CAPITALISED.sub(rf"{_PREFIX}\g<0>", name), builtin=True)
        for name, gate in known.items()
        if name not in declared
    ]
    try:
        return qasm2.loads(
            text,
            include_path=(),
            custom_instructions=supplied,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (QiskitError, ArithmeticError, ValueError) as error:
        raise InvalidInputError(_describe(error, source)) from error


def _without_qubits(statement: re.Match[str]) -> str:
    return statement["call"] + "\n" * statement["qubits"].count("\n") + ";"


def _global_phase(angle: float) -> Instruction:
    # The sign is PennyLane's, and the opposite of that in OpenQASM 3.
    return GlobalPhaseGate(-angle)


def _delay(source: QasmSource, length: float) -> Instruction:
    if length % 1 == 0:
        return Delay(int(length), "dt")
    warn(
        f"{source.path}: a delay of {length:g} was set aside, since OpenQASM 2 has lost its unit. "
        "To keep it, save the circuit as OpenQASM 3 or QPY.",
        InputWarning,
    )
    return Barrier(1)


def _describe(error: Exception, source: QasmSource) -> str:
    where, cause = str(source.path), getattr(error, "message", str(error))
    advice = "Correct that statement or, if a tool wrote it, save the circuit as OpenQASM 3 or QPY."
    if located := _LOCATED_MESSAGE.match(cause):
        line = int(located["line"])
        where, cause = source.at_line(line), located["cause"]
        statement = "".join(source.text.split("\n", line)[line - 1 : line])
        undefined = _UNDEFINED.match(cause)
        if "capital" in cause and _CAPITALISED.search(statement):
            advice = 'For Quantinuum\'s gates, add the line: include "hqslib1.inc";'
        elif undefined and re.search(rf"(?:^|[;{{])\s*{undefined['name']}\b", statement):
            advice = UNDEFINED_GATE_ADVICE
        elif "only gate applications" in cause:
            advice = "A gate must be unitary: remove any reset or measurement, as in 'initialize'."
    return f"{where}: not valid OpenQASM 2: {cause.replace(_PREFIX, '').rstrip('.')}. {advice}"
