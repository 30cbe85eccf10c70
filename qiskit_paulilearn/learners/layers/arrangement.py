"""Putting pairs into layers, so that few gates carry every influence that was seen.

An input reaches an output along gates in rising layers. A beam search takes the influences one at
a time, and adds the gates of one such path. Sets of (layer, pair) slots are bit masks.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from heapq import nsmallest
from itertools import accumulate, combinations
from operator import or_
from typing import NamedTuple

from qiskit_paulilearn.algebra.layers import Pair

Slot = tuple[int, Pair]
"""A layer, and the pair that has a gate in it."""

CERTAIN, LIKELY, POSSIBLE = 12.0, 4.0, 0.5
"""The cost of leaving an influence unexplained, where a gate costs about 1."""

_GATE, _SEEN, _NEAR = 1.5, 0.2, 0.3
"""A gate's cost, and its discounts for each influence between its qubits and for neighbours."""

_UNSEEN = 0.3
"""The cost of an influence that the layers carry and the data did not show."""

_BEAM = 200
_MAX_PATHS = 400


def likely_graphs(influences: Collection[Pair], num_qubits: int) -> list[set[Pair]]:
    """Return ever larger sets of pairs that could hold the gates.

    The qubits of a gate influence each other, and are often neighbours in the user's numbering.
    Gates that swap their qubits only leave them in one light cone.
    """
    cones = _grouped(influences).values()
    together = {pair for cone in cones for pair in combinations(sorted(cone), 2)}
    mutual = {pair for pair in together if pair in influences and pair[::-1] in influences}
    in_a_row = {(a, b) for a, b in together if b - a in (1, num_qubits - 1)}
    return [in_a_row, mutual | in_a_row, together]


def pair_costs(graph: Collection[Pair], influences: Collection[Pair]) -> dict[Pair, float]:
    """Return the cost of a gate on each pair."""
    return {
        (a, b): _GATE
        - _SEEN * ((a, b) in influences)
        - _SEEN * ((b, a) in influences)
        - _NEAR / (b - a)
        for a, b in sorted(graph)
    }


def arrange(
    influences: Mapping[Pair, float],
    pairs: Mapping[Pair, float],
    depth: int,
    penalties: Mapping[Slot, float],
) -> list[Slot]:
    """Return the cheapest layers that the search finds.

    Args:
        influences: What it costs to leave each (input, output) without a path.
        pairs: What a gate on each pair costs.
        depth: The number of layers.
        penalties: Further costs, for slots that have been tried.
    """
    table = _SlotTable(pairs, depth)
    pasts, futures = _grouped(influences), _grouped([pair[::-1] for pair in influences])
    costs = []
    for layer, (a, b) in table.slots:
        # A generic last gate gives its qubits the same past, and a first one the same future.
        ends = [cones for end, cones in ((0, futures), (depth - 1, pasts)) if layer == end]
        unshared = sum(len((cones[a] ^ cones[b]) - {a, b}) for cones in ends)
        costs.append(pairs[a, b] + penalties.get((layer, (a, b)), 0) + _UNSEEN * unshared)
    demands = []
    for output in _sweep(pasts):
        routes = defaultdict(list)
        for source, path in table.paths(output, depth):
            routes[source].append(path)
        for source in sorted(pasts[output] - {output}, key=lambda q: (len(routes[q]), q)):
            paths = nsmallest(_MAX_PATHS, routes[source], lambda path: sum(costs[i] for i in path))
            demands.append((output, influences[source, output], list(map(table.option, paths))))

    touched = [_union(way.mask | way.rivals for way in options) for *_, options in demands]
    still_matter = list(accumulate(touched[::-1], or_, initial=0))[::-1]
    beam = [(0.0, 0)]
    for index, (output, forfeit, options) in enumerate(demands):
        children = [child for state in beam for child in _children(*state, forfeit, options, costs)]
        if index + 1 == len(demands) or demands[index + 1][0] != output:
            children = [
                (cost + _UNSEEN * len(table.past(output, taken) - pasts[output]), taken)
                for cost, taken in children
            ]
        # Of the states that differ only in slots that no later path touches, keep the cheapest.
        distinct = {
            taken & still_matter[index + 1]: (cost, taken) for cost, taken in sorted(children)[::-1]
        }
        beam = nsmallest(_BEAM, distinct.values())
    return sorted(slot for index, slot in enumerate(table.slots) if beam[0][1] >> index & 1)


