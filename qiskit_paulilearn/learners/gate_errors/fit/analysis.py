"""A whole fit: short circuits first, leakage where the data show it, and then the test of fit."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qiskit_paulilearn.learners.gate_errors.fit.gate_figures import quantity
from qiskit_paulilearn.learners.gate_errors.fit.goodness import FALSE_ALARM, Verdict, judge_fit
from qiskit_paulilearn.learners.gate_errors.fit.leakage import (
    LeakageSearch,
    leaked_population,
    search_again,
    search_leakage,
)
from qiskit_paulilearn.learners.gate_errors.fit.likelihood import Gaussian, Likelihood
from qiskit_paulilearn.learners.gate_errors.fit.problem import Problem
from qiskit_paulilearn.learners.gate_errors.fit.scores import Fitted
from qiskit_paulilearn.learners.gate_errors.model.gate_set import GateSet
from qiskit_paulilearn.learners.gate_errors.model.moments import Gate
from qiskit_paulilearn.results.gate_errors.budget import Quantity
from qiskit_paulilearn.simulation.dispatch import spread

_SAFE_LENGTH = 70
"""A later round's circuits of up to so many slots need no stage of their own."""

_LEAKAGE_LENGTHS = (12, 40)
"""Leakage is also looked for in circuits this long, before strong leakage can spoil longer ones."""

_EARLY_LEAKAGE, _FINAL_LEAKAGE = 1e-5, 0.02
"""How often chance may bring three levels into a model. That only costs time."""

_MAX_LEAKAGE_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class Analysis:
    """A fitted problem.

    Attributes:
        searches: For each subsystem, what was seen of leakage that its model does not hold.
        share: The part of the false alarms that this problem may use up.
    """

    likelihood: Likelihood
    searches: Sequence[LeakageSearch | None]
    share: float = 1.0

    @property
    def problem(self) -> Problem:
        """The problem, with any leakage that was found."""
        return self.likelihood.problem

    @cached_property
    def verdicts(self) -> list[Verdict]:
        """The test of each subsystem's fit."""
        return spread(judge_fit, _fitted(self.likelihood), self.likelihood.executor)

    @cached_property
    def p_values(self) -> np.ndarray:
        """How often a true model would look as bad on some subsystem as it does on each."""
        p_values = np.array([verdict.p_value for verdict in self.verdicts])
        return np.asarray(np.minimum(1, p_values * len(p_values) / self.share))

    @property
    def fails(self) -> np.ndarray:
        """Which subsystems fail the test of fit."""
        return self.p_values < FALSE_ALARM

    @property
    def misfit(self) -> float:
        """χ² over its expected value, in the subsystem where that is largest."""
        return max(verdict.misfit for verdict in self.verdicts)

    @cached_property
    def sampled(self) -> list[Gaussian]:
        """Each region's parameters, with the errors that more shots would shrink."""
        return self.likelihood.estimates(self.problem.columns)

    @cached_property
    def estimates(self) -> list[Gaussian]:
        """The same, with errors that allow for faint leakage and for a model that falls short."""
        factors = np.where(self.fails, [verdict.factor for verdict in self.verdicts], 1.0)
        extras: list[np.ndarray | float] = [
            (search.covariance if search else 0) + fails * verdict.covariance
            for search, verdict, fails in zip(self.searches, self.verdicts, self.fails, strict=True)
        ]
        links = [factors[list(link.ends)].max() for link, _ in self.problem.links]
        widths = zip(self.sampled, [*factors, *links], extras + [0.0] * len(links), strict=True)
        return [
            Gaussian(mean, prior + factor**2 * (covariance - prior) + extra, prior)
            for (mean, covariance, prior), factor, extra in widths
        ]

    def on_two_levels(self, place: int, estimate: Gaussian) -> tuple[GateSet, Gaussian]:
        """Return a subsystem's model without its leakage, and that part of an estimate."""
        whole = self.problem.subsystems[place].gate_set
        plain = whole.without_leakage()
        return plain, estimate.part(np.concatenate([whole.columns[s] for s in plain.columns]))

    def leakage(self, place: int, estimate: Gaussian, gate: Gate) -> tuple[Quantity, Quantity]:
        """Return the part of a gate's leakage that was modelled, and the part too faint for that.

        The second was fitted as noise. It is not determined if it was not looked for.
        """
        search, gate_set = self.searches[place], self.problem.subsystems[place].gate_set
        columns = [gate_set.columns[source] for source in gate_set.leaks if source.gate == gate]
        own = estimate.part(np.array(columns, dtype=int).ravel())
        faint = Quantity(0.0, 0.0, is_determined=len(columns) == 2)
        if search and search.gate == gate and search.standard_error < _MAX_LEAKAGE_ERROR:
            faint = Quantity(search.mean, search.standard_error)
        return quantity(*leaked_population(own.mean), own), faint


