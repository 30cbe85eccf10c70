"""Splitting a circuit into unconnected parts, and choosing a method for each."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from qiskit_paulilearn.errors import SimulationLimitError
from qiskit_paulilearn.simulation.methods import (
    Simulation,
    free_fermions,
    matrix_product,
    near_clifford,
    stabilizer,
    statevector,
)
from qiskit_paulilearn.simulation.ops import Op, Part, count_primitives, localise, qubits_of
from qiskit_paulilearn.simulation.simplify import cancel_inverses, components, light_cone

MAX_SECONDS = 300.0
"""A part that is estimated to take longer than this is refused."""

# From the quickest to prepare to the slowest: each must beat the best estimate so far.
_METHODS: tuple[Callable[[Part, int, float], Simulation | None], ...] = (
    stabilizer.prepare,
    statevector.prepare,
    partial(free_fermions.prepare, regauge=False),
    near_clifford.prepare,
    free_fermions.prepare,
    matrix_product.prepare,
)
# A state vector on this many qubits costs little more than on one, and nothing beats it.
_TINY_WIDTH = 8


def split(ops: Sequence[Op], readout: dict[int, int]) -> Iterator[tuple[Part, dict[int, int]]]:
    """Simplify a circuit and split it into parts. A qubit that is in none of them reads 0.

    Args:
        ops: The circuit's gates.
        readout: The qubit that each classical bit reads.

    Yields:
        Each part, and for each classical bit that it writes, an index into its measured qubits.
    """
    measured = set(readout.values())
    for group in _merge_tiny(components(light_cone(cancel_inverses(ops), measured))):
        qubits = qubits_of(group)
        read = tuple(index for index, qubit in enumerate(qubits) if qubit in measured)
        column = {qubits[index]: position for position, index in enumerate(read)}
        part = Part(localise(group, qubits), len(qubits), read)
        yield part, {clbit: column[qubit] for clbit, qubit in readout.items() if qubit in column}


def _merge_tiny(groups: list[list[Op]]) -> Iterator[list[Op]]:
    merged: list[Op] = []
    merged_width = 0
    for group in groups:
        width = len(qubits_of(group))
        if merged and merged_width + width > _TINY_WIDTH:
            yield merged
            merged, merged_width = [], 0
        merged += group
        merged_width += width
    if merged:
        yield merged


def fastest_simulation(part: Part, shots: int) -> Simulation:
    """Pick the exact method that is estimated to be fastest.

    Raises:
        SimulationLimitError: No method can sample the part.
    """
    best: Simulation | None = None
    for method in (statevector.prepare,) if part.width <= _TINY_WIDTH else _METHODS:
        if method is free_fermions.prepare and isinstance(
            best, free_fermions.FreeFermionSimulation
        ):
            continue
        best = method(part, shots, best.seconds if best else MAX_SECONDS) or best
    if best is None:
        raise SimulationLimitError(_refusal(part, shots))
    return best


def _refusal(part: Part, shots: int) -> str:
    if near_clifford.is_available():
        clifft_verdict = "It is also too far from a Clifford circuit for clifft."
    else:
        clifft_verdict = (
            "If it has few non-Clifford gates, install the 'clifft' extra (Python 3.12 or later)."
        )
    return (
        f"Cannot simulate a circuit that, once simplified, connects {part.width} qubits with "
        f"{count_primitives(part.ops):,} gates, for {shots:,} shots. No exact method fits in "
        f"memory and in about {MAX_SECONDS / 60:.0f} minutes: stabilizers need Clifford gates, "
        "free fermions a matchgate, a "
        f"state vector at most {statevector.MAX_WIDTH} qubits, and a matrix product state few "
        f"distant gates and a bond dimension of at most {matrix_product.MAX_BOND_DIMENSION}. "
        f"{clifft_verdict} Otherwise learn a narrower or shallower unitary, lower max_power, or "
        "pass a device or another simulator as backend=."
    )
