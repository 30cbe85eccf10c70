"""Circuits that make the Pauli terms inside a frame's span interfere, and what their bits mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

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
    def _paired(self) -> list[int]:
        """The qubits whose references follow the box's own, in this order."""
        return list(range(self.frame.num_qubits)) if self.names_strays else sorted(self.frame.core)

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
        n, circuits = self.frame.num_qubits, []
        width = n + len(self._paired)
        for index, mask in enumerate(masks):
            opening = QuantumCircuit(width, width)
            for reference, qubit in enumerate(self._paired, n):
                opening.h(reference)
                opening.cx(reference, qubit)
            if index % 2 and (unpaired := sorted(set(range(n)) - set(self._paired))):
                opening.h(unpaired)
            circuit = opening.copy()
            framed.append_to(circuit)
            circuit.compose(opening.reverse_ops(), inplace=True)
            if mask is not None and self.span_bits:
                circuit.append(DiagonalGate(mask), self.span_bits)
                circuit.h(self.span_bits)
            circuit.measure(circuit.qubits, circuit.clbits)
            circuits.append(circuit)
        return circuits

    def strays(self, bits: np.ndarray) -> np.ndarray:
        """Return a Pauli of the right coset for each outcome outside the span, out of the frame."""
        n, bits = self.frame.num_qubits, bits[bits[:, self.stray_bits].any(axis=1)]
        bits[:, self.span_bits] = False
        terms = np.zeros((len(bits), 2 * n), dtype=bool)
        terms[:, [*range(n), *(n + qubit for qubit in self._paired)]] = bits
        return to_vectors(self.frame.leave(to_paulis(terms))) if len(terms) else terms
