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


def checked_couplers(coupling_map: Any, num_qubits: int) -> list[tuple[int, int]]:
    """Return the distinct pairs of a ``CouplingMap`` or a list, sorted, or say what is wrong."""
    pairs = []
    if is_listed := isinstance(coupling_map, Iterable):
        pairs = [distinct_qubits("a pair of coupling_map", p, num_qubits) for p in coupling_map]
    if not is_listed or any(len(pair) != 2 for pair in pairs):
        raise InvalidInputError(
            f"coupling_map is {coupling_map!r}. Pass a CouplingMap or pairs of the unitary's own "
            "qubits, as in [(0, 1), (1, 2)]."
        )
    return sorted({(a, b) for a, b in pairs})
