"""The graph of a chip, with a figure shown as the colour of each qubit and coupler."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse.csgraph import shortest_path

from qiskit_paulilearn.errors import InvalidInputError, import_extra
from qiskit_paulilearn.visualization.canvas import axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize

Place = tuple[int, ...]
"""A qubit, or two in increasing order."""

_NAMED_PLACES = 8
_MANY_QUBITS = 30
_EDGE, _CLEAN = "0.72", "0.85"


def draw_chip(
    ax: Axes | None,
    values: Mapping[Place, float],
    names: Mapping[Place, str],
    coupling_map: Iterable[Sequence[int]] | None,
    norm: Normalize,
    label: str,
) -> Axes:
    """Colour each place by its value. One at zero is grey, and one with none hollow or dotted.

    Args:
        ax: Where to draw.
        values: The figure of each place.
        names: What to write beside places. Only the first few are written.
        coupling_map: The couplers. By default, the pairs that have a value.
        norm: The scale of the colours.
        label: What the colours mean.
    """
    graph: set[Place] = {place for place in values if len(place) == 2}
    if coupling_map is not None:
        graph = _couplers(coupling_map)
    qubits = sorted({qubit for place in (*values, *graph) for qubit in place})
    points = dict(zip(qubits, _embed(qubits, graph), strict=True))
    is_wide = len(qubits) > _MANY_QUBITS

    ax = axes_for(ax, (9, 7) if is_wide else (6.5, 4.5))
    scale = import_extra("matplotlib.cm", "plot").ScalarMappable(norm, "plasma_r")
    for pair in sorted(graph | {p for p, value in values.items() if value and len(p) == 2}):
        value = values.get(pair)
        colour = scale.to_rgba(value) if value else _EDGE
        x, y = np.transpose([points[qubit] for qubit in pair])
        style = ":" if value is None else "-"
        ax.plot(x, y, style, color=colour, lw=5 if value else 1.5, zorder=2 if value else 1)
    for qubit, (x, y) in points.items():
        value = values.get((qubit,))
        fill = scale.to_rgba(value) if value else "white" if value is None else _CLEAN
        ink = "white" if value and norm(value) > 0.5 else "black"
        ax.plot(x, y, "o", ms=13 if is_wide else 18, mfc=fill, mec=_EDGE, zorder=3)
        size = 6 if is_wide else 8
        ax.text(x, y, str(qubit), ha="center", va="center_baseline", fontsize=size, color=ink)
    _write_names(ax, names, points)
    ax.figure.colorbar(scale, ax=ax, shrink=0.7, label=label)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.set_axis_off()
    return ax


def _write_names(ax: Axes, names: Mapping[Place, str], points: dict[int, np.ndarray]) -> None:
    """Put each name where there is most room."""
    taken = np.array(list(points.values()))
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    offsets = np.ptp(taken, axis=0).max(initial=1) / 12 * np.c_[np.cos(turns), np.sin(turns)]
    for place, name in list(names.items())[:_NAMED_PLACES]:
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


def _couplers(coupling_map: Iterable[Sequence[int]]) -> set[Place]:
    try:
        return {(min(int(a), int(b)), max(int(a), int(b))) for a, b in coupling_map}
    except (TypeError, ValueError) as error:
        raise InvalidInputError(
            f"coupling_map is {coupling_map!r}. Pass pairs of qubits, or backend.coupling_map."
        ) from error


def _embed(qubits: list[int], pairs: set[Place]) -> np.ndarray:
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
