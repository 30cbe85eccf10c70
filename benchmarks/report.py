"""What a section is given, and what it hands back."""

import io
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROUNDING = 1e-6
"""A distance below this is floating-point error."""

_IMPLAUSIBLE_EXCESS = 2
"""A bound may fail narrowly with probability δ, but not by this factor."""


@dataclass(frozen=True)
class Settings:
    """How to run a section.

    Attributes:
        quick: Run at toy size.
        workers: The processes over which untimed runs are spread.
        circuits: The folder of QASMBench files, if there is one.
        counts: The file of measured counts, if there is one.
    """

    quick: bool
    workers: int
    circuits: Path | None
    counts: Path | None = None


class Report:
    """A section's Markdown, built up in order.

    Args:
        images: The folder for plots. Without one they are drawn and discarded.

    Attributes:
        problems: Results that are plainly wrong, as opposed to short of a target.
        misses: Figures that fall short of what the project aims at.
    """

    def __init__(self, images: Path | None) -> None:
        self.problems: list[str] = []
        self.misses: list[str] = []
        self._images = images
        self._blocks: list[str] = []

    def text(self, paragraph: str) -> None:
        """Add a paragraph."""
        self._blocks.append(paragraph)

    def table(self, rows: Sequence[Mapping[str, object]]) -> None:
        """Add a table whose headings are the keys of its rows."""
        if rows:
            self._blocks.append(_markdown_table(rows))

    def figure(self, figure: "Figure", name: str, description: str) -> None:
        """Add a plot."""
        if self._images:
            self._images.mkdir(parents=True, exist_ok=True)
        figure.savefig(self._images / f"{name}.png" if self._images else io.BytesIO(), dpi=120)
        self._blocks.append(f"![{description}](images/{name}.png)")

    def target(self, quantity: str, target: str, measured: str, met: bool) -> None:
        """Check a figure against an aim. The command reports a miss, and the page does not."""
        if not met:
            self.misses.append(f"{quantity}: {measured}, where the aim is {target}")

    def require(self, condition: bool, problem: str) -> None:
        """Record a problem unless the condition holds."""
        if not condition:
            self.problems.append(problem)

    def check_bound(self, case: str, error: float, bound: float) -> None:
        """Record a problem if a true error is far above its bound."""
        self.require(
            error <= _IMPLAUSIBLE_EXCESS * bound + ROUNDING,
            f"{case}: the true error is {error:.3g}, and the bound {bound:.3g}",
        )

    def calibration(
        self, runs: str, errors: Sequence[float], bounds: Sequence[float], delta: float
    ) -> None:
        """Say how often some runs missed their diamond bounds, and how loose those were."""
        misses = sum(error > bound for error, bound in zip(errors, bounds, strict=True))
        slack = median(bounds) / median(errors)
        self.target("bounds missed", f"≤ {delta:g}", f"{misses}", misses <= delta * len(errors))
        self.target("median bound over median error", "≤ 3", f"{slack:.1f}", slack <= 3)
        self.text(
            f"Of {len(errors)} {runs}, {misses} missed the diamond bound, whose median was "
            f"{slack:.1f} times the median error."
        )

    def markdown(self) -> str:
        """Return everything that was added."""
        return "\n\n".join(self._blocks)


def announce(case: str) -> None:
    """Say on standard error what is being measured."""
    print(f"... {case}", file=sys.stderr, flush=True)


def format_distance(distance: float) -> str:
    """Format a distance, leaving out floating-point error."""
    return "0" if distance < ROUNDING else f"{distance:#.3g}"


def _markdown_table(rows: Sequence[Mapping[str, object]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(map(str, row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
