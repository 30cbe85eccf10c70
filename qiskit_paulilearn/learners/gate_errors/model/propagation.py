"""The probabilities of a program's outcomes, and how they respond to any change of a slot.

States go forward through the moments, and effects backward. A change of one slot is then read off
between the state before it and the effects after it. Powers are taken by squaring.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from qiskit_paulilearn.learners.gate_errors.model.gate_set import Channel, Channels
from qiskit_paulilearn.learners.gate_errors.model.moments import Slot
from qiskit_paulilearn.learners.gate_errors.model.programs import MEASUREMENT, Powers, Program
from qiskit_paulilearn.learners.gate_errors.model.space import Space


class Trace:
    """A program's C circuits, of T moments and O outcomes, run through some channels.

    Attributes:
        probabilities: (C, O).
        states: The state just before each slot, (T, C, D).
    """

    def __init__(self, program: Program, channels: Channels) -> None:
        self._program, self._channels = program, channels
        space, grid = channels.space, program.circuits
        self._rz = _Rotations(program.angles, space)
        slots = np.array([channels[slot].matrix for slot in program.slots])
        self._ladders = [_Ladder(powers, slots, self._rz) for powers in program.powers]
        self._matrices = np.concatenate([slots, *(ladder.power for ladder in self._ladders)])
        self.states = np.empty((*grid.actions.shape, space.dimension**2))
        state = np.zeros(self.states.shape[1:])
        state[:, 0] = 1
        for moment, (actions, rotations) in enumerate(zip(*grid, strict=True)):
            self.states[moment] = state = self._rz.forward(state, rotations)
            state = (self._matrices[actions] @ state[:, :, None])[..., 0]
        self.probabilities: np.ndarray = state @ space.effects.T

    @cached_property
    def effects(self) -> np.ndarray:
        """Each outcome's effect just after each slot, (T, C, O, D)."""
        grid, last = self._program.circuits, self._channels.space.effects
        effects = np.empty((*grid.actions.shape, *last.shape))
        effects[-1] = last
        for moment in range(len(effects) - 1, 0, -1):
            earlier = effects[moment] @ self._matrices[grid.actions[moment]]
            effects[moment - 1] = self._rz.backward(earlier, grid.rotations[moment])
        return effects

    def jacobian(self) -> np.ndarray:
        """Return the derivatives of the probabilities by the parameters, (C, parameters, O)."""
        count, outcomes = self.probabilities.shape
        jacobian = np.zeros((count, len(self._channels.parameters), outcomes))
        for channel, circuits, changes in self._changes():
            starts = np.flatnonzero(np.diff(circuits, prepend=-1))
            places = np.ix_(circuits[starts], channel.recipe.columns)
            jacobian[places] += np.add.reduceat(changes, starts)
        return jacobian

    def responses(self, changes_of: Callable[[Slot, Channel], np.ndarray | None]) -> np.ndarray:
        """Return the effect of K changes of each slot, one moment at a time, as (T, C, K, O).

        The program must have no powers. `changes_of` gives None for a slot that stays as it is.
        """
        responses = None
        for slot, circuits, moments in self._uses():
            if (changes := changes_of(slot, self._channels[slot])) is not None:
                values = self._between(changes, moments, circuits)
                if responses is None:
                    responses = np.zeros((*self.states.shape[:2], *values.shape[1:]), values.dtype)
                responses[moments, circuits] = values
        return np.zeros((*self.states.shape[:2], 0, 0)) if responses is None else responses

    def _uses(self) -> Iterator[tuple[Slot, np.ndarray, np.ndarray]]:
        actions = self._program.circuits.actions.T
        for number, slot in enumerate(self._program.slots[1:], 1):
            circuits, moments = np.nonzero(actions == number)
            if len(circuits):
                yield slot, circuits, moments

    def _between(
        self, changes: np.ndarray, moments: np.ndarray, circuits: np.ndarray
    ) -> np.ndarray:
        moved = self.states[moments, circuits] @ changes.reshape(-1, changes.shape[-1]).T
        effects = self.effects[moments, circuits].swapaxes(1, 2)
        return np.asarray(moved.reshape(len(moments), *changes.shape[:2]) @ effects)

    def _changes(self) -> Iterator[tuple[Channel, np.ndarray, np.ndarray]]:
        """Yield a channel, the circuits of some uses of it in order, and what each use adds."""
        for slot, circuits, moments in self._uses():
            if len((channel := self._channels[slot]).recipe.columns):
                yield channel, circuits, self._between(channel.derivatives, moments, circuits)
        actions = self._program.circuits.actions.T
        for ladder, powers in zip(self._ladders, self._program.powers, strict=True):
            numbers = actions - powers.first
            circuits, moments = np.nonzero((numbers >= 0) & (numbers < len(ladder.power)))
            bodies, effects = numbers[circuits, moments], self.effects[moments, circuits]
            for slots, adjoints in ladder.adjoints(bodies, self.states[moments, circuits], effects):
                for number in np.unique(slots[slots > 0]):
                    channel, chosen = self._channels[self._program.slots[number]], slots == number
                    flat = adjoints[chosen].reshape(-1, adjoints[0, 0].size)
                    changes = flat @ channel.derivatives.reshape(-1, flat.shape[1]).T
                    changes = changes.reshape(chosen.sum(), adjoints.shape[1], -1)
                    yield channel, circuits[chosen], changes.swapaxes(1, 2)


