"""Climbing the likelihood by Fisher scoring, with rates that stay non-negative."""

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy import special

from qiskit_paulilearn.algebra.least_squares import Matrix, normal_matrix, solver
from qiskit_paulilearn.learners.gate_errors.fit.equations import ROUNDING, Equations, linearise
from qiskit_paulilearn.learners.gate_errors.fit.gauge import gauge_penalty
from qiskit_paulilearn.learners.gate_errors.fit.problem import MAX_UNROLLED_LENGTH, Problem
from qiskit_paulilearn.learners.gate_errors.fit.scores import widening
from qiskit_paulilearn.learners.gate_errors.model.sources import SPAM

_MAX_STEPS, _MAX_HALVINGS, _MAX_ACTIVE_SETS = 40, 3, 12
_LINK_SPREAD = 0.5
_ROUGH, _LINKED, _FINE = 4.0, 2.5, 0.7
"""The standard errors by which a last step may move a region.

Across a link the Jacobian is approximate, and the last digits would take many steps.
"""

_LINEAR_CHANGE, _MAX_CHANGE = 0.02, 0.2
"""The χ² a shot of a step that is surely linear, and the most that one step may make."""

_DAMPING = 100
"""In a long circuit even a term's square adds up, so steps are damped by this times its length."""

_STRONG_LINK = 1e-3
"""A link is strong if chance would give its terms less often than this."""


class Gaussian(NamedTuple):
    """Estimates with their covariance.

    Attributes:
        prior_part: The part of the covariance that comes from the priors, and not from the shots.
    """

    mean: np.ndarray
    covariance: np.ndarray
    prior_part: np.ndarray

    def part(self, columns: np.ndarray) -> "Gaussian":
        """Return the marginal of some of the estimates."""
        both = np.ix_(columns, columns)
        return Gaussian(self.mean[columns], self.covariance[both], self.prior_part[both])


