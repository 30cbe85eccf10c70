"""Experiments that repeat a gate with only single-qubit Cliffords around and between its uses."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from qiskit.circuit.library import RZGate, SXGate, XGate

from qiskit_paulilearn.algebra.settings import X_AXIS, Y_AXIS, Z_AXIS, ProductStates, Settings
from qiskit_paulilearn.algebra.transfer import transfer_matrix
from qiskit_paulilearn.learners.gate_errors.model.gate_set import GateSet
from qiskit_paulilearn.learners.gate_errors.model.moments import (
    NOTHING,
    QUERY,
    Gate,
    Moment,
    Slot,
    Timeline,
    added,
    repeated,
)
from qiskit_paulilearn.learners.gate_errors.model.sources import Source
from qiskit_paulilearn.storable import storable

CLIFFORDS = np.array(
    [(0, pulse, after) for pulse in (0, 2) for after in range(4)]
    + [(before, 1, after) for before in range(4) for after in range(4)]
)
"""Each as it runs: quarter turns of rz, an index into `PULSES`, and quarter turns of rz."""

PULSES: tuple[Any, ...] = (None, SXGate(), XGate())
ANGLES = (0.0, np.pi / 2, np.pi, -np.pi / 2)
"""The angle of each number of quarter turns."""

PAULIS = (0, 2, 4, 6)
PREPARATIONS = (0, 4, 8, 9, 10, 11)
"""The Cliffords that take 0 to each end of each axis."""

MEASUREMENTS = (0, 4, 8, 12, 16, 20)
"""The Cliffords that take each end of each axis to 0."""


class Allocation(NamedTuple):
    """`Sequences` before their gates are chosen."""

    depth: int
    queried: bool
    num_circuits: int


@storable("gate sequences")
class Sequences(NamedTuple):
    """Circuits of one depth: a preparation, `depth` times a query and a germ, and a measurement.

    Attributes:
        queried: False for germs alone, which calibrate the single-qubit gates.
        gates: Indices into `CLIFFORDS`, by circuit, qubit and role: preparation, germ, measurement.
    """

    depth: int
    queried: bool
    gates: np.ndarray

    def on(self, qubits: Sequence[int]) -> Self:
        """Return the circuits as some of the qubits see them."""
        return self._replace(gates=self.gates[:, list(qubits)])

    def timelines(self, qubits: Sequence[int]) -> list[Timeline]:
        """Return each circuit on a subsystem, whose qubits wait whenever another has a pulse."""
        takes_time = CLIFFORDS[self.gates, 1].any(axis=1).tolist()
        query = Moment((0.0,) * len(qubits), Slot.of(query_of(len(qubits))))
        timelines = []
        for cliffords, waits in zip(
            self.on(qubits).gates.swapaxes(1, 2).tolist(), takes_time, strict=True
        ):
            (first, pending), (germ, trailing), (last, _) = map(
                _layer, map(tuple, cliffords), waits
            )
            middle: Timeline = ()
            if self.depth:
                body = (query, germ) if self.queried else (germ,)
                middle, pending = (repeated(pending, body, trailing, self.depth),), trailing
            timelines.append((first, *middle, last._replace(angles=added(pending, last.angles))))
        return timelines

    def ideal_z(self) -> np.ndarray:
        """Return each qubit's ideal ⟨Z⟩ in circuits of depth 0, as (circuits, qubits)."""
        preparation, _, measurement = _bloch_rotations()[np.moveaxis(self.gates, 2, 0)]
        return np.asarray((measurement @ preparation)[..., 2, 2])

    def as_tomography(self) -> tuple[Settings, np.ndarray]:
        """Return circuits of one query as settings, and the outcome that is each one's own 0."""
        preparation, germ, measurement = _bloch_rotations()[np.moveaxis(self.gates, 2, 0)]
        prepared, read = preparation[..., 2], (measurement @ germ)[..., 2, :]
        axes = np.array([X_AXIS, Y_AXIS, Z_AXIS])
        states = ProductStates(axes[np.abs(prepared).argmax(axis=2)], prepared.sum(axis=2) < 0)
        flips = (read.sum(axis=2) < 0) @ (1 << np.arange(read.shape[1]))
        return Settings.along_axes(states, axes[np.abs(read).argmax(axis=2)]), flips


def ladder(deepest: int, scale: float) -> tuple[Allocation, ...]:
    """Return depths that at most quadruple, so that each fixes the phases of the next.

    The two lowest are odd: an even power cannot tell a gate from the same gate after a Pauli.

    Args:
        deepest: A power of two. It gets the most circuits.
        scale: Multiplies the numbers of circuits that suit a two-qubit gate.
    """
    depths = sorted({1, *(deepest >> shift for shift in range(0, deepest.bit_length(), 2))})
    allocations = [(0, False, 16)]
    for depth in depths:
        count = 48 if depth == deepest else 36 if depth == 1 else 16
        depth += 1 < depth <= 4 and depth < deepest
        if depth >= min(4, deepest):
            allocations.append((depth, False, count // 3))
        allocations.append((depth, True, count))
    return tuple(Allocation(d, queried, round(scale * count)) for d, queried, count in allocations)


def query_of(width: int) -> Gate:
    """Return the gate under test, on all of a subsystem's qubits."""
    return Gate(QUERY, tuple(range(width)), (), QUERY)


def query_terms(gate_set: GateSet) -> np.ndarray:
    """Return the positions of the terms of the query's H among a model's parameters."""
    query = query_of(gate_set.width)
    return gate_set.terms(Source("gate", query.qubits, query))


def gate_set_for(target: np.ndarray) -> GateSet:
    """Return the model of a subsystem that runs these sequences around a target."""
    return _gate_set_for(target.astype(complex).tobytes(), len(target).bit_length() - 1)


@lru_cache(maxsize=16)
def _gate_set_for(target: bytes, width: int) -> GateSet:
    """The like gates of a chip share one model, and so all that is derived from it."""
    targets = {query_of(width): np.frombuffer(target, dtype=complex).reshape(2**width, -1)}
    for pulse in PULSES[1:]:
        targets |= {Gate(pulse.name, (qubit,)): pulse.to_matrix() for qubit in range(width)}
    choices = np.indices([len(PULSES)] * width).reshape(width, -1).T.tolist()
    slots = (Slot.of(query_of(width)), *map(_slot, choices))
    return GateSet(width, targets, slots, exact_rz=tuple(range(width)))


def _slot(pulses: Sequence[int]) -> Slot:
    return Slot.of(*(Gate(PULSES[p].name, (qubit,)) for qubit, p in enumerate(pulses) if p))


@cache
def _layer(cliffords: tuple[int, ...], takes_time: bool) -> tuple[Moment, tuple[float, ...]]:
    """Return a layer of Cliffords as a moment, and the rz angles that follow it."""
    before, pulses, after = CLIFFORDS[list(cliffords)].T.tolist()
    moment = Moment(
        tuple(ANGLES[turns] for turns in before), _slot(pulses) if takes_time else NOTHING
    )
    return moment, tuple(ANGLES[turns] for turns in after)


@cache
def _bloch_rotations() -> np.ndarray:
    turns = [RZGate(angle).to_matrix() for angle in ANGLES]
    pulses = [np.eye(2), *(pulse.to_matrix() for pulse in PULSES[1:])]
    unitaries = (turns[after] @ pulses[pulse] @ turns[before] for before, pulse, after in CLIFFORDS)
    return np.rint([transfer_matrix(unitary)[1:, 1:] for unitary in unitaries])
