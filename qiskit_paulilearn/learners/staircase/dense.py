"""Finding a staircase in a small matrix that is already known, with no query."""

from itertools import permutations

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.learners.staircase.chain import MAX_SWEEPS
from qiskit_paulilearn.learners.staircase.factoring import factored
from qiskit_paulilearn.learners.staircase.ordering import along, first_block, least_entangled
from qiskit_paulilearn.learners.staircase.synthesis import (
    Synthesis,
    diamond_error,
    multiplied,
    with_fewest_czs,
    without,
)

MAX_QUBITS = 6

_ATTEMPTS = 30
_DISTANCE_OVER_SIZE = 4.0
"""About the diamond distance of a random error on a few qubits, over its Frobenius norm."""

_TOLERANCE = 1.5
"""A circuit may be this many times the matrix's error bound away from it."""


def staircase_near(whole: Gate, error: float, rng: np.random.Generator) -> list[Gate] | None:
    """Return the gates of a staircase within about some diamond distance of a matrix, if any."""
    size = error / _DISTANCE_OVER_SIZE
    if gates := _polished(_one_sweep(whole, error, rng), whole, error, rng):
        return gates
    chains = [list(whole.qubits), least_entangled([whole], whole.qubits, len(whole.qubits))]
    # With more sweeps, every output depends on every input, and the search would be blind.
    for sweeps in range(2, min(MAX_SWEEPS, len(whole.qubits) - 2) + 1):
        for chain in dict.fromkeys(tuple(chain[::way]) for chain in chains for way in (1, -1)):
            blocks = along([whole], chain, sweeps, error, rng)
            found = blocks and factored(blocks, chain, sweeps, size / 2, _ATTEMPTS, rng)
            if found and (gates := _polished(found.gates, whole, error, rng)):
                return gates
    return None


def _one_sweep(whole: Gate, max_leak: float, rng: np.random.Generator) -> list[Gate] | None:
    """Keep taking off the leaf, at the front or the back, whose images leak the least."""
    sides: tuple[list[Gate], list[Gate]] = [], []
    while len(whole.qubits) > 2:
        ends = whole, whole.inverse()
        tried = [
            (*first_block(end, pair, rng), side)
            for side, end in enumerate(ends)
            for pair in permutations(whole.qubits, 2)
        ]
        gate, leak, side = min(tried, key=lambda entry: entry[1])
        if leak > max_leak:
            return None
        rest, _ = without(multiplied([gate.inverse(), ends[side]]), gate.qubits[:1])
        whole = rest.inverse() if side else rest
        sides[side].append(gate.inverse() if side else gate)
    return [*sides[0], whole, *reversed(sides[1])]


def _polished(
    gates: list[Gate] | None, whole: Gate, error: float, rng: np.random.Generator
) -> list[Gate] | None:
    if gates is None:
        return None
    size = error / _DISTANCE_OVER_SIZE
    gates, _ = Synthesis(whole, (), rng, amplitudes=whole.matrix.size).fit(gates, size**2)
    # Gates on one pair trade off against each other, so that rounding one is no longer free.
    is_repeated = len({frozenset(gate.qubits) for gate in gates}) < len(gates)
    gates, _ = with_fewest_czs(gates, size / (len(whole.matrix) / 4 if is_repeated else 2))
    distance = diamond_error(multiplied([*gates, whole.inverse()]).matrix)
    return gates if distance <= _TOLERANCE * error else None