class Likelihood:
    """A problem, the best values of its parameters so far, and its equations there.

    Attributes:
        strong_links: The positions of the links whose terms are clearly not zero.
    """

    def __init__(
        self,
        problem: Problem,
        values: Sequence[np.ndarray],
        strong_links: Collection[int] = (),
        executor: Executor | None = None,
    ) -> None:
        self.problem, self.values, self.executor = problem, np.concatenate(values), executor
        self.strong_links = set(strong_links)
        self.equations: list[Equations] = []
        self._prior = np.full(len(self.values), _LINK_SPREAD**-2)
        self._is_rate, self._is_term = np.zeros((2, len(self.values)), dtype=bool)
        self._gauges = []
        for (_, gate_set, _), own in zip(problem.subsystems, problem.columns, strict=False):
            self._prior[own], self._is_rate[own] = gate_set.spreads**-2, gate_set.is_rate
            for source in gate_set.columns:
                self._is_term[own[gate_set.terms(source)]] = source.kind not in SPAM
            self._gauges.append((own, gauge_penalty(gate_set)))

    @property
    def by_region(self) -> list[np.ndarray]:
        """The values of each region's parameters."""
        return [self.values[own] for own in self.problem.columns]

    def maximise(self, groups: Sequence[int], *, roughly: bool = False) -> None:
        """Fit some groups. A rough fit only has to lead the way to longer circuits."""
        self._climb(groups, roughly)
        if found := self._clear_links() - self.strong_links:
            self.strong_links |= found
            self._climb(groups, roughly)

    def estimates(
        self, columns: Sequence[np.ndarray], in_round: int | None = None
    ) -> list[Gaussian]:
        """Return some sets of parameters, as all rounds have them or as one would move them."""
        normal, gradient = self._normal_equations(in_round)
        solve = self._solver(normal)
        values = self.values + (0 if in_round is None else solve(gradient))
        return [self._marginal(solve, values, own) for own in columns]

    def _marginal(
        self, solve: Callable[[np.ndarray], np.ndarray], values: np.ndarray, columns: np.ndarray
    ) -> Gaussian:
        units = np.zeros((len(values), len(columns)))
        units[columns, np.arange(len(columns))] = 1
        inverse = solve(units)
        covariance = (inverse[columns] + inverse[columns].T) / 2
        return Gaussian(values[columns], covariance, (inverse.T * self._prior) @ inverse)

    def _climb(self, groups: Sequence[int], roughly: bool) -> None:
        longest = max(self.problem.groups[index].length for index in groups)
        damping = _DAMPING * longest * (longest > MAX_UNROLLED_LENGTH) * self._is_term
        self.equations, failures = self._linearise(self.values, groups), 0
        for _ in range(_MAX_STEPS):
            step = self._bounded_step(*self._normal_equations(), damping) / 2**failures
            is_small = not failures
            for own, equations in zip(self.problem.columns, self.equations, strict=True):
                change = step[equations.columns]
                size = sum(change @ part @ change for part in equations.information.values())
                is_small &= size < self._tolerance(equations, size, roughly)
                shots = sum(each.shots.sum() for each in equations.residuals.values())
                step[own] /= np.sqrt(max(1, size / (_MAX_CHANGE * shots)))
            if is_small:
                self._move_linearly(step)
                return
            if self._try_step(step, groups):
                failures = 0
            elif (failures := failures + 1) > _MAX_HALVINGS:
                return
            else:
                damping = 4 * damping

    def _tolerance(self, equations: Equations, size: float, roughly: bool) -> float:
        """Return the χ² by which a last step may move a region, given that of the next step."""
        residuals = equations.residuals
        errors = _ROUGH if roughly else _LINKED if self.problem.links else _FINE
        # A poor fit converges slowly, and will have wide errors anyway.
        freedom = sum(each.gaps.size - len(each.gaps) for each in residuals.values())
        excess = sum(each.squares for each in residuals.values()) - size - freedom
        longest = residuals[max(residuals, key=lambda index: self.problem.groups[index].length)]
        linear = roughly * _LINEAR_CHANGE * float(longest.shots.sum())
        return max(linear, (errors * widening(excess, freedom)) ** 2)

    def _move_linearly(self, step: np.ndarray) -> None:
        """Take a last, small step. The residuals stay those before it."""
        self.values = self.values + step
        for columns, information, gradient, _ in self.equations:
            for in_round in gradient:
                gradient[in_round] = gradient[in_round] - information[in_round] @ step[columns]

    def _try_step(self, step: np.ndarray, groups: Sequence[int]) -> bool:
        """Take a step if it lowers χ² at the present weights, and say whether it did."""
        values = self.values + step
        equations = self._linearise(values, groups)
        rise = self._chi_squared(values, equations) - self._chi_squared(self.values, self.equations)
        # Across a link the Jacobian is approximate, so that χ² may rise a little.
        if is_better := rise < len(self.problem.links) + 1e-3:
            self.values, self.equations = values, equations
        return is_better

    def _chi_squared(self, values: np.ndarray, equations: Sequence[Equations]) -> float:
        total = self._prior @ values**2 + sum(values[c] @ g @ values[c] for c, g in self._gauges)
        for weighted, region in zip(self.equations, equations, strict=True):
            for group, residuals in region.residuals.items():
                total += np.sum(weighted.residuals[group].weights * residuals.gaps**2)
        return float(total)

    def _linearise(self, values: np.ndarray, groups: Sequence[int]) -> list[Equations]:
        return linearise(self.problem, values, groups, self.strong_links, self.executor)

    def _normal_equations(self, in_round: int | None = None) -> tuple[Matrix, np.ndarray]:
        """Return the information without the priors, and the gradient, of one round or of all."""
        parts, gradient = list(self._gauges), -self._prior * self.values
        for own, penalty in self._gauges:
            gradient[own] -= penalty @ self.values[own]
        for equations in self.equations:
            rounds = equations.gradient if in_round is None else [in_round]
            parts.append((equations.columns, np.sum([equations.information[r] for r in rounds], 0)))
            gradient[equations.columns] += np.sum([equations.gradient[r] for r in rounds], 0)
        return normal_matrix(parts, len(gradient)), gradient

    def _solver(
        self, normal: Matrix, ridge: np.ndarray | float = 0.0
    ) -> Callable[[np.ndarray], np.ndarray]:
        return solver(normal, self._prior + ROUNDING * normal.diagonal() + ridge)

    def _bounded_step(
        self, normal: Matrix, gradient: np.ndarray, damping: np.ndarray
    ) -> np.ndarray:
        """Solve for the step, holding at 0 the rates that would fall below it."""
        stiff = 1e9 * (normal.diagonal() + self._prior)
        held = self._is_rate & (self.values <= 0) & (gradient <= 0)
        for _ in range(_MAX_ACTIVE_SETS):
            step = self._solver(normal, damping + held * stiff)(
                gradient - held * stiff * self.values
            )
            is_pressed = normal @ step + self._prior * step > gradient
            following = self._is_rate & np.where(held, is_pressed, self.values + step < 0)
            if np.array_equal(following, held):
                break
            held = following
        return np.where(held | self._is_rate & (self.values + step < 0), -self.values, step)

    def _clear_links(self) -> set[int]:
        if len(self.strong_links) == len(self.problem.links):
            return set()
        solve, clear = self._solver(self._normal_equations()[0]), set()
        for place, own in enumerate(self.problem.link_columns):
            mean, covariance, _ = self._marginal(solve, self.values, own)
            squares = mean**2 / covariance.diagonal()
            chances = (
                len(own) * special.chdtrc(1, squares.max()),
                special.chdtrc(len(own), sum(squares)),
            )
            if min(chances) < _STRONG_LINK:
                clear.add(place)
        return clear
