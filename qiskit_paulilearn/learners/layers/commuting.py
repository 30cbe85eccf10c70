"""Gates that all commute, as in an Ising or a QAOA step on any graph.

Such a circuit is exp(-i·Σ J·N⊗N), for one axis N of each qubit, followed by single-qubit gates. An
output then depends on its neighbours alone, however many layers the gates take, and gives their
angles in closed form. A search from random gates would face the light cones of generic ones.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import rustworkx
from scipy.spatial.transform import Rotation

from qiskit_paulilearn.algebra.layers import Gate, Pair
from qiskit_paulilearn.algebra.least_squares import solver
from qiskit_paulilearn.algebra.matrices import evolution
from qiskit_paulilearn.algebra.transfer import pauli_matrices
from qiskit_paulilearn.learners.layers.arrangement import Slot
from qiskit_paulilearn.learners.layers.samples import Samples

_MIN_DEGREE, _MAX_DEGREE = 3, 5
"""The search finds the gates of a chain by itself, and a higher degree needs more settings."""

_MAX_UNEXPLAINED = 0.25
_MIN_GAIN = 80
"""The χ² that a neighbour's 27 terms must explain, at both ends of their pair."""

_MAX_PASSES = 3
_CLEAR_SHARE = 0.015
"""Gates that explain less of a qubit's data fix its axis too poorly to rule out any of them."""

_Frames = Mapping[int, tuple[np.ndarray, np.ndarray]]


class _Turn(NamedTuple):
    """The factor exp(iφ)·Π(cos θ + i·z·sin θ) on a qubit's x + iy, for its neighbours' z.

    Attributes:
        coefficients: With an axis for each neighbour.
        terms: What each coefficient multiplies, in each setting.
        residuals: What the fit leaves of each setting's mean.
        unexplained: The share of the data that this is.
    """

    coefficients: np.ndarray
    terms: np.ndarray
    residuals: np.ndarray
    unexplained: float

    def beats(self, simpler: "_Turn") -> bool:
        """Say whether it explains more than its further neighbour would by chance."""
        variance = self.unexplained / (len(self.residuals) - 2 * len(self.terms))
        return simpler.unexplained - self.unexplained > (_MIN_GAIN + len(self.terms)) * variance


def weakly_coupled(samples: Samples) -> set[Pair]:
    """Return the pairs whose gates show to first order, even if too weak for the walk."""
    inputs, bases = samples.directions
    found = set()
    for qubit in range(samples.num_qubits):
        observed = samples.moment([qubit])
        own = (bases[qubit][:, None] * inputs[qubit]).reshape(9, -1)
        left = observed - _regression(own, observed) @ own
        scores = np.sum((inputs @ (own * left).T) ** 2, axis=(1, 2))
        suspects = [other for other in np.argsort(-scores).tolist() if other != qubit][:_MAX_DEGREE]
        terms = [(inputs[other][:, None] * own).reshape(27, -1) for other in suspects]
        least = _unexplained(np.vstack([own, *terms]), observed)
        variance = least / (len(observed) - 9 - 27 * len(terms))
        for index, other in enumerate(suspects):
            fewer = np.vstack([own, *terms[:index], *terms[index + 1 :]])
            if _unexplained(fewer, observed) - least > _MIN_GAIN * variance:
                found.add((qubit, other))
    return {(a, b) for a, b in found if a < b and (b, a) in found}


def corrected_pairs(samples: Samples, pairs: set[Pair]) -> set[Pair]:
    """Add and drop pairs as the data ask, if most qubits look as they do under commuting gates.

    Near a Clifford angle a gate shows only in a product with the others on its qubit, so that the
    walk may miss it or blame a bystander.
    """
    if (neighbours := _neighbours(pairs)) is None:
        return pairs
    qubits = range(samples.num_qubits)
    frames = {qubit: _frames(samples, qubit, neighbours.get(qubit, [])) for qubit in qubits}
    shares = [_turn(samples, q, near, frames).unexplained for q, near in neighbours.items()]
    if np.median(shares) > _MAX_UNEXPLAINED:
        return pairs
    for _ in range(_MAX_PASSES):
        found = {_missing_pair(samples, q, neighbours.get(q, []), frames) for q in qubits}
        if not (missing := {pair for pair in found if pair}):
            break
        if (neighbours := _neighbours(pairs := pairs | missing)) is None:
            return pairs
    return {
        (min(qubit, other), max(qubit, other))
        for qubit, near in neighbours.items()
        for other in _needed(samples, qubit, near, frames)
    }


def _needed(samples: Samples, qubit: int, near: list[int], frames: _Frames) -> list[int]:
    """Return the neighbours that a qubit's data do not rule out."""
    turn = partial(_turn, samples, qubit, frames=frames)
    whole = turn(near)
    if turn([]).unexplained - whole.unexplained < _CLEAR_SHARE:
        return near
    return [other for other in near if whole.beats(turn([q for q in near if q != other]))]


def _missing_pair(samples: Samples, qubit: int, near: list[int], frames: _Frames) -> Pair | None:
    """Return the pair that would best explain what a qubit's neighbours leave, if any does."""
    turn, inputs = _turn(samples, qubit, near, frames), samples.directions.inputs
    heights = np.array([before[2] @ inputs[other] for other, (before, _) in frames.items()])
    scores = np.linalg.norm(heights @ (turn.terms * turn.residuals).T, axis=1)
    scores[[qubit, *near]] = -1
    other = int(scores.argmax())
    is_missing = scores[other] > 0 and _turn(samples, qubit, [*near, other], frames).beats(turn)
    return (min(qubit, other), max(qubit, other)) if is_missing else None


