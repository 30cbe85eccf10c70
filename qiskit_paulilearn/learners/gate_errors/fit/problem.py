"""What a fit is given: the counts of each subsystem, and the correlations across each link."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.learners.gate_errors.model.gate_set import GateSet
from qiskit_paulilearn.learners.gate_errors.model.moments import Timeline
from qiskit_paulilearn.learners.gate_errors.model.programs import Program
from qiskit_paulilearn.learners.gate_errors.subsystems import Link

MAX_UNROLLED_LENGTH = 300
"""Circuits of up to so many slots can be followed moment by moment."""


class CircuitGroup(NamedTuple):
    """C circuits of about one length on a subsystem with O outcomes, and what they gave.

    Attributes:
        length: The most slots in one of them.
        frequencies: (C, O).
        times: The place of each circuit in the order of running.
        round: Which of a run's rounds they belong to.
        marginals: If some circuits leave qubits unmeasured, the (C, O, O) matrices that add up the
            outcomes that they cannot tell apart.
    """

    timelines: Sequence[Timeline]
    program: Program
    length: int
    frequencies: np.ndarray
    shots: np.ndarray
    times: np.ndarray
    round: int = 0
    marginals: np.ndarray | None = None

    def observed(self, values: np.ndarray) -> np.ndarray:
        """Turn (C, K, O) probabilities of all qubits, or their changes, into what is measured."""
        return values if self.marginals is None else values @ self.marginals


class Subsystem(NamedTuple):
    """A few qubits that no gate leaves, their model and their data."""

    qubits: tuple[int, ...]
    gate_set: GateSet
    groups: Sequence[CircuitGroup]


class LinkData(NamedTuple):
    """A link, and for each group the (C, O, O) covariances of the outcomes at its two ends."""

    link: Link
    covariances: Sequence[np.ndarray]


@dataclass(frozen=True, eq=False)
class Problem:
    """Subsystems that ran in the same circuits, so that their groups match one to one.

    A *region* is a subsystem or a link, and lists over regions have the subsystems first.
    """

    subsystems: Sequence[Subsystem]
    links: Sequence[LinkData] = ()

    @property
    def groups(self) -> Sequence[CircuitGroup]:
        """Those of the first subsystem, which stand for all."""
        return self.subsystems[0].groups

    @cached_property
    def columns(self) -> list[np.ndarray]:
        """The positions of each region's parameters in the vector of all."""
        sizes = [len(subsystem.gate_set.spreads) for subsystem in self.subsystems]
        sizes += [link.num_parameters for link, _ in self.links]
        return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])

    @property
    def link_columns(self) -> list[np.ndarray]:
        """The positions of each link's parameters."""
        return self.columns[len(self.subsystems) :]

    def only(self, groups: Sequence[int]) -> "Problem":
        """Keep some groups, in this order and without their timelines, to send to a worker."""
        subsystems = [
            each._replace(groups=[each.groups[index]._replace(timelines=()) for index in groups])
            for each in self.subsystems
        ]
        links = [LinkData(link, [seen[index] for index in groups]) for link, seen in self.links]
        return Problem(subsystems, links)