def phases_of(program: Program, space: Space) -> np.ndarray:
    """Return what each of a program's sets of rz angles does to the amplitudes."""
    return np.exp(1j * program.angles @ space.digits.T)


def assignment(channels: Channels) -> np.ndarray:
    """Return the probability of each outcome (row) for each basis state."""
    space = channels.space
    return np.asarray((space.effects @ channels[MEASUREMENT].matrix)[:, :: space.dimension + 1])


class _Rotations:
    """The exact rz gates, as they act on vectors whose first axis is the circuit."""

    def __init__(self, angles: np.ndarray, space: Space) -> None:
        levels = angles @ space.digits.T
        differences = (levels[:, :, None] - levels[:, None]).reshape(len(angles), -1)
        self._cos, self._sin = np.cos(differences), np.sin(differences)
        self._transposition = space.transposition

    def forward(self, vectors: np.ndarray, rotations: np.ndarray, sign: int = 1) -> np.ndarray:
        if not rotations.any():
            return vectors
        shape = (len(rotations), *(1,) * (vectors.ndim - 2), -1)
        cos, sin = self._cos[rotations].reshape(shape), self._sin[rotations].reshape(shape)
        return np.asarray(cos * vectors + sign * sin * vectors[..., self._transposition])

    def backward(self, vectors: np.ndarray, rotations: np.ndarray) -> np.ndarray:
        return self.forward(vectors, rotations, -1)


class _Ladder:
    """Bodies raised to one exponent, bit by bit, with all that their derivatives need."""

    def __init__(self, powers: Powers, slots: np.ndarray, rz: _Rotations) -> None:
        self._grid, self._slots, self._rz = powers.bodies, slots, rz
        self._bits = [bit == "1" for bit in f"{powers.exponent:b}"[1:]]
        size = slots.shape[-1]
        body = np.broadcast_to(np.eye(size), (powers.bodies.actions.shape[1], size, size))
        self._prefixes = []
        for actions, rotations in zip(*powers.bodies, strict=True):
            self._prefixes.append(rz.forward(body.swapaxes(1, 2), rotations))
            body = slots[actions] @ self._prefixes[-1].swapaxes(1, 2)
        self._body = self.power = body
        self._halves = []
        for bit in self._bits:
            square = self.power @ self.power
            self._halves.append((self.power, square))
            self.power = body @ square if bit else square

    def adjoints(
        self, bodies: np.ndarray, states: np.ndarray, effects: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, moment by moment, each use's slot and the outcomes' derivatives by its matrix."""
        once = total = effects[..., None] * states[:, None, None]
        for bit, (half, square) in zip(self._bits, self._halves, strict=True):
            transposed = half[bodies, None].swapaxes(2, 3)
            total = transposed @ total + total @ transposed
            if bit:
                total = self._body[bodies, None].swapaxes(2, 3) @ total
                total += once @ square[bodies, None].swapaxes(2, 3)
        for moment in reversed(range(len(self._prefixes))):
            slots = self._grid.actions[moment, bodies]
            yield slots, total @ self._prefixes[moment][bodies, None]
            if moment:
                earlier = total.swapaxes(2, 3) @ self._slots[slots, None]
                rotations = self._grid.rotations[moment, bodies]
                total = self._rz.backward(earlier, rotations).swapaxes(2, 3)