def filled(slots: list[Slot], pairs: Collection[Pair], depth: int) -> list[Slot]:
    """Add a gate on each of some pairs wherever one fits, and would not merge with another."""
    slots = list(slots)
    for layer in range(depth):
        for pair in pairs:
            nearby = [slot for slot in slots if not set(pair).isdisjoint(slot[1])]
            before = max((slot for slot in nearby if slot[0] <= layer), default=(-1, None))
            after = min((slot for slot in nearby if slot[0] > layer), default=(depth, None))
            if before[0] != layer and pair not in (before[1], after[1]):
                slots.append((layer, pair))
    return sorted(slots)


def carried(slots: Collection[Slot], num_qubits: int) -> set[Pair]:
    """Return the influences that some layers can carry."""
    pasts = [{qubit} for qubit in range(num_qubits)]
    for _, (a, b) in sorted(slots):
        pasts[a] = pasts[b] = pasts[a] | pasts[b]
    return {(source, output) for output, past in enumerate(pasts) for source in past}


class _Option(NamedTuple):
    """A path: its slots, as indices and as a mask, and the mask of the slots that it rules out."""

    path: tuple[int, ...]
    mask: int
    rivals: int


class _SlotTable:
    """The numbered slots."""

    def __init__(self, pairs: Collection[Pair], depth: int) -> None:
        self.slots = [(layer, pair) for pair in pairs for layer in range(depth)]
        self._depth = depth
        self._holders: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        self._masks: defaultdict[tuple[int, int], int] = defaultdict(int)
        for index, (layer, pair) in enumerate(self.slots):
            for qubit in pair:
                self._holders[layer, qubit].append(index)
                self._masks[layer, qubit] |= 1 << index

    def paths(self, qubit: int, layer: int) -> Iterator[tuple[int, tuple[int, ...]]]:
        """Yield every input that can reach a qubit before some layer, with each way there."""
        yield qubit, ()
        for earlier in range(layer):
            for index in self._holders[earlier, qubit]:
                pair = self.slots[index][1]
                for source, path in self.paths(sum(pair) - qubit, earlier):
                    if all(pair != self.slots[i][1] for i in path):
                        yield source, (*path, index)

    def option(self, path: tuple[int, ...]) -> _Option:
        mask = sum(1 << index for index in path)
        places = (self.slots[index] for index in path)
        blocked = _union(self._masks[layer, qubit] for layer, pair in places for qubit in pair)
        return _Option(path, mask, blocked & ~mask)

    def past(self, output: int, taken: int) -> set[int]:
        """Return the inputs that reach an output through the slots taken."""
        past = {output}
        for layer in reversed(range(self._depth)):
            for qubit in list(past):
                if held := taken & self._masks[layer, qubit]:
                    past.update(self.slots[held.bit_length() - 1][1])
        return past


def _children(
    cost: float, taken: int, forfeit: float, options: list[_Option], costs: list[float]
) -> list[tuple[float, int]]:
    """Return the ways on from one state: it has a path, adds one, or pays for having none."""
    children = [(cost + forfeit, taken)]
    for path, mask, rivals in options:
        if not taken & rivals:
            if taken & mask == mask:
                return [(cost, taken)]
            children.append(
                (cost + sum(costs[i] for i in path if not taken >> i & 1), taken | mask)
            )
    return children


def _sweep(pasts: Mapping[int, set[int]]) -> list[int]:
    """Order the outputs depth first, so that a choice meets its consequences soon."""
    order: dict[int, None] = {}
    stack = sorted(pasts, key=lambda qubit: (len(pasts[qubit]), qubit), reverse=True)
    while stack:
        if (qubit := stack.pop()) not in order:
            order[qubit] = None
            near = pasts.get(qubit, set())
            stack += sorted(near, key=lambda q: (len(near & pasts.get(q, set())), -q))
    return list(order)


def _grouped(influences: Collection[Pair]) -> defaultdict[int, set[int]]:
    grouped: defaultdict[int, set[int]] = defaultdict(set)
    for source, output in influences:
        grouped[output] |= {source, output}
    return grouped


def _union(masks: Iterator[int]) -> int:
    total = 0
    for mask in masks:
        total |= mask
    return total
