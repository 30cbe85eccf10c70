"""A layer as small blocks of qubits, and the Pauli terms looked for in and between them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple, Self

import numpy as np

from qiskit_paulilearn.algebra.transfer import pauli_vectors

MAX_BLOCK_QUBITS = 3


class Link(NamedTuple):
    """The terms that act on two blocks at once.

    Attributes:
        ends: The positions of the two blocks.
        paulis: For each term, the index of its Pauli on either block, as (2, terms).
    """

    ends: tuple[int, int]
    paulis: np.ndarray


class Blocks(NamedTuple):
    """Disjoint sets of qubits that no gate of a layer leaves, and the links between them.

    A *region* is a block or a link. Lists over regions have the blocks first.
    """

    qubits: list[tuple[int, ...]]
    links: list[Link]

    @property
    def measured(self) -> list[int]:
        """The qubits of all blocks, in order."""
        return sorted(qubit for block in self.qubits for qubit in block)

    def term_vectors(self, num_qubits: int) -> list[np.ndarray]:
        """Return the (x | z) bits of each region's terms."""
        vectors = [pauli_vectors(np.arange(1, 4 ** len(b)), b, num_qubits) for b in self.qubits]
        for ends, paulis in self.links:
            first, second = (
                pauli_vectors(paulis[side], self.qubits[end], num_qubits)
                for side, end in enumerate(ends)
            )
            vectors.append(first | second)
        return vectors

    def linking(self, chosen: Sequence[int]) -> Self:
        """Add the terms on any two qubits of the blocks at some positions, given in order."""
        terms = defaultdict(set, {ends: set(map(tuple, paulis.T)) for ends, paulis in self.links})
        for first, second in combinations(chosen, 2):
            blocks = self.qubits[first], self.qubits[second]
            for pair in product(*blocks):
                terms[first, second].update(_terms_between(pair, blocks))
        return self._replace(links=_links(terms))

    def only(self, chosen: Sequence[int]) -> "Blocks":
        """Keep the blocks at some positions, given in order, and the links among them."""
        moved = {old: new for new, old in enumerate(chosen)}
        links = [
            Link((moved[first], moved[second]), paulis)
            for (first, second), paulis in self.links
            if first in moved and second in moved
        ]
        return Blocks([self.qubits[position] for position in chosen], links)


def split_into_blocks(
    parts: Sequence[tuple[int, ...]], patches: Sequence[tuple[int, ...]]
) -> Blocks | None:
    """Cover some patches with a layer's unconnected parts, or return None if those are too large.

    Parts that share a patch of three or four qubits are joined as far as they can be, since the
    terms within a block are modelled exactly and those of a link only to first order.
    """
    block_of = {qubit: part for part in parts for qubit in part}
    for patch in (patch for patch in patches if len(patch) > 2):
        while len(met := sorted({block_of[q] for q in patch}, key=lambda b: (len(b), b))) > 1:
            joined = tuple(sorted(met[0] + met[1]))
            if len(joined) > MAX_BLOCK_QUBITS:
                break
            block_of.update(dict.fromkeys(joined, joined))
    blocks = sorted({block_of[qubit] for patch in patches for qubit in patch})
    position = {block: index for index, block in enumerate(blocks)}
    terms: dict[tuple[int, int], set[tuple[int, ...]]] = defaultdict(set)
    for patch in patches:
        met = sorted({block_of[qubit] for qubit in patch})
        if len(met) > 2 or max(map(len, met)) > MAX_BLOCK_QUBITS:
            return None
        if len(met) == 2:
            terms[position[met[0]], position[met[1]]].update(_terms_between(patch, met))
    return Blocks(blocks, _links(terms))


def _links(terms: Mapping[tuple[int, int], set[Any]]) -> list[Link]:
    return [Link(ends, np.array(sorted(terms[ends])).T) for ends in sorted(terms)]


def _terms_between(
    patch: tuple[int, ...], blocks: Sequence[tuple[int, ...]]
) -> Iterator[tuple[int, ...]]:
    sides = []
    for block in blocks:
        outside = sum(3 << 2 * place for place, qubit in enumerate(block) if qubit not in patch)
        sides.append([index for index in range(1, 4 ** len(block)) if not index & outside])
    return product(*sides)
