"""What `learn_coherent_error` returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparsePauliOp

from qiskit_paulilearn.circuits.paulis import pauli_name
from qiskit_paulilearn.circuits.synthesis import evolution_circuit
from qiskit_paulilearn.results.coherent import CoherentErrorModel
from qiskit_paulilearn.results.result import SHOWN_TERMS, LearnResult


class ErrorTerm(NamedTuple):
    """One Pauli coefficient of an error Hamiltonian."""

    pauli: Pauli
    coefficient: float
    standard_error: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoherentErrorResult(LearnResult):
    """A `LearnResult` whose V is target·exp(-iH), for a learned error Hamiltonian H."""

    _kind = "coherent error"

    _model: CoherentErrorModel = field()

    @property
    def generator(self) -> SparsePauliOp:
        """H, largest term first. Above four qubits, terms that could be noise are left out."""
        return self._model.hamiltonian.copy()

    @property
    def standard_errors(self) -> np.ndarray:
        """The standard error of each coefficient of `generator`."""
        kept = self._model.kept
        return self._model.standard_errors[kept] if kept.any() else np.zeros(1)

    @property
    def terms(self) -> list[ErrorTerm]:
        """Every coefficient that was estimated, significant or not, largest first."""
        model = self._model
        columns = model.terms.paulis, model.terms.coeffs.real, model.standard_errors
        return [ErrorTerm(p, float(h), float(error)) for p, h, error in zip(*columns, strict=True)]

    def correction(self) -> QuantumCircuit:
        """Return exp(+iH). Running it just before U cancels the error.

        On a device, put a barrier between the two, or the compiler may merge them into new gates.
        """
        return evolution_circuit(-self.generator)

    def _term_rows(self) -> list[tuple[str, str]]:
        return [
            (f"H: {pauli_name(pauli)}", f"{coefficient:+.4f} ± {error:.4f}")
            for pauli, coefficient, error in self.terms[:SHOWN_TERMS]
        ]
