"""A circuit on one subsystem as moments: exact rz rotations, and then gates side by side."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

QUERY = "query"
"""The label of the gate under test, which sets it apart from a pulse of ours of the same name."""

SECONDS = "s"
"""The label of a delay whose length is in seconds, and not in the backend's own unit."""

_MAX_PERIOD, _MIN_FOLDED_LENGTH, _MAX_FOLDS = 16, 96, 8


class Gate(NamedTuple):
    """A faulty gate, on qubits that are numbered within its subsystem."""

    name: str
    qubits: tuple[int, ...]
    params: tuple[float, ...] = ()
    label: str | None = None

    @property
    def is_pulse(self) -> bool:
        """Whether it is a single-qubit gate that takes the time of one pulse."""
        return len(self.qubits) == 1 and self.name != "delay" and self.label != QUERY


class Slot(NamedTuple):
    """Gates that run side by side while the other qubits wait.

    Attributes:
        lengths: For each gate, 1, or for a delay its length over that of the usual delay.
        takes_time: False for the slot that does nothing at all.
    """

    gates: tuple[Gate, ...]
    lengths: tuple[float, ...]
    takes_time: bool = True

    @classmethod
    def of(cls, *gates: Gate) -> "Slot":
        """Return the slot of some gates that are no delays. With none, every qubit waits."""
        return cls(gates, (1.0,) * len(gates))


NOTHING = Slot((), (), takes_time=False)


class Power(NamedTuple):
    """Moments that hold no further power, repeated."""

    body: tuple["Moment", ...]
    exponent: int


class Moment(NamedTuple):
    """An rz on each qubit, and then a slot or a power."""

    angles: tuple[float, ...]
    action: Slot | Power


Timeline = tuple[Moment, ...]
"""One circuit, between its preparation and its measurement."""


def added(first: Sequence[float], second: Sequence[float], sign: int = 1) -> tuple[float, ...]:
    """Return the sum, or the difference, of two sets of angles."""
    return tuple(a + sign * b for a, b in zip(first, second, strict=True))


def repeated(
    before: Sequence[float], body: Timeline, trailing: Sequence[float], exponent: int
) -> Moment:
    """Return rz by `before`, then a power of a body that ends in rz by `trailing`.

    That last rz is moved to the front of the body, so the caller must add it once afterwards.
    """
    first = body[0]._replace(angles=added(body[0].angles, trailing))
    return Moment(added(before, trailing, -1), Power((first, *body[1:]), exponent))


def length_of(timeline: Iterable[Moment]) -> int:
    """Count the slots of a timeline, with its powers written out."""
    return sum(
        len(action.body) * action.exponent if isinstance(action, Power) else action.takes_time
        for _, action in timeline
    )


def unrolled(timeline: Iterable[Moment], max_length: float) -> Iterator[Moment]:
    """Write out the powers of up to so many slots."""
    for angles, action in timeline:
        if isinstance(action, Power) and len(action.body) * action.exponent <= max_length:
            first, *others = action.body * action.exponent
            yield first._replace(angles=added(first.angles, angles))
            yield from others
        else:
            yield Moment(angles, action)


def folded(timeline: Timeline, levels: int = _MAX_FOLDS) -> Timeline:
    """Find the long repetitions in a circuit that was written out, and make powers of them."""
    is_short = len(timeline) < _MIN_FOLDED_LENGTH
    if is_short or not levels or any(isinstance(moment.action, Power) for moment in timeline):
        return timeline
    numbers: dict[Moment, int] = {}
    codes = np.array([numbers.setdefault(moment, len(numbers)) for moment in timeline])
    runs = []
    for period in range(1, _MAX_PERIOD + 1):
        breaks = np.flatnonzero(np.r_[True, codes[period:] != codes[:-period], True])
        longest = int(np.argmax(np.diff(breaks)))
        exponent = (breaks[longest + 1] - breaks[longest] - 1) // period + 1
        runs.append(((exponent - 1) * period, -period, int(breaks[longest]), int(exponent)))
    saved, negative_period, start, exponent = max(runs)
    if saved < _MIN_FOLDED_LENGTH / 2:
        return timeline
    body = timeline[start : start - negative_period]
    power = Moment((0.0,) * len(body[0].angles), Power(body, exponent))
    before, after = timeline[:start], timeline[start + exponent * len(body) :]
    return (*folded(before, levels - 1), power, *folded(after, levels - 1))