def shortfall_of(analyses: Sequence[Analysis]) -> str:
    """Say where the test of fit failed and what that points to, or nothing if it passed."""
    failed = [
        (analysis.verdicts[place], analysis.problem.subsystems[place].qubits)
        for analysis in analyses
        for place in np.flatnonzero(analysis.fails).tolist()
    ]
    if not failed:
        return ""
    qubits = sorted({qubit for _, own in failed for qubit in own})
    worst = max((verdict for verdict, _ in failed), key=lambda verdict: verdict.factor)
    return (
        f"The model explains qubits {qubits} poorly (misfit {worst.misfit:.3g}), so it falls short "
        f"of this device. The residuals point to {worst.cause}. The standard errors were widened, "
        f"by a factor of {worst.factor:.2g} or more where the fit is worst."
    )


def analyse(
    likelihood: Likelihood,
    num_known: int = 0,
    *,
    may_leak: bool = True,
    share: float = 1.0,
    advance: Callable[[], object] = lambda: None,
) -> Analysis:
    """Fit a problem. The starting values already fit its first `num_known` groups."""
    groups = likelihood.problem.groups
    # Other circuits than the known ones may add up other errors, but not by much if they are short.
    safe = min(_SAFE_LENGTH, max((group.length for group in groups[:num_known]), default=0))
    lengths = sorted({group.length for group in groups[num_known:] if group.length > safe})
    for length in lengths[:-1]:
        stage = [i for i, group in enumerate(groups) if i < num_known or group.length <= length]
        likelihood.maximise(stage, roughly=True)
        if may_leak and _LEAKAGE_LENGTHS[0] <= length <= _LEAKAGE_LENGTHS[1]:
            likelihood, _ = _with_leakage(likelihood, stage, _EARLY_LEAKAGE)
        advance()
    everything = range(len(groups))
    likelihood.maximise(everything)
    advance()
    if not may_leak:
        return Analysis(likelihood, [None] * len(likelihood.problem.subsystems), share)
    return Analysis(*_with_leakage(likelihood, everything, _FINAL_LEAKAGE * share), share)


def refit_alone(joint: Analysis, in_round: int) -> Analysis:
    """Fit one round's circuits without the others, the short ones first."""
    problem, likelihood = joint.problem, joint.likelihood
    alone = Likelihood(problem, likelihood.by_region, likelihood.strong_links, likelihood.executor)
    own = {i: group.length for i, group in enumerate(problem.groups) if group.round == in_round}
    for length in sorted({*own.values()}):
        stage = [index for index in own if own[index] <= length]
        alone.maximise(stage, roughly=len(stage) < len(own))
    return replace(joint, likelihood=alone)


def _fitted(likelihood: Likelihood) -> list[Fitted]:
    regions = zip(
        likelihood.problem.subsystems, likelihood.by_region, likelihood.equations, strict=False
    )
    return [Fitted(subsystem, values, found.residuals) for subsystem, values, found in regions]


def _with_leakage(
    likelihood: Likelihood, groups: Sequence[int], false_alarm: float
) -> tuple[Likelihood, list[LeakageSearch | None]]:
    """Give three levels to each subsystem that calls for them, and fit again."""
    executor, count = likelihood.executor, len(likelihood.problem.subsystems)

    def clear(
        searches: Iterable[tuple[int, LeakageSearch | None]],
    ) -> dict[int, tuple[GateSet, np.ndarray]]:
        return {
            place: (search.gate_set, search.start)
            for place, search in searches
            if search and search.p_value < false_alarm / count
        }

    leaky = {p: each for p, each in enumerate(_fitted(likelihood)) if each.subsystem.gate_set.leaks}
    if rivals := clear(zip(leaky, spread(search_again, [*leaky.values()], executor), strict=True)):
        trial = _refitted(likelihood, rivals, groups)
        before, after = _fitted(likelihood), _fitted(trial)
        kept = {
            place: (before[place].subsystem.gate_set, before[place].values)
            for place in rivals
            if before[place].squares < after[place].squares
        }
        if len(kept) < len(rivals):
            likelihood = _refitted(trial, kept, groups) if kept else trial
    searches = spread(search_leakage, _fitted(likelihood), executor)
    while models := clear(enumerate(searches)):
        likelihood = _refitted(likelihood, models, groups)
        fitted = _fitted(likelihood)
        for place in models:
            searches[place] = search_leakage(fitted[place])
    return likelihood, searches


def _refitted(
    likelihood: Likelihood, models: Mapping[int, tuple[GateSet, np.ndarray]], groups: Sequence[int]
) -> Likelihood:
    """Fit again, with other models and starting values for the subsystems at some positions."""
    subsystems, values = list(likelihood.problem.subsystems), likelihood.by_region
    for place, (gate_set, start) in models.items():
        subsystems[place], values[place] = subsystems[place]._replace(gate_set=gate_set), start
    problem = replace(likelihood.problem, subsystems=subsystems)
    refitted = Likelihood(problem, values, likelihood.strong_links, likelihood.executor)
    refitted.maximise(groups)
    return refitted
