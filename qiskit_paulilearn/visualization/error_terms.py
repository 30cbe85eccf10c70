"""Plots of a coherent error."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.results.coherent_result import CoherentErrorResult, ErrorTerm
from qiskit_paulilearn.validation import whole_number
from qiskit_paulilearn.visualization.canvas import (
    axes_for,
    bar_chart_size,
    finish,
    label_rows,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_error_terms(
    result: CoherentErrorResult, *, ax: Axes | None = None, max_terms: int = 15
) -> Figure:
    """Draw the largest coefficients of an error Hamiltonian, each ± one standard error.

    Args:
        result: What `learn_coherent_error` returned.
        ax: Where to draw.
        max_terms: The most bars to draw.

    Raises:
        InvalidInputError: The result is of another kind, or holds no terms.

    Examples:
        >>> from qiskit.circuit.library import RXGate, SXGate
        >>> import qiskit_paulilearn as pl
        >>> result = pl.learn_coherent_error(RXGate(1.6), SXGate(), seed=1)
        >>> plot_error_terms(result).savefig("error_terms.png")
    """
    max_terms = whole_number("max_terms", max_terms, 1)
    terms = estimated_terms(result)
    paulis, coefficients, errors = zip(*terms[:max_terms], strict=True)

    ax = axes_for(ax, bar_chart_size(len(paulis)))
    ax.barh(label_rows(ax, paulis), coefficients, xerr=errors, capsize=2)
    ax.axvline(0, color="0.2", linewidth=0.8)
    ax.locator_params(axis="x", nbins=6)
    title = "Error Hamiltonian"
    if len(paulis) < len(terms):
        title += f": largest {len(paulis)} of {len(terms):,} terms"
    return finish(ax, title, "Coefficient ± standard error (rad)")


def estimated_terms(result: object) -> list[ErrorTerm]:
    """Return the terms of a coherent error, unless there are none to plot."""
    if not isinstance(result, CoherentErrorResult):
        raise InvalidInputError(
            f"A {type(result).__name__} has no error terms to plot. "
            "Pass the result of learn_coherent_error."
        )
    terms = result.terms
    if not terms:
        raise InvalidInputError("This run estimated no error terms. Allow it more queries.")
    return terms
