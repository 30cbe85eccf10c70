"""Many circuits of one subsystem, packed into arrays so that they are evaluated together."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.learners.gate_errors.model.moments import (
    NOTHING,
    Gate,
    Power,
    Slot,
    Timeline,
    unrolled,
)

PREPARATION, MEASUREMENT = (Slot.of(Gate(name, ())) for name in ("preparation", "measurement"))

SHORT_POWER = 12
"""Up to so many slots, a power is quicker written out than squared."""


class Grid(NamedTuple):
    """Timelines side by side, padded at the end with the slot that does nothing.

    Attributes:
        actions: By moment and timeline, an index into the program's slots and then its powers.
        rotations: Likewise, an index into the program's angles.
    """

    actions: np.ndarray
    rotations: np.ndarray


class Powers(NamedTuple):
    """The bodies that are raised to one exponent, and the number of the first among the actions."""

    exponent: int
    bodies: Grid
    first: int


class Program(NamedTuple):
    """Circuits from preparation to measurement.

    Attributes:
        slots: The distinct slots. The first does nothing.
        angles: The distinct sets of rz angles. The first is all zero.
    """

    slots: list[Slot]
    angles: np.ndarray
    circuits: Grid
    powers: list[Powers]

    def by_moment(self, measure: Callable[[Slot], float]) -> np.ndarray:
        """Return a number for the slot of each moment and circuit. There must be no powers."""
        return np.array([measure(slot) for slot in self.slots], dtype=float)[self.circuits.actions]


def pack(timelines: Sequence[Timeline], width: int, unroll: float = SHORT_POWER) -> Program:
    """Pack circuits on `width` qubits, with the powers of up to `unroll` slots written out."""
    still = (0.0,) * width
    circuits = [
        [(still, PREPARATION), *unrolled(timeline, unroll), (still, MEASUREMENT)]
        for timeline in timelines
    ]
    distinct = dict.fromkeys(action for circuit in circuits for _, action in circuit)
    by_exponent = defaultdict(list)
    slots = {NOTHING: None}
    for action in distinct:
        if isinstance(action, Power):
            by_exponent[action.exponent].append(action)
            slots |= {slot: None for _, slot in action.body if isinstance(slot, Slot)}
        else:
            slots[action] = None
    actions = [*slots, *(power for powers in by_exponent.values() for power in powers)]
    numbers, angles = {action: index for index, action in enumerate(actions)}, {still: 0}

    def grid(rows: Sequence[Sequence[tuple[tuple[float, ...], Slot | Power]]]) -> Grid:
        table = np.zeros((2, max(map(len, rows)), len(rows)), dtype=np.int32)
        for column, row in enumerate(rows):
            table[0, : len(row), column] = [numbers[action] for _, action in row]
            table[1, : len(row), column] = [angles.setdefault(a, len(angles)) for a, _ in row]
        return Grid(*table)

    powers = [
        Powers(exponent, grid([power.body for power in group]), numbers[group[0]])
        for exponent, group in by_exponent.items()
    ]
    packed = grid(circuits)
    return Program([*slots], np.array([*angles]), packed, powers)
