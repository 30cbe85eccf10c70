"""Checks on the arguments of public functions."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from qiskit_paulilearn.errors import InvalidInputError


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return an integer argument as an ``int``, or say what is wrong with it."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InvalidInputError(f"{name} is {value!r}. Pass a whole number {allowed}.")


def distinct_qubits(name: str, qubits: Any, num_qubits: int) -> tuple[int, ...]:
    """Return a list of qubit indices in increasing order, or say what is wrong with it."""
    if not isinstance(qubits, Iterable):
        raise InvalidInputError(f"{name} is {qubits!r}. Pass a list of qubit indices.")
    indices = [whole_number(f"A qubit in {name}", qubit, 0, num_qubits - 1) for qubit in qubits]
    if len(set(indices)) < len(indices):
        raise InvalidInputError(f"{name} is {indices}. Name each qubit once.")
    return tuple(sorted(indices))
