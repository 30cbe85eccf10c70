"""The outcomes of our own sequences, sorted into the subsystems and links of a fit."""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice, repeat
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.learners.gate_errors.fit.problem import (
    CircuitGroup,
    LinkData,
    Problem,
    Subsystem,
)
from qiskit_paulilearn.learners.gate_errors.model.gate_set import GateSet
from qiskit_paulilearn.learners.gate_errors.model.programs import SHORT_POWER, pack
from qiskit_paulilearn.learners.gate_errors.sequences import Sequences
from qiskit_paulilearn.learners.gate_errors.subsystems import Partition
from qiskit_paulilearn.postprocessing.noise import Readout
from qiskit_paulilearn.postprocessing.outcomes import Outcomes


class RoundData(NamedTuple):
    """One round.

    Attributes:
        outcomes: Those of every circuit, set after set.
        qubits: The qubit that each bit read.
        times: Each circuit's place among all that the run has sent.
    """

    sets: Sequence[Sequences]
    outcomes: Sequence[Outcomes]
    qubits: Sequence[int]
    times: np.ndarray

    def readout(self) -> Readout:
        """Return a rough readout of each qubit, from the circuits of depth 0, which come first."""
        ideal = self.sets[0].ideal_z()
        seen = np.zeros(ideal.shape)
        seen[:, list(self.qubits)] = [each.rates() for each in self.outcomes[: len(ideal)]]
        # The rate of 1 is linear in ⟨Z⟩, from false_ones at +1 to 1 - false_zeros at -1.
        centred = ideal - ideal.mean(axis=0)
        slopes = np.sum(centred * seen, axis=0) / np.maximum(np.sum(centred**2, axis=0), 1e-9)
        middles = seen.mean(axis=0) - slopes * ideal.mean(axis=0)
        return Readout(*np.clip([middles + slopes, 1 - middles + slopes], 0, 1))

    def single_queries(self, partition: Partition) -> tuple[Sequences, list[np.ndarray]]:
        """Return the circuits with one query, and each subsystem's frequencies in them."""
        index = next(i for i, s in enumerate(self.sets) if s.depth == 1 and s.queried)
        start = sum(len(sequences.gates) for sequences in self.sets[:index])
        outcomes = self.outcomes[start : start + len(self.sets[index].gates)]
        return self.sets[index], _frequencies(partition._replace(links=[]), self.qubits, outcomes)


def problem_of(
    partition: Partition, gate_sets: Sequence[GateSet], data: RoundData, earlier: Problem | None
) -> Problem:
    """Return the problem of one round, joined to that of any earlier ones."""
    count = len(gate_sets)
    regions: list[list[CircuitGroup | np.ndarray]] = [[] for _ in (*gate_sets, *partition.links)]
    in_round = earlier.groups[-1].round + 1 if earlier else 0
    linked = {end for link in partition.links for end in link.ends}
    for sets, places in _by_depth(data.sets):
        outcomes = [data.outcomes[place] for place in places]
        frequencies = _frequencies(partition, data.qubits, outcomes)
        shots, length = np.array([samples.shots for samples in outcomes]), 2 * sets[-1].depth + 2
        for region, qubits in enumerate(partition.subsystems):
            timelines = [line for sequences in sets for line in sequences.timelines(qubits)]
            # A link is followed through every moment.
            program = pack(timelines, len(qubits), np.inf if region in linked else SHORT_POWER)
            counts = frequencies[region], shots, data.times[places]
            regions[region].append(CircuitGroup(timelines, program, length, *counts, in_round))
        for link, covariances in zip(regions[count:], frequencies[count:], strict=True):
            link.append(covariances)
    if earlier:
        known = [s.groups for s in earlier.subsystems] + [k.covariances for k in earlier.links]
        regions = [[*old, *new] for old, new in zip(known, regions, strict=True)]
    return Problem(
        [*map(Subsystem, partition.subsystems, gate_sets, regions)],  # type: ignore[arg-type]
        [*map(LinkData, partition.links, regions[count:])],  # type: ignore[arg-type]
    )


def _by_depth(sets: Sequence[Sequences]) -> Iterator[tuple[list[Sequences], list[int]]]:
    """Group the sets, with the places of their circuits. Depth 0 goes with depth 1."""
    places = iter(range(sum(len(sequences.gates) for sequences in sets)))
    for _, grouped in groupby(sets, lambda sequences: max(sequences.depth, 1)):
        group = list(grouped)
        yield group, list(islice(places, sum(len(sequences.gates) for sequences in group)))


def _frequencies(
    partition: Partition, qubits: Sequence[int], outcomes: Sequence[Outcomes]
) -> list[np.ndarray]:
    """By circuit, each subsystem's frequencies, then the covariances across each link."""
    bit_of = {qubit: bit for bit, qubit in enumerate(qubits)}
    sizes = [2 ** len(subsystem) for subsystem in partition.subsystems]
    regions: list[list[np.ndarray]] = [[] for _ in (*sizes, *partition.links)]
    for samples in outcomes:
        # Slicing leaves no unpacked bits cached on the outcomes.
        bits = np.ascontiguousarray(samples.rows(slice(None)).bits.T).view(np.uint8)
        shares, shots = samples.counts / samples.shots, samples.shots
        values = [sum(bits[bit_of[q]] << i for i, q in enumerate(s)) for s in partition.subsystems]
        found: list[np.ndarray] = [*map(np.bincount, values, repeat(shares), sizes)]
        for (first, second), _ in partition.links:
            both = values[first] * sizes[second] + values[second]
            joint = np.bincount(both, shares, sizes[first] * sizes[second])
            connected = joint.reshape(sizes[first], -1) - np.outer(found[first], found[second])
            found.append(connected * shots / (shots - 1))
        for region, frequencies in zip(regions, found, strict=True):
            region.append(frequencies)
    return [np.array(region) for region in regions]
