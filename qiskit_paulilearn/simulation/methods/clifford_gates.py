"""Recognising Clifford gates by their matrices, whatever they are called."""

from collections.abc import Iterable

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford
from qiskit.synthesis import synth_clifford_ag

from qiskit_paulilearn.simulation.dense import matrix_of
from qiskit_paulilearn.simulation.ops import (
    ROUNDING,
    AnyGate,
    Op,
    Primitive,
    Subcircuit,
    cached_per_gate,
)

BASIC_CLIFFORDS = frozenset({"x", "y", "z", "h", "s", "sdg", "cx", "cz", "swap"})

_MAX_RECOGNISED_WIDTH = 4


@cached_per_gate
def clifford_word(gate: Primitive) -> list[tuple[str, tuple[int, ...]]] | None:
    """Spell a gate in `BASIC_CLIFFORDS` on its own qubits, or return None if it is no Clifford."""
    if gate.name in BASIC_CLIFFORDS:
        return [(gate.name, tuple(range(gate.width)))]
    if gate.width > _MAX_RECOGNISED_WIDTH:
        return None
    # Qiskit's own test would pass a rotation of 1e-9. A Clifford's entries are 0, ±1 and ±i times
    # one constant, so check that strictly first.
    matrix = matrix_of(gate)
    pivot = matrix.flat[np.abs(matrix).argmax()]
    rounded = np.round(matrix / pivot)
    if np.abs(matrix / pivot - rounded).max() > ROUNDING:
        return None
    try:
        circuit = synth_clifford_ag(Clifford.from_matrix(rounded * abs(pivot)))
    except QiskitError:
        return None
    return [
        (instruction.name, tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits))
        for instruction in circuit.data
    ]


def all_clifford(ops: Iterable[Op]) -> bool:
    """Tell whether every gate is a Clifford, inside subcircuits too."""
    return all(map(_is_clifford, dict.fromkeys(gate for gate, _ in ops)))


@cached_per_gate
def _is_clifford(gate: AnyGate) -> bool:
    return (
        all_clifford(gate.ops) if isinstance(gate, Subcircuit) else clifford_word(gate) is not None
    )
