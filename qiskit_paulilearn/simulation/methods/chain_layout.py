"""Laying qubits out on a line, and bounding the bond dimensions that a circuit reaches there."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from qiskit_paulilearn.simulation.dense import matrix_of
from qiskit_paulilearn.simulation.methods.tableau import Tableau
from qiskit_paulilearn.simulation.ops import ROUNDING, Op, better_as_matrix

_MAX_STARTS = 24


def candidate_layouts(ops: Sequence[Op], width: int) -> Iterator[list[int]]:
    """Propose a site on the line for each qubit."""
    links = [link for _, qubits in ops for link in pairwise(qubits)]
    # The given order, except that qubits which meet each other first, as Bell pairs do, are joined.
    anchor: dict[int, int] = {}
    for link in links:
        fresh = anchor.keys().isdisjoint(link)
        for qubit in link:
            anchor.setdefault(qubit, min(link) if fresh else qubit)
    order = sorted(range(width), key=lambda qubit: anchor.get(qubit, qubit))
    yield np.argsort(order).tolist()
    # For qubits numbered in no useful order: by distance from one end of the circuit's graph.
    if links:
        graph = csr_array((np.ones(len(links)), tuple(np.transpose(links))), shape=(width, width))
        distances = partial(shortest_path, graph, directed=False, unweighted=True)
        end = distances(indices=0).argmax()
        yield np.argsort(np.argsort(distances(indices=end), kind="stable")).tolist()


def narrowest_layout(ops: Sequence[Op], width: int) -> list[int]:
    """Choose a site for each qubit, so that few pairs straddle any one bond."""
    pairs = sorted({pair for _, qubits in ops for pair in combinations(sorted(qubits), 2)})
    neighbours: list[list[int]] = [[] for _ in range(width)]
    for a, b in pairs:
        neighbours[a].append(b)
        neighbours[b].append(a)

    def cost(sites: list[int]) -> float:
        starts, ends = np.sort(np.take(sites, np.array(pairs, dtype=int).reshape(-1, 2))).T
        cuts = np.cumsum(np.bincount(starts, None, width) - np.bincount(ends, None, width))
        return float(np.logaddexp.reduce(2 * cuts))

    starts = range(0, width, -(-width // _MAX_STARTS))
    grown = (_grown(neighbours, start, age) for start in starts for age in (1, -1))
    return min([list(range(width)), *grown], key=cost)


def _grown(neighbours: list[list[int]], start: int, age: int) -> list[int]:
    """Keep placing the qubit that widens the cut least: of those, the oldest or the newest."""
    sites: dict[int, int] = {}
    widening = list(map(len, neighbours))
    frontier = {start: 0}
    while len(sites) < len(neighbours):
        waiting = frontier or {q: 0 for q in range(len(neighbours)) if q not in sites}
        qubit = min(waiting, key=lambda q: (widening[q], age * waiting[q]))
        frontier.pop(qubit, None)
        sites[qubit] = len(sites)
        for other in neighbours[qubit]:
            widening[other] -= 2
            if other not in sites:
                frontier.setdefault(other, len(sites))
    return [sites[qubit] for qubit in range(len(neighbours))]


def bond_growth(ops: Sequence[Op], width: int) -> Iterator[list[int]]:
    """Bound, after each op on the line, the dimensions of the bonds that the op spans.

    A gate multiplies a bond by at most its operator Schmidt rank across that bond, and no bond
    is more than twice its neighbour. That alone would miss Clifford gates that undo each other,
    so a bound that has grown is checked against the stabilizers that the state still has.
    """
    bonds = [1] * (width + 1)  # bonds[site] lies to the left of that site
    checked = bonds.copy()
    tableau = Tableau(width)
    for op in ops:
        tableau.apply([op], keep=better_as_matrix)
        sites = sorted(op[1])
        for (left, right), rank in zip(pairwise(sites), _schmidt_ranks(op), strict=True):
            for bond in range(left + 1, right + 1):
                bonds[bond] *= rank
        spanned = range(sites[0] + 1, sites[-1] + 1)
        for bond in spanned:
            bonds[bond] = min(bonds[bond], 2 * bonds[bond - 1])
        for bond in reversed(spanned):
            bonds[bond] = min(bonds[bond], 2 * bonds[bond + 1])
        if any(bonds[bond] > max(8, 2 * checked[bond]) for bond in spanned):
            checked = list(map(min, bonds, tableau.schmidt_rank_bounds()))
            bonds = checked.copy()
        yield bonds[spanned.start : spanned.stop]


def _schmidt_ranks(op: Op) -> list[int]:
    """Find a gate's rank across each gap between its sites, from left to right."""
    gate, sites = op
    width = len(sites)
    row_axes = width - 1 - np.argsort(sites)
    by_site = [axis for row in row_axes for axis in (row, row + width)]
    tensor = matrix_of(gate).reshape((2,) * 2 * width).transpose(by_site)
    return [
        int(np.linalg.matrix_rank(tensor.reshape(4**left, -1), rtol=ROUNDING))
        for left in range(1, width)
    ]
