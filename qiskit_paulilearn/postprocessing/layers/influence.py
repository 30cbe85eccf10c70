"""Which inputs reach which outputs: from a walk through settings, and from a fit's residuals."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from qiskit_paulilearn.algebra.layers import Pair
from qiskit_paulilearn.postprocessing.layers.samples import Samples

_FALSE_ALARM = 1e-4
"""The chance that a test, over all its pairs, sees something in pure shot noise."""

_MAX_INPUTS = 24
_MIN_GAIN = 6.0


def walk_influences(walk: Samples) -> set[Pair]:
    """Return the pairs (input, output) for which changing the input alone moved the output.

    This needs no model, so it works alike for weak, Clifford and random gates.
    """
    new_inputs, new_bases = (np.diff(vectors).any(axis=1) for vectors in walk.directions)
    variances = 1 / walk.shots[1:] + 1 / walk.shots[:-1]
    found = set()
    for output in range(walk.num_qubits):
        jumps = np.diff(walk.parity([output])) ** 2 / variances
        steps = ~new_bases[output]
        found |= {(source, output) for source in _causes(jumps[steps], new_inputs[:, steps])}
    return found


def _causes(jumps: np.ndarray, changed: np.ndarray) -> list[int]:
    """Explain squared jumps, of mean at most 1 where nothing changed, by a few inputs."""

    def deviance(total: np.ndarray, count: np.ndarray) -> np.ndarray:
        variance = np.maximum(total / np.maximum(count, 1), 0.8)
        return np.asarray(count * np.log(variance) + total / variance)

    suspects, quiet = [], np.ones(len(jumps), dtype=bool)
    for _ in range(_MAX_INPUTS):
        total, count = jumps[quiet].sum(), quiet.sum()
        totals, counts = changed[:, quiet] @ jumps[quiet], changed[:, quiet].sum(axis=1)
        split = deviance(totals, counts) + deviance(total - totals, count - counts)
        gains = (deviance(total, count) - split) * (totals * count > total * counts)
        if gains.max() < _MIN_GAIN:
            break
        suspects.append(int(gains.argmax()))
        quiet &= ~changed[suspects[-1]]
    # An innocent suspect takes steps away from the others, so they are cleared one at a time.
    while suspects:
        moves = changed[suspects].sum(axis=0)
        alone = changed[suspects] & (moves == 1)
        level = max(1.0, jumps[moves == 0].mean()) if (moves == 0).any() else np.inf
        chances = special.chdtrc(np.maximum(alone.sum(axis=1), 1), alone @ jumps / level)
        if chances.max() < 10 * _FALSE_ALARM / len(changed) ** 2:
            break
        del suspects[int(chances.argmax())]
    return suspects


class Wire(NamedTuple):
    """A stretch of one qubit between gates, as each setting saw it.

    Attributes:
        after: The position of the gate that it follows, or -1 at the start.
        state: Its Bloch vector, of shape (3, settings).
        pull: How much the residuals favour a turn about each axis there, of the same shape.
    """

    qubit: int
    after: int
    state: np.ndarray
    pull: np.ndarray


class Stray(NamedTuple):
    """A coupling that the data show and the circuit lacks.

    Attributes:
        direct: A gate between the wires, and not the commutator of two gates that join them.
        size: Its largest Pauli coefficient.
    """

    first: Wire
    second: Wire
    direct: bool
    size: float


def find_strays(wires: Sequence[Wire], pairs: Sequence[Pair]) -> tuple[list[Stray], float]:
    """Test the residuals for faint gates on any two wires, and for gates in the wrong order.

    A faint gate turns each of its qubits in proportion to the other's Bloch vector. So the pull on
    one wire follows the state of another, or for a commutator the product of two states.

    Args:
        wires: Sorted by qubit, and in time order on each.
        pairs: The qubits that the circuit couples.

    Returns:
        The strongest strays, no two on one qubit, and the size below which one may go unseen.
    """
    threshold = -special.ndtri(_FALSE_ALARM / (9 * len(wires) ** 2 + 200 * len(pairs)))
    states = np.array([wire.state for wire in wires])
    pulls = np.array([wire.pull for wire in wires])
    found, errors = [], []
    for index, wire in enumerate(wires):
        others = [i for i in range(index) if wires[i].qubit != wire.qubit]
        products = _moments(wire.pull, states[others]), _moments(wire.state, pulls[others])
        sums, variances = np.add(*products)
        for i, total, variance in zip(others, sums, variances, strict=True):
            if np.abs(total / np.sqrt(variance)).max() > threshold:
                found.append(_ranked(wires[i], wire, True, total, variance))
        if others:
            errors.append(np.median(variances) ** -0.5)
    for first, middle, last in _paths(wires, pairs):
        joint = (first[0].state[:, None] * middle[0].state).reshape(1, 9, -1)
        total, variance = _moments(last[-1].pull, joint)
        if np.abs(total / np.sqrt(variance)).max() > threshold:
            found.append(_ranked(first[0], last[-1], False, total, variance))
    strays: list[Stray] = []
    taken: set[int] = set()
    for _, stray in sorted(found, key=lambda entry: -entry[0]):
        if taken.isdisjoint(qubits := (stray.first.qubit, stray.second.qubit)):
            strays.append(stray)
            taken.update(qubits if stray.direct else qubits[1:])
    return strays, float(threshold * np.median(errors)) if errors else 0.0


def _moments(vector: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Sum the products of components over the settings, and also their squares."""
    return np.array([others @ vector.T, others**2 @ vector.T**2 + 1e-30])


def _ranked(
    first: Wire, second: Wire, direct: bool, sums: np.ndarray, variances: np.ndarray
) -> tuple[float, Stray]:
    scores = sums**2 / variances
    size = np.abs(sums / variances).flat[scores.argmax()]
    return float(scores.sum()), Stray(first, second, direct, float(size))


def _paths(wires: Sequence[Wire], pairs: Sequence[Pair]) -> Iterator[list[list[Wire]]]:
    """Yield the wires of every three qubits in a row, in both directions."""
    by_qubit: dict[int, list[Wire]] = {}
    for wire in wires:
        by_qubit.setdefault(wire.qubit, []).append(wire)
    neighbours: dict[int, set[int]] = {qubit: set() for qubit in by_qubit}
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    for middle, ends in neighbours.items():
        for first in sorted(ends):
            for last in sorted(ends - {first}):
                yield [by_qubit[first], by_qubit[middle], by_qubit[last]]
