"""Random product states and measurement directions, and the bits that they gave."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from qiskit_paulilearn.postprocessing.noise import Readout
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.storable import storable

# What a walk draws anew at each step. A changed basis spoils one comparison, and a changed input
# is informative if it is the only one in a light cone.
_NEW_INPUTS, _NEW_BASES = 0.17, 0.2


@storable("directions")
class Directions(NamedTuple):
    """The Bloch vectors that are prepared and measured, each of shape (qubits, 3, settings)."""

    inputs: np.ndarray
    bases: np.ndarray

    @classmethod
    def random(cls, num_qubits: int, count: int, rng: np.random.Generator) -> Self:
        """Draw independent settings."""
        return cls(*map(_normalised, rng.normal(size=(2, num_qubits, 3, count))))

    @classmethod
    def walk(cls, num_qubits: int, count: int, rng: np.random.Generator) -> Self:
        """Draw settings that each differ from the one before on a few qubits."""
        walks = []
        fresh = cls.random(num_qubits, count, rng)
        for vectors, rate in zip(fresh, (_NEW_INPUTS, _NEW_BASES), strict=True):
            is_new = rng.random((num_qubits, 1, count)) < rate
            last_drawn = np.maximum.accumulate(is_new * np.arange(count), axis=2)
            walks.append(np.take_along_axis(vectors, last_drawn, axis=2))
        return cls(*walks)

    @classmethod
    def unbiased(cls, num_qubits: int, count: int, rng: np.random.Generator) -> Self:
        """Draw settings under which the identity gives uniform bits."""
        inputs, others = cls.random(num_qubits, count, rng)
        return cls(inputs, _normalised(np.cross(inputs, others, axis=1)))

    @classmethod
    def returning(cls, num_qubits: int, count: int, rng: np.random.Generator) -> Self:
        """Draw settings under which the identity gives zeros."""
        inputs = cls.random(num_qubits, count, rng).inputs
        return cls(inputs, inputs)

    def without(self, qubits: Sequence[int]) -> Self:
        """Leave some qubits in 0, and measure them along Z: they need no gate, and read 0."""
        vectors = np.array(self)
        vectors[:, list(qubits)] = [[0], [0], [1]]
        return type(self)(*vectors)


def _normalised(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Samples:
    """Every shot of some settings.

    Attributes:
        packed: Of shape (qubits, settings, words), with a bit for each shot and zeros after them.
        shots: The shots of each setting.
    """

    directions: Directions
    packed: np.ndarray
    shots: np.ndarray
    readout: Readout | None

    @classmethod
    def of(
        cls, directions: Directions, outcomes: Sequence[Outcomes], readout: Readout | None
    ) -> Self:
        """Gather the outcomes of each setting."""
        shots = np.array([outcome.shots for outcome in outcomes])
        packed = np.zeros((len(directions.inputs), len(shots), -(-shots.max() // 64) * 8), np.uint8)
        for setting, outcome in enumerate(outcomes):
            # Slicing leaves no unpacked bits cached on the outcome.
            bits = np.repeat(outcome.rows(slice(None)).bits, outcome.counts, axis=0)
            columns = np.packbits(bits.T, axis=1)
            packed[:, setting, : columns.shape[1]] = columns
        return cls(directions, packed.view(np.uint64), shots, readout)

    def joined(self, later: "Samples") -> "Samples":
        """Return these settings, followed by some more."""
        words = max(self.packed.shape[2], later.packed.shape[2])
        padded = [
            np.pad(part, [(0, 0), (0, 0), (0, words - part.shape[2])])
            for part in (self.packed, later.packed)
        ]
        directions = Directions(*np.concatenate([self.directions, later.directions], axis=3))
        shots = np.r_[self.shots, later.shots]
        return Samples(directions, np.concatenate(padded, axis=1), shots, self.readout)

    def split(self, count: int) -> tuple["Samples", "Samples"]:
        """Return the first settings, and the others."""
        first, others = (
            Samples(
                Directions(*np.array(self.directions)[..., part]),
                self.packed[:, part],
                self.shots[part],
                self.readout,
            )
            for part in (slice(count), slice(count, None))
        )
        return first, others

    @property
    def num_qubits(self) -> int:
        """The width."""
        return len(self.packed)

    def parity(self, qubits: Sequence[int]) -> np.ndarray:
        """Return the mean product of some qubits' ±1 outcomes in each setting, as read."""
        odd = np.bitwise_count(np.bitwise_xor.reduce(self.packed[list(qubits)])).sum(axis=1)
        return np.asarray(1 - 2 * odd / self.shots)

    def moment(self, qubits: Sequence[int]) -> np.ndarray:
        """Return the `parity` of one or two qubits, corrected for readout."""
        value = self.parity(qubits)
        if self.readout is None:
            return value
        offsets = (self.readout.false_zeros - self.readout.false_ones)[list(qubits)]
        if len(qubits) == 1:
            value -= offsets[0]
        else:
            first, second = (self.parity([qubit]) for qubit in qubits)
            value += offsets.prod() - offsets[0] * second - offsets[1] * first
        return value / self.contrast(qubits)

    def contrast(self, qubits: Sequence[int]) -> float:
        """Return the factor by which readout errors shrink the parity of some qubits."""
        if self.readout is None:
            return 1.0
        return float((1 - self.readout.false_ones - self.readout.false_zeros)[list(qubits)].prod())
