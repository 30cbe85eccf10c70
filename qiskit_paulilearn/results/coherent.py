"""A known target preceded by a small unknown Hamiltonian evolution."""

from dataclasses import dataclass

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparsePauliOp

from qiskit_paulilearn.algebra.hamiltonians import evolve_observable
from qiskit_paulilearn.algebra.pauli_sums import propagate
from qiskit_paulilearn.circuits.synthesis import evolution_circuit
from qiskit_paulilearn.results.models import Model


@dataclass(frozen=True, eq=False)
class CoherentErrorModel(Model):
    """target·exp(-iH).

    Attributes:
        target: The intended unitary, as a flat circuit.
        terms: Every Pauli coefficient that was estimated, largest first.
        standard_errors: One for each term.
        kept: Which terms make up H.
    """

    target: QuantumCircuit
    terms: SparsePauliOp
    standard_errors: np.ndarray
    kept: np.ndarray

    @property
    def num_qubits(self) -> int:
        return int(self.target.num_qubits)

    @property
    def hamiltonian(self) -> SparsePauliOp:
        """H."""
        return self.terms[self.kept] if self.kept.any() else SparsePauliOp("I" * self.num_qubits, 0)

    def to_circuit(self) -> QuantumCircuit:
        return evolution_circuit(self.hamiltonian).compose(self.target)

    def heisenberg(self, pauli: Pauli) -> SparsePauliOp:
        return evolve_observable(propagate(SparsePauliOp(pauli), self.target), self.hamiltonian)
