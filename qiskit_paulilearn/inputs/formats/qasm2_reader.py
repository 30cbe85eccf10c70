"""Read OpenQASM 2 with Qiskit's loader."""

import re
from dataclasses import replace
from functools import partial

from qiskit import qasm2
from qiskit.circuit import Barrier, Delay, Instruction, QuantumCircuit
from qiskit.circuit.library import GlobalPhaseGate
from qiskit.exceptions import QiskitError

from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.inputs.formats import repairs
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
_DELAY = re.compile(r"\bopaque\s+(delay_\d+)\b")
_OPAQUE = re.compile(
    r"\bopaque\s++(?P<name>\w++)\s*+(?:\((?P<params>[^();]*+)\))?(?P<qubits>[^;]*+);"
)


def read_qasm2(source: QasmSource) -> QuantumCircuit:
    """Build a program's circuit. The names that it declares win over the known gates."""
    known = _known_gates(source)
    text = repairs.without_unused_arguments(source.text)
    text = _OPAQUE.sub(partial(_resolve_opaque, known), text)
    if "gphase" in known:
        text = repairs.without_phase_qubits(text)
    if "id" in known:
        text = repairs.with_single_identities(text)
    if source.built_in_includes.intersection(QUANTINUUM_INCLUDES):
        text = _with_prefixes(text)
    supplied = [
        replace(gate, name=_with_prefixes(name), builtin=True) for name, gate in known.items()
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


def _known_gates(source: QasmSource) -> dict[str, qasm2.CustomInstruction]:
    declared = scan(source)
    known = {**COMMON_GATES, "gphase": qasm2.CustomInstruction("gphase", 1, 0, _global_phase)}
    if source.built_in_includes.intersection(QUANTINUUM_INCLUDES):
        known |= QUANTINUUM_GATES
    for name in ("delay", *_DELAY.findall(source.text)):
        known[name] = qasm2.CustomInstruction(name, 1, 1, partial(_delay, source))
    return {name: gate for name, gate in known.items() if name not in declared}


def _resolve_opaque(known: dict[str, qasm2.CustomInstruction], statement: re.Match[str]) -> str:
    """Drop the declaration of a known gate or, if its shape is another, the known gate.

    Given both, Qiskit's loader silently takes each gate defined later for the one before it.
    """
    shape = [len(re.findall(r"\w+", statement[part] or "")) for part in ("params", "qubits")]
    gate = known.get(statement["name"])
    if gate is not None and shape == [gate.num_params, gate.num_qubits]:
        return "\n" * statement[0].count("\n")
    known.pop(statement["name"], None)
    return statement[0]


def _with_prefixes(text: str) -> str:
    return _CAPITALISED.sub(rf"{_PREFIX}\g<0>", text)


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
    advice = "Correct that statement or, if a tool wrote it, decompose the circuit first."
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
