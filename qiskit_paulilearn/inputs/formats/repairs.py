"""Rewrite what toolkits export though it is not valid OpenQASM. Every line keeps its number."""

import re

_DEFINITION = re.compile(
    r"\bgate\s++(?P<name>\w++)\s*+\((?P<params>[^(){}]*+)\)[\w\s,]*+\{(?P<body>[^{}]*+)\}"
)
_CALL = re.compile(r"\b(?P<name>\w++)\((?P<arguments>[^(){};\n]*+)\)")
_WORD = re.compile(r"\w+")
# A complex amplitude, a Pauli label, or one character of a state's label.
_NOT_A_NUMBER = re.compile(r"(?<![^,])\s*+(?:[-+\d.e]++j|[IXYZ]++|[-+rl])(?![^,])")
_GLOBAL_PHASE = re.compile(r"(?P<call>\bgphase\s*+\([^;]{0,200}\))(?P<qubits>[\w\s\[\],]*+);")
_WIDE_IDENTITY = re.compile(r"\bid(?P<qubits>\s[\w\s\[\]]++,[\w\s\[\],]++);")


def without_unused_arguments(text: str) -> str:
    """Put zeros for the labels and complex numbers that Qiskit passes to some of its gates.

    It writes those gates' bodies with the values in place, so the arguments are never read.
    """
    ignoring = {
        gate["name"]
        for gate in _DEFINITION.finditer(text)
        if gate["params"].startswith(("param0", "_gate_p_0"))
        and set(_WORD.findall(gate["params"])).isdisjoint(_WORD.findall(gate["body"]))
    }

    def mend(call: re.Match[str]) -> str:
        if call["name"] not in ignoring:
            return call[0]
        return f"{call['name']}({_NOT_A_NUMBER.sub('0', call['arguments'])})"

    return _CALL.sub(mend, text) if ignoring else text


def without_phase_qubits(text: str) -> str:
    """Drop the qubits, any number of them, that PennyLane lists after a global phase."""
    return _GLOBAL_PHASE.sub(lambda m: m["call"] + "\n" * m["qubits"].count("\n") + ";", text)


def with_single_identities(text: str) -> str:
    """Split PennyLane's identity on several qubits into one for each."""
    return _WIDE_IDENTITY.sub(lambda m: f"id{m['qubits'].replace(',', '; id ')};", text)
