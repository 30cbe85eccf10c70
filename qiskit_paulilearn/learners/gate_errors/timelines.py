"""From a data set's circuits to the moments of each subsystem.

Pulses start as early as they can, and a qubit with fewer of them than its neighbour waits.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.learners.gate_errors.datasets.records import Item, Layer, Operation, Repeat
from qiskit_paulilearn.learners.gate_errors.model.moments import (
    NOTHING,
    QUERY,
    Gate,
    Moment,
    Slot,
    Timeline,
    added,
    folded,
    length_of,
    repeated,
    unrolled,
)

Placement = tuple[int, Gate, float]
"""An operation's subsystem, its gate in that subsystem's model, and its length."""

MAX_MOMENTS = 200_000
"""The layers of one circuit, with each repetition counted once."""

_SHORT_REPEAT = 4


class Scheduler:
    """Turns circuits into timelines.

    Args:
        subsystems: The qubits of each.
        placements: Those of every operation but rz and barriers.
    """

    def __init__(
        self, subsystems: Sequence[tuple[int, ...]], placements: Mapping[Operation, Placement]
    ) -> None:
        self._widths, self._placements = [*map(len, subsystems)], placements
        self._bodies: dict[tuple[int, tuple[int, ...]], dict[int, _Track]] = {}
        self._homes = {
            qubit: (place, own)
            for place, qubits in enumerate(subsystems)
            for own, qubit in enumerate(qubits)
        }

    def timelines(self, items: Sequence[Item], places: Iterable[int]) -> dict[int, Timeline]:
        """Return a circuit as the subsystems at some positions see it."""
        tracks = self._tracks(items, places)
        return {
            place: folded(tuple(track.moments)) + track.end() for place, track in tracks.items()
        }

    def _tracks(self, items: Sequence[Item], places: Iterable[int]) -> dict[int, "_Track"]:
        tracks = {place: _Track(self._widths[place]) for place in places}
        self._play(items, tracks)
        for track in tracks.values():
            track.flush()
        return tracks

    def _play(self, items: Sequence[Item], tracks: dict[int, "_Track"]) -> None:
        for item in items:
            if isinstance(item, Repeat | Layer):
                _meet(tracks.values())
                count = item.count if isinstance(item, Repeat) else 1
                for place, body in self._body(item, tuple(tracks)).items():
                    tracks[place].extend(body, count)
            else:
                self._apply(item, tracks, is_alone=True)

    def _body(self, item: Repeat | Layer, places: tuple[int, ...]) -> dict[int, "_Track"]:
        """One pass through an item. A data set shares equal items, so each is scheduled once."""
        key = id(item), places
        if key not in self._bodies:
            if isinstance(item, Repeat):
                self._bodies[key] = self._tracks(item.body, places)
            else:
                tracks = self._bodies[key] = {
                    place: _Track(self._widths[place]) for place in places
                }
                for operation in item.operations:
                    self._apply(operation, tracks, is_alone=False)
                _meet(tracks.values())
        return self._bodies[key]

    def _apply(self, operation: Operation, tracks: dict[int, "_Track"], *, is_alone: bool) -> None:
        if operation.name == "barrier":
            if len(operation.qubits) > 1:
                places = {self._homes[qubit][0] for qubit in operation.qubits}
                _meet([tracks[place] for place in places & tracks.keys()])
        elif operation.name == "rz":
            place, own = self._homes[operation.qubits[0]]
            tracks[place].angles[own] += operation.params[0]
        elif placement := self._placements.get(operation):
            place, gate, length = placement
            waits = is_alone and len(gate.qubits) > 1
            if waits:
                tracks[place].flush()
            tracks[place].queue(gate, length)
            if waits:
                tracks[place].flush()


class _Track:
    """One subsystem's moments so far, and what each of its qubits has yet to play.

    Attributes:
        angles: The rz that each qubit has had since its last gate.
        since_meeting: The gates since the subsystems last waited for each other.
    """

    def __init__(self, width: int) -> None:
        self.moments: list[Moment] = []
        self.angles, self.since_meeting = [0.0] * width, list[Gate]()
        self._queues: list[list[tuple[float, Gate | None, float]]] = [[] for _ in range(width)]

    def queue(self, gate: Gate, length: float) -> None:
        for qubit in gate.qubits:
            own = gate if qubit == min(gate.qubits) else None
            self._queues[qubit].append((self.angles[qubit], own, length))
            self.angles[qubit] = 0.0
        self.since_meeting.append(gate)

    def flush(self) -> None:
        for entries in zip_longest(*self._queues, fillvalue=(0.0, None, 0.0)):
            gates = tuple([gate for _, gate, _ in entries if gate])
            lengths = tuple([length for _, gate, length in entries if gate])
            self.moments.append(
                Moment(tuple([entry[0] for entry in entries]), Slot(gates, lengths))
            )
        for queue in self._queues:
            queue.clear()

    def wait(self, *, for_pulses: bool) -> None:
        """Sit out other subsystems' gates. Waiting for more than pulses is a gate of its own."""
        idles = [Gate("id", (qubit,), (), QUERY) for qubit in range(len(self.angles))]
        self.moments.append(Moment((0.0,) * len(idles), Slot.of(*[] if for_pulses else idles)))

    def extend(self, body: "_Track", count: int) -> None:
        """Play another track so many times."""
        if not body.moments:
            self.angles = [a + count * b for a, b in zip(self.angles, body.angles, strict=True)]
            return
        # A power holds no other, so of two nested ones the cheaper is written out.
        written = count * len(body.moments)
        as_power = length_of(body.moments) if count > _SHORT_REPEAT else math.inf
        _check_length(len(self.moments) + min(written, as_power))
        if as_power < written:
            flat = tuple(unrolled(body.moments, math.inf))
            self.moments.append(repeated(self.angles, flat, body.angles, count))
            self.angles = [*body.angles]
            return
        for _ in range(count):
            first, *others = body.moments
            if any(self.angles):
                first = first._replace(angles=added(self.angles, first.angles))
            self.moments += [first, *others]
            self.angles = [*body.angles]

    def end(self) -> Timeline:
        """A last rz changes no outcome of a perfect measurement, but does of a tilted one."""
        return (Moment(tuple(self.angles), NOTHING),) if any(self.angles) else ()


def _check_length(moments: float) -> None:
    if moments > MAX_MOMENTS:
        raise InvalidInputError(
            f"A circuit has more than {MAX_MOMENTS:,} layers once its nested repetitions are "
            "written out, and cannot be fitted. Leave it out, or give it a single power."
        )


def _meet(tracks: Iterable[_Track]) -> None:
    """Let some subsystems wait for each other."""
    tracks = list(tracks)
    gates = [gate for track in tracks for gate in track.since_meeting]
    if not gates:
        return
    for track in tracks:
        if track.since_meeting:
            track.flush()
            track.since_meeting = []
        else:
            track.wait(for_pulses=all(gate.is_pulse for gate in gates))
