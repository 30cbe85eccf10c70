"""What the plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from qiskit.quantum_info import Pauli

from qiskit_paulilearn.circuits.paulis import pauli_name
from qiskit_paulilearn.errors import InvalidInputError, import_extra
from qiskit_paulilearn.results.result import LearnResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def learned(result: object) -> LearnResult:
    """Return a result, unless it holds no learned unitary."""
    if not isinstance(result, LearnResult):
        raise InvalidInputError(
            f"A {type(result).__name__} holds no learned unitary to plot. "
            "Pass the result of learn() or of another learner."
        )
    return result


def bar_chart_size(num_bars: int) -> tuple[float, float]:
    """Return the size in inches of a chart of horizontal bars."""
    return 6, 1.2 + 0.22 * num_bars


def label_rows(ax: Axes, names: Sequence[Pauli | str]) -> range:
    """Give each name a row, the first at the top. Shortened names can coincide, so rows count."""
    rows = range(len(names))
    ax.set_yticks(rows, [name if isinstance(name, str) else pauli_name(name) for name in names])
    ax.set_ylim(len(rows) - 0.3, -0.7)
    return rows


def axes_for(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """Return the caller's axes, or those of a new figure of this size."""
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure, new_ax = pyplot.subplots(figsize=size, layout="constrained")
    # A notebook shows every open figure after a cell, which would repeat the one we return.
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)
    return cast("Axes", new_ax)


def finish(ax: Axes, title: str, xlabel: str) -> Figure:
    """Label a plot and return its figure."""
    ax.set_title(title, fontsize="medium")
    ax.set_xlabel(xlabel)
    # Axes in a subfigure have that as their figure, and only the root can be saved or shown.
    return cast("Figure", ax.figure.figure)
