"""The simulator's own form of a circuit: a sequence of (gate, qubits) tuples.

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
"""A block on this many qubits or fewer is cheap to turn into a matrix."""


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
class Block:
    """Steps on qubits 0..width-1, repeated. Each method decides whether to look inside."""

    steps: tuple["Step", ...]
    width: int
    repetitions: int

    @cached_property
    def num_primitives(self) -> int:
        """The number of gates, with every repetition written out."""
        return self.repetitions * count_primitives(self.steps)

    @cached_property
    def widest_primitive(self) -> int:
        """The width of the widest matrix inside."""
        return widest_primitive(self.steps)


AnyGate: TypeAlias = Primitive | Block
Step: TypeAlias = tuple[AnyGate, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Part:
    """Steps on qubits 0..width-1, which start in 0, and the qubits read at the end, ascending."""

    steps: tuple[Step, ...]
    width: int
    measured: tuple[int, ...]


def count_primitives(steps: Iterable[Step]) -> int:
    """Count the gates, with every block and repetition written out."""
    return sum(gate.num_primitives if isinstance(gate, Block) else 1 for gate, _ in steps)


def widest_primitive(steps: Iterable[Step]) -> int:
    """Find the width of the widest matrix, inside blocks too."""
    return max(
        (gate.widest_primitive if isinstance(gate, Block) else gate.width for gate, _ in steps),
        default=0,
    )


def qubits_of(steps: Iterable[Step]) -> list[int]:
    """List the qubits that the steps touch, in ascending order."""
    return sorted({qubit for _, qubits in steps for qubit in qubits})


def place(steps: Iterable[Step], wires: Sequence[int]) -> tuple[Step, ...]:
    """Move each qubit q to ``wires[q]``."""
    return _relabel(steps, dict(enumerate(wires)))


def localise(steps: Iterable[Step], qubits: Sequence[int]) -> tuple[Step, ...]:
    """Move each ``qubits[q]`` to q: the inverse of `place`."""
    return _relabel(steps, {qubit: index for index, qubit in enumerate(qubits)})


def _relabel(steps: Iterable[Step], moves: dict[int, int]) -> tuple[Step, ...]:
    if all(old == new for old, new in moves.items()):
        return tuple(steps)
    return tuple([(gate, tuple(map(moves.__getitem__, qubits))) for gate, qubits in steps])


def pack(steps: Sequence[Step], repetitions: int = 1) -> Step:
    """Make one step of several, on just the qubits that they touch."""
    if len(steps) == 1 and repetitions == 1:
        return steps[0]
    qubits = qubits_of(steps)
    return Block(localise(steps, qubits), len(qubits), repetitions), tuple(qubits)


def better_as_matrix(block: Block) -> bool:
    """Tell whether a block is so long for its width that it should not be written out."""
    return block.width <= SMALL_WIDTH and block.num_primitives > 10 * 4**block.width


def unpack(steps: Iterable[Step], keep: Callable[[Block], bool] | None = None) -> Iterator[Step]:
    """Write out blocks and their repetitions, except for the blocks to keep."""
    for step in steps:
        gate, qubits = step
        if isinstance(gate, Primitive) or (keep is not None and keep(gate)):
            yield step
        else:
            body = place(gate.steps, qubits)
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
