"""Compiled parts of a circuit, and the joining of them."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.compilation.twirling import Twirler
from qiskit_paulilearn.errors import InvalidInputError

_Value = TypeVar("_Value")

Placement = tuple[int, ...]
"""The output qubit of each of an experiment's qubits."""

_MAX_UNROLLED_GATES = 30_000_000


class Role(NamedTuple):
    """What a piece must do, and may do, because of where it stands.

    Attributes:
        twirled: It is to be twirled, so its two-qubit gates must be Cliffords.
        fresh: Every qubit is in 0 before it, so each may start anywhere.
        num_in_place: If only measurements follow, how many of the first qubits must end in place.
    """

    twirled: bool = False
    fresh: bool = False
    num_in_place: int | None = None


@dataclass(eq=False)
class Piece:
    """Gates that are compiled once, and never optimised again.

    Attributes:
        circuit: The gates.
        ends_on: Where it leaves each qubit, if not in its place.
        gates_on: If it is to be twirled, the names of the gates that each qubit has.
        seconds: The longest that it takes, however it is twirled. 0 if that is not known.
    """

    circuit: QuantumCircuit
    ends_on: Placement | None = None
    gates_on: Callable[[int], frozenset[str]] | None = None
    seconds: float = 0.0

    @cached_property
    def _twirler(self) -> Twirler | None:
        return self.gates_on and Twirler(self.circuit, self.gates_on)

    def draw(self, rng: np.random.Generator | None) -> QuantumCircuit:
        """Return the gates, freshly twirled if they are to be and there is a generator."""
        return self._twirler.draw(rng) if rng and self._twirler else self.circuit


class PerCircuit(Generic[_Value]):
    """Remembers a value for each circuit, by identity, for as long as the circuit lives."""

    def __init__(self) -> None:
        self._entries: dict[int, tuple[weakref.ref[QuantumCircuit], _Value]] = {}

    def get(self, circuit: QuantumCircuit, make: Callable[[], _Value]) -> _Value:
        """Return the circuit's value, which is made the first time."""
        key, entries = id(circuit), self._entries
        if key not in entries:
            # The entry goes when the circuit does, before its id can be used again.
            entries[key] = weakref.ref(circuit, lambda _: entries.pop(key, None)), make()
        return entries[key][1]


def join(circuits: Sequence[QuantumCircuit], num_qubits: int) -> QuantumCircuit:
    """Put circuits one after another."""
    joined = QuantumCircuit(num_qubits)
    for circuit in circuits:
        joined.compose(circuit, inplace=True, copy=False)
    return joined


def fuse(pieces: list[Piece], num_qubits: int) -> list[Piece]:
    """Make one piece of several, unless any is to be twirled."""
    if any(piece.gates_on for piece in pieces):
        return pieces
    joined = join([piece.circuit for piece in pieces], num_qubits)
    return [Piece(joined, seconds=sum(piece.seconds for piece in pieces))]


def repeat(pieces: list[Piece], repetitions: int) -> list[Piece]:
    """Repeat the result of `fuse`. A twirled piece stays apart, to be drawn anew each time.

    Raises:
        InvalidInputError: That takes too many gates.
    """
    size = repetitions * sum(len(piece.circuit) for piece in pieces)
    if size > _MAX_UNROLLED_GATES:
        raise InvalidInputError(
            f"A circuit would hold {size:,} gates, and the limit is {_MAX_UNROLLED_GATES:,}. "
            "Lower max_power."
        )
    if repetitions < 4 or any(piece.gates_on for piece in pieces):
        return pieces * repetitions
    width = pieces[0].circuit.num_qubits
    half = fuse(repeat(pieces, repetitions // 2), width)
    return fuse(half * 2 + pieces * (repetitions % 2), width)
