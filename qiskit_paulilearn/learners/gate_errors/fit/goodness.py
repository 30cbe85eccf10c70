"""The test of fit: whether a model explains a subsystem's counts, and if not, what it lacks.

χ² alone is blind to much that moves a term by several standard errors. So the residuals are also
searched for the `patterns` that devices are known to make, and each pattern names a cause.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from qiskit_paulilearn.learners.gate_errors.fit.equations import FLOOR
from qiskit_paulilearn.learners.gate_errors.fit.patterns import (
    Finding,
    find_jumps,
    find_patterns,
    is_gate,
)
from qiskit_paulilearn.learners.gate_errors.fit.scores import Fitted, ScoreTest, widening
from qiskit_paulilearn.learners.gate_errors.model.programs import Program

FALSE_ALARM = 0.01
"""The chance that a device which the model describes fails the test, on any of its qubits."""

_EXPLAINED_SHARE = 0.4
_SHORT_LENGTH, _SAFE_GROWTH, _LOST_MISFIT = 6, 12, 2
"""A fit this poor may have lost its way, if the lengths leap by such a factor from short ones."""


class Verdict(NamedTuple):
    """The outcome of the test.

    Attributes:
        misfit: χ² over its expected value.
        p_value: How often a true model would look as bad, by any part of the test.
        cause: What the residuals point to, as a noun phrase.
        factor: What the standard errors are multiplied by if the test fails.
        covariance: What is then added to the covariance, for the bias that the cause would bring.
        mismatch: The χ² a shot beyond chance, in the shortest circuits that hold a gate.
    """

    misfit: float
    p_value: float
    cause: str
    factor: float
    covariance: np.ndarray
    mismatch: float


class _ChiSquared(NamedTuple):
    """Each circuit's χ², with its mean and variance if the model is true."""

    values: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    def misfit(self, chosen: np.ndarray) -> float:
        expected = self.means[chosen].sum()
        return float(self.values[chosen].sum() / expected) if expected > 0 else 1.0

    def p_value(self, chosen: np.ndarray, leverage: float = 0.0) -> float:
        """Match the sum over some circuits to a scaled χ²."""
        if not self.means[chosen].sum():
            return 1.0
        scale = self.variances[chosen].sum() / (2 * self.means[chosen].sum())
        freedom = max(self.means[chosen].sum() - leverage, 1)
        return float(special.chdtrc(freedom / scale, self.values[chosen].sum() / scale))


def judge_fit(fitted: Fitted) -> Verdict:
    """Test one subsystem's fit."""
    test, chi_squared = ScoreTest(fitted), _chi_squared(fitted)
    lengths = np.concatenate([np.full(len(group.shots), group.length) for group in test.groups])
    has_gate = np.concatenate([_holds_a_gate(group.program) for group in test.groups])
    every, is_long = np.ones(len(lengths), dtype=bool), lengths > np.sqrt(2 * lengths.max())
    # Where the circuits are hardly more than the parameters, χ² says nothing.
    freedom = max(chi_squared.means.sum() - test.leverage, chi_squared.means.sum() / 4, 1)
    freedom += min(test.gain, test.leverage / 2)
    misfit, excess = chi_squared.values.sum() / freedom, chi_squared.values.sum() - freedom

    short = fitted.short()
    findings = [*find_jumps(test)]
    if short.residuals:
        findings += find_patterns(
            test if len(short.residuals) == len(fitted.residuals) else ScoreTest(short)
        )
    broad = [
        chi_squared.p_value(every, chi_squared.means.sum() - freedom),
        chi_squared.p_value(is_long),
        chi_squared.p_value(~has_gate),
    ]
    # Half of the false alarms go to χ², and half to the patterns.
    narrow = [len(findings) * finding.p_value for finding in findings]
    p_value = min(1.0, 2 * len(broad) * min(broad), 2 * min(narrow, default=1))

    clear = [f for f, p in zip(findings, narrow, strict=True) if p < FALSE_ALARM]
    best = max(clear, key=lambda finding: finding.excess, default=Finding("", 1, 0))
    cause = best.cause
    if not clear or best.excess < _EXPLAINED_SHARE * excess:
        cause = _broad_cause(chi_squared, is_long, has_gate)
    factor = widening(max(excess, best.excess), freedom)
    covariance = best.covariance + np.zeros((len(fitted.values),) * 2)
    if misfit > _LOST_MISFIT and _leaps(lengths):
        cause = "a lack of shorter circuits, without which long ones fit many different angles"
        covariance = covariance + np.diag(fitted.subsystem.gate_set.spreads**2)
    shortest = has_gate & (lengths == lengths[has_gate].min(initial=lengths.max()))
    shots = np.mean([residuals.shots.mean() for residuals in fitted.residuals.values()])
    mismatch = (chi_squared.misfit(shortest) - 1) / shots
    return Verdict(float(misfit), p_value, cause, float(factor), covariance, float(mismatch))


def _leaps(lengths: np.ndarray) -> bool:
    steps = np.unique(np.r_[_SHORT_LENGTH, np.maximum(lengths, _SHORT_LENGTH)])
    return bool(np.any(steps[1:] > _SAFE_GROWTH * steps[:-1]))


def _chi_squared(fitted: Fitted) -> _ChiSquared:
    """Pearson's statistic, with the exact moments that a multinomial of few counts gives it."""
    columns = []
    for index, (gaps, _, counted, unmodelled) in fitted.residuals.items():
        group = fitted.subsystem.groups[index]
        expected = np.clip(group.frequencies - gaps, 0, 1)
        weights = 1 / (expected + FLOOR)
        ratios, overlap = weights * expected, np.sum(weights * expected**2, axis=1)
        mean = ratios.sum(axis=1) - overlap
        square = np.sum(ratios**2 * (1 - 2 * expected), axis=1) + overlap**2
        one_shot = weights - 2 * ratios + overlap[:, None]
        cumulant = np.sum(expected * one_shot**2, axis=1) - mean**2 - 2 * square
        scale = counted * (1 / group.shots + 4 * unmodelled)
        variance = np.maximum(2 * square + cumulant / group.shots, 0)
        columns.append(
            (counted * np.sum(weights * gaps**2, axis=1), scale * mean, scale**2 * variance)
        )
    return _ChiSquared(*np.concatenate(columns, axis=1))


def _broad_cause(chi_squared: _ChiSquared, is_long: np.ndarray, has_gate: np.ndarray) -> str:
    def excess(chosen: np.ndarray) -> float:
        return chi_squared.misfit(chosen) - 1

    if has_gate.any() and excess(~has_gate) > excess(has_gate) / 2:
        if excess(~has_gate & is_long) > 2 * excess(~has_gate & ~is_long):
            return "the single-qubit gates, since circuits of those alone fit badly too"
        return "preparation, measurement or the single-qubit gates, since short circuits fit badly"
    if excess(is_long) > 2 * excess(~is_long):
        return "an error that builds up with depth, such as drift or a coupling to another qubit"
    return "something that short and long circuits share"


def _holds_a_gate(program: Program) -> np.ndarray:
    """Say which circuits have more than pulses."""
    marks = np.array([is_gate(slot) for slot in program.slots])
    in_powers = [marks[powers.bodies.actions].any(axis=0) for powers in program.powers]
    return np.asarray(np.concatenate([marks, *in_powers])[program.circuits.actions].any(axis=0))