def commuting_layers(
    samples: Samples, pairs: Collection[Pair], depth: int
) -> tuple[list[Slot], list[Gate]] | None:
    """Return commuting gates on some pairs, with their layers, if they roughly give the data."""
    if (neighbours := _neighbours(pairs)) is None:
        return None
    slots = _coloured(sorted(pairs))
    if slots[-1][0] >= depth:
        return None
    frames = {qubit: _frames(samples, qubit, near) for qubit, near in neighbours.items()}
    turns, phasors = {}, dict.fromkeys(pairs, 0j)
    for qubit, near in neighbours.items():
        turns[qubit], *_, unexplained = _turn(samples, qubit, near, frames)
        if unexplained > _MAX_UNEXPLAINED:
            return None
        for axis, other in enumerate(near):
            cosine, sine = np.moveaxis(turns[qubit], axis, 0)
            phasors[min(qubit, other), max(qubit, other)] += np.vdot(cosine - sine, cosine + sine)
    angles = {pair: float(np.angle(phasor)) / 2 for pair, phasor in phasors.items()}

    last = {qubit: pair for _, pair in slots for qubit in pair}
    gates = []
    for _, pair in slots:
        axes = [_pauli(frames[qubit][0][2]) for qubit in pair]
        singles = [
            _single(*frames[q], turns[q], [angles[min(q, s), max(q, s)] for s in neighbours[q]])
            if last[q] == pair
            else np.eye(2)
            for q in pair
        ]
        gates.append(Gate(pair, np.kron(*singles) @ evolution(angles[pair] / 2 * np.kron(*axes))))
    return slots, gates


def _neighbours(pairs: Collection[Pair]) -> dict[int, list[int]] | None:
    """Return those of each qubit that has any, if the graph is one to try commuting gates on."""
    neighbours: dict[int, list[int]] = {}
    for a, b in sorted(pairs):
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    degree = max(map(len, neighbours.values()), default=0)
    return neighbours if _MIN_DEGREE <= degree <= _MAX_DEGREE else None


def _coloured(pairs: list[Pair]) -> list[Slot]:
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(pairs)
    if rustworkx.is_bipartite(graph):
        layers = rustworkx.graph_bipartite_edge_color(graph)
    else:
        colourings = rustworkx.graph_greedy_edge_color, rustworkx.graph_misra_gries_edge_color
        layers = min((colour(graph) for colour in colourings), key=lambda c: max(c.values()))
    return sorted((layers[index], pair) for index, pair in enumerate(pairs))


def _frames(samples: Samples, qubit: int, near: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Return axes before and after, as rows. The neighbours leave the last one alone."""
    inputs, bases = samples.directions
    others = np.vstack([np.ones(len(samples.shots)), *inputs[list(near)]])
    features = np.einsum("ks,as,bs->kabs", others, bases[qubit], inputs[qubit])
    maps = _regression(features.reshape(-1, features.shape[-1]), samples.moment([qubit]))
    alone, *moved = maps.reshape(-1, 3, 3)
    kept = np.linalg.eigh(alone.T @ alone - sum(part.T @ part for part in moved))[1][:, -1]
    kept *= np.sign(kept @ [1, np.e, np.pi])
    before, after = (Rotation.align_vectors([[0, 0, 1]], [v])[0] for v in (kept, alone @ kept))
    return before.as_matrix(), after.as_matrix()


def _turn(samples: Samples, qubit: int, near: Sequence[int], frames: _Frames) -> _Turn:
    inputs, bases = samples.directions
    state, probe = frames[qubit][0] @ inputs[qubit], frames[qubit][1] @ bases[qubit]
    terms = ((state[0] + 1j * state[1]) * (probe[0] - 1j * probe[1]))[None]
    for other in near:
        terms = np.stack([terms, terms * (frames[other][0][2] @ inputs[other])], axis=1)
        terms = terms.reshape(-1, terms.shape[-1])
    features = np.vstack([terms.real, -terms.imag, state[2] * probe[2]])
    observed = samples.moment([qubit])
    fitted = _regression(features, observed)
    residuals = observed - fitted @ features
    coefficients = np.reshape([1, 1j] @ fitted[:-1].reshape(2, -1), (2,) * len(near))
    return _Turn(coefficients, terms, residuals, float(np.sum(residuals**2) / np.sum(observed**2)))


def _single(
    before: np.ndarray, after: np.ndarray, turn: np.ndarray, angles: Sequence[float]
) -> np.ndarray:
    """Return the gate that follows a qubit's couplings."""
    coupled = reduce(np.multiply.outer, [np.array([np.cos(a), 1j * np.sin(a)]) for a in angles])
    about_axis = Rotation.from_euler("z", np.angle(np.vdot(coupled, turn))).as_matrix()
    return evolution(_pauli(Rotation.from_matrix(after.T @ about_axis @ before).as_rotvec()) / 2)


def _pauli(vector: np.ndarray) -> np.ndarray:
    return np.tensordot(vector, pauli_matrices(1)[1:], 1)


def _unexplained(features: np.ndarray, observed: np.ndarray) -> float:
    return float(np.sum((observed - _regression(features, observed) @ features) ** 2))


def _regression(features: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return solver(features @ features.T, 1e-3)(features @ observed)
