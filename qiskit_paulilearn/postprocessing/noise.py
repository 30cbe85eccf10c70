"""Telling signal from noise: readout correction, and which Bell samples to believe."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

STRAY_RATE_PER_QUERY = 0.01
"""The most that noise inside one query is assumed to add to any one Pauli's probability."""

_MAX_CANDIDATES = 1024

_MAX_READOUT_ERROR = 0.4
"""The correction diverges as a qubit's readout nears a coin toss."""

# The readout's calibration is about as uncertain as so many shots, and the pulses around a query
# flip this share of them. Checked by the benchmark `honesty`.
_CALIBRATION_SHOTS, _PULSE_FLIPS = 16_000, 0.001


@dataclass(frozen=True, eq=False)
class Readout:
    """For each qubit, the probability of reading 1 for 0, and that of reading 0 for 1."""

    false_ones: np.ndarray
    false_zeros: np.ndarray

    @classmethod
    def perfect(cls, num_qubits: int) -> Self:
        """Return a readout with no errors, or with errors that are yet to be filled in."""
        return cls(np.zeros(num_qubits), np.zeros(num_qubits))

    @classmethod
    def from_references(cls, zeros: Outcomes, ones: Outcomes) -> Self:
        """Estimate the rates from all qubits prepared in 0, and all in 1."""
        return cls(*np.minimum([zeros.rates(), 1 - ones.rates()], _MAX_READOUT_ERROR))

    def correct(self, frequencies: np.ndarray, qubits: Sequence[int]) -> np.ndarray:
        """Undo the readout errors in (S, d) frequencies of some qubits, the first being lowest."""
        for position, qubit in enumerate(qubits):
            rise, fall = self.false_ones[qubit], self.false_zeros[qubit]
            inverse = np.linalg.inv([[1 - rise, fall], [rise, 1 - fall]])
            split = frequencies.reshape(len(frequencies), -1, 2, 1 << position)
            frequencies = (inverse @ split).reshape(frequencies.shape)
        return frequencies

    def correct_rates(self, rates: np.ndarray, qubits: Sequence[int]) -> np.ndarray:
        """Undo the readout errors in how often each of some qubits (last axis) reads 1."""
        return np.asarray((rates - self.false_ones[list(qubits)]) / self.contrast(qubits))

    def contrast(self, qubits: Sequence[int]) -> np.ndarray:
        """Return the factor by which readout errors shrink the signal of each of some qubits."""
        return np.asarray((1 - self.false_ones - self.false_zeros)[list(qubits)])


def updated_infidelity(known: float, seen: float, power: int) -> float:
    """Return the infidelity of one query, after a round at some power has seen `seen` in all.

    The gates around the queries add their own noise, so each round that sees any overestimates it.
    A round that sees none overrules the earlier ones, which were less sensitive.
    """
    each = float(1 - (1 - seen) ** (1 / power))
    return min(known, each) if known else each


def credible_samples(
    samples: Outcomes,
    reference: Outcomes,
    num_queries: int,
    stray_rate: float = STRAY_RATE_PER_QUERY,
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
    allowance = stray_rate * num_queries * samples.shots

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


def weight_outside(
    span: Subspace, samples: Outcomes, reference: Outcomes, delta: float
) -> tuple[float, float]:
    """Return the Pauli weight outside a span, and a margin that it exceeds with chance δ.

    The reference shows how often our own noise moves a sample out of the span. Noise inside the
    query cannot be told from weight, and counts as such.
    """
    seen, own = (o.counts @ ~span.contains(o.bits) / o.shots for o in (samples, reference))
    variance = (seen + 2 / samples.shots) / samples.shots + own / reference.shots
    # At worst, noise moves every stray that it touches into the span.
    contrast = max(1 - 2 * own, 1e-9)
    margin = -special.ndtri(delta) * np.sqrt(variance) / contrast
    return float(max(0, seen - own) / contrast), float(margin)


def odd_share(swap_tests: Sequence[Outcomes]) -> float:
    """Return the share of shots of `swap_test_circuits` that two equal pure states never give."""
    odd = [o.counts @ (np.logical_and(*np.hsplit(o.bits, 2)).sum(axis=1) % 2) for o in swap_tests]
    return float(sum(odd) / sum(o.shots for o in swap_tests))


def pulse_errors(
    trains: Sequence[tuple[int, Outcomes]], readout: Readout, qubits: Sequence[int]
) -> np.ndarray:
    """Return the angle by which a quarter turn of each qubit errs, from `pulse_circuits`.

    A train that is too short shows nothing, and one that has gone round shows too little.
    """
    angles = np.zeros(len(qubits))
    for length, samples in trains:
        bias = np.abs(2 * readout.correct_rates(samples.rates(), qubits) - 1)
        standard_error = 1 / (readout.contrast(qubits) * np.sqrt(samples.shots))
        shown = np.where(bias > 4 * standard_error, np.arcsin(np.minimum(bias, 1)), 0)
        angles = np.maximum(angles, shown / length)
    return angles


def disturbances(
    flips: np.ndarray, ones: np.ndarray, shots: float, readout: Readout, qubits: Sequence[int]
) -> np.ndarray:
    """Return the infidelity of each of some qubits that should be idle, or 0 if none is proven.

    Args:
        flips: What each qubit (column) should read in each setting (row).
        ones: How often it read 1.
        shots: The shots of all settings together.
        readout: The measured readout errors.
        qubits: The qubits.
    """
    rates = ones * len(ones) / shots
    errors = np.where(flips, -1, 1) * (readout.correct_rates(rates, qubits) - flips)
    variance = np.abs(rates - flips).mean(axis=0) * (1 / shots + 1 / _CALIBRATION_SHOTS)
    wrong = errors.mean(axis=0)
    # A Pauli error flips two bases of three.
    return np.asarray(1.5 * wrong * (wrong > _PULSE_FLIPS + 4 * np.sqrt(variance)))
