"""The choice of physical qubits for the system and its ancillas."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, combinations, islice

import numpy as np
import rustworkx as rx
from scipy.optimize import linear_sum_assignment

from qiskit_paulilearn.compilation.chip import Chip
from qiskit_paulilearn.compilation.synthesis import PlacedGate

# Roughly how often a circuit pays for each gate of the unitary, and for each link to an ancilla.
_QUERY_WEIGHT = 8
_ANCILLA_WEIGHT = 2
# The search tries this many qubits in all, as candidates times their width.
_SEARCH_BUDGET = 4000
_EMBEDDING_STEPS = 300_000
# From this width on, the first embeddings found are all alike and leave ancillas little room.
_SCATTERED_WIDTH = 12
_SCATTERED_STARTS = 200


def choose_system_qubits(
    chip: Chip,
    pool: Sequence[int],
    gates: Sequence[PlacedGate],
    num_qubits: int,
    unsuitability: Callable[[Sequence[int]], int],
) -> tuple[int, ...]:
    """Choose where the unitary sits, for low error and with room for an ancilla beside each qubit.

    Args:
        chip: The device.
        pool: The connected physical qubits to choose from.
        gates: The unitary's gates.
        num_qubits: The unitary's width.
        unsuitability: Ranks a placement before its errors do, with 0 for the best.
    """
    interactions = np.zeros((num_qubits, num_qubits))
    for gate, qubits in gates:
        if gate.name != "barrier":
            for first, second in combinations(qubits, 2):
                interactions[first, second] += _QUERY_WEIGHT
    interactions += interactions.T
    # A learner's own gates may join any two system qubits, so all attract each other a little.
    weights = interactions + 2 / num_qubits**2

    def cost(system: Sequence[int]) -> tuple[int, float]:
        total = (weights * chip.gate_cost[np.ix_(system, system)]).sum() / 2
        ancillas = _ancilla_costs(chip, system, np.setdiff1d(pool, system))
        total += chip.qubit_cost[system].sum() + ancillas[linear_sum_assignment(ancillas)].sum()
        return unsuitability(system), total

    starts = sorted(pool, key=chip.qubit_cost.__getitem__)[
        : max(4, _SEARCH_BUDGET // num_qubits**2)
    ]
    candidates = chain(
        (_grow(chip, pool, interactions, weights, start) for start in starts),
        islice(_embeddings(chip, pool, interactions), _SEARCH_BUDGET // num_qubits + 1),
        _scattered_embeddings(chip, pool, interactions),
    )
    return tuple(int(qubit) for qubit in min(candidates, key=cost))


def choose_ancillas(chip: Chip, free: Sequence[int], partners: Sequence[int]) -> tuple[int, ...]:
    """Give each ancilla a free physical qubit, as near as can be to its partner's."""
    _, columns = linear_sum_assignment(_ancilla_costs(chip, partners, np.asarray(free)))
    return tuple(free[column] for column in columns)


def first_partners(gates: Sequence[PlacedGate], num_system: int, num_qubits: int) -> list[int]:
    """Find the system qubit that each ancilla first meets, if only through other ancillas."""
    partner = {qubit: qubit for qubit in range(num_system)}
    for gate, qubits in gates:
        if len(qubits) > 1 and gate.name != "barrier":
            known = min((qubit for qubit in qubits if qubit in partner), default=None)
            if known is not None:
                partner.update({q: partner[known] for q in qubits if q not in partner})
    return [partner.get(ancilla, 0) for ancilla in range(num_system, num_qubits)]


def _ancilla_costs(chip: Chip, partners: Sequence[int], free: np.ndarray) -> np.ndarray:
    return _ANCILLA_WEIGHT * chip.gate_cost[list(partners)][:, free] + chip.qubit_cost[free]


def _scattered_embeddings(
    chip: Chip, pool: Sequence[int], interactions: np.ndarray
) -> Iterator[list[int]]:
    """Yield the first embedding for each of many orders of the pool, if ancillas could fit."""
    if _SCATTERED_WIDTH <= len(interactions) <= len(pool) // 2:
        rng = np.random.default_rng(0)
        for _ in range(_SCATTERED_STARTS):
            shuffled = rng.permutation(pool).tolist()
            yield from islice(_embeddings(chip, shuffled, interactions, _EMBEDDING_STEPS // 100), 1)


def _embeddings(
    chip: Chip, pool: Sequence[int], interactions: np.ndarray, steps: int = _EMBEDDING_STEPS
) -> Iterator[list[int]]:
    """Yield placements on which the unitary needs no routing."""
    wanted = rx.PyGraph.from_adjacency_matrix(interactions)
    for mapping in rx.vf2_mapping(
        chip.subgraph(pool),
        wanted,
        subgraph=True,
        induced=False,
        id_order=False,
        call_limit=steps,
    ):
        yield [pool[node] for node in sorted(mapping, key=mapping.__getitem__)]


def _grow(
    chip: Chip, pool: Sequence[int], interactions: np.ndarray, weights: np.ndarray, start: int
) -> list[int]:
    """Place the qubits greedily from a starting point, the most tightly bound one next."""
    free = np.asarray(pool)
    system: dict[int, int] = {}
    without_ancilla: list[int] = []
    while unplaced := [qubit for qubit in range(len(weights)) if qubit not in system]:
        bonds = interactions[np.ix_(unplaced, list(system))].sum(axis=1)
        qubit = unplaced[int(bonds.argmax())]
        # Once a group of interacting qubits is placed, its ancillas can block nothing.
        if without_ancilla and not bonds.any() and len(pool) >= 2 * len(weights):
            free = np.setdiff1d(free, choose_ancillas(chip, free.tolist(), without_ancilla))
            without_ancilla = []
        cost = weights[qubit, list(system)] @ chip.gate_cost[list(system.values())][:, free]
        cost += chip.qubit_cost[free]
        if len(free) > 1:
            neighbours = _ancilla_costs(chip, free.tolist(), free)
            np.fill_diagonal(neighbours, np.inf)
            cost += neighbours.min(axis=1)
        system[qubit] = int(free[cost.argmin()]) if system else start
        without_ancilla.append(system[qubit])
        free = free[free != system[qubit]]
    return [system[qubit] for qubit in range(len(weights))]
