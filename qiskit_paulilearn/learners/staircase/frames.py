"""Following a staircase's errors through its gates, on a few qubits at a time.

An error in one gate spreads through all later gates and back through all earlier ones, so no one
cut makes every error local. A frame cuts the circuit among a few gates, whose errors are local
there. Those of other gates still reach its qubits, and are projected onto them.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate, PauliTensor, undone
from qiskit_paulilearn.learners.layers.restarts import Spread
from qiskit_paulilearn.learners.layers.uncertainty import FittedCircuit

MAX_WINDOW = 5
_NEGLIGIBLE = 1e-7


class Frame(NamedTuple):
    """A cut before the gate at some position, and the qubits of the gates around it."""

    cut: int
    qubits: tuple[int, ...]


def framed(gates: Sequence[Gate]) -> tuple[list[Gate], list[Frame]]:
    """Reorder commuting gates into runs on few qubits, and return them with a frame for each."""
    waiting, ordered, frames = list(gates), list[Gate](), []
    while waiting:
        start, window = len(ordered), set[int]()
        while (index := _next_within(waiting, window)) is not None:
            ordered.append(waiting.pop(index))
            window.update(ordered[-1].qubits)
        frames.append(Frame((start + len(ordered) + 1) // 2, tuple(sorted(window))))
    return ordered, frames


def _next_within(waiting: Sequence[Gate], window: set[int]) -> int | None:
    """Find a gate that nothing precedes, and that adds the fewest qubits to a window."""
    blocked, widths = set[int](), {}
    for index, (qubits, _) in enumerate(waiting):
        if blocked.isdisjoint(qubits) and len(window.union(qubits)) <= MAX_WINDOW:
            widths[index] = window.isdisjoint(qubits), len(window.union(qubits))
        blocked.update(qubits)
    return min(widths, key=widths.__getitem__, default=None)


def generators_in(frame: Frame, gates: Sequence[Gate]) -> dict[int, np.ndarray]:
    """Move the Paulis after each gate to a frame, as rows of coefficients on the frame's qubits.

    A gate whose errors leave nothing there is left out.
    """
    forward, backward = gates[: frame.cut], undone(gates[frame.cut :])
    routes = [_Route(half, frame.qubits) for half in (forward, backward)]
    found = {}
    for position, gate in enumerate(gates):
        is_later = position >= frame.cut
        start = len(gates) - 1 - position if is_later else position + 1
        if moved := routes[is_later].follow(PauliTensor.basis(gate.qubits), start):
            found[position] = moved.on(frame.qubits).coefficients.reshape(gate.matrix.size, -1)
    return found


class _Route:
    """Gates that lead to a window, with the qubits that can still reach it from each of them."""

    def __init__(self, gates: Sequence[Gate], window: Sequence[int]) -> None:
        self._steps = [(gate.qubits, gate.transfer()) for gate in gates]
        self._needed = [set(window)]
        for gate in reversed(gates):
            later = self._needed[0]
            self._needed.insert(
                0, later if later.isdisjoint(gate.qubits) else later | {*gate.qubits}
            )

    def follow(self, paulis: PauliTensor, start: int) -> PauliTensor | None:
        """Return what is left of some operators on the window, if anything but the identity."""
        for index in range(start, len(self._steps) + 1):
            paulis = paulis.traced_to(self._needed[index])
            if not np.any(
                np.abs(paulis.coefficients.reshape(len(paulis[1]), -1)[:, 1:]) > _NEGLIGIBLE
            ):
                return None
            if index < len(self._steps) and not set(paulis.qubits).isdisjoint(
                self._steps[index][0]
            ):
                paulis = paulis.mapped(*self._steps[index])
        return paulis


class FittedStaircase(FittedCircuit):
    """A staircase with draws of its errors."""

    def clusters(self) -> Iterator[PauliTensor]:
        """Carry the error through the gates, and split off a part whenever it grows too wide.

        The terms that act only on qubits with gates to come are carried on, so that errors which
        make up for each other still cancel.
        """
        carried = PauliTensor((), np.zeros(len(self.angles[0])))
        for position, (gate, angles) in enumerate(zip(self.gates, self.angles, strict=True)):
            if len({*carried.qubits, *gate.qubits}) > MAX_WINDOW:
                coming = dict.fromkeys(q for later in self.gates[position:] for q in later.qubits)
                others = [q for q in coming if q in carried.qubits and q not in gate.qubits]
                room = MAX_WINDOW - len(gate.qubits)
                kept = carried.traced_to({*gate.qubits, *others[:room]})
                part = carried.coefficients - kept.on(carried.qubits).coefficients
                yield PauliTensor(carried.qubits, part)
                carried = kept
            carried = carried.mapped(gate.qubits, gate.transfer())
            own = PauliTensor(gate.qubits, angles.reshape(-1, *(4,) * len(gate.qubits)))
            total = carried.coefficients + own.on(carried.qubits).coefficients
            carried = PauliTensor(carried.qubits, total)
        yield carried

    def cluster_widths(self, spread: Spread) -> Iterable[np.ndarray]:
        """Return each cluster's widths here, since a cluster is too large to be worth sending."""
        return map(PauliTensor.widths, self.clusters())
