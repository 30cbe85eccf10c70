"""What `learn_coherent_error` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.circuits.paulis import pauli_name
from qiskit_paulilearn.circuits.synthesis import evolution_circuit
from qiskit_paulilearn.results.coherent import CoherentErrorModel
from qiskit_paulilearn.results.gate_errors.budget import Budget, ErrorTerm
from qiskit_paulilearn.results.gate_errors.report import BudgetReport
from qiskit_paulilearn.results.result import SHOWN_TERMS, LearnResult
from qiskit_paulilearn.validation import whole_number

_SHOWN_PLACES = 6
_WORTH_CORRECTING = 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoherentErrorResult(BudgetReport, LearnResult):
    """A `LearnResult` whose V is target·exp(-iH), with the error budget of the target's gates."""

    _kind = "coherent error"

    _model: CoherentErrorModel = field()

    @property
    def _budget(self) -> Budget:
        return self._model.budget

    @property
    def dataset(self) -> Any:
        """The run's circuits and counts as a `Dataset`, built anew, to save or to fit again.

        It is ``None`` for a result that was read from a file, and where there is no budget.
        """
        return self._model.make_dataset() if self._model.make_dataset else None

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
        return list(self._model.error_terms())

    @property
    def unexamined_qubits(self) -> tuple[int, ...]:
        """The qubits on which no term was looked for. The bound says nothing of them."""
        return tuple(np.flatnonzero(~self._model.examined.diagonal()).tolist())

    @property
    def unexamined_pairs(self) -> tuple[tuple[int, int], ...]:
        """The pairs of qubits between which no term was looked for."""
        pairs = np.argwhere(np.triu(~self._model.examined, 1)).tolist()
        return tuple((first, second) for first, second in pairs)

    def correction(self, max_weight: int | None = None) -> QuantumCircuit:
        """Return exp(+iH), or a part of it. Running it just before U cancels those terms.

        On a device, put a barrier between the two, or the compiler may merge them into new gates.

        Args:
            max_weight: Correct only terms on at most so many qubits, and only those above three
                standard errors, since every gate adds noise. With 1, the circuit has single-qubit
                gates alone. Without it, two-qubit gates may add more error than they take away.
        """
        return evolution_circuit(-self._part(self._is_corrected(max_weight)))

    def residual(self, max_weight: int | None = None) -> SparsePauliOp:
        """Return the terms of H that are left after `correction` with the same argument."""
        return self._part(~self._is_corrected(max_weight))

    def _is_corrected(self, max_weight: int | None) -> np.ndarray:
        model = self._model
        if max_weight is None:
            return model.kept
        is_light = model.supports.sum(axis=1) <= whole_number("max_weight", max_weight, 1)
        is_clear = np.abs(model.terms.coeffs) > _WORTH_CORRECTING * model.standard_errors
        return np.asarray(is_light & is_clear)

    def _part(self, chosen: np.ndarray) -> SparsePauliOp:
        return replace(self._model, kept=self._model.kept & chosen).hamiltonian

    def _term_rows(self) -> list[tuple[str, str]]:
        rows = [
            (f"H: {pauli_name(pauli)}", _with_error(coefficient, error))
            for pauli, coefficient, error in self.terms[:SHOWN_TERMS]
        ]
        whole, left = (np.linalg.norm(h.coeffs) for h in (self.generator, self.residual(1)))
        if left < whole:
            sizes = f"{left:.2g} of {whole:.2g}, as the root of the summed squares of the terms"
            rows.append(("Correction", f"max_weight=1 leaves {sizes}"))
        if self._model.supports.any() and not self._model.is_whole:
            rows.append(("Not looked at", "; ".join(self._unexamined())))
        return rows + self._budget_rows()

    def _unexamined(self) -> list[str]:
        qubits = set(self.unexamined_qubits)
        pairs = [pair for pair in self.unexamined_pairs if qubits.isdisjoint(pair)]
        named = [
            f"{name} {_shortened(items)}"
            for name, items in (("qubits", self.unexamined_qubits), ("pairs", pairs))
            if items
        ]
        weight = self._model.supports.sum(axis=1).max()
        if weight < self.num_qubits - len(qubits):
            named.append(f"terms on {weight + 1} or more qubits")
        return named


def _with_error(value: float, error: float) -> str:
    digits = max(4, math.ceil(-math.log10(error or 1)))
    return f"{value:+.{digits}f} ± {error:.{digits}f}"


def _shortened(items: Sequence[object]) -> str:
    shown = ", ".join(map(str, items[:_SHOWN_PLACES]))
    hidden = len(items) - _SHOWN_PLACES
    return f"{shown} and {hidden:,} more" if hidden > 0 else shown
