"""The likelihood equations of each region, linearised at some values of the parameters."""

from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Executor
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
from qiskit_paulilearn.simulation.dispatch import spread

FLOOR = 0.001
"""Added to each probability in the weights, so that no near-impossible outcome rules the fit."""

ROUNDING = 1e-12
"""This share of each diagonal entry keeps the information of very deep circuits invertible."""

_MAX_TASKS, _MIN_TASK_MOMENTS = 4, 50_000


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


def linearise(
    problem: Problem,
    values: np.ndarray,
    groups: Sequence[int],
    strong_links: Collection[int],
    executor: Executor | None,
) -> list[Equations]:
    """Return the equations of each region in some groups."""
    channels = [
        Channels(subsystem.gate_set, values[own])
        for subsystem, own in zip(problem.subsystems, problem.columns, strict=False)
    ]
    tasks = [
        _Task(problem.only(share), values, channels, strong_links, share)
        for share in _shares(problem, groups)
    ]
    return [*map(_summed, zip(*spread(_linearise, tasks, executor), strict=True))]


class _Task(NamedTuple):
    problem: Problem
    values: np.ndarray
    channels: Sequence[Channels]
    strong_links: Collection[int]
    groups: Sequence[int]


def _shares(problem: Problem, groups: Sequence[int]) -> list[list[int]]:
    """Deal the groups out by their work. The same deal with any executor gives the same sums."""
    work = {index: problem.groups[index].program.circuits.actions.size for index in groups}
    total = sum(work.values()) * len(problem.subsystems)
    shares: list[list[int]] = [[] for _ in range(min(_MAX_TASKS, 1 + total // _MIN_TASK_MOMENTS))]
    for index in sorted(groups, key=lambda index: -work[index]):
        min(shares, key=lambda share: sum(work[other] for other in share)).append(index)
    return [share for share in shares if share]


def _linearise(task: _Task) -> list[Equations]:
    total: list[Equations] = []
    for index, group in enumerate(task.groups):
        in_round, found = task.problem.groups[index].round, []
        for columns, jacobian, residuals in _rows(task, index):
            roots = np.sqrt(residuals.weights)
            whitened = (jacobian * roots[:, None]).swapaxes(0, 1).reshape(len(columns), -1)
            gradient = whitened @ (roots * residuals.gaps).ravel()
            parts = {in_round: whitened @ whitened.T}, {in_round: gradient}, {group: residuals}
            found.append(Equations(columns, *parts))
        total = [*map(_summed, zip(total, found, strict=True))] if total else found
    return total


def _summed(parts: Sequence[Equations]) -> Equations:
    """Add up one region's equations in different groups."""
    information, gradient, residuals = dict[int, np.ndarray](), dict[int, np.ndarray](), {}
    for part in parts:
        for in_round in part.gradient:
            information[in_round] = information.get(in_round, 0) + part.information[in_round]
            gradient[in_round] = gradient.get(in_round, 0) + part.gradient[in_round]
        residuals.update(part.residuals)
    return Equations(parts[0].columns, information, gradient, dict(sorted(residuals.items())))


def _rows(task: _Task, index: int) -> Iterator[tuple[np.ndarray, np.ndarray, Residuals]]:
    """Yield each region's columns, its (C, columns, outcomes) Jacobian and its residuals."""
    problem, links = task.problem, [link for link, _ in task.problem.links]
    groups = [subsystem.groups[index] for subsystem in problem.subsystems]
    traces = [Trace(g.program, channels) for g, channels in zip(groups, task.channels, strict=True)]
    ends = {
        end: End(groups[end].program, task.channels[end], traces[end])
        for link in links
        for end in link.ends
    }
    values = [task.values[own] for own in problem.link_columns]
    responses = [
        link_response(link, [ends[e] for e in link.ends], values[place], place in task.strong_links)
        for place, link in enumerate(links)
    ]
    strong = [
        (links[place], responses[place].angles, float(np.linalg.norm(values[place])))
        for place in sorted(task.strong_links)
    ]
    shots = groups[0].shots
    queries = ends[min(ends)].is_query.sum(axis=0) if ends else 0 * shots
    tapers, unmodelled = crosstalk_allowance(strong, queries, len(groups))

    variances = []
    for region, (group, trace) in enumerate(zip(groups, traces, strict=True)):
        sides = [
            (p, link.ends.index(region)) for p, link in enumerate(links) if region in link.ends
        ]
        probabilities = group.observed(trace.probabilities[:, None])[:, 0]
        probabilities = probabilities + sum(responses[p].change.marginals[s] for p, s in sides)
        gaps = group.frequencies - probabilities
        # With the gap in it, no circuit far from its prediction can rule the fit.
        variances.append(np.clip(probabilities, 0, 1) + gaps**2 + FLOOR)
        counted = shots / tapers[region] / (1 + 4 * shots * unmodelled[region])
        jacobians = [group.observed(trace.jacobian())]
        jacobians += [responses[place].jacobian.marginals[side] for place, side in sides]
        columns = [problem.columns[region], *(problem.link_columns[p] for p, _ in sides)]
        residuals = Residuals(gaps, counted[:, None] / variances[-1], counted, unmodelled[region])
        yield np.concatenate(columns), np.concatenate(jacobians, axis=1), residuals
    for data, response, own in zip(problem.links, responses, problem.link_columns, strict=True):
        first, second = data.link.ends
        missing = (unmodelled[first] + unmodelled[second]) / 4
        allowed = variances[first][:, :, None] * variances[second][:, None] / shots[:, None, None]
        allowed = allowed.reshape(len(shots), -1) + missing[:, None]
        taper = np.maximum(tapers[first], tapers[second])
        gaps = (data.covariances[index] - response.change.covariances).reshape(allowed.shape)
        residuals = Residuals(gaps, 1 / (taper[:, None] * allowed), shots / taper, missing)
        yield own, response.jacobian.covariances.reshape(len(shots), -1, gaps.shape[1]), residuals
