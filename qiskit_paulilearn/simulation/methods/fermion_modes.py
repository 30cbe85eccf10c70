"""Finding Majorana modes c_u in which some Pauli rotations are those of a matchgate.

Bilinears c_u·c_v anticommute when they share one mode, so the axes must anticommute as the edges
of a graph meet. The modes are its vertices. No Clifford around the matchgate can hide them.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from qiskit_paulilearn.algebra.fermions import givens_angles

Word: TypeAlias = tuple[int, int, int]
"""(x, z, k) is the Pauli i^k·X^x·Z^z, with qubit j in bit j of x and of z."""

Turn: TypeAlias = tuple[Word, float]
"""A Hermitian Pauli P, and the angle θ of exp(-iθP/2)."""

IDENTITY: Word = (0, 0, 0)


class NotMatchgateError(Exception):
    """The gates are not seen to form a matchgate."""


def times(left: Word, right: Word, quarters: int = 0) -> Word:
    """Return i^quarters·left·right."""
    phase = left[2] + right[2] + 2 * (left[1] & right[0]).bit_count() + quarters
    return left[0] ^ right[0], left[1] ^ right[1], phase & 3


class Edge(NamedTuple):
    """That a Pauli P has iP = sign·c_first·c_second."""

    first: int
    second: int
    sign: int


class Modes:
    """The modes of some axes, in groups that no axis joins.

    Attributes:
        groups: The modes of each group.
        words: For each mode u, the Pauli c_r·c_u, where r is the first mode of its group.

    Raises:
        NotMatchgateError: There are no such modes.
    """

    def __init__(self, axes: Iterable[Word]) -> None:
        self.groups: list[range] = []
        self.words: list[Word] = []
        self._edges: dict[tuple[int, int], tuple[int, int, int]] = {}
        distinct = list(dict.fromkeys(axes))
        forest = _independent(distinct)
        ends = _ends(forest)
        unseen = dict.fromkeys(vertex for pair in ends for vertex in pair)
        while unseen:
            tree = _walk_tree(next(iter(unseen)), forest, ends)
            for vertex in tree:
                del unseen[vertex]
            self._add_group(list(tree.values()))
        if not all(axis[:2] in self._edges for axis in distinct):
            raise NotMatchgateError

    def _add_group(self, words: list[Word]) -> None:
        group = range(len(self.words), len(self.words) + len(words))
        self.groups.append(group)
        self.words += words
        for first, second in combinations(group, 2):
            x, z, phase = self._bilinear(first, second, group)
            self._edges[x, z] = first, second, phase

    def _bilinear(self, first: int, second: int, group: range) -> Word:
        return times(self.words[first], self.words[second], 0 if first == group[0] else 2)

    def edge(self, axis: Word) -> Edge:
        """Return the modes that one of the axes joins."""
        first, second, phase = self._edges[axis[:2]]
        return Edge(first, second, 1 if (axis[2] + 1 - phase) % 4 == 0 else -1)

    def rotation(self, turns: Iterable[Turn]) -> np.ndarray:
        """Return the R with M†·c_u·M = Σ_v R[u, v]·c_v, where M applies the turns in order."""
        rotation = np.eye(len(self.words))
        for axis, angle in turns:
            first, second, sign = self.edge(axis)
            cos, sin = math.cos(angle), sign * math.sin(angle)
            rows = rotation[first : second + 1 : second - first]
            rows[:] = np.array([[cos, -sin], [sin, cos]]) @ rows
        return rotation

    def turns(self, rotation: np.ndarray) -> list[Turn]:
        """Return turns that have this `rotation`: fewer than the square of the number of modes."""
        turns = []
        for group in self.groups:
            axes = [times(IDENTITY, self._bilinear(u, u + 1, group), -1) for u in group[:-1]]
            angles = givens_angles(rotation[np.ix_(group, group)])
            turns += [(axes[mode], angle) for mode, angle in reversed(angles)]
        return turns


def _independent(axes: Sequence[Word]) -> list[Word]:
    """Keep the axes that are no products of earlier ones: the edges of a spanning forest."""
    shift = max((x.bit_length() for x, _, _ in axes), default=0)
    echelon: dict[int, int] = {}
    kept = []
    for axis in axes:
        row = axis[0] | axis[1] << shift
        while row.bit_length() in echelon:
            row ^= echelon[row.bit_length()]
        if row:
            echelon[row.bit_length()] = row
            kept.append(axis)
    return kept


_Vertex: TypeAlias = frozenset[int]


def _ends(forest: Sequence[Word]) -> list[tuple[_Vertex, _Vertex]]:
    """Name the two ends of each edge by the edges that meet there, and a leaf by a tag besides."""
    touching = [
        {j for j, (x2, z2, _) in enumerate(forest) if (x & z2 ^ z & x2).bit_count() & 1}
        for x, z, _ in forest
    ]
    ends = []
    for edge, neighbours in enumerate(touching):
        near = neighbours & (touching[min(neighbours)] | {min(neighbours)}) if neighbours else set()
        far = neighbours - near
        for side in (near, far):
            if any(touching[other] & neighbours != side - {other} for other in side):
                raise NotMatchgateError
        ends.append((frozenset({edge, *(near or {-1})}), frozenset({edge, *(far or {-2})})))
    return ends


def _walk_tree(
    root: _Vertex, forest: Sequence[Word], ends: Sequence[tuple[_Vertex, _Vertex]]
) -> dict[_Vertex, Word]:
    """Return c_root·c_u for each vertex u, taking iP as c_u·c_v on each edge P from u to v."""
    words, walked, queue = {root: IDENTITY}, {-1, -2}, [root]
    for vertex in queue:
        for edge in sorted(vertex - walked):
            walked.add(edge)
            (other,) = set(ends[edge]) - {vertex}
            if other in words:
                raise NotMatchgateError
            words[other] = times(words[vertex], forest[edge], 1)
            queue.append(other)
    return words
