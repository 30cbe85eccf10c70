"""A coherent error on the graph of the chip."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from qiskit.quantum_info import Pauli
from scipy.sparse.csgraph import shortest_path

from qiskit_paulilearn.circuits.paulis import pauli_letters
from qiskit_paulilearn.errors import InvalidInputError, import_extra
from qiskit_paulilearn.results.coherent_result import CoherentErrorResult
from qiskit_paulilearn.visualization.canvas import axes_for, finish
from qiskit_paulilearn.visualization.error_terms import estimated_terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Place = tuple[int, ...]

_NAMED_TERMS = 8
_EDGE, _CLEAN = "0.72", "0.85"


def plot_error_map(
    result: CoherentErrorResult,
    coupling_map: Iterable[Sequence[int]] | None = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Draw the qubits and couplers, coloured by the size of the terms of `generator` on them.

    Grey means that nothing was found, and hollow or dotted that nothing was looked for. Qubits have
    their physical numbers if the result has a layout. The largest terms are named.

    Args:
        result: What `learn_coherent_error` returned.
        coupling_map: The whole chip in those numbers, such as ``backend.coupling_map``. By default,
            the pairs that were looked at.
        ax: Where to draw.

    Raises:
        InvalidInputError: The result is of another kind, or holds no terms.
    """
    terms = estimated_terms(result)
    numbers = result.layout or range(result.num_qubits)

    def places(pauli: Pauli) -> list[_Place]:
        qubits = sorted(numbers[qubit] for qubit, _ in pauli_letters(pauli))
        return list(combinations(qubits, min(2, len(qubits))))

    squares = {place: 0.0 for term in terms for place in places(term.pauli)}
    found = [
        (pauli, size)
        for pauli, size in zip(result.generator.paulis, result.generator.coeffs.real, strict=True)
        if size
    ]
    for pauli, size in found:
        for place in places(pauli):
            squares[place] += size**2
    graph: set[_Place] = {place for place in squares if len(place) == 2}
    if coupling_map is not None:
        graph = _couplers(coupling_map)
    qubits = sorted({qubit for place in (*squares, *graph) for qubit in place})
    points = dict(zip(qubits, _embed(qubits, graph), strict=True))

    ax = axes_for(ax, (9, 7) if len(qubits) > 30 else (6.5, 4.5))
    scale = import_extra("matplotlib.cm", "plot").ScalarMappable(cmap="plasma_r")
    scale.set_clim(0, np.sqrt(max(squares.values())) or 1e-3)
    for pair in sorted(graph | {p for p, square in squares.items() if square and len(p) == 2}):
        square = squares.get(pair)
        colour = scale.to_rgba(np.sqrt(square)) if square else _EDGE
        x, y = np.transpose([points[qubit] for qubit in pair])
        style = ":" if square is None else "-"
        ax.plot(x, y, style, color=colour, lw=5 if square else 1.5, zorder=2 if square else 1)
    for qubit, (x, y) in points.items():
        square = squares.get((qubit,))
        fill = scale.to_rgba(np.sqrt(square)) if square else "white" if square is None else _CLEAN
        ink = "white" if square and scale.norm(np.sqrt(square)) > 0.5 else "black"
        ax.plot(x, y, "o", ms=13 if len(qubits) > 30 else 18, mfc=fill, mec=_EDGE, zorder=3)
        size = 6 if len(qubits) > 30 else 8
        ax.text(x, y, str(qubit), ha="center", va="center_baseline", fontsize=size, color=ink)
    _name_terms(ax, found, numbers, points)
    ax.figure.colorbar(scale, ax=ax, shrink=0.7, label="Root of the summed squares (rad)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.set_axis_off()
    return finish(ax, f"Coherent errors: {len(found):,} of {len(terms):,} terms", "")


def _name_terms(
    ax: Axes,
    found: list[tuple[Pauli, float]],
    numbers: Sequence[int],
    points: dict[int, np.ndarray],
) -> None:
    """Name the largest term of each place, for the first few, where there is most room."""
    names: dict[_Place, str] = {}
    for pauli, size in found:
        letters = sorted((numbers[qubit], letter) for qubit, letter in pauli_letters(pauli))
        name = "·".join(f"{letter.upper()}{qubit}" for qubit, letter in letters)
        names.setdefault(tuple(qubit for qubit, _ in letters), f"{name}\n{size:+.4f}")
    taken = np.array(list(points.values()))
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    offsets = np.ptp(taken, axis=0).max(initial=1) / 12 * np.c_[np.cos(turns), np.sin(turns)]
    for place, name in list(names.items())[:_NAMED_TERMS]:
        centre = np.mean([points[qubit] for qubit in place], axis=0)
        room = np.linalg.norm((centre + offsets)[:, None] - taken, axis=2).min(axis=1)
        spot = centre + offsets[np.argmax(room)]
        taken = np.vstack([taken, spot])
        ax.update_datalim([spot])
        ax.annotate(
            name,
            tuple(centre),
            tuple(spot),
            ha="center",
            va="center",
            fontsize="x-small",
            bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": _EDGE, "alpha": 0.9},
            arrowprops={"arrowstyle": "-", "color": "0.3", "lw": 0.6, "shrinkB": 6},
            zorder=4,
        )


def _couplers(coupling_map: Iterable[Sequence[int]]) -> set[_Place]:
    try:
        return {(min(int(a), int(b)), max(int(a), int(b))) for a, b in coupling_map}
    except (TypeError, ValueError) as error:
        raise InvalidInputError(
            f"coupling_map is {coupling_map!r}. Pass pairs of qubits, or backend.coupling_map."
        ) from error


def _embed(qubits: list[int], pairs: set[_Place]) -> np.ndarray:
    """Place qubits so that distances follow those in the graph, which unfolds a chip's lattice."""
    count = len(qubits)
    joined = np.zeros((count, count))
    joined[tuple(np.searchsorted(qubits, np.reshape(list(pairs), (-1, 2))).T)] = 1
    distances = shortest_path(joined, directed=False, unweighted=True)
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() + 1
    # Classical scaling finds the overall shape, and stress majorisation then evens out the edges.
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    points = np.random.default_rng(0).normal(0, 1e-3, (count, 2))
    points[:, :count] += (vectors * np.sqrt(np.abs(values)))[:, :-3:-1]
    weights = (distances + np.eye(count)) ** -2 - np.eye(count)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True, rcond=1e-10)
    for _ in range(100):
        gaps = np.linalg.norm(points[:, None] - points, axis=2)
        pulls = weights * distances / np.maximum(gaps, 1e-9)
        points = inverse @ (np.diag(pulls.sum(axis=1)) - pulls) @ points
    return points
