"""The look that the plots share."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """Return a figure with a row of axes."""
    figure = Figure(figsize=(2 + 4 * count, 4), layout="constrained")
    row = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in row:
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def mark_values(axes: Axes, values: Sequence[int]) -> None:
    """Put the x ticks at the measured values, and nowhere else."""
    axes.set_xticks(values, [str(value) for value in values])
    axes.xaxis.set_minor_locator(NullLocator())
