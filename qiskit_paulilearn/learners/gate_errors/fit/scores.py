"""Score tests: whether the residuals of one subsystem call for a parameter that its model lacks."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.least_squares import solver
from qiskit_paulilearn.learners.gate_errors.fit.equations import FLOOR, ROUNDING, Residuals
from qiskit_paulilearn.learners.gate_errors.fit.gauge import gauge_penalty
from qiskit_paulilearn.learners.gate_errors.fit.problem import MAX_UNROLLED_LENGTH, Subsystem
from qiskit_paulilearn.learners.gate_errors.model.gate_set import Channels
from qiskit_paulilearn.learners.gate_errors.model.programs import Program, pack
from qiskit_paulilearn.learners.gate_errors.model.propagation import Trace


class Fitted(NamedTuple):
    """A subsystem, the values of its parameters, and the residuals of each fitted group."""

    subsystem: Subsystem
    values: np.ndarray
    residuals: Mapping[int, Residuals]

    @property
    def squares(self) -> float:
        """The weighted sum of the squared residuals."""
        return sum(each.squares for each in self.residuals.values())

    def short(self) -> "Fitted":
        """Keep the groups that can be followed moment by moment."""
        lengths = [group.length for group in self.subsystem.groups]
        kept = {i: r for i, r in self.residuals.items() if lengths[i] <= MAX_UNROLLED_LENGTH}
        return self._replace(residuals=kept)


class Scores(NamedTuple):
    """What the data say of K further parameters, once the model's own have moved to mimic them.

    Attributes:
        scores: The gradient of the log-likelihood, (K,).
        effects: Their effects on the outcomes that the model cannot mimic, whitened, (K, rows).
        biases: How far a unit of each moves the model's own estimates, (K, parameters).
    """

    scores: np.ndarray
    effects: np.ndarray
    biases: np.ndarray


class ScoreTest:
    """The equations of a fitted subsystem, in units of their standard deviations.

    Attributes:
        jacobian: By parameter, circuit and outcome.
        residuals: By circuit and outcome, after one more step with no bounds.
        gain: The χ² that this step saves, since some rates were held at 0.
        leverage: The degrees of freedom that the fit takes up.
    """

    def __init__(self, fitted: Fitted) -> None:
        _, self.gate_set, groups = fitted.subsystem
        self.groups = [groups[index] for index in fitted.residuals]
        self.channels = Channels(self.gate_set, fitted.values)
        self._roots = [np.sqrt(residuals.weights) for residuals in fitted.residuals.values()]
        self.jacobian = self._whitened(
            [Trace(g.program, self.channels).jacobian() for g in self.groups]
        )
        self._flat = self.jacobian.reshape(len(self.jacobian), -1)
        information, self._prior = self._flat @ self._flat.T, self.gate_set.spreads**-2
        self._solve = solver(
            information + gauge_penalty(self.gate_set),
            self._prior + ROUNDING * information.diagonal(),
        )
        gaps = np.concatenate([residuals.gaps for residuals in fitted.residuals.values()])
        residuals = gaps * np.concatenate(self._roots)
        self._step = self._solve(self._flat @ residuals.ravel())
        self.residuals: np.ndarray = residuals - np.tensordot(self._step, self.jacobian, 1)
        self.gain = float(self._step @ information @ self._step)
        # An outcome that cannot happen has no scatter for a parameter to take up.
        expected = np.clip(
            np.concatenate([g.frequencies for g in self.groups]) - gaps, 0, 1
        ).ravel()
        scatter = (self._flat * (expected / (expected + FLOOR))) @ self._flat.T
        self.leverage = float(np.trace(self._solve(scatter)))

    @cached_property
    def unrolled(self) -> list[Program]:
        """Each group's program with its powers written out."""
        return [
            pack(group.timelines, self.gate_set.width, np.inf)
            if group.program.powers
            else group.program
            for group in self.groups
        ]

    def of(self, changes: Sequence[np.ndarray]) -> Scores:
        """Test K parameters, given for each group their (C, K, O) effect on the probabilities."""
        effects = self._whitened(changes).reshape(changes[0].shape[1], -1)
        biases = self._solve(self._flat @ effects.T).T
        effects -= biases @ self._flat
        # A parameter that mimics them must also leave its prior, which counts as further rows.
        rows = np.hstack([effects, -biases * np.sqrt(self._prior)])
        return Scores(
            rows @ np.r_[self.residuals.ravel(), -self._step * np.sqrt(self._prior)], rows, biases
        )

    def _whitened(self, changes: Sequence[np.ndarray]) -> np.ndarray:
        parts = zip(self.groups, changes, self._roots, strict=True)
        whitened = [
            (g.observed(change) * root[:, None]).swapaxes(0, 1) for g, change, root in parts
        ]
        return np.concatenate(whitened, axis=1)


def widening(excess: float, freedom: float) -> float:
    """Return the factor on standard errors, where χ² exceeds its degrees of freedom by so much.

    Scatter alone would call for the root of the misfit. But a systematic error also hides in the
    parameters, which are taken to have absorbed one part in √freedom of the excess each. The
    benchmark section `transmons` checks this.
    """
    return float(np.sqrt(1 + max(excess, 0) * (1 / freedom + freedom**-0.5)))
