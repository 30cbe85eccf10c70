"""The test of fit: whether a model explains a subsystem's counts, and if not, what it lacks.

χ² alone is blind to much that moves a term by several standard errors. So the residuals are also
searched for the patterns that devices are known to make, and each pattern names a cause.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from qiskit_paulilearn.learners.gate_errors.fit.equations import FLOOR
from qiskit_paulilearn.learners.gate_errors.fit.scores import Fitted, Scores, ScoreTest, widening
from qiskit_paulilearn.learners.gate_errors.model.moments import Slot
from qiskit_paulilearn.learners.gate_errors.model.programs import Program
from qiskit_paulilearn.learners.gate_errors.model.propagation import Trace

FALSE_ALARM = 0.01
"""The chance that a device which the model describes fails the test, on any of its qubits."""

_MAX_PATTERN_ERROR = 0.05
_EXPLAINED_SHARE = 0.4
_SAFE_LENGTH, _SAFE_GROWTH, _LOST_MISFIT = 6, 12, 2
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


class _Finding(NamedTuple):
    cause: str
    p_value: float
    excess: float
    covariance: np.ndarray | float = 0.0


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
    findings = [*_jumps(test)]
    if short.residuals:
        findings += _patterns(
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
    best = max(clear, key=lambda finding: finding.excess, default=_Finding("", 1, 0))
    cause = best.cause
    if not clear or best.excess < _EXPLAINED_SHARE * excess:
        cause = _broad_cause(chi_squared, is_long, has_gate)
    factor = widening(max(excess, best.excess), freedom)
    covariance = best.covariance + np.zeros((len(fitted.values),) * 2)
    steps = np.unique(np.r_[_SAFE_LENGTH, np.maximum(lengths, _SAFE_LENGTH)])
    if misfit > _LOST_MISFIT and np.any(steps[1:] > _SAFE_GROWTH * steps[:-1]):
        cause = "a lack of shorter circuits, without which long ones fit many different angles"
        covariance = covariance + np.diag(fitted.subsystem.gate_set.spreads**2)
    shortest = has_gate & (lengths == lengths[has_gate].min(initial=lengths.max()))
    shots = np.mean([residuals.shots.mean() for residuals in fitted.residuals.values()])
    mismatch = (chi_squared.misfit(shortest) - 1) / shots
    return Verdict(float(misfit), p_value, cause, float(factor), covariance, float(mismatch))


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


def _jumps(test: ScoreTest) -> Iterator[_Finding]:
    """A term that differs from circuit to circuit scatters the scores of the circuits."""
    sources = [source for source in test.gate_set.columns if source.kind in ("gate", "idle")]
    if not sources:
        return
    jacobian = test.jacobian[np.concatenate([test.gate_set.terms(source) for source in sources])]
    squares = np.sum(jacobian * test.residuals, axis=2) ** 2
    information = np.sum(jacobian**2, axis=2) + 1e-12
    scales = np.sum(information**2, axis=1) / information.sum(axis=1)
    p_values = special.chdtrc(information.sum(axis=1) / scales, squares.sum(axis=1) / scales)
    # A circuit counts as far as it is sensitive to the term.
    explained = np.sum((squares - information) / (information + scales[:, None] / 100), axis=1)
    cause = "a term that jumps from circuit to circuit, as when a defect comes and goes"
    yield _Finding(cause, len(p_values) * p_values.min(), explained.max())


def _patterns(test: ScoreTest) -> Iterator[_Finding]:
    """Try each pattern in time with each Pauli, and then any confusion of the outcomes."""
    space, width = test.channels.space, test.gate_set.width
    paulis = np.array([space.commutator(space.pauli(p, range(width))) for p in range(1, 4**width)])
    turns = {slot: test.channels[slot].responses(paulis) for slot in test.gate_set.slots}
    duration = max(group.times.max() for group in test.groups) + 1
    changes: dict[tuple[str, int], list[np.ndarray]] = {}
    confusions = []
    for group, program in zip(test.groups, test.unrolled, strict=True):
        trace = Trace(program, test.channels)
        responses = trace.responses(lambda slot, _: turns.get(slot))
        if not responses.size:
            responses = np.zeros((*responses.shape[:2], len(paulis), 2**width))
        for key, weights in _weights_in_time(program, group.times / duration, width):
            changes.setdefault(key, []).append(np.einsum("tc,tcko->cko", weights, responses))
        swaps = np.eye(2**width)[None] - np.eye(2**width)[:, None]
        confusions.append(
            (trace.probabilities[..., None, None] * swaps).reshape(len(group.shots), -1, 2**width)
        )
    changes["a readout error that depends on both qubits", 0] = confusions
    for (cause, _), effects in changes.items():
        if finding := _finding(cause, test.of(effects)):
            yield finding


def _weights_in_time(
    program: Program, times: np.ndarray, width: int
) -> Iterator[tuple[tuple[str, int], np.ndarray]]:
    """Yield, for each cause and variant, how strongly it would act in each moment and circuit."""
    pulses = [program.by_moment(lambda slot, q=q: _area(slot, q)) for q in range(width)]  # type: ignore[misc]
    gates, pulsed = program.by_moment(_is_gate), np.any(pulses, axis=0)

    def earlier(marks: np.ndarray) -> np.ndarray:
        return np.roll(marks, 1, axis=0)

    crosstalk = "the single-qubit gates, which seem to act on the other qubit too"
    memory = "a gate whose error depends on the gate before it"
    for qubit, areas in enumerate(pulses):
        yield (crosstalk, qubit), areas
        yield (memory, qubit), gates * earlier(areas)
        yield (memory, width + qubit), areas * earlier(gates)
        yield (memory, 2 * width + qubit), areas * earlier(areas > 0)
    yield (crosstalk, width), np.all(pulses, axis=0) * (width > 1)
    building = "an error that grows with the depth of a circuit, as heating does"
    ageing = "a change in time, from earlier circuits to later ones"
    for variant, marks in enumerate((gates, pulsed)):
        yield (building, variant), marks * np.cumsum(marks, axis=0) / 32
        yield (ageing, variant), marks * (times - 0.5)


def _area(slot: Slot, qubit: int) -> float:
    pulses = [gate for gate in slot.gates if gate.is_pulse and gate.qubits == (qubit,)]
    return float(sum(1 + (gate.name == "x") for gate in pulses))


def _is_gate(slot: Slot) -> bool:
    return any(gate.qubits and not gate.is_pulse for gate in slot.gates)


def _holds_a_gate(program: Program) -> np.ndarray:
    """Say which circuits have more than pulses."""
    marks = np.array([_is_gate(slot) for slot in program.slots])
    in_powers = [marks[powers.bodies.actions].any(axis=0) for powers in program.powers]
    return np.asarray(np.concatenate([marks, *in_powers])[program.circuits.actions].any(axis=0))


def _finding(cause: str, scores: Scores) -> _Finding | None:
    """Test the parameters together and one by one, as far as the data determine them."""
    information = scores.effects @ scores.effects.T
    values, vectors = np.linalg.eigh(information)
    is_seen = values > _MAX_PATTERN_ERROR**-2
    if not is_seen.any():
        return None
    inverse = (vectors[:, is_seen] / values[is_seen]) @ vectors[:, is_seen].T
    estimate, freedom = inverse @ scores.scores, int(is_seen.sum())
    total = float(scores.scores @ estimate)
    largest = np.max(scores.scores**2 / (information.diagonal() + _MAX_PATTERN_ERROR**-2))
    p_value = 2 * min(special.chdtrc(freedom, total), len(values) * special.chdtrc(1, largest))
    second_moment = np.outer(estimate, estimate) + inverse
    return _Finding(
        cause, p_value, total - freedom, scores.biases.T @ second_moment @ scores.biases
    )
