"""The simulator's own form of a circuit: a sequence of ops, each a tuple (gate, qubits).

Gates are immutable and compare by identity, so work on them can be cached. Global phases are not
kept: nothing here is ever controlled.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import TypeAlias, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

ROUNDING = 1e-14
"""Matrix entries and angles that differ by less than this are taken as equal."""

SMALL_WIDTH = 6
"""A subcircuit on this many qubits or fewer is cheap to turn into a matrix."""


@dataclass(frozen=True, eq=False)
class Primitive:
    """A gate given by its matrix.

    Attributes:
        entries: The matrix, with the gate's first qubit as the lowest bit, or only its diagonal.
        name: Qiskit's name, for a standard gate.
    """

    entries: np.ndarray
    name: str | None = None

    @cached_property
    def width(self) -> int:
        """The number of qubits."""
        return len(self.entries).bit_length() - 1


@dataclass(frozen=True, eq=False)
class Subcircuit:
    """Ops on qubits 0..width-1, repeated. Each method decides whether to look inside."""

    ops: tuple["Op", ...]
    width: int
    repetitions: int

    @cached_property
    def num_primitives(self) -> int:
        """The number of gates, with every repetition written out."""
        return self.repetitions * count_primitives(self.ops)

    @cached_property
    def widest_primitive(self) -> int:
        """The width of the widest matrix inside."""
        return widest_primitive(self.ops)


AnyGate: TypeAlias = Primitive | Subcircuit
Op: TypeAlias = tuple[AnyGate, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Part:
    """Ops on qubits 0..width-1, which start in 0, and the qubits read at the end, ascending."""

    ops: tuple[Op, ...]
    width: int
    measured: tuple[int, ...]


def count_primitives(ops: Iterable[Op]) -> int:
    """Count the gates, with every subcircuit and repetition written out."""
    return sum(gate.num_primitives if isinstance(gate, Subcircuit) else 1 for gate, _ in ops)


def widest_primitive(ops: Iterable[Op]) -> int:
    """Find the width of the widest matrix, inside subcircuits too."""
    return max(
        (gate.widest_primitive if isinstance(gate, Subcircuit) else gate.width for gate, _ in ops),
        default=0,
    )


def qubits_of(ops: Iterable[Op]) -> list[int]:
    """List the qubits that the ops touch, in ascending order."""
    return sorted({qubit for _, qubits in ops for qubit in qubits})


def place(ops: Iterable[Op], wires: Sequence[int]) -> tuple[Op, ...]:
    """Move each qubit q to ``wires[q]``."""
    return _relabel(ops, dict(enumerate(wires)))


def localise(ops: Iterable[Op], qubits: Sequence[int]) -> tuple[Op, ...]:
    """Move each ``qubits[q]`` to q: the inverse of `place`."""
    return _relabel(ops, {qubit: index for index, qubit in enumerate(qubits)})


def _relabel(ops: Iterable[Op], moves: dict[int, int]) -> tuple[Op, ...]:
    if all(old == new for old, new in moves.items()):
        return tuple(ops)
    return tuple([(gate, tuple(map(moves.__getitem__, qubits))) for gate, qubits in ops])


def pack(ops: Sequence[Op], repetitions: int = 1) -> Op:
    """Make one op of several, on just the qubits that they touch."""
    if len(ops) == 1 and repetitions == 1:
        return ops[0]
    qubits = qubits_of(ops)
    return Subcircuit(localise(ops, qubits), len(qubits), repetitions), tuple(qubits)


def better_as_matrix(subcircuit: Subcircuit) -> bool:
    """Tell whether a subcircuit is so long for its width that it should not be written out."""
    return subcircuit.width <= SMALL_WIDTH and subcircuit.num_primitives > 10 * 4**subcircuit.width


def unpack(ops: Iterable[Op], keep: Callable[[Subcircuit], bool] | None = None) -> Iterator[Op]:
    """Write out subcircuits and their repetitions, except for the subcircuits to keep."""
    for op in ops:
        gate, qubits = op
        if isinstance(gate, Primitive) or (keep is not None and keep(gate)):
            yield op
        else:
            body = place(gate.ops, qubits)
            for _ in range(gate.repetitions):
                yield from unpack(body, keep)


_Gate = TypeVar("_Gate", bound=AnyGate)
_Value = TypeVar("_Value")


def cached_per_gate(function: Callable[[_Gate], _Value]) -> Callable[[_Gate], _Value]:
    """Remember a function's value for as long as the gate lives."""
    values: WeakKeyDictionary[_Gate, _Value] = WeakKeyDictionary()

    @wraps(function)
    def lookup(gate: _Gate) -> _Value:
        try:
            return values[gate]
        except KeyError:
            value = values[gate] = function(gate)
            return value

    return lookup
