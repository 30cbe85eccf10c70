"""Plots of any learned unitary."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from qiskit.quantum_info import Pauli, SparsePauliOp

from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.circuits.paulis import pauli_name
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.results.result import LearnResult
from qiskit_paulilearn.validation import whole_number
from qiskit_paulilearn.visualization.canvas import (
    axes_for,
    bar_chart_size,
    finish,
    label_rows,
    learned,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MAX_IMAGE_LABELS = 20
_MAX_LEGIBLE_ROWS = 60


def plot_spectrum(result: LearnResult, *, ax: Axes | None = None, max_terms: int = 12) -> Figure:
    """Draw the weights |α|² of the heaviest terms of V = Σ α·P.

    Args:
        result: Any learned unitary whose Pauli expansion is small enough to list.
        ax: Where to draw.
        max_terms: The most bars to draw. The title gives their share of the total weight.

    Raises:
        InvalidInputError: The result holds no learned unitary, or one with too many terms.

    Examples:
        >>> import qiskit_paulilearn as pl
        >>> result = pl.learn_junta(pl.random.random_junta(4, 2, seed=1), 2, seed=1)
        >>> plot_spectrum(result).savefig("spectrum.png")
    """
    max_terms = whole_number("max_terms", max_terms, 1)
    terms = learned(result).to_sparse_pauli_op()
    weights = np.abs(terms.coeffs) ** 2
    heaviest = np.argsort(-weights, kind="stable")[:max_terms]

    ax = axes_for(ax, bar_chart_size(len(heaviest)))
    bars = ax.barh(label_rows(ax, terms.paulis[heaviest]), weights[heaviest])
    # A faint term has no visible bar, so its number must speak for it.
    ax.bar_label(bars, fmt="%.2g", padding=2, fontsize="small")
    ax.margins(x=0.15)
    title = "Pauli spectrum"
    if len(heaviest) < len(terms):
        share = weights[heaviest].sum() / weights.sum()
        title += f": {len(heaviest)} of {len(terms):,} terms, {share:.0%} of the weight"
    return finish(ax, title, "Weight |α|²")


def plot_convergence(result: LearnResult, *, ax: Axes | None = None) -> Figure:
    """Draw the error bound against the queries spent, with ε and a guide of slope 1/queries.

    A learner that works in one pass has a single point. A bound of zero, which logarithmic axes
    cannot hold, is drawn as a vertical line.

    Args:
        result: Any learned unitary.
        ax: Where to draw.

    Raises:
        InvalidInputError: The result holds no learned unitary, or spent no queries.

    Examples:
        >>> import qiskit_paulilearn as pl
        >>> result = pl.learn_junta(pl.random.random_junta(4, 2, seed=1), 2, seed=1)
        >>> plot_convergence(result).savefig("convergence.png")
    """
    history = [point for point in learned(result).history if point[0] > 0]
    if not history:
        raise InvalidInputError("This run spent no queries, so it has no convergence to plot.")
    queries, bounds = np.array(history, dtype=float).T
    exact = bounds == 0

    ax = axes_for(ax, (6, 3.8))
    ax.set(xscale="log", yscale="log")
    # Minor labels would collide, so the axis is wide enough always to hold a power of ten.
    ends = np.array([queries[0] / 3.2, queries[-1] * 3.2])
    ax.set_xlim(*ends)
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    if exact.all():
        ax.set_ylim(result.epsilon / 10, result.epsilon * 10)
    else:
        ax.plot(queries[~exact], bounds[~exact], "o-", label="error bound", zorder=3)
        last_product = (queries * bounds)[~exact][-1]
        ax.plot(ends, last_product / ends, ":", color="0.4", label="∝ 1/queries")
    if exact.any():
        ax.axvline(queries[exact][0], label="error bound 0")
    ax.axhline(result.epsilon, linestyle="--", color="C1", label=f"ε = {result.epsilon:g}")
    ax.legend()
    ax.set_ylabel(f"Error bound ({result.metric})", parse_math=False)
    return finish(ax, "Convergence", "Queries")


def plot_light_cones(result: LearnResult, *, ax: Axes | None = None) -> Figure:
    """Draw which qubits the image of each generator touches.

    There is a column for each image, in the order of the generators' highest qubits. A cell's
    colour is the share of that image's Pauli weight in terms that act on the row's qubit, and it
    is blank if there are none. On a long chain or ring, rows count from the generator's own qubit.

    Args:
        result: A sewn result, whose `images` are drawn, or any other learned unitary, for which
            the images are V†PV for X and Z on each qubit.
        ax: Where to draw.

    Raises:
        InvalidInputError: The result holds no learned unitary, or its images are too large.

    Examples:
        >>> from qiskit.circuit.library import CXGate
        >>> import qiskit_paulilearn as pl
        >>> result = pl.learn_clifford(CXGate(), seed=1)
        >>> plot_light_cones(result).savefig("light_cones.png")
    """
    if learned(result).is_sewn:
        pairs = [(Pauli(label), image) for label, image in result.images.items()]
    else:
        singles = GeneratingSet.single_qubit(result.num_qubits).paulis
        pairs = [(generator, result.heisenberg(generator)) for generator in singles]
    pairs.sort(key=lambda pair: _highest_qubit(pair[0]))
    shares = np.array([_share_on_each_qubit(image) for _, image in pairs]).T
    is_wide = len(pairs) > _MAX_IMAGE_LABELS
    band = _band(shares, [_highest_qubit(generator) for generator, _ in pairs]) if is_wide else None

    ax = axes_for(ax, (7, 3.8) if not is_wide else (9, 5.5) if band is None else (9, 3.2))
    rows, lowest = (shares, 0) if band is None else (band, -(len(band) // 2))
    cells = ax.imshow(
        np.ma.masked_equal(rows, 0),
        # The scale starts below zero to leave out its pale end, which vanishes on white.
        cmap="plasma_r",
        vmin=-0.25,
        vmax=1,
        origin="lower",
        extent=(-0.5, len(pairs) - 0.5, lowest - 0.5, lowest + len(rows) - 0.5),
        aspect="auto",
        interpolation="nearest",
    )
    if len(rows) > _MAX_LEGIBLE_ROWS:
        qubits, columns = np.nonzero(rows)
        colours = cells.to_rgba(rows[qubits, columns])
        ax.scatter(columns, qubits + lowest, s=14, c=colours, marker="s", linewidths=0)
    ax.figure.colorbar(cells, ax=ax, label="Share of weight on the qubit").ax.set_ylim(0, 1)
    labelled = range(0, len(pairs), -(-len(pairs) // _MAX_IMAGE_LABELS))
    ax.set_xticks(labelled, [pauli_name(pairs[column][0]) for column in labelled], rotation=90)
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    ax.set_ylabel("Qubit" if band is None else "Qubit, from the generator's")
    return finish(ax, "Light cones", "Generator")


def _share_on_each_qubit(image: SparsePauliOp) -> np.ndarray:
    weights = np.abs(image.coeffs) ** 2
    return np.asarray(weights @ (image.paulis.x | image.paulis.z) / (weights.sum() or 1))


def _highest_qubit(pauli: Pauli) -> int:
    return int(np.flatnonzero(pauli.x | pauli.z).max(initial=0))


def _band(shares: np.ndarray, centres: list[int]) -> np.ndarray | None:
    """Return the rows around each column's own qubit, if all else is empty and they are few."""
    n = len(shares)
    offsets = np.arange(n) - n // 2
    centred = np.take_along_axis(shares, (offsets[:, None] + centres) % n, axis=0)
    reach = np.abs(offsets[centred.any(axis=1)]).max(initial=1)
    return centred[np.abs(offsets) <= reach] if reach <= max(4, n // 10) else None
