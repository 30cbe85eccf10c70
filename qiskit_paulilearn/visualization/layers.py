"""The plot of learned layers."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_paulilearn.algebra.layers import levels, pairs_of
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.results.layers import LayersModel
from qiskit_paulilearn.results.result import LearnResult
from qiskit_paulilearn.visualization.canvas import axes_for, finish, learned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LABELLED_QUBITS = 40


def plot_layers(result: LearnResult, *, ax: Axes | None = None) -> Figure:
    """Draw the learned circuit from the top down, with each gate's CZs and its uncertainty.

    A gate's colour is its typical diamond distance from the true one, once the single-qubit gates
    between layers are shared out to suit. A square is a qubit that meets no other.

    Args:
        result: From `learn_layers` or `learn_staircase`, or from `learn` where it chose either.
        ax: Where to draw.

    Raises:
        InvalidInputError: The result was not learned as two-qubit gates.

    Examples:
        >>> import qiskit_paulilearn as pl
        >>> result = pl.learn_layers(pl.random.random_shallow(2, 1, seed=1), 1, seed=1)
        >>> plot_layers(result).savefig("layers.png")
    """
    model = learned(result)._model
    if not isinstance(model, LayersModel):
        raise InvalidInputError(
            f"This result ({result.structure}) was not learned as layers. Use plot()."
        )
    n, pairs = model.num_qubits, pairs_of(model.entangling)
    gates = list(zip(model.gates, model.cz_counts, model.gate_errors, strict=True))
    counts = [count for _, count, _ in gates if count]
    errors = [error for _, count, error in gates if count]
    alone = {q: error for gate, _, error in gates for q in gate.qubits}
    alone = {q: error for q, error in alone.items() if not any(q in pair for pair in pairs)}
    rows, centres = _rows(pairs)
    bottom = max(rows, default=0) + 0.7

    ax = axes_for(ax, (min(3.5 + 0.25 * n, 12), 2.2 + 0.35 * bottom))
    ax.vlines(range(n), -0.7, bottom, color="0.85", linewidth=0.7, zorder=0)
    size = min(40, 1200 / n)
    style: dict[str, Any] = {
        "cmap": "plasma_r",
        "vmin": 0,
        "vmax": max([*errors, *alone.values()]) or 1,
    }
    ax.scatter(list(alone), [0] * len(alone), size, list(alone.values()), marker="s", **style)
    ends = [qubit for pair in pairs for qubit in pair]
    heights, shades = ([value for value in values for _ in range(2)] for values in (rows, errors))
    dots = ax.scatter(ends, heights, size, shades, zorder=3, **style)
    colours = dots.to_rgba(np.array(errors))
    for pair, row, count, colour in zip(pairs, rows, counts, colours, strict=True):
        ax.plot(pair, [row, row], color=colour, linewidth=2.5)
        if n <= _MAX_LABELLED_QUBITS:
            ax.text(sum(pair) / 2, row - 0.1, str(count), ha="center", va="bottom", size="small")
    ax.figure.colorbar(dots, ax=ax, label="Gate uncertainty (diamond)")
    ax.set_yticks(centres, [f"Layer {layer + 1}" for layer in range(len(centres))])
    ax.set(xlim=(-0.7, n - 0.3), ylim=(bottom, -0.7))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return finish(ax, result.structure, "Qubit")


def _rows(pairs: list[tuple[int, int]]) -> tuple[list[float], list[float]]:
    """Return the height of each gate and of each layer. Gates that would overlap are staggered."""
    by_layer = defaultdict(list)
    for index, layer in enumerate(levels(pairs)):
        by_layer[layer].append(index)
    rows, centres, top = [0.0] * len(pairs), [], 0.0
    for layer in sorted(by_layer):
        reached: list[int] = []
        for index in sorted(by_layer[layer], key=pairs.__getitem__):
            start, end = pairs[index]
            lane = next((i for i, last in enumerate(reached) if last < start), len(reached))
            reached[lane : lane + 1] = [end]
            rows[index] = top + 0.45 * lane
        centres.append(top + 0.45 * (len(reached) - 1) / 2)
        top += 1 + 0.45 * (len(reached) - 1)
    return rows, centres
