"""Ops written in clifft's circuit language, an extension of Stim's."""

import math
from collections.abc import Iterable
from functools import lru_cache

from qiskit_paulilearn.simulation.dense import entries_of
from qiskit_paulilearn.simulation.methods.clifford_gates import (
    all_clifford,
    clifford_word,
)
from qiskit_paulilearn.simulation.methods.pauli_rotations import pauli_rotations
from qiskit_paulilearn.simulation.ops import (
    AnyGate,
    Op,
    Primitive,
    Subcircuit,
    better_as_matrix,
    cached_per_gate,
    place,
)

MAX_GATE_WIDTH = 7
"""A matrix on w qubits becomes about 4**w rotations."""


def clifft_text(ops: Iterable[Op]) -> str:
    """Write ops as lines of text, each ending in a newline."""
    return "".join(
        [
            _subcircuit_text(gate, qubits)
            if isinstance(gate, Subcircuit)
            else _template(gate).format(*qubits)
            for gate, qubits in ops
        ]
    )


@lru_cache(maxsize=16)
def _subcircuit_text(subcircuit: Subcircuit, qubits: tuple[int, ...]) -> str:
    if better_as_matrix(subcircuit) and not all_clifford(subcircuit.ops):
        return _template(subcircuit).format(*qubits)
    return f"REPEAT {subcircuit.repetitions} {{\n{clifft_text(place(subcircuit.ops, qubits))}}}\n"


@cached_per_gate
def _template(gate: AnyGate) -> str:
    """Write a gate with ``{j}`` in place of its qubit j."""
    lines = []
    if isinstance(gate, Primitive) and (word := clifford_word(gate)) is not None:
        for name, qubits in word:
            targets = " ".join(f"{{{qubit}}}" for qubit in qubits)
            lines.append(f"{'S_DAG' if name == 'sdg' else name.upper()} {targets}\n")
    else:
        for pauli, angle in pauli_rotations(entries_of(gate)):
            factors = [
                f"{letter}{{{qubit}}}" for qubit, letter in enumerate(pauli) if letter != "I"
            ]
            lines.append(f"R_PAULI({angle / math.pi!r}) {'*'.join(factors)}\n")
    return "".join(lines)
