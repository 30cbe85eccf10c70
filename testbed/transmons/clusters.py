"""The readings of many weakly coupled cells of two qubits, by a linked-cluster expansion.

Every cell, every two cells with a bond and every path of three is simulated as a density matrix.
Their sum, by inclusion and exclusion, gives each cell's probabilities and its correlations with
each neighbour. These lack only the terms in which three or more different bonds take part. Each
cell is then drawn given its neighbours, so cells further apart are correlated only through those
between them.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

# The Pauli expectations of 00. Entry 4·p + q has Pauli p on the first qubit and q on the second.
_GROUND = np.kron([1, 0, 0, 1], [1, 0, 0, 1]).astype(np.float32)

Bond = tuple[tuple[int, int], tuple[int, int]]
"""Two qubits, each as its cell and its place in it."""


class Evolution(NamedTuple):
    """Pauli transfer matrices on two qubits.

    Attributes:
        steps: In each step, a matrix for each cell and then one for each bond.
        readout: For each cell, the map from its state to the probabilities of its four readings.
    """

    steps: list[tuple[np.ndarray, np.ndarray]]
    readout: np.ndarray


class Clusters:
    """The clusters of a graph of cells, with those of one shape simulated together."""

    def __init__(self, num_cells: int, bonds: Sequence[Bond]) -> None:
        self._ends = [(first[0], second[0]) for first, second in bonds]
        if len(set(map(frozenset, self._ends))) < len(bonds):
            raise ValueError("Two cells are joined twice. Use a chain or a heavy-hex graph.")
        self._touching = [
            [index for index, ends in enumerate(self._ends) if cell in ends]
            for cell in range(num_cells)
        ]
        clusters = [((cell,), ()) for cell in range(num_cells)]
        clusters += [(ends, (index,)) for index, ends in enumerate(self._ends)]
        for touching in self._touching:
            for pair in combinations(touching, 2):
                clusters.append((tuple({*self._ends[pair[0]], *self._ends[pair[1]]}), pair))
        # Each cluster counts once, less the times that the larger ones already count it.
        self._weights = dict.fromkeys(clusters, 1)
        self._shapes = defaultdict(list)
        for cells, links in reversed(clusters):
            parts = [(self._ends[link], (link,)) for link in links if len(links) > 1]
            for part in parts + [((cell,), ()) for cell in cells if links]:
                self._weights[part] -= self._weights[cells, links]
            axes = tuple(tuple(2 * cells.index(c) + place for c, place in bonds[i]) for i in links)
            self._shapes[axes].append((cells, links))
        rows, columns = np.array(self._ends, dtype=int).reshape(-1, 2).T
        graph = csr_array((np.ones(len(rows)), (rows, columns)), shape=(num_cells, num_cells))
        self._breadth_first = reverse_cuthill_mckee(graph)[::-1].tolist()

    def statistics(self, evolution: Evolution) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's probabilities, and for each bond P(a, b) - P(a)·P(b)."""
        singles = np.zeros((len(self._touching), 4))
        correlations = np.zeros((len(self._ends), 4, 4))
        for axes, clusters in self._shapes.items():
            joints = _simulate(evolution, axes, clusters)
            for (cells, links), joint in zip(clusters, joints, strict=True):
                weight, places = self._weights[cells, links], list(range(len(cells)))
                own = [np.einsum(joint, places, [place]) for place in places]
                singles[list(cells)] += weight * np.array(own)
                for link in links:
                    a, b = map(cells.index, self._ends[link])
                    both = np.einsum(joint, places, [a, b])
                    correlations[link] += weight * (both - np.outer(own[a], own[b]))
        return singles, correlations

    def sample(self, evolution: Evolution, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Return each cell's reading (column) in each shot."""
        singles, correlations = self.statistics(evolution)
        readings = np.full((shots, len(singles)), -1)
        for cell in self._breadth_first:
            given = np.tile(singles[cell], (shots, 1))
            for link in self._touching[cell]:
                first, second = self._ends[link]
                other = first + second - cell
                if (seen := readings[:, other])[0] >= 0:
                    table = correlations[link] if other == first else correlations[link].T
                    given += table[seen] / singles[other, seen, None].clip(1e-9)
            cumulative = given.clip(0).cumsum(axis=1)
            draws = rng.random((shots, 1)) * cumulative[:, -1:]
            readings[:, cell] = (draws > cumulative).sum(axis=1)
        return readings


def _simulate(
    evolution: Evolution,
    axes: tuple[tuple[int, ...], ...],
    clusters: list[tuple[tuple[int, ...], tuple[int, ...]]],
) -> np.ndarray:
    """Return the joint probabilities of clusters whose bonds act on the same axes."""
    cells, links = (np.array(part, dtype=int) for part in zip(*clusters, strict=True))
    count, size = cells.shape
    state = reduce(np.kron, [_GROUND] * size) * np.ones((count, 1), dtype=np.float32)
    for on_cells, on_bonds in evolution.steps:
        state = _on_each_cell(state, on_cells[cells]).reshape(count, *[4] * 2 * size)
        for link, (a, b) in zip(links.T, axes, strict=True):
            moved = np.moveaxis(state, (a + 1, b + 1), (1, 2))
            moved = (on_bonds[link] @ moved.reshape(count, 16, -1)).reshape(moved.shape)
            state = np.moveaxis(moved, (1, 2), (a + 1, b + 1))
    return _on_each_cell(state, evolution.readout[cells]).reshape(count, *[4] * size)


def _on_each_cell(state: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    # Each product moves the leading cell to the end, so the last one restores the order.
    for matrix in matrices.swapaxes(0, 1):
        state = state.reshape(len(state), 16, -1).mT @ matrix.mT
    return state
