"""Turning the blocks of a chain into two-qubit gates, with no further query.

The gates of r sweeps fall into diagonals, one for each qubit that they finish. In a window that
slides along the chain, the newest diagonals are fitted to the blocks, up to a unitary on the r
unfinished qubits. The oldest then stays as it is, and what it leaves of its qubit is error.
"""

from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.learners.staircase.synthesis import (
    Synthesis,
    multiplied,
    random_gate,
    with_fewest_czs,
    without,
)

# Restarts in one window: on the likely chain, on another order, and before starting more afresh.
_ATTEMPTS, _ATTEMPTS_ON_A_GUESS, _ATTEMPTS_A_DEPTH = 150, 15, 3
_HOPELESS = 30
"""A window that ends this many times its tolerance off shows that the chain is wrong."""


class Factored(NamedTuple):
    """Gates with their CZs, and a bound on their diamond distance from the blocks."""

    gates: list[Gate]
    cz_counts: list[int]
    distance: float


def best_factored(
    blocks: Sequence[Gate],
    chain: Sequence[int],
    sweeps: int,
    size: float,
    enough: float,
    rng: np.random.Generator,
) -> Factored | None:
    """Like `factored`, but try again until the distance is small enough.

    The qubits of the last block may come in any order, as far as the blocks show.
    """
    best = None
    ends = permutations(chain[-sweeps - 1 :]) if len(chain) <= 2 * sweeps + 1 else []
    guesses = [
        (order, _ATTEMPTS_ON_A_GUESS)
        for order in ([*chain[: -sweeps - 1], *end] for end in ends)
        if all({*b.qubits} == {*order[j : j + sweeps + 1]} for j, b in enumerate(blocks))
    ]
    for order, attempts in [*guesses, (list(chain), _ATTEMPTS), (list(chain), _ATTEMPTS)]:
        found = factored(blocks, order, sweeps, size, attempts, rng)
        if found and (best is None or found.distance < best.distance):
            best = found
        if best and best.distance <= enough:
            break
    return best


def factored(
    blocks: Sequence[Gate],
    chain: Sequence[int],
    sweeps: int,
    size: float,
    attempts: int,
    rng: np.random.Generator,
) -> Factored | None:
    """Return sweeps along a chain that do what its blocks do, if any are found.

    Args:
        blocks: One for each qubit that is finished, and a last one for the last `sweeps` + 1.
        chain: The qubits in order.
        sweeps: How many.
        size: The Frobenius norm of each block's error.
        attempts: The most restarts in each window.
        rng: For the restarts.
    """
    target, done = Gate((), np.eye(1, dtype=complex)), Factored([], [], 0.0)
    diagonals: list[list[Gate]] = []
    for step, block in enumerate(blocks):
        is_last = step == len(blocks) - 1
        target = multiplied([target, block])
        first, last = step + sweeps - 1 if step else 0, step + sweeps - 1 + is_last * (sweeps - 1)
        pairs = [
            (chain[diagonal - sweep], chain[diagonal - sweep + 1])
            for diagonal in range(first, last + 1)
            for sweep in range(sweeps)
            if 0 <= diagonal - sweep < len(chain) - 1
        ]
        diagonals.append([random_gate(pair, rng) for pair in pairs])
        unfinished = () if is_last else tuple(chain[step + 1 : step + 1 + sweeps])
        tolerance = 2 * len(diagonals) * size**2
        diagonals, cost = _fit_window(target, diagonals, unfinished, tolerance, attempts, rng)
        if cost > _HOPELESS**2 * tolerance:
            return None
        if is_last or len(diagonals) > sweeps:
            count = len(diagonals) if is_last else 1
            fixed, counts = with_fewest_czs([g for part in diagonals[:count] for g in part], size)
            target = multiplied([*(gate.inverse() for gate in reversed(fixed)), target])
            finished = target.qubits if is_last else (chain[step + 1 - len(diagonals)],)
            target, distance = without(target, finished)
            done = Factored(done.gates + fixed, done.cz_counts + counts, done.distance + distance)
            del diagonals[:count]
    return done


def _fit_window(
    target: Gate,
    diagonals: list[list[Gate]],
    unfinished: tuple[int, ...],
    tolerance: float,
    attempts: int,
    rng: np.random.Generator,
) -> tuple[list[list[Gate]], float]:
    """Fit the newest diagonal, and start ever more of the others afresh while that falls short."""
    best, lowest = diagonals, np.inf
    for attempt in range(attempts):
        fresh = 1 + attempt // _ATTEMPTS_A_DEPTH % len(diagonals)
        kept = [gate for diagonal in best[:-fresh] for gate in diagonal]
        new = [random_gate(gate.qubits, rng) for diagonal in best[-fresh:] for gate in diagonal]
        # With the kept gates undone, the new ones are first fitted on fewer qubits.
        rest = multiplied([*(gate.inverse() for gate in reversed(kept)), target])
        narrow = {qubit for gate in new for qubit in gate.qubits}
        rest, _ = without(rest, tuple(qubit for qubit in rest.qubits if qubit not in narrow))
        new, cost = Synthesis(rest, unfinished, rng).fit(new, tolerance)
        gates = kept + new
        if kept:
            gates, cost = Synthesis(target, unfinished, rng).fit(gates, tolerance)
        if cost < lowest:
            ends = np.cumsum([0, *map(len, diagonals)])
            best, lowest = [gates[a:b] for a, b in pairwise(ends)], cost
        if lowest < tolerance:
            break
    return best, lowest
