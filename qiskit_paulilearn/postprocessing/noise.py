"""Telling signal from noise: readout correction, and which Bell samples to believe."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from qiskit_paulilearn.postprocessing.outcomes import Outcomes

STRAY_RATE_PER_QUERY = 0.01
"""The most that noise inside one query is assumed to add to any one Pauli's probability."""

_MAX_CANDIDATES = 1024


@dataclass(frozen=True, eq=False)
class Readout:
    """For each qubit, the chance of reading 1 for 0 (`rises`) and 0 for 1 (`falls`)."""

    rises: np.ndarray
    falls: np.ndarray

    @classmethod
    def from_references(cls, zeros: Outcomes, ones: Outcomes) -> Self:
        """Estimate the rates from all qubits prepared in 0, and all in 1."""
        # The correction diverges as a qubit's readout nears a coin toss.
        return cls(np.minimum(zeros.rates(), 0.4), np.minimum(1 - ones.rates(), 0.4))

    def correct(self, frequencies: np.ndarray, qubits: Sequence[int]) -> np.ndarray:
        """Undo the readout errors in (S, d) frequencies of some qubits, the first being lowest."""
        for position, qubit in enumerate(qubits):
            rise, fall = self.rises[qubit], self.falls[qubit]
            inverse = np.linalg.inv([[1 - rise, fall], [rise, 1 - fall]])
            split = frequencies.reshape(len(frequencies), -1, 2, 1 << position)
            frequencies = (inverse @ split).reshape(frequencies.shape)
        return frequencies


def updated_infidelity(known: float, seen: float, power: int) -> float:
    """Return the infidelity of one query, after a round at some power has seen `seen` in all.

    The gates around the queries add their own noise, so each round that sees any overestimates it.
    A round that sees none overrules the earlier ones, which were less sensitive.
    """
    each = float(1 - (1 - seen) ** (1 / power))
    return min(known, each) if known else each


def credible_samples(
    samples: Outcomes, reference: Outcomes, num_queries: int
) -> tuple[list[int], float]:
    """Pick the Bell samples that noise cannot explain.

    An outcome must stand well clear of what the reference's errors spill onto it from heavier
    outcomes, and of an allowance for noise in the queries. That allowance grows in proportion to
    the number of queries, while a coherent term grows with its square and so emerges.

    Returns:
        The rows of the credible outcomes, and the probability below which a term may hide.
    """
    spill = dict(zip(map(bytes, reference.packed), reference.counts.tolist(), strict=True))
    clean = max(spill.pop(bytes(reference.packed.shape[1]), 0), 1)
    allowance = STRAY_RATE_PER_QUERY * num_queries * samples.shots

    def threshold(spilled: float) -> float:
        return float(2 * spilled + allowance + 4 * np.sqrt(spilled + 1))

    credible = [0]
    for row in range(1, min(len(samples.counts), _MAX_CANDIDATES)):
        shifts = samples.packed[credible] ^ samples.packed[row]
        rates = np.array([spill.get(bytes(shift), 0) for shift in shifts]) / clean
        if samples.counts[row] > threshold(rates @ samples.counts[credible]):
            credible.append(row)
    worst = max(spill.values(), default=0) / clean * samples.counts[0]
    return credible, min(1.0, threshold(worst) / samples.shots)
