"""The names that samplers and compilers act on without reading a gate's definition."""

from functools import cache
from importlib.metadata import entry_points

from qiskit.circuit.controlflow import CONTROL_FLOW_OP_NAMES
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit_aer.backends.name_mapping import NAME_MAPPING

_PLACEHOLDERS = ("query", "query_dg", "composite")


def is_reserved_name(name: str) -> bool:
    """Whether Qiskit, Aer or this package gives a name a meaning of its own."""
    return name in _reserved_names()


def unreserved_name(name: str) -> str:
    """Return a name as it is or, if it is reserved, with a suffix."""
    return f"{name}_custom" if is_reserved_name(name) else name


@cache
def _reserved_names() -> frozenset[str]:
    return frozenset(
        {
            *get_standard_gate_name_mapping(),
            *CONTROL_FLOW_OP_NAMES,
            # Synthesis plugins are registered as "<gate name>.<method>".
            *(name.partition(".")[0] for name in entry_points(group="qiskit.synthesis").names),
            *NAME_MAPPING,
            *_PLACEHOLDERS,
            "barrier",
            "unitary",
        }
    )
