"""Circuits that make the Pauli terms inside a frame's span interfere, and what their bits mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate

from qiskit_paulilearn.algebra.binary import to_paulis, to_vectors
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.circuits.black_box import BlackBox


@dataclass(frozen=True, eq=False)
class ChoiSampler:
    """The Choi state of a box that a frame has made block-diagonal.

    Attributes:
        names_strays: Whether the qubits outside the core have references too. Without them, a
            term outside the span still shows in one of two circuits, but not which term it is.
    """

    frame: Frame
    names_strays: bool

    @cached_property
    def _paired(self) -> tuple[int, ...]:
        """The qubits whose references follow the box's own, in this order."""
        return tuple(range(self.frame.num_qubits) if self.names_strays else sorted(self.frame.core))

    @cached_property
    def span_bits(self) -> list[int]:
        """The bits that name a term of the span, in the order of `weights_of`."""
        n = self.frame.num_qubits
        return [*(n + self._paired.index(qubit) for qubit in self.frame.core), *self.frame.inner]

    @cached_property
    def stray_bits(self) -> list[int]:
        """The bits that are 0 for every term of the span."""
        return sorted(set(range(self.frame.num_qubits + len(self._paired))) - set(self.span_bits))

    def circuits(
        self, framed: BlackBox, masks: Sequence[np.ndarray | None]
    ) -> list[QuantumCircuit]:
        """Give each term its phase in a mask, then apply Hadamards. ``None`` samples the terms."""
        circuits = []
        for index, mask in enumerate(masks):
            opening, closing, readout = _ends(self.frame.num_qubits, self._paired, index % 2 == 1)
            circuit = opening.copy()
            framed.append_to(circuit)
            circuit.compose(closing, inplace=True, copy=False)
            if mask is not None and self.span_bits:
                # A leading 1 changes only the global phase, and keeps clear of `trips_aer`.
                circuit.append(DiagonalGate(mask * mask[0].conj()), self.span_bits)
                circuit.h(self.span_bits)
            circuit.compose(readout, inplace=True, copy=False)
            circuits.append(circuit)
        return circuits

    def strays(self, bits: np.ndarray) -> np.ndarray:
        """Return a Pauli of the right coset for each outcome outside the span, out of the frame."""
        n, bits = self.frame.num_qubits, bits[bits[:, self.stray_bits].any(axis=1)]
        bits[:, self.span_bits] = False
        terms = np.zeros((len(bits), 2 * n), dtype=bool)
        terms[:, [*range(n), *(n + qubit for qubit in self._paired)]] = bits
        return to_vectors(self.frame.leave(to_paulis(terms))) if len(terms) else terms


@lru_cache(maxsize=64)
def _ends(
    num_qubits: int, paired: tuple[int, ...], in_plus: bool
) -> tuple[QuantumCircuit, QuantumCircuit, QuantumCircuit]:
    """Make Bell pairs, with the other qubits in |0> or |+>; undo that; and measure everything."""
    width = num_qubits + len(paired)
    opening, readout = QuantumCircuit(width, width), QuantumCircuit(width, width)
    for reference, qubit in enumerate(paired, num_qubits):
        opening.h(reference)
        opening.cx(reference, qubit)
    if in_plus and (unpaired := sorted(set(range(num_qubits)) - set(paired))):
        opening.h(unpaired)
    readout.measure(readout.qubits, readout.clbits)
    return opening, opening.reverse_ops(), readout
