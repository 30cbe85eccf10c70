"""Pooling the rounds of a layer's fit, which were made apart so that drift shows between them."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from qiskit_paulilearn.learners.gate_errors.error_terms import (
    NUM_DRAWS,
    chance_margins,
    distance_bound,
)
from qiskit_paulilearn.learners.gate_errors.protocol_2.fit import Gaussian, LayerFit

_FALSE_ALARM = 0.002
"""The chance that a steady device is said to drift."""

_CLEAR_NOISE = 4.5
"""The standard errors by which an infidelity must exceed 0 to be reported."""


class Pooled(NamedTuple):
    """All that the rounds say. The arrays have an entry for each term.

    Attributes:
        coefficients: The estimates.
        standard_errors: For a term that drifted, they include its spread over the rounds.
        significant: Which ones chance would not produce, among so many.
        kept: Which ones make up the learned H.
        error: A diamond bound for the coherent part, in every round.
        infidelity: That of one query from the nearest unitary, or 0 if no noise is evident.
        noise: What noise adds to the bound, evident or not.
        drift: The diamond distance by which the gate moved, or 0 if no drift is evident.
    """

    coefficients: np.ndarray
    standard_errors: np.ndarray
    significant: np.ndarray
    kept: np.ndarray
    error: float
    infidelity: float
    noise: float
    drift: float


def pool_rounds(
    fits: Sequence[LayerFit], vectors: np.ndarray, delta: float, *, keep_all: bool
) -> Pooled:
    """Combine rounds, given the (x | z) bits of the terms of all regions."""
    regions = [_pooled(rounds) for rounds in zip(*(fit.regions for fit in fits), strict=True)]
    coefficients, errors = means_and_errors(regions)
    moves = _moves(fits)
    errors = np.hypot(errors, moves / 2)
    significant = np.abs(coefficients) > chance_margins(errors, delta)
    kept = significant | keep_all

    # A gate that drifts is a different one in each round, and the bound must hold for them all.
    gates = [fit.regions for fit in fits] if moves.any() else [regions]
    error = max(
        distance_bound(vectors, _draws(gate) - coefficients * kept, delta / len(gates))
        for gate in gates
    )
    infidelity, noise = _noise(fits, delta)
    drift = float(2 * moves.sum())
    return Pooled(coefficients, errors, significant, kept, error, infidelity, noise, drift)


def means_and_errors(regions: Sequence[Gaussian]) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients of all regions, and their standard errors."""
    variances = np.concatenate([np.diag(region.covariance) for region in regions])
    return np.concatenate([region.mean for region in regions]), np.sqrt(variances)


def _pooled(rounds: Sequence[Gaussian]) -> Gaussian:
    weights = [np.linalg.inv(covariance) for _, covariance in rounds]
    covariance = np.linalg.inv(np.sum(weights, axis=0))
    offsets = [w @ (mean - rounds[-1].mean) for w, (mean, _) in zip(weights, rounds, strict=True)]
    return Gaussian(rounds[-1].mean + covariance @ np.sum(offsets, axis=0), covariance)


def _moves(fits: Sequence[LayerFit]) -> np.ndarray:
    """How far each term moved between any two rounds, where chance cannot explain it."""
    rounds = [means_and_errors(fit.regions) for fit in fits]
    pairs = list(combinations(rounds, 2))
    moves = np.zeros(len(rounds[0][0]))
    for (early, early_errors), (late, late_errors) in pairs:
        limit = -special.ndtri(_FALSE_ALARM / (2 * len(moves) * len(pairs)))
        gaps = np.abs(late - early)
        moves = np.maximum(moves, gaps * (gaps > limit * np.hypot(early_errors, late_errors)))
    return moves


def _draws(regions: Sequence[Gaussian]) -> np.ndarray:
    # A generator of its own, so that a bound is a function of the bits alone.
    rng = np.random.default_rng(0)
    return np.hstack(
        [rng.multivariate_normal(*region, NUM_DRAWS, method="cholesky") for region in regions]
    )


def _noise(fits: Sequence[LayerFit], delta: float) -> tuple[float, float]:
    """The infidelity to report, and the diamond distance of Pauli noise, which is twice that."""
    weights = np.array([fit.infidelity_errors for fit in fits]) ** -2.0
    each = np.average([fit.infidelities for fit in fits], axis=0, weights=weights)
    errors = weights.sum(axis=0) ** -0.5
    total, error = 1 - np.prod(1 - each), np.linalg.norm(errors)
    upper = float(np.clip(total - special.ndtri(delta) * error, 0, 1))
    is_evident = total > _CLEAR_NOISE * error or (each > _CLEAR_NOISE * errors).any()
    return upper * bool(is_evident), 2 * upper
