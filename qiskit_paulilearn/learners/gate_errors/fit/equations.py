"""The likelihood equations of each region, linearised at some values of the parameters."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.learners.gate_errors.fit.crosstalk import (
    End,
    crosstalk_allowance,
    link_response,
)
from qiskit_paulilearn.learners.gate_errors.fit.problem import Problem
from qiskit_paulilearn.learners.gate_errors.model.gate_set import Channels
from qiskit_paulilearn.learners.gate_errors.model.propagation import Trace

FLOOR = 0.001
"""Added to each probability in the weights, so that no near-impossible outcome rules the fit."""


class Residuals(NamedTuple):
    """What one group of circuits gave in one region, less the prediction, as (C, outcomes).

    Attributes:
        weights: One over the variance that the fit allows each.
        shots: For each circuit, the shots that it counts for, which crosstalk may make fewer.
        unmodelled: For each circuit, the variance of what the model is known to leave out.
    """

    gaps: np.ndarray
    weights: np.ndarray
    shots: np.ndarray
    unmodelled: np.ndarray

    @property
    def squares(self) -> float:
        """The weighted sum of the squared gaps."""
        return float(np.sum(self.weights * self.gaps**2))


class Equations(NamedTuple):
    """One region's part in the normal equations of some groups.

    Attributes:
        columns: The parameters that it depends on, its own first.
        information: JᵀWJ for each round.
        gradient: JᵀWr for each round.
        residuals: For each group.
    """

    columns: np.ndarray
    information: dict[int, np.ndarray]
    gradient: dict[int, np.ndarray]
    residuals: dict[int, Residuals]


class Linearisation(NamedTuple):
    """A task: the equations of some regions in some groups."""

    problem: Problem
    values: np.ndarray
    groups: Sequence[int]
    regions: Collection[int]
    strong_links: Collection[int]


def linearise(task: Linearisation) -> dict[int, Equations]:
    """Return the equations of each of a task's regions."""
    problem, equations = task.problem, dict[int, Equations]()
    channels = [
        Channels(subsystem.gate_set, task.values[own])
        for subsystem, own in zip(problem.subsystems, problem.columns, strict=False)
    ]
    for group in task.groups:
        in_round = problem.groups[group].round
        for region, columns, jacobian, residuals in _rows(task, channels, group):
            known = equations.setdefault(region, Equations(columns, {}, {}, {}))
            roots = np.sqrt(residuals.weights)
            whitened = (jacobian * roots[:, None]).swapaxes(0, 1).reshape(len(columns), -1)
            information, gradient = (
                whitened @ whitened.T,
                whitened @ (roots * residuals.gaps).ravel(),
            )
            known.information[in_round] = known.information.get(in_round, 0) + information
            known.gradient[in_round] = known.gradient.get(in_round, 0) + gradient
            known.residuals[group] = residuals
    return equations


def _rows(
    task: Linearisation, channels: Sequence[Channels], index: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray, Residuals]]:
    """Yield each region with its columns, its (C, columns, outcomes) Jacobian and its residuals."""
    problem, count = task.problem, len(channels)
    own_links = [place for place in range(len(problem.links)) if count + place in task.regions]
    predicted = {region for region in task.regions if region < count}
    predicted |= {end for place in own_links for end in problem.links[place].link.ends}
    links = {
        place: link for place, (link, _) in enumerate(problem.links) if predicted & {*link.ends}
    }
    # The allowance at one end of a link counts the strong links at its other end too.
    near = predicted.union(*(link.ends for link in links.values()))
    links |= {
        place: problem.links[place].link
        for place in task.strong_links
        if near & {*problem.links[place].link.ends}
    }
    linked = {end for link in links.values() for end in link.ends}
    groups = {region: problem.subsystems[region].groups[index] for region in predicted | linked}
    traces = {region: Trace(group.program, channels[region]) for region, group in groups.items()}
    ends = {
        region: End(groups[region].program, channels[region], traces[region]) for region in linked
    }
    values = {place: task.values[problem.link_columns[place]] for place in links}
    responses = {
        place: link_response(
            link, [ends[end] for end in link.ends], values[place], place in task.strong_links
        )
        for place, link in sorted(links.items())
    }
    strong = [
        (links[place], responses[place].angles, float(np.linalg.norm(values[place])))
        for place in sorted(links.keys() & task.strong_links)
    ]
    shots = problem.groups[index].shots
    queries = ends[min(linked)].is_query.sum(axis=0) if linked else 0 * shots
    tapers, unmodelled = crosstalk_allowance(strong, queries, count)

    variances = {}
    for region in sorted(predicted):
        group, trace = groups[region], traces[region]
        sides = [(p, links[p].ends.index(region)) for p in responses if region in links[p].ends]
        probabilities = group.observed(trace.probabilities[:, None])[:, 0]
        probabilities = probabilities + sum(responses[p].change.marginals[s] for p, s in sides)
        gaps = group.frequencies - probabilities
        # With the gap in it, no circuit far from its prediction can rule the fit.
        variances[region] = np.clip(probabilities, 0, 1) + gaps**2 + FLOOR
        if region in task.regions:
            counted = shots / tapers[region] / (1 + 4 * shots * unmodelled[region])
            jacobians = [group.observed(trace.jacobian())]
            jacobians += [responses[place].jacobian.marginals[side] for place, side in sides]
            columns = [problem.columns[region], *(problem.link_columns[p] for p, _ in sides)]
            weights = counted[:, None] / variances[region]
            residuals = Residuals(gaps, weights, counted, unmodelled[region])
            yield region, np.concatenate(columns), np.concatenate(jacobians, axis=1), residuals
    for place in own_links:
        (first, second), response = links[place].ends, responses[place]
        missing = (unmodelled[first] + unmodelled[second]) / 4
        allowed = variances[first][:, :, None] * variances[second][:, None] / shots[:, None, None]
        allowed = allowed.reshape(len(shots), -1) + missing[:, None]
        taper = np.maximum(tapers[first], tapers[second])
        gaps = problem.links[place].covariances[index] - response.change.covariances
        weights = 1 / (taper[:, None] * allowed)
        residuals = Residuals(gaps.reshape(allowed.shape), weights, shots / taper, missing)
        jacobian = response.jacobian.covariances.reshape(len(shots), -1, allowed.shape[1])
        yield count + place, problem.link_columns[place], jacobian, residuals
