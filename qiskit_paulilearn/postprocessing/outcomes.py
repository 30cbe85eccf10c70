"""A histogram of sampled bit strings, whose size does not grow with repeated outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from qiskit.primitives import BitArray


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The distinct outcomes of one experiment, most frequent first.

    Attributes:
        packed: One row for each distinct outcome, in the byte layout of ``BitArray.array``.
        counts: How often each row came up.
        num_bits: The number of classical bits.
    """

    packed: np.ndarray
    counts: np.ndarray
    num_bits: int

    @classmethod
    def from_bit_array(cls, samples: BitArray) -> Self:
        """Tally the shots that a sampler returned."""
        rows = samples.array.reshape(-1, samples.array.shape[-1])
        return cls._tally(rows, None, samples.num_bits)

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        """Pool several runs of one circuit."""
        rows = np.concatenate([part.packed for part in parts])
        return cls._tally(rows, np.concatenate([part.counts for part in parts]), parts[0].num_bits)

    @classmethod
    def _tally(cls, rows: np.ndarray, weights: np.ndarray | None, num_bits: int) -> Self:
        # Wide registers are mostly constant, and sorting integers beats sorting byte strings.
        varying = rows[:, (rows != rows[0]).any(axis=0)]
        if varying.shape[1] <= 8:
            padded = np.zeros((len(rows), 8), dtype=np.uint8)
            padded[:, : varying.shape[1]] = varying[:, ::-1]
            keys = padded.view("<u8").ravel()
        else:
            keys = np.ascontiguousarray(varying).view(f"V{varying.shape[1]}").ravel()
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        counts = np.bincount(inverse, weights).astype(np.int64)
        order = np.argsort(-counts, kind="stable")
        return cls(rows[first[order]], counts[order], num_bits)

    @property
    def shots(self) -> int:
        """The number of shots."""
        return int(self.counts.sum())

    @cached_property
    def bits(self) -> np.ndarray:
        """The distinct outcomes as booleans, with classical bit j in column j."""
        unpacked = np.unpackbits(self.packed[:, ::-1], axis=1, bitorder="little")
        return unpacked[:, : self.num_bits].astype(bool)

    def rows(self, selection: slice) -> Self:
        """Return some of the distinct outcomes."""
        return type(self)(self.packed[selection], self.counts[selection], self.num_bits)

    def rates(self) -> np.ndarray:
        """The fraction of shots in which each bit read 1."""
        return self.counts @ self.bits / self.shots

    def mismatches(self, expected: np.ndarray) -> int:
        """Count the shots that differ from some expected bits."""
        return int(self.counts @ (self.bits != expected).any(axis=1))

    def histogram(self, columns: Sequence[int], zeros: Sequence[int] = ()) -> np.ndarray:
        """Count the values of a few bits, the first being lowest, where the bits `zeros` are 0."""
        values = self.bits[:, list(columns)] @ (1 << np.arange(len(columns)))
        kept = ~self.bits[:, list(zeros)].any(axis=1)
        return np.bincount(values, self.counts * kept, minlength=1 << len(columns))
