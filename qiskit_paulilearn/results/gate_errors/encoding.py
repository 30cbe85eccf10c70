"""A budget to and from JSON values. Every key here is part of the stored format."""

from dataclasses import fields
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli, SuperOp

from qiskit_paulilearn.results.complex_numbers import decode_complex, encode_complex
from qiskit_paulilearn.results.gate_errors.budget import (
    Budget,
    Coupling,
    ErrorTerm,
    GateErrors,
    Quantity,
    QubitErrors,
)


def encode_budget(budget: Budget) -> dict[str, Any]:
    """Return a budget as plain JSON values."""
    return dict(_encode(budget))


def decode_budget(data: dict[str, Any]) -> Budget:
    """Undo `encode_budget`."""
    physical = data["physical_qubits"]
    return Budget(
        tuple(map(_decode_gate, data["gates"])),
        tuple(map(_decode_qubit, data["qubit_errors"])),
        tuple(Coupling(**_decode(coupling)) for coupling in data["couplings"]),
        tuple(data["undetermined"]),
        physical and tuple(physical),
    )


def _encode(value: Any) -> Any:
    match value:
        case GateErrors() | QubitErrors():
            return {field.name: _encode(getattr(value, field.name)) for field in fields(value)}
        case Budget() | Coupling() | ErrorTerm() | Quantity():
            return _encode(value._asdict())
        case dict():
            return {key: _encode(entry) for key, entry in value.items()}
        case list() | tuple():
            return [_encode(entry) for entry in value]
        case Pauli():
            return value.to_label()
        case SuperOp():
            return _encode(value.data)
        case np.ndarray():
            return encode_complex(value)
    return value


def _decode(value: Any) -> Any:
    match value:
        case {"value": _, "standard_error": _}:
            return Quantity(**value)
        case dict():
            return {key: _decode(entry) for key, entry in value.items()}
        case list():
            return tuple(map(_decode, value))
    return value


def _decode_gate(data: dict[str, Any]) -> GateErrors:
    special = {
        "target": decode_complex(data["target"]),
        "terms": [ErrorTerm(**term | {"pauli": Pauli(term["pauli"])}) for term in data["terms"]],
        "channel": SuperOp(decode_complex(data["channel"])),
    }
    return GateErrors(**_decode({key: data[key] for key in data.keys() - special}), **special)


def _decode_qubit(data: dict[str, Any]) -> QubitErrors:
    pulses: dict[str, Any] = {name: data[name] and _decode_gate(data[name]) for name in ("sx", "x")}
    return QubitErrors(**_decode({key: data[key] for key in data.keys() - pulses}), **pulses)
