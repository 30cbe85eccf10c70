"""What all rounds of a run say together: the terms, whether they drifted, and the bound."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from qiskit_paulilearn.learners.gate_errors.error_terms import (
    NUM_DRAWS,
    chance_margins,
    distance_bound,
)
from qiskit_paulilearn.learners.gate_errors.fit.analysis import Analysis, refit_alone
from qiskit_paulilearn.learners.gate_errors.fit.gate_figures import GateFigures
from qiskit_paulilearn.learners.gate_errors.fit.likelihood import Gaussian, Likelihood
from qiskit_paulilearn.learners.gate_errors.fit.problem import Problem
from qiskit_paulilearn.learners.gate_errors.sequences import query_of, query_terms

_FALSE_DRIFT = 0.002
"""The chance that a steady device is said to drift."""

_CLEAR_NOISE = 4.5
"""The standard errors by which an infidelity must exceed 0 to be reported."""


class Terms(NamedTuple):
    """The terms of the query's H, region by region."""

    regions: list[Gaussian]

    @classmethod
    def of(cls, problem: Problem, estimates: Sequence[Gaussian]) -> "Terms":
        """Pick them out of each region's parameters."""
        return cls([*map(Gaussian.part, estimates, _term_columns(problem))])

    @classmethod
    def of_round(cls, likelihood: Likelihood, in_round: int) -> "Terms":
        """Solve for them as one round alone would move them."""
        columns = map(np.take, likelihood.problem.columns, _term_columns(likelihood.problem))
        return cls(likelihood.estimates([*columns], in_round))

    @property
    def coefficients(self) -> np.ndarray:
        """Those of all regions."""
        return np.concatenate([region.mean for region in self.regions])

    @property
    def standard_errors(self) -> np.ndarray:
        """One for each coefficient."""
        return np.sqrt(np.concatenate([region.covariance.diagonal() for region in self.regions]))

    def draws(self) -> np.ndarray:
        """Return coefficients that the data allow, as (draws, terms)."""
        # A generator of its own, so that a bound is a function of the bits alone.
        rng = np.random.default_rng(0)
        return np.hstack(
            [
                rng.multivariate_normal(mean, covariance, NUM_DRAWS, method="cholesky")
                for mean, covariance, _ in self.regions
            ]
        )


class Noise(NamedTuple):
    """What no unitary describes.

    Attributes:
        infidelities: An upper estimate for each subsystem, in one query.
        infidelity: That of the whole query, or 0 if no noise is evident.
        distance: What noise adds to the diamond bound, evident or not.
    """

    infidelities: np.ndarray
    infidelity: float
    distance: float


class Pooled:
    """The rounds so far.

    Args:
        joint: The fit of all rounds together.
        vectors: The (x | z) bits of the terms of all regions.
        delta: The chance allowed for the bound to fail.
        keep_all: Whether the learned H keeps the terms that chance could produce.

    Attributes:
        by_round: The terms as each round alone has them.
        analyses: The joint fit, or if the gate drifted, a fit of each round.
        drift: The diamond distance by which the gate moved, or 0 if no drift is evident.
        estimates: Each region's parameters. Under drift, their errors span the rounds.
        significant: Which terms chance would not produce, among so many.
        kept: Which terms make up the learned H.
    """

    def __init__(
        self, joint: Analysis, vectors: np.ndarray, delta: float, *, keep_all: bool
    ) -> None:
        self._vectors, self._delta = vectors, delta
        problem, rounds = joint.problem, range(joint.problem.groups[-1].round + 1)
        self.by_round = [Terms.of_round(joint.likelihood, in_round) for in_round in rounds]
        self.analyses, self.drift = [joint], 0.0
        # One step from the joint fit shows a small move. A large one leaves that fit in ruins.
        if len(rounds) > 1 and (_moves(self.by_round).any() or joint.fails.any()):
            apart = [refit_alone(joint, in_round) for in_round in rounds]
            moves = _moves([Terms.of(problem, each.estimates) for each in apart])
            if moves.any():
                self.analyses, self.drift = apart, float(2 * moves.sum())
        self.estimates = [*map(_mixture, zip(*(a.estimates for a in self.analyses), strict=True))]
        self.terms = Terms.of(problem, self.estimates)
        margins = chance_margins(self.terms.standard_errors, delta)
        self.significant = np.abs(self.terms.coefficients) > margins
        self.kept = self.significant | keep_all

    @cached_property
    def error(self) -> float:
        """A diamond bound for the coherent part. Under drift, it holds in every round."""
        learned, delta = self.terms.coefficients * self.kept, self._delta / len(self.analyses)
        draws = (Terms.of(each.problem, each.estimates).draws() for each in self.analyses)
        return max(distance_bound(self._vectors, drawn - learned, delta) for drawn in draws)

    @cached_property
    def noise(self) -> Noise:
        """Pauli noise is twice its infidelity away. Damping and leakage are further."""
        analysis, rows = self.analyses[-1], []
        for place, (qubits, _, _) in enumerate(analysis.problem.subsystems):
            query, estimate = query_of(len(qubits)), self.estimates[place]
            figures = GateFigures(*analysis.on_two_levels(place, estimate), query, query.qubits)
            value, error, _ = figures.infidelities()[2]
            leaked, leak_error, _ = analysis.leakage(place, estimate, query)[0]
            further = min(figures.shift, 2 * value)
            further += 2 * (2 ** len(qubits) - 1) * (leaked + 2 * leak_error)
            rows.append((value + leaked, math.hypot(error, leak_error), further))
        each, errors, furthers = np.transpose(rows)
        total, error = 1 - np.prod(1 - each), float(np.linalg.norm(errors))
        upper = float(np.clip(total - special.ndtri(self._delta) * error, 0, 1))
        is_evident = total > _CLEAR_NOISE * error or (each > _CLEAR_NOISE * errors).any()
        return Noise(each + 2 * errors, upper * bool(is_evident), 2 * upper + furthers.sum())


def _term_columns(problem: Problem) -> list[np.ndarray]:
    """Where the terms lie among each region's parameters."""
    columns = [query_terms(subsystem.gate_set) for subsystem in problem.subsystems]
    return columns + [np.arange(link.paulis.shape[1]) for link, _ in problem.links]


def _moves(rounds: Sequence[Terms]) -> np.ndarray:
    """How far each term moved between any two rounds, where chance cannot explain it."""
    pairs = list(combinations(rounds, 2))
    moves = np.zeros(len(rounds[0].coefficients))
    for early, late in pairs:
        limit = -special.ndtri(_FALSE_DRIFT / (2 * len(moves) * len(pairs)))
        gaps = np.abs(late.coefficients - early.coefficients)
        is_clear = gaps > limit * np.hypot(early.standard_errors, late.standard_errors)
        moves = np.maximum(moves, gaps * is_clear)
    return moves


def _mixture(rounds: Sequence[Gaussian]) -> Gaussian:
    """The mean and the covariance of parameters that took each round's values in turn."""
    means, covariances, prior_parts = map(np.array, zip(*rounds, strict=True))
    offsets = means - means.mean(axis=0)
    covariance = covariances.mean(axis=0) + offsets.T @ offsets / len(rounds)
    return Gaussian(means.mean(axis=0), covariance, prior_parts.mean(axis=0))
