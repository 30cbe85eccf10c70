"""A known target preceded by a small unknown Hamiltonian evolution."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparsePauliOp

from qiskit_paulilearn.algebra.hamiltonians import evolve_observable
from qiskit_paulilearn.algebra.pauli_sums import propagate
from qiskit_paulilearn.circuits.synthesis import evolution_circuit
from qiskit_paulilearn.results.gate_errors.budget import Budget, ErrorTerm
from qiskit_paulilearn.results.models import Model


@dataclass(frozen=True, eq=False)
class CoherentErrorModel(Model):
    """target·exp(-iH).

    Attributes:
        target: The intended unitary, as a flat circuit.
        terms: Every Pauli coefficient that was estimated, largest first.
        standard_errors: One for each term.
        kept: Which terms make up H.
        budget: All errors of the gates and the qubits, where they were fitted.
        make_dataset: Builds the `Dataset` of the run. It is not saved.
    """

    target: QuantumCircuit
    terms: SparsePauliOp
    standard_errors: np.ndarray
    kept: np.ndarray
    budget: Budget = field(default_factory=Budget)
    make_dataset: Callable[[], Any] | None = None

    @classmethod
    def without_terms(cls, target: QuantumCircuit) -> Self:
        """Return the target itself, for a run that has estimated nothing."""
        none = SparsePauliOp("I" * target.num_qubits, 0)
        return cls(target, none, np.zeros(1), np.zeros(1, dtype=bool))

    @property
    def num_qubits(self) -> int:
        return int(self.target.num_qubits)

    @property
    def hamiltonian(self) -> SparsePauliOp:
        """H."""
        return self.terms[self.kept] if self.kept.any() else SparsePauliOp("I" * self.num_qubits, 0)

    @property
    def supports(self) -> np.ndarray:
        """Whether each term acts on each qubit."""
        return np.asarray(self.terms.paulis.x | self.terms.paulis.z)

    @property
    def examined(self) -> np.ndarray:
        """Whether any term was estimated on each two qubits, and on the diagonal on each one."""
        supports = self.supports.astype(np.float32)
        return np.asarray(supports.T @ supports > 0)

    @property
    def is_whole(self) -> bool:
        """Whether every Pauli term was estimated."""
        return bool(len(self.terms) == 4**self.num_qubits - 1)

    def error_terms(self) -> Iterator[ErrorTerm]:
        """Yield every coefficient that was estimated, largest first."""
        columns = self.terms.coeffs.real.tolist(), self.standard_errors.tolist()
        return map(ErrorTerm, self.terms.paulis, *columns)

    def to_circuit(self) -> QuantumCircuit:
        return evolution_circuit(self.hamiltonian).compose(self.target)

    def heisenberg(self, pauli: Pauli) -> SparsePauliOp:
        return evolve_observable(propagate(SparsePauliOp(pauli), self.target), self.hamiltonian)
