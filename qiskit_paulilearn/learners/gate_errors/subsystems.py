"""A layer as small subsystems of qubits, and the Pauli terms looked for in and between them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple, Self

import numpy as np

MAX_SUBSYSTEM_QUBITS = 3


class Link(NamedTuple):
    """The terms that act on two subsystems at once.

    Attributes:
        ends: The positions of the two subsystems.
        paulis: For each term, the index of its Pauli on either subsystem, as (2, terms).
    """

    ends: tuple[int, int]
    paulis: np.ndarray

    @property
    def couplings(self) -> np.ndarray:
        """The terms that are ZZ on two qubits. A static coupling adds them to the pulses too."""
        single_z = 3 << 2 * np.arange(MAX_SUBSYSTEM_QUBITS)
        return np.asarray(self.paulis[:, np.isin(self.paulis, single_z).all(axis=0)])

    @property
    def num_parameters(self) -> int:
        """One for each term, and then one for each coupling."""
        return int(self.paulis.shape[1] + self.couplings.shape[1])


class Partition(NamedTuple):
    """Disjoint sets of qubits that no gate of a layer leaves, and the links between them.

    A *region* is a subsystem or a link. Lists over regions have the subsystems first.
    """

    subsystems: list[tuple[int, ...]]
    links: list[Link]

    @property
    def measured(self) -> list[int]:
        """The qubits of all subsystems, in order."""
        return sorted(qubit for subsystem in self.subsystems for qubit in subsystem)

    def term_vectors(self, num_qubits: int) -> list[np.ndarray]:
        """Return the (x | z) bits of each region's terms."""
        vectors = [_bits_of(np.arange(1, 4 ** len(b)), b, num_qubits) for b in self.subsystems]
        for ends, paulis in self.links:
            first, second = (
                _bits_of(paulis[side], self.subsystems[end], num_qubits)
                for side, end in enumerate(ends)
            )
            vectors.append(first | second)
        return vectors

    def linking(self, chosen: Sequence[int]) -> Self:
        """Add the terms on any two qubits of the subsystems at some positions, given in order."""
        terms = defaultdict(set, {ends: set(map(tuple, paulis.T)) for ends, paulis in self.links})
        for first, second in combinations(chosen, 2):
            subsystems = self.subsystems[first], self.subsystems[second]
            for pair in product(*subsystems):
                terms[first, second].update(_terms_between(pair, subsystems))
        return self._replace(links=_links(terms))

    def only(self, chosen: Sequence[int]) -> "Partition":
        """Keep the subsystems at some positions, given in order, and the links among them."""
        moved = {old: new for new, old in enumerate(chosen)}
        links = [
            Link((moved[first], moved[second]), paulis)
            for (first, second), paulis in self.links
            if first in moved and second in moved
        ]
        return Partition([self.subsystems[position] for position in chosen], links)


def partition_of(
    parts: Sequence[tuple[int, ...]], patches: Sequence[tuple[int, ...]]
) -> Partition | None:
    """Cover some patches with a layer's unconnected parts, or return None if those are too large.

    Parts that share a patch of three or four qubits are joined as far as they can be, since the
    terms within a subsystem are modelled exactly and those of a link only to first order.
    """
    subsystem_of = {qubit: part for part in parts for qubit in part}
    for patch in (patch for patch in patches if len(patch) > 2):
        while len(met := sorted({subsystem_of[q] for q in patch}, key=lambda b: (len(b), b))) > 1:
            joined = tuple(sorted(met[0] + met[1]))
            if len(joined) > MAX_SUBSYSTEM_QUBITS:
                break
            subsystem_of.update(dict.fromkeys(joined, joined))
    subsystems = sorted({subsystem_of[qubit] for patch in patches for qubit in patch})
    position = {subsystem: index for index, subsystem in enumerate(subsystems)}
    terms: dict[tuple[int, int], set[tuple[int, ...]]] = defaultdict(set)
    for patch in patches:
        met = sorted({subsystem_of[qubit] for qubit in patch})
        if len(met) > 2 or max(map(len, met)) > MAX_SUBSYSTEM_QUBITS:
            return None
        if len(met) == 2:
            terms[position[met[0]], position[met[1]]].update(_terms_between(patch, met))
    return Partition(subsystems, _links(terms))


def _links(terms: Mapping[tuple[int, int], set[Any]]) -> list[Link]:
    return [Link(ends, np.array(sorted(terms[ends])).T) for ends in sorted(terms)]


def _terms_between(
    patch: tuple[int, ...], subsystems: Sequence[tuple[int, ...]]
) -> Iterator[tuple[int, ...]]:
    sides = []
    for subsystem in subsystems:
        outside = sum(3 << 2 * place for place, qubit in enumerate(subsystem) if qubit not in patch)
        sides.append([index for index in range(1, 4 ** len(subsystem)) if not index & outside])
    return product(*sides)


def _bits_of(indices: np.ndarray, qubits: Sequence[int], num_qubits: int) -> np.ndarray:
    """Return the (x | z) bits of Paulis given by their indices on some of many qubits."""
    digits = (indices[:, None] >> 2 * np.arange(len(qubits))) & 3
    vectors = np.zeros((len(indices), 2, num_qubits), dtype=bool)
    vectors[:, 0, list(qubits)] = (digits == 1) | (digits == 2)
    vectors[:, 1, list(qubits)] = digits >= 2
    return vectors.reshape(len(indices), -1)
