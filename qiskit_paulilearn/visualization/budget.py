"""Plots of an error budget, from `learn_coherent_error` or `fit_gate_errors`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qiskit_paulilearn.errors import InvalidInputError, import_extra
from qiskit_paulilearn.results.gate_errors.budget import GateErrors, Quantity
from qiskit_paulilearn.results.gate_errors.report import BudgetReport
from qiskit_paulilearn.validation import whole_number
from qiskit_paulilearn.visualization.canvas import axes_for, bar_chart_size, finish, label_rows
from qiskit_paulilearn.visualization.chip import Place, draw_chip

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = {"coherent": "C1", "stochastic": "C0", "leakage": "C2"}
_LEGEND_BESIDE: dict[str, Any] = {
    "loc": "upper left",
    "bbox_to_anchor": (1, 1),
    "fontsize": "small",
}
_MAX_LISTED_QUBITS = 4
_RESOLVED_SIGMAS = 2
_NAMED_GATES = 3
# The colours span no more than this ratio, or one gate near zero would make the rest look alike.
_COLOUR_RANGE = 1000


class _Cause(NamedTuple):
    name: str
    kind: str
    size: Quantity


def plot_budget(result: BudgetReport, *, ax: Axes | None = None) -> Figure:
    """Draw what limits the gate if there is one, each gate's infidelity if a few, or else a map.

    Raises:
        InvalidInputError: The result has no error budget.

    Examples:
        >>> from qiskit.circuit.library import RXGate, SXGate
        >>> import qiskit_paulilearn as pl
        >>> result = pl.learn_coherent_error(RXGate(1.6), SXGate(), seed=1)
        >>> plot_budget(result).savefig("budget.png")
    """
    if len(_gates_of(result)) == 1:
        return plot_gate(result, ax=ax)
    is_wide = len(result.qubit_errors) > _MAX_LISTED_QUBITS
    return (plot_infidelity_map if is_wide else plot_infidelities)(result, ax=ax)


def plot_gate(
    gate: GateErrors | BudgetReport, *, ax: Axes | None = None, max_causes: int = 12
) -> Figure:
    """Draw what limits a gate: the infidelity that each term of H, Pauli error or leakage causes.

    Pauli errors that the circuits cannot tell apart share a bar. So do the causes of one kind that
    are within two standard errors of zero.

    Args:
        gate: One of a result's ``gates``. A whole result stands for its worst gate.
        ax: Where to draw.
        max_causes: The most bars to draw.

    Raises:
        InvalidInputError: The result has no error budget.

    Examples:
        >>> from qiskit.circuit.library import RXGate, SXGate
        >>> import qiskit_paulilearn as pl
        >>> result = pl.learn_coherent_error(RXGate(1.6), SXGate(), seed=1)
        >>> plot_gate(result.gates[0]).savefig("gate.png")
    """
    max_causes = whole_number("max_causes", max_causes, 1)
    if not isinstance(gate, GateErrors):
        gate = _worst_first(_gates_of(gate))[0]
    causes = sorted(_causes(gate), key=lambda cause: -cause.size.value)
    shown = causes[:max_causes]

    ax = axes_for(ax, (8, bar_chart_size(len(shown) + 2)[1]))
    names, kinds, sizes = zip(*shown, strict=True)
    values, errors, _ = zip(*sizes, strict=True)
    colours = [_COLOURS[kind] for kind in kinds]
    ax.barh(label_rows(ax, names), values, xerr=errors, capsize=2, color=colours)
    patch = import_extra("matplotlib.patches", "plot").Patch
    keys = [
        patch(fc=_COLOURS[kind], label=f"{kind}: {size}") for kind, size in _parts(gate).items()
    ]
    ax.legend(handles=keys, title="In all", **_LEGEND_BESIDE)
    _start_at_zero(ax)
    title = f"What limits {gate.title}: infidelity {gate.infidelity}"
    label = "Share of the process infidelity ± standard error"
    return finish(ax, title, label + f", largest {len(shown)} of {len(causes)}" * (shown != causes))


def plot_infidelities(
    result: BudgetReport, *, ax: Axes | None = None, max_gates: int = 15
) -> Figure:
    """Draw each gate's infidelity in its parts, worst first, beside the backend's own figure.

    Args:
        result: What `learn_coherent_error` or `fit_gate_errors` returned.
        ax: Where to draw.
        max_gates: The most bars to draw.

    Raises:
        InvalidInputError: The result has no error budget.

    Examples:
        >>> from qiskit.circuit.library import RXGate, SXGate
        >>> import qiskit_paulilearn as pl
        >>> result = pl.learn_coherent_error(RXGate(1.6), SXGate(), seed=1)
        >>> plot_infidelities(result).savefig("infidelities.png")
    """
    gates = _worst_first(_gates_of(result))
    shown = gates[: whole_number("max_gates", max_gates, 1)]

    ax = axes_for(ax, (7, bar_chart_size(len(shown) + 2)[1]))
    rows = label_rows(ax, [gate.title for gate in shown])
    left = np.zeros(len(shown))
    for kind, colour in _COLOURS.items():
        widths = [max(parts[kind].value, 0) if kind in parts else 0 for parts in map(_parts, shown)]
        if any(widths):
            ax.barh(rows, widths, left=left, color=colour, label=kind)
        left += widths
    totals, errors, _ = zip(*(gate.infidelity for gate in shown), strict=True)
    ax.errorbar(totals, rows, xerr=errors, fmt="none", ecolor="black", capsize=2)
    reported = np.array([gate.reported_infidelity for gate in shown], dtype=float)
    if not np.isnan(reported).all():
        ax.plot(reported, rows, "D", mfc="white", mec="black", ms=5, label="reported")
    _start_at_zero(ax)
    ax.legend(**_LEGEND_BESIDE)
    title = "Error budget" + f": worst {len(shown)} of {len(gates)} gates" * (shown != gates)
    return finish(ax, title, "Process infidelity ± standard error")


def plot_infidelity_map(
    result: BudgetReport,
    coupling_map: Iterable[Sequence[int]] | None = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Draw the chip, with each qubit and coupler coloured by the infidelity of its worst gate.

    Hollow or dotted means that no gate was measured there. Qubits have their physical numbers if
    the result has a layout. The worst gates are named.

    Args:
        result: What `learn_coherent_error` or `fit_gate_errors` returned.
        coupling_map: The whole chip in those numbers, such as ``backend.coupling_map``. By default,
            the pairs that have a gate or a static ZZ in the result.
        ax: Where to draw.

    Raises:
        InvalidInputError: The result has no error budget.

    Examples:
        >>> from qiskit.circuit.library import RXGate, SXGate
        >>> import qiskit_paulilearn as pl
        >>> result = pl.learn_coherent_error(RXGate(1.6), SXGate(), seed=1)
        >>> plot_infidelity_map(result).savefig("infidelity_map.png")
    """
    gates, physical = _gates_of(result), result._budget.physical_qubits

    def places(qubits: Sequence[int]) -> list[Place]:
        numbers = sorted(physical[qubit] if physical else qubit for qubit in qubits)
        return list(combinations(numbers, min(2, len(numbers))))

    pulses = [pulse for qubit in result.qubit_errors for pulse in (qubit.sx, qubit.x) if pulse]
    worst: dict[Place, GateErrors] = {}
    for gate in _worst_first([*gates, *pulses]):
        for place in places(gate.qubits):
            worst.setdefault(place, gate)
    if coupling_map is None:
        static = [place for pair in result.couplings for place in places(pair.qubits)]
        coupling_map = [place for place in (*worst, *static) if len(place) == 2]
    most = max(max(gate.infidelity.value for gate in worst.values()), np.finfo(float).eps)
    values = {p: max(gate.infidelity.value, most / _COLOUR_RANGE) for p, gate in worst.items()}
    widest = max(map(len, worst))
    named = [item for item in worst.items() if len(item[0]) == widest][:_NAMED_GATES]
    names = {place: f"{gate.name}\n{gate.infidelity}" for place, gate in named}
    norm = import_extra("matplotlib.colors", "plot").LogNorm(min(*values.values(), most / 10), most)
    ax = draw_chip(ax, values, names, coupling_map, norm, "Process infidelity")
    return finish(ax, "The worst gate on each qubit and coupler", "")


