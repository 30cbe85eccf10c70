"""Putting pairs into layers, so that few gates carry every influence that was seen.

An input reaches an output along gates in rising layers. A beam search takes the influences one at
a time, and adds the gates of one such path. Sets of (layer, pair) slots are bit masks.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from heapq import nsmallest
from itertools import accumulate, combinations
from operator import or_

from qiskit_paulilearn.algebra.layers import Pair

Slot = tuple[int, Pair]
"""A layer, and the pair that has a gate in it."""

CERTAIN, LIKELY = 8.0, 1.5
"""The cost of leaving an influence unexplained, where a gate costs about 1."""

_BEAM = 96
_MAX_PATHS = 400


def candidate_pairs(
    influences: Collection[Pair], graph: Collection[Pair] | None, *, generous: bool
) -> dict[Pair, float]:
    """Return the pairs that may hold a gate, each with its cost.

    Without a graph these are the qubits that influence each other. A `generous` choice adds those
    that share a light cone, which gates that swap their qubits need.
    """
    if graph is None:
        graph = {_sorted(pair) for pair in influences if pair[::-1] in influences or generous}
        if generous:
            for output, sources in _grouped(influences).items():
                graph |= set(combinations(sorted({output, *sources}), 2))
    # Other things being equal, neighbours in the user's numbering are the natural reading.
    return {
        (a, b): 1.4 - 0.2 * ((a, b) in influences) - 0.2 * ((b, a) in influences) - 0.2 / (b - a)
        for a, b in sorted(graph)
        if a != b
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
    slots = [(layer, pair) for pair in pairs for layer in range(depth)]
    costs = [pairs[slot[1]] + penalties.get(slot, 0) for slot in slots]
    pasts, futures = _grouped(influences), _grouped([pair[::-1] for pair in influences])
    holders: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for index, (layer, (a, b)) in enumerate(slots):
        holders[layer, a].append(index)
        holders[layer, b].append(index)
        # A generic last gate gives its qubits the same past, and a first one the same future.
        for end, cones in ((0, futures), (depth - 1, pasts)):
            costs[index] += 0.1 * (layer == end) * len((cones[a] ^ cones[b]) - {a, b})
    rivals = [
        sum(1 << i for q in pair for i in holders[layer, q] if i != index)
        for index, (layer, pair) in enumerate(slots)
    ]

    def paths(qubit: int, layer: int) -> Iterator[tuple[int, tuple[int, ...]]]:
        yield qubit, ()
        for earlier in range(layer):
            for index in holders[earlier, qubit]:
                for source, path in paths(sum(slots[index][1]) - qubit, earlier):
                    if all(slots[index][1] != slots[i][1] for i in path):
                        yield source, (*path, index)

    demands = []
    for output in _sweep(pasts):
        routes = defaultdict(list)
        for source, path in paths(output, depth):
            routes[source].append(path)
        for source in sorted(
            pasts[output] - {output}, key=lambda source: (len(routes[source]), source)
        ):
            chosen = nsmallest(_MAX_PATHS, routes[source], lambda path: sum(costs[i] for i in path))
            options = [
                (sum(1 << i for i in path), _union(rivals[i] for i in path), path)
                for path in chosen
            ]
            demands.append((influences[source, output], options))
    chosen_slots = _beam_search(demands, costs)
    return sorted(slot for index, slot in enumerate(slots) if chosen_slots >> index & 1)


def saturated(slots: list[Slot], pairs: Collection[Pair], depth: int) -> list[Slot]:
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


def _beam_search(
    demands: list[tuple[float, list[tuple[int, int, tuple[int, ...]]]]], costs: list[float]
) -> int:
    """Meet each demand by one of its options (slots, rival slots, their indices), or pay for it."""
    touched = [_union(mask | rivals for mask, rivals, _ in options) for _, options in demands]
    still_matter = list(accumulate(touched[::-1], or_, initial=0))[-2::-1]
    beam = [(0.0, 0)]
    for (forfeit, options), relevant in zip(demands, still_matter, strict=True):
        best: dict[int, tuple[float, int]] = {}
        for cost, taken in beam:
            children = [(cost + forfeit, taken)]
            for mask, rivals, path in options:
                if taken & mask == mask:
                    children = [(cost, taken)]
                    break
                if not taken & rivals:
                    added = sum(costs[i] for i in path if not taken >> i & 1)
                    children.append((cost + added, taken | mask))
            for child in children:
                best[child[1] & relevant] = min(child, best.get(child[1] & relevant, child))
        beam = nsmallest(_BEAM, best.values())
    return beam[0][1]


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
    grouped = defaultdict(set)
    for source, output in influences:
        grouped[output] |= {source, output}
    return grouped


def _union(masks: Iterator[int]) -> int:
    total = 0
    for mask in masks:
        total |= mask
    return total


def _sorted(pair: Pair) -> Pair:
    return min(pair), max(pair)
