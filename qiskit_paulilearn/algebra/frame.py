"""The Clifford circuit that brings a Pauli subspace to block-diagonal form."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import PauliList

from qiskit_paulilearn.algebra.binary import Subspace, to_paulis, to_vectors
from qiskit_paulilearn.algebra.symplectic import symplectic_gram_schmidt
from qiskit_paulilearn.storable import storable

CliffordStep = tuple[str, tuple[int, ...]]


@storable("frame")
@dataclass(frozen=True)
class Frame:
    """A Clifford F that maps a subspace to all Paulis on `inner` times I or Z on `selectors`.

    An operator supported on the subspace is then block-diagonal: the b selector qubits choose a
    block, which acts on the a inner qubits.
    """

    num_qubits: int
    steps: tuple[CliffordStep, ...]
    inner: tuple[int, ...]
    selectors: tuple[int, ...]

    @classmethod
    def of(cls, span: Subspace) -> Self:
        """Synthesise a frame with O(nk) gates, all on qubits that the subspace touches."""
        n = span.num_qubits
        singles = span.pivots[span.basis.sum(axis=1) == 1]
        inner = [int(q) for q in singles if q < n and q + n in singles]
        remaining = span.basis[~np.isin(span.pivots % n, inner)]
        basis = symplectic_gram_schmidt(remaining)
        num_pairs = len(basis.xs)
        sweep = _Sweep(np.vstack(basis))
        for row in range(num_pairs):
            inner.append(sweep.fold_into_z(num_pairs + row, keep=[]))
            sweep.fold_into_x(row, inner[-1])
        selectors: list[int] = []
        for row in range(2 * num_pairs, len(remaining)):
            selectors.append(sweep.fold_into_z(row, keep=selectors))
        return cls(n, tuple(sweep.steps), tuple(inner), tuple(selectors))

    @property
    def core(self) -> tuple[int, ...]:
        """The inner qubits, then the selectors: the order of bits in a block-diagonal matrix."""
        return self.inner + self.selectors

    @property
    def dimension(self) -> int:
        """The Pauli dimension 2a + b."""
        return 2 * len(self.inner) + len(self.selectors)

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """F, as a circuit on all qubits."""
        circuit = QuantumCircuit(self.num_qubits)
        for name, qubits in self.steps:
            getattr(circuit, name)(*qubits)
        return circuit

    @cached_property
    def inverse_circuit(self) -> QuantumCircuit:
        """The literal inverse of `circuit`, so that no global phase is left over."""
        return self.circuit.inverse()

    @cached_property
    def span(self) -> Subspace:
        """The subspace that this frame is for."""
        canonical = Subspace.on_qubits(self.num_qubits, self.inner, self.selectors)
        return Subspace.spanned_by(to_vectors(self.leave(to_paulis(canonical.basis))))

    def enter(self, paulis: PauliList) -> PauliList:
        """Return F P F† for each Pauli, with its sign."""
        return paulis.evolve(self.circuit, frame="s") if self.steps else paulis

    def leave(self, paulis: PauliList) -> PauliList:
        """Return F† P F for each Pauli, with its sign."""
        return paulis.evolve(self.inverse_circuit, frame="s") if self.steps else paulis


class _Sweep:
    """Rows of Paulis under conjugation by a growing list of gates, signs aside."""

    def __init__(self, rows: np.ndarray) -> None:
        self.x, self.z = np.split(rows.copy(), 2, axis=1)
        self.steps: list[CliffordStep] = []

    def fold_into_z(self, row: int, keep: Sequence[int]) -> int:
        """Turn a row into Z on one qubit, apart from Zs on the `keep` qubits, and return it."""
        support = self._support(row, keep)
        for qubit in support:
            if self.x[row, qubit]:
                if self.z[row, qubit]:
                    self._s(qubit)
                self._h(qubit)
        # A chain, not a fan, keeps the gates between neighbours when the support is a line.
        for target, control in zip(support[-2::-1], support[:0:-1], strict=True):
            self._cx(control, target)
        return support[0]

    def fold_into_x(self, row: int, pivot: int) -> None:
        """Turn a row that anticommutes with Z on the pivot into X or Y there, keeping that Z."""
        support = self._support(row, [pivot])
        for qubit in support:
            if self.z[row, qubit]:
                (self._s if self.x[row, qubit] else self._h)(qubit)
        chain = [pivot, *support]
        for control, target in zip(chain[-2::-1], chain[:0:-1], strict=True):
            self._cx(control, target)

    def _support(self, row: int, excluded: Sequence[int]) -> list[int]:
        touched = np.flatnonzero(self.x[row] | self.z[row]).tolist()
        return [qubit for qubit in touched if qubit not in excluded]

    def _h(self, qubit: int) -> None:
        self.x[:, qubit], self.z[:, qubit] = self.z[:, qubit].copy(), self.x[:, qubit].copy()
        self.steps.append(("h", (qubit,)))

    def _s(self, qubit: int) -> None:
        self.z[:, qubit] ^= self.x[:, qubit]
        self.steps.append(("s", (qubit,)))

    def _cx(self, control: int, target: int) -> None:
        self.x[:, target] ^= self.x[:, control]
        self.z[:, control] ^= self.z[:, target]
        self.steps.append(("cx", (control, target)))