def _gates_of(result: object) -> list[GateErrors]:
    if not isinstance(result, BudgetReport) or not result.gates:
        raise InvalidInputError(
            f"This {type(result).__name__} has no error budget to plot. Pass a result of "
            "fit_gate_errors, or one of learn_coherent_error whose `gates` is not empty."
        )
    return result.gates


def _worst_first(gates: Iterable[GateErrors]) -> list[GateErrors]:
    return sorted(gates, key=lambda gate: -gate.infidelity.value)


def _parts(gate: GateErrors) -> dict[str, Quantity]:
    parts = {"coherent": gate.coherent_infidelity, "stochastic": gate.stochastic_infidelity}
    return parts | {"leakage": gate.leakage} if gate.leakage.is_determined else parts


def _causes(gate: GateErrors) -> list[_Cause]:
    def name(label: str) -> str:
        letters = zip(label[::-1], gate.qubits, strict=True)
        return "·".join(f"{letter}{qubit}" for letter, qubit in letters if letter != "I")

    def either(labels: str) -> str:
        names = [name(label) for label in labels.split("+")]
        return " or ".join(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"])

    terms = [
        _Cause(f"{name(pauli.to_label())} in H", "coherent", Quantity(h**2, abs(2 * h * error)))
        for pauli, h, error in gate.terms
    ]
    rates = [_Cause(either(key), "stochastic", rate) for key, rate in gate.pauli_rates.items()]
    return [
        *_resolved(terms, _Cause("rest of H", "coherent", gate.coherent_infidelity)),
        *_resolved(rates, _Cause("unresolved noise", "stochastic", gate.stochastic_infidelity)),
        *[_Cause("leakage", "leakage", gate.leakage)] * gate.leakage.is_determined,
    ]


def _resolved(causes: list[_Cause], whole: _Cause) -> list[_Cause]:
    """Keep the causes that stand out, and add what they leave of the whole."""
    clear = [c for c in causes if c.size.value > _RESOLVED_SIGMAS * c.size.standard_error]
    if len(clear) == len(causes):
        return clear
    value = max(whole.size.value - sum(cause.size.value for cause in clear), 0)
    # The parts' correlations are not stored, so they are taken as independent.
    error = np.linalg.norm([cause.size.standard_error for cause in (whole, *clear)])
    return [*clear, whole._replace(size=Quantity(value, float(error)))]


def _start_at_zero(ax: Axes) -> None:
    ax.use_sticky_edges = False
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", nbins=5)
