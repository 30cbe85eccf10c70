"""A circuit as Pauli rotations and then one Clifford, with repeated subcircuits in closed form."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from qiskit_paulilearn.simulation.methods.fermion_gates import (
    Rotations,
    gate_rotations,
    quarter_turns,
    regauged,
    run_rotations,
)
from qiskit_paulilearn.simulation.methods.fermion_modes import (
    IDENTITY,
    Modes,
    NotMatchgateError,
    Turn,
    Word,
    times,
)
from qiskit_paulilearn.simulation.ops import Op, Primitive, Subcircuit, cached_per_gate, unpack


class TurnsThenClifford:
    """Ops rewritten so that every Clifford gate comes last, as one Clifford F.

    Attributes:
        turns: The other gates, in the order of application.
        x: F†·X·F for each qubit.
        z: F†·Z·F for each qubit.

    Raises:
        NotMatchgateError: A gate or a repeated subcircuit cannot be part of a matchgate.
    """

    def __init__(self, ops: Iterable[Op], width: int) -> None:
        self.turns: list[Turn] = []
        self.x: list[Word] = [(1 << qubit, 0, 0) for qubit in range(width)]
        self.z: list[Word] = [(0, 1 << qubit, 0) for qubit in range(width)]
        waiting: dict[int, list[Primitive]] = {}
        for gate, qubits in ops:
            if isinstance(gate, Primitive) and len(qubits) == 1:
                waiting.setdefault(qubits[0], []).append(gate)
                continue
            for qubit in qubits:
                if qubit in waiting:
                    self._apply(run_rotations(waiting.pop(qubit)), [qubit])
            self._apply(
                _power(gate) if isinstance(gate, Subcircuit) else gate_rotations(gate), qubits
            )
        for qubit, gates in waiting.items():
            self._apply(run_rotations(gates), [qubit])

    def _apply(self, rotations: Rotations | None, qubits: Sequence[int]) -> None:
        if rotations is None:
            raise NotMatchgateError
        axes: dict[str, Word] = {}
        for letters, angle in rotations:
            if letters not in axes:
                axes[letters] = self._pulled_back(letters, qubits)
            if (quarters := quarter_turns(angle)) is None:
                self.turns.append((axes[letters], angle))
            elif quarters:
                self._absorb(letters, qubits, axes[letters], quarters)
                axes.clear()

    def _pulled_back(self, letters: str, qubits: Sequence[int]) -> Word:
        word = IDENTITY
        for letter, qubit in zip(letters, qubits, strict=True):
            if letter in "XY":
                word = times(word, self.x[qubit], letter == "Y")
            if letter in "ZY":
                word = times(word, self.z[qubit])
        return word

    def _absorb(self, letters: str, qubits: Sequence[int], axis: Word, quarters: int) -> None:
        """A turn by θ about P takes an anticommuting g to exp(iθP)·g."""
        factor = IDENTITY if quarters == 2 else axis
        for letter, qubit in zip(letters, qubits, strict=True):
            if letter in "ZY":
                self.x[qubit] = times(factor, self.x[qubit], quarters)
            if letter in "XY":
                self.z[qubit] = times(factor, self.z[qubit], quarters)

    @property
    def pauli(self) -> Word:
        """F up to its phase, if it is a Pauli."""
        x, z = (sum(bool(row[2]) << q for q, row in enumerate(rows)) for rows in (self.z, self.x))
        return x, z, 0

    def reduce_to_pauli(self) -> None:
        """Make F a Pauli, by moving its permutation of the Majoranas into `turns`.

        Raises:
            NotMatchgateError: F is some other Clifford.
        """
        qubits = range(len(self.x))
        majoranas = _majoranas(len(qubits))
        index = {word[:2]: mode for mode, word in enumerate(majoranas)}
        sources = [
            index.get(self._pulled_back(_letters(m, len(qubits)), qubits)[:2]) for m in majoranas
        ]
        if None in sources:
            raise NotMatchgateError
        for mode, majorana in enumerate(majoranas):
            if (other := sources.index(mode)) != mode:
                letters = _letters(times(majorana, majoranas[other]), len(qubits))
                axis = self._pulled_back(letters, qubits)
                self._absorb(letters, qubits, axis, 1)
                self.turns.append((axis, -np.pi / 2))
                sources[mode], sources[other] = mode, sources[mode]


def as_matchgate(
    ops: Sequence[Op],
    width: int,
    measured: Sequence[int] | None = None,
    *,
    regauge: bool = True,
) -> tuple[TurnsThenClifford, Modes]:
    """Return the turns of some ops, and their modes.

    If some qubits are `measured`, their Z is a bilinear in those modes, as is every Z at the
    start. If not, only a Pauli follows the turns.

    Raises:
        NotMatchgateError: There are no such modes.
    """

    def attempt(spelling: Iterable[Op]) -> tuple[TurnsThenClifford, Modes]:
        circuit, ends = TurnsThenClifford(spelling, width), []
        if measured is None:
            circuit.reduce_to_pauli()
        else:
            ends = [(0, 1 << qubit, 0) for qubit in range(width)] + [circuit.z[q] for q in measured]
        return circuit, Modes([*ends, *(axis for axis, _ in circuit.turns)])

    flat = list(unpack(ops, keep=lambda subcircuit: subcircuit.repetitions > 1))
    try:
        return attempt(flat)
    except NotMatchgateError:
        if not regauge:
            raise
        return attempt(regauged(flat))


@cache
def _majoranas(width: int) -> list[Word]:
    return [(1 << q, (1 << q + is_y) - 1, is_y) for q in range(width) for is_y in (0, 1)]


def _letters(word: Word, width: int) -> str:
    return "".join("IXZY"[(word[0] >> q & 1) + 2 * (word[1] >> q & 1)] for q in range(width))


@cached_per_gate
def _power(subcircuit: Subcircuit) -> Rotations | None:
    """Return rotations for a repeated subcircuit, no more of them for more repetitions."""
    try:
        body, modes = as_matchgate(subcircuit.ops, subcircuit.width)
    except NotMatchgateError:
        return None
    # The Pauli passes through a second copy by reversing some turns, and then cancels.
    x, z, _ = pauli = body.pauli
    once = modes.rotation(body.turns)
    again = modes.rotation(
        (axis, -angle if (x & axis[1] ^ z & axis[0]).bit_count() & 1 else angle)
        for axis, angle in body.turns
    )
    pairs, is_odd = divmod(subcircuit.repetitions, 2)
    power = np.linalg.matrix_power(again @ once, pairs)
    turns = modes.turns(once @ power if is_odd else power)
    names = {axis: _letters(axis, subcircuit.width) for axis in {axis for axis, _ in turns}}
    rotations = [
        (names[axis], angle if (axis[2] - (axis[0] & axis[1]).bit_count()) % 4 == 0 else -angle)
        for axis, angle in turns
    ]
    return rotations + [(_letters(pauli, subcircuit.width), np.pi)] * is_odd
