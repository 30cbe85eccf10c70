"""Fits of a block-diagonal unitary to samples of its Choi state.

In the Bell basis the state's amplitudes are the unitary's `weights_of`. A *mask* gives each a
phase, after which Hadamards make them interfere.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from qiskit_paulilearn.algebra.block_operator import (
    MAX_DIMENSION,
    blocks_from_weights,
    hermitian_phases,
    weights_of,
)
from qiskit_paulilearn.algebra.matrices import (
    dagger,
    from_spectrum,
    polar_factor,
    spectral_width,
    walsh_hadamard,
)
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound

# The benchmark `calibration` checks the constants here.
# Added to every probability, in units of the uniform one. With a few shots for each outcome, the
# bare likelihood has a false peak wherever an amplitude changes sign.
_SMOOTHING = 0.1
# A wide block's error has so thin a tail that the fit's own imperfection would count too.
_MARGIN = 0.035
_RELAXATION, _PROJECTIONS = 0.75, 8
_REFLECTIONS, _REFLECTIONS_PER_BIT, _START_FLOOR = 10, 5, 0.1
_SMOOTHED_SHOTS = 16
_CONVERGENCE = {"gtol": 0.02, "ftol": 0, "maxiter": 60}


class Refinement(NamedTuple):
    """A fitted exp(-i·`generator`), with the χ² of its data and their degrees of freedom."""

    generator: np.ndarray
    chi_squared: float
    freedom: int


def random_masks(count: int, dimension: int, rng: np.random.Generator) -> np.ndarray:
    """Return masks that, with plain Bell samples, tell any two states apart."""
    return np.exp(2j * np.pi * rng.random((count, 1 << dimension)))


def rough_blocks(masks: np.ndarray, counts: np.ndarray, a: int) -> np.ndarray:
    """Estimate any block-diagonal unitary, from plain Bell samples and then those of each mask."""
    magnitudes = np.sqrt(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))
    size = counts.shape[1]

    def split(state: np.ndarray) -> np.ndarray:
        return np.vstack([state, walsh_hadamard(masks * state) / np.sqrt(size)])

    def join(amplitudes: np.ndarray) -> np.ndarray:
        unmasked = masks.conj() * walsh_hadamard(amplitudes[1:]) / np.sqrt(size)
        return np.asarray(amplitudes[0] + unmasked.sum(axis=0)) / len(counts)

    def as_measured(amplitudes: np.ndarray) -> np.ndarray:
        # An amplitude that is 0 but for rounding must not lend its phase.
        return np.asarray(magnitudes * amplitudes / (np.abs(amplitudes) + 1e-6))

    def as_unitary(amplitudes: np.ndarray) -> np.ndarray:
        return polar_factor(blocks_from_weights(join(as_measured(amplitudes)), 1 << a))

    # Relaxed averaged alternating reflections escape the traps in which projections would stay.
    amplitudes = split((magnitudes[0] + _START_FLOOR / np.sqrt(size)) * masks[0])
    for _ in range(_REFLECTIONS + _REFLECTIONS_PER_BIT * size.bit_length()):
        measured = as_measured(amplitudes)
        reflected = amplitudes + split(join(2 * measured - amplitudes)) - measured
        amplitudes = _RELAXATION * reflected + (1 - _RELAXATION) * measured
    for _ in range(_PROJECTIONS):
        amplitudes = split(weights_of(as_unitary(amplitudes)))
    return as_unitary(amplitudes)


def refining_masks(a: int, b: int) -> np.ndarray:
    """Return the two masks under which every small term of exp(-iH) beats against the identity.

    Either attains the quantum Fisher information of all terms at once. They differ in the sign of
    the identity, so that an amplitude that is ambiguous under one is plain under the other.
    """
    masks = np.tile(hermitian_phases(a, b).conj(), (2, 1))
    masks[:, 0] = 1j, -1j
    return masks


def refine(counts: np.ndarray, a: int, b: int, prior: float) -> Refinement:
    """Find the likeliest exp(-iH), from the counts under the `refining_masks`.

    Args:
        counts: One row for each mask.
        a: The inner qubits.
        b: The selectors.
        prior: How many shots' worth of earlier evidence says that H is 0.
    """
    masks, phases, size = refining_masks(a, b), hermitian_phases(a, b), counts.shape[1]
    # In these units the curvature is near 1 in every direction.
    unit = 0.5 / np.sqrt(counts.sum() + prior)
    # Many shots resolve what the smoothing would blur into a bias.
    smoothing = _SMOOTHING * min(1, _SMOOTHED_SHOTS * size / max(counts.sum(), 1))

    def generator(terms: np.ndarray) -> np.ndarray:
        return blocks_from_weights(unit * terms * phases, 1 << a)

    def amplitudes(energies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return walsh_hadamard(masks * weights_of(from_spectrum(np.exp(-1j * energies), vectors)))

    def loss(terms: np.ndarray) -> tuple[float, np.ndarray]:
        energies, vectors = np.linalg.eigh(generator(terms))
        outcomes = amplitudes(energies, vectors)
        probabilities = np.abs(outcomes) ** 2 + smoothing
        cotangent = (masks.conj() * walsh_hadamard(-2 * counts * outcomes / probabilities)).sum(
            axis=0
        )
        # The derivative of the exponential is diagonal in the eigenbasis of H.
        left, right = energies[:, :, None], energies[:, None, :]
        derivative = 1j * np.exp(0.5j * (left + right)) * np.sinc((left - right) / (2 * np.pi))
        inner = derivative * (dagger(vectors) @ blocks_from_weights(cotangent, 1 << a) @ vectors)
        gradient = (weights_of(vectors @ inner @ dagger(vectors)) * phases.conj()).real
        penalty = 2 * prior * unit**2
        value = penalty * terms @ terms - np.sum(counts * np.log(probabilities))
        return float(value), unit * gradient + 2 * penalty * terms

    solution = minimize(loss, np.zeros(size), jac=True, method="L-BFGS-B", options=_CONVERGENCE)
    best = generator(solution.x)
    probabilities = (np.abs(amplitudes(*np.linalg.eigh(best))) ** 2 + smoothing) / (1 + smoothing)
    expected = counts.sum(axis=1, keepdims=True) * probabilities / size + 1e-12
    fitted = round((size - 1) * counts.sum() / (counts.sum() + prior))
    return Refinement(best, np.sum((counts - expected) ** 2 / expected), 2 * size - 2 - fitted)


@cache
def unit_errors(a: int, b: int, delta: float) -> tuple[float, float]:
    """Return the median diamond error after one shot's worth of refining, and its bound at δ.

    Every term of H then errs independently by 1/2, and N shots divide the errors by √N.
    """
    dimension = 2 * a + b
    if dimension > MAX_DIMENSION:
        semicircle = 2 * 2 ** (dimension / 2)
        return semicircle, semicircle
    # The width of a large error varies little, so fewer draws serve.
    draws = int(np.clip(2 ** (16 - dimension), 32, 2048))
    terms = np.random.default_rng(0).normal(scale=0.5, size=(draws, 1 << dimension))
    widths = spectral_width(blocks_from_weights(terms * hermitian_phases(a, b), 1 << a))
    median, bound = float(np.median(widths)), norm_upper_bound(widths, delta)
    # Shot counts follow from these, and must not depend on a machine's rounding.
    return round(median, 2), round(bound + _MARGIN * median, 2)
