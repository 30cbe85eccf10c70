"""Plots of results. Drawing needs the ``plot`` extra.

Every function draws on ``ax``, or on a new pyplot figure if that is ``None``, and returns the
figure. In a notebook, a new figure shows when it is a cell's last value or is passed to
``display``. In a script, call its ``savefig``, or ``pyplot.show()``.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from qiskit_paulilearn.results.coherent_result import CoherentErrorResult
from qiskit_paulilearn.results.gate_errors.fit_result import GateErrorFit
from qiskit_paulilearn.results.result import DimensionCheck, LearnResult
from qiskit_paulilearn.visualization.budget import (
    plot_budget,
    plot_gate,
    plot_infidelities,
    plot_infidelity_map,
)
from qiskit_paulilearn.visualization.canvas import learned
from qiskit_paulilearn.visualization.error_map import plot_error_map
from qiskit_paulilearn.visualization.error_terms import plot_error_terms
from qiskit_paulilearn.visualization.layers import plot_layers
from qiskit_paulilearn.visualization.unitary import (
    plot_convergence,
    plot_light_cones,
    plot_spectrum,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "plot",
    "plot_budget",
    "plot_convergence",
    "plot_error_map",
    "plot_error_terms",
    "plot_gate",
    "plot_infidelities",
    "plot_infidelity_map",
    "plot_layers",
    "plot_light_cones",
    "plot_spectrum",
]

_MAX_DENSE_IMAGE_QUBITS = 6
_MAX_LISTED_ERROR_QUBITS = 4


def plot(result: LearnResult | DimensionCheck | GateErrorFit, *, ax: Axes | None = None) -> Figure:
    """Draw the plot that says most about a result.

    That is the terms or the map of a coherent error, the spectrum of a junta, low-dimensional or
    sparse result, the circuit of layers, and the light cones of the rest. It is the convergence
    where those would cost too much, as for a wide matchgate, or where the run learned nothing.
    A fit of gate errors gets `plot_budget`.

    Raises:
        InvalidInputError: The result holds no learned unitary, as with a `DimensionCheck`.

    Examples:
        >>> import qiskit_paulilearn as pl
        >>> result = pl.learn_junta(pl.random.random_junta(4, 2, seed=1), 2, seed=1)
        >>> plot(result).savefig("result.png")
    """
    if isinstance(result, GateErrorFit):
        return plot_budget(result, ax=ax)
    result = learned(result)
    if isinstance(result, CoherentErrorResult):
        is_wide = result.num_qubits > _MAX_LISTED_ERROR_QUBITS
        return (plot_error_map if is_wide else plot_error_terms)(result, ax=ax)
    if result.method in ("layers", "staircase"):
        return plot_layers(result, ax=ax)
    if result.method in ("junta", "pauli dimension", "sparse"):
        return plot_spectrum(result, ax=ax)
    has_small_images = result.is_sewn or result.method in ("clifford", "near-clifford")
    is_narrow = result.num_qubits <= _MAX_DENSE_IMAGE_QUBITS
    if result.method != "none" and (has_small_images or is_narrow):
        return plot_light_cones(result, ax=ax)
    return plot_convergence(result, ax=ax)
