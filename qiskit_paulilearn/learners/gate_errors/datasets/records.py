"""What a data set is made of: circuits as trees of items, each with its outcomes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qiskit_paulilearn.postprocessing.outcomes import Outcomes

IDLE_LAYER = "[]"
NOT_FAULTY = ("rz", "barrier", "delay")
"""The operations that have no entry in `Targets`."""


class Operation(NamedTuple):
    """One use of a gate.

    Attributes:
        name: "rz" is the exact, virtual rotation, and "barrier" and "delay" are Qiskit's. Any
            other name is a faulty gate.
        qubits: A Qiskit circuit's own indices. In a text file, the numbers in the labels (0, Q0),
            or the labels' positions where they have none.
        params: The gate's angles, or a delay's duration.
        label: A Qiskit gate's label. A delay has its unit here: "s" where known, else "dt".
    """

    name: str
    qubits: tuple[int, ...]
    params: tuple[float, ...] = ()
    label: str | None = None

    @property
    def key(self) -> "GateKey":
        """Where `Targets` holds this gate's unitary."""
        return self.name, self.params, len(self.qubits)


class Layer(NamedTuple):
    """Operations that run side by side, while all other qubits wait."""

    operations: tuple[Operation, ...]


class Repeat(NamedTuple):
    """Items that run `count` times in a row."""

    body: tuple["Item", ...]
    count: int  # type: ignore[assignment]


# The three kinds are tuples of different lengths, so that no two of them compare equal.
Item: TypeAlias = Operation | Layer | Repeat
GateKey: TypeAlias = tuple[str, tuple[float, ...], int]
Targets: TypeAlias = dict[GateKey, np.ndarray]
"""The ideal unitary of each faulty gate, with the gate's first qubit as the lowest bit."""


class Record(NamedTuple):
    """A circuit and what was measured on it.

    Attributes:
        items: What ran, in order of time. An operation outside a layer starts as early as it can.
        measured: Bit j of an outcome is the qubit ``measured[j]``.
        outcomes: The shots that were kept.
        set_aside: How many more were left out, such as those that found a qubit in level 2.
    """

    items: tuple[Item, ...]
    measured: tuple[int, ...]
    outcomes: Outcomes
    set_aside: int = 0


def operations_in(items: Sequence[Item]) -> Iterator[Operation]:
    """Yield the operations in order, with the body of each repetition once."""
    for item in items:
        if isinstance(item, Operation):
            yield item
        elif isinstance(item, Layer):
            yield from item.operations
        else:
            yield from operations_in(item.body)


def qubits_of(record: Record) -> list[int]:
    """Return the qubits that a circuit acts on or measures, in increasing order."""
    acted_on = {operation.qubits for operation in operations_in(record.items)}
    return sorted(set(record.measured).union(*acted_on))


def unrolled_size(items: Sequence[Item]) -> int:
    """Count the operations that run, without unrolling any."""
    size = 0
    for item in items:
        if isinstance(item, Repeat):
            size += item.count * unrolled_size(item.body)
        else:
            size += len(item.operations) if isinstance(item, Layer) else 1
    return size
