"""A coherent error on the graph of the chip."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from qiskit.quantum_info import Pauli

from qiskit_paulilearn.circuits.paulis import pauli_letters
from qiskit_paulilearn.errors import import_extra
from qiskit_paulilearn.results.coherent_result import CoherentErrorResult
from qiskit_paulilearn.visualization.canvas import finish
from qiskit_paulilearn.visualization.chip import Place, draw_chip
from qiskit_paulilearn.visualization.error_terms import estimated_terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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

    Examples:
        >>> from qiskit.circuit.library import RXGate, SXGate
        >>> import qiskit_paulilearn as pl
        >>> result = pl.learn_coherent_error(RXGate(1.6), SXGate(), seed=1)
        >>> plot_error_map(result).savefig("error_map.png")
    """
    terms = estimated_terms(result)
    numbers = result.layout or range(result.num_qubits)

    def places(pauli: Pauli) -> list[Place]:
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
    sizes = {place: float(np.sqrt(square)) for place, square in squares.items()}
    norm = import_extra("matplotlib.colors", "plot").Normalize(0, max(sizes.values()) or 1e-3)
    label = "Root of the summed squares (rad)"
    ax = draw_chip(ax, sizes, _largest_terms(found, numbers), coupling_map, norm, label)
    return finish(ax, f"Coherent errors: {len(found):,} of {len(terms):,} terms", "")


def _largest_terms(found: list[tuple[Pauli, float]], numbers: Sequence[int]) -> dict[Place, str]:
    """Name the largest term of each place."""
    names: dict[Place, str] = {}
    for pauli, size in found:
        letters = sorted((numbers[qubit], letter) for qubit, letter in pauli_letters(pauli))
        name = "·".join(f"{letter.upper()}{qubit}" for qubit, letter in letters)
        names.setdefault(tuple(qubit for qubit, _ in letters), f"{name}\n{size:+.4f}")
    return names
