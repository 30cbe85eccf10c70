"""Which inputs reach which outputs: from a walk through settings, and from a fit's residuals."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from qiskit_paulilearn.algebra.layers import Pair
from qiskit_paulilearn.learners.layers.samples import Samples
from qiskit_paulilearn.storable import storable

_FALSE_ALARM = 1e-4
"""The probability that a test, over all its pairs, sees something in pure shot noise."""

# Over few settings the 27 terms on three qubits are not quite independent.
_OVERLAP = 1.2
_CERTAINTY = 1e-6
_MAX_INPUTS = 24
_MIN_GAIN = 6.0
# A squared jump has mean 1 - ⟨P⟩² under shot noise alone, and so is rarely below this.
_MIN_JUMP_VARIANCE = 0.8


def walk_influences(walk: Samples) -> tuple[set[Pair], set[Pair]]:
    """Return the pairs (input, output) for which changing the input alone moved the output.

    This needs no model, so it works alike for weak, Clifford and random gates. The second set
    holds the doubtful ones: an influence that goes unnamed can throw suspicion on another.
    """
    new_inputs, new_bases = np.count_nonzero(np.diff(walk.directions), axis=2) > 0
    variances = 1 / walk.shots[1:] + 1 / walk.shots[:-1]
    found: dict[Pair, float] = {}
    threshold = 10 * _FALSE_ALARM / walk.num_qubits**2
    for output in range(walk.num_qubits):
        jumps = np.diff(walk.parity([output])) ** 2 / variances
        steps = ~new_bases[output]
        causes = _causes(jumps[steps], new_inputs[:, steps], threshold)
        found |= {(source, output): p_value for source, p_value in causes.items()}
    linked = defaultdict(set)
    for source, output in found:
        if source != output:
            linked[source].add(output)
            linked[output].add(source)
    # A true influence is returned, passes through a third qubit, or moves its input elsewhere.
    certain = {
        (source, output)
        for (source, output), p_value in found.items()
        if p_value < _CERTAINTY * threshold
        and (
            (output, source) in found
            or linked[source] & linked[output]
            or (source, source) not in found
        )
    }
    return certain, found.keys() - certain


def _causes(jumps: np.ndarray, changed: np.ndarray, threshold: float) -> dict[int, float]:
    """Explain squared jumps, of mean 1 or less if nothing changed, by inputs and their p-values."""

    def deviance(total: np.ndarray, count: np.ndarray) -> np.ndarray:
        variance = np.maximum(total / np.maximum(count, 1), _MIN_JUMP_VARIANCE)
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
        p_values = special.chdtrc(np.maximum(alone.sum(axis=1), 1), alone @ jumps / level)
        if p_values.max() < threshold:
            return dict(zip(suspects, p_values.tolist(), strict=True))
        del suspects[int(p_values.argmax())]
    return {}


@storable("wire")
class Wire(NamedTuple):
    """A stretch of one qubit between gates, as each setting saw it.

    Attributes:
        after: The position of the gate that it follows, or -1 at the start.
        state: Its Bloch vector, of shape (3, settings).
        gradient: How much the residuals favour a rotation about each axis there, of the same shape.
        variance: The variance of `gradient` if nothing is missing.
        curvature: The χ² of a unit rotation, over all settings.
    """

    qubit: int
    after: int
    state: np.ndarray
    gradient: np.ndarray
    variance: np.ndarray
    curvature: float


@storable("missing coupling")
class MissingCoupling(NamedTuple):
    """A coupling that the data show and the circuit lacks.

    Attributes:
        direct: A gate between the wires, and not the commutator of two gates that join them.
        size: The root of the sum of its squared Pauli coefficients.
    """

    first: Wire
    second: Wire
    direct: bool
    size: float


class Unmodelled(NamedTuple):
    """What a fit leaves: couplings that stand out, and the sizes of those that may not.

    Attributes:
        missing: Those that no far stronger one could account for.
        faint_gate: The size up to which one gate may go unseen.
        commutators: For each three qubits in a row, the squared size of their term, and its error.
    """

    missing: list[MissingCoupling]
    faint_gate: float
    commutators: dict[tuple[int, int, int], tuple[float, float]]


def unmodelled(
    wires: Sequence[Wire], pairs: Sequence[Pair], *, suspects: Collection[int] = ()
) -> Unmodelled:
    """Test the residuals for faint gates on any two wires, and for gates in the wrong order.

    A faint gate rotates each of its qubits in proportion to the other's Bloch vector. So the
    gradient on one wire follows the state of another, or for a commutator the product of two.

    Args:
        wires: Sorted by qubit, and in time order on each.
        pairs: The qubits that the circuit couples.
        suspects: Qubits at which something is known to be missing. The likely places are named.
    """
    false_alarm = 1.0 if suspects else _FALSE_ALARM
    threshold = -special.ndtri(false_alarm / (9 * len(wires) ** 2))
    states = np.array([wire.state for wire in wires])
    gradients = np.array([wire.gradient for wire in wires])
    wire_variances = np.array([wire.variance for wire in wires])
    all_sums, all_variances = _crossed(states, gradients), _crossed(states**2, wire_variances)
    mean_squares = np.mean(states**2, axis=(1, 2)) + 1e-9
    curvature = np.array([wire.curvature for wire in wires]) + 1e-9
    first_wires: dict[int, int] = {}
    found, errors = [], []
    for index, wire in enumerate(wires):
        if not (count := first_wires.setdefault(wire.qubit, index)):
            continue
        sums, variances = all_sums[:count, :, index], all_variances[:count, :, index]
        squares = sums**2 / (variances + 1e-30)
        sensitivities = (
            mean_squares[:count] * curvature[index] + curvature[:count] * mean_squares[index]
        )
        for other in np.flatnonzero(squares.max(axis=(1, 2)) > threshold**2).tolist():
            size = float(np.linalg.norm(sums[other]) / sensitivities[other])
            found.append(
                (squares[other].sum() - 9, MissingCoupling(wires[other], wire, True, size))
            )
        errors.append(np.median(np.sqrt(variances.mean(axis=(1, 2))) / sensitivities))

    rows, commutators = _rows_of_three(pairs), {}
    for row in rows:
        trio = [wires[first_wires[qubit]] for qubit in row]
        sums, variances = np.zeros((3, 3, 3)), np.full((3, 3, 3), 1e-30)
        for rotated in trio:
            sums += _triple(*(w.gradient if w is rotated else w.state for w in trio))
            variances += _triple(*(w.variance if w is rotated else w.state**2 for w in trio))
        excess, sensitivity = (
            np.sum(sums**2 / variances) - 27,
            sum(w.curvature for w in trio) / 9 + 1e-9,
        )
        unit = variances.mean() / sensitivity**2
        commutators[row] = excess * unit, np.sqrt(2 * 27) * unit
        if excess > _OVERLAP * special.chdtri(27, false_alarm / 30 / len(rows)) - 27:
            found.append(
                (excess, MissingCoupling(trio[0], trio[2], False, float(np.sqrt(excess * unit))))
            )
    faint_gate = float(threshold * np.median(errors)) if errors else 0.0
    if suspects:
        found = [entry for entry in found if any(wire.qubit in suspects for wire in entry[1][:2])]
    return Unmodelled(_strongest(found, set(pairs)), faint_gate, commutators)


def _crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Sum first·second + second·first over the settings, for each two wires and two axes."""
    products = np.tensordot(first, second, (2, 2))
    return np.asarray(products + products.transpose(2, 3, 0, 1))


def _strongest(
    found: list[tuple[float, MissingCoupling]], pairs: set[Pair]
) -> list[MissingCoupling]:
    """Keep one coupling for each pair, unless a far stronger one shares a qubit with it."""
    couplings: dict[tuple[int, int], MissingCoupling] = {}
    best: dict[int, float] = {}

    def rank(entry: tuple[float, MissingCoupling]) -> tuple[bool, float]:
        # A missing gate also disturbs the gates beside it, so new pairs come first.
        first, second, direct, _ = entry[1]
        return not direct or (first.qubit, second.qubit) in pairs, -entry[0]

    for score, coupling in sorted(found, key=rank):
        ends = coupling.first.qubit, coupling.second.qubit
        if ends not in couplings and all(2 * score > best.get(qubit, 0) for qubit in ends):
            couplings[ends] = coupling
            best = dict.fromkeys(ends, score) | best
    return list(couplings.values())


def _triple(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
    return np.asarray((first[:, None] * second) @ third.T)


def _rows_of_three(pairs: Sequence[Pair]) -> list[tuple[int, int, int]]:
    neighbours = defaultdict(set)
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    return [(a, b, c) for b, ends in neighbours.items() for a, c in combinations(sorted(ends), 2)]
