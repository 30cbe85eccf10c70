"""What the command prints: a summary, or with ``--json`` a document."""

import json
from typing import Any

from qiskit.quantum_info import Pauli

from qiskit_paulilearn.cli.design import Design
from qiskit_paulilearn.errors import InvalidInputError, JobsPending
from qiskit_paulilearn.results.coherent_result import CoherentErrorResult
from qiskit_paulilearn.results.cost import CostEstimate
from qiskit_paulilearn.results.gate_errors.encoding import encode_budget
from qiskit_paulilearn.results.gate_errors.fit_result import GateErrorFit
from qiskit_paulilearn.results.gate_errors.report import BudgetReport
from qiskit_paulilearn.results.result import DimensionCheck, LearnResult

Report = LearnResult | DimensionCheck | CostEstimate | GateErrorFit | Design

_MAX_EXPANDED_QUBITS = 5
_MAX_PAULI_TERMS = 4**_MAX_EXPANDED_QUBITS
# These hold their Pauli terms at any width. Other results may take minutes to expand.
_METHODS_WITH_TERMS = ("junta", "pauli dimension", "sparse")


def to_text(report: Report, *, budget: bool) -> str:
    """Return a report's summary and, if asked, every figure of its error budget."""
    summary = report.summary()
    parts = [summary.replace("in budget_table()", "shown by --budget")]
    if budget and isinstance(report, BudgetReport):
        unsaid = [f"Not determined: {text}" for text in report.undetermined if text not in summary]
        is_cut_short = parts[0] != summary
        parts.append(report.budget_table().rstrip() if is_cut_short else "\n".join(unsaid))
        parts += [part.summary() for part in (*report.gates, *report.qubit_errors)]
    return "\n\n".join(filter(None, parts))


def to_json(report: Report | JobsPending) -> str:
    """Return a report as one JSON document, in ASCII."""
    return json.dumps(_document(report), indent=2, allow_nan=False)


def _document(report: Report | JobsPending) -> dict[str, Any]:
    if isinstance(report, JobsPending):
        return {"kind": "jobs pending", "job_ids": report.job_ids}
    if isinstance(report, CostEstimate):
        return {"kind": "cost estimate", **report.to_dict()}
    if isinstance(report, DimensionCheck):
        return {"kind": "dimension check", **report.to_dict()}
    if isinstance(report, Design):
        return {"kind": "design", **report.to_dict()}
    if isinstance(report, GateErrorFit):
        return {"kind": "gate errors", **report.to_dict(), **_budget(report)}
    common = {
        "num_qubits": report.num_qubits,
        "qubits": report.qubits,
        "is_sewn": report.is_sewn,
        **report.to_dict(),
    }
    if isinstance(report, CoherentErrorResult):
        terms = [
            {**_located(pauli), "coefficient": coefficient, "standard_error": standard_error}
            for pauli, coefficient, standard_error in report.terms
        ]
        return {
            "kind": "coherent error",
            **common,
            "error_terms": terms,
            "unexamined_qubits": report.unexamined_qubits,
            "unexamined_pairs": report.unexamined_pairs,
            **_budget(report),
        }
    return {
        "kind": "unitary",
        **common,
        "is_unitary": report.is_unitary,
        "pauli_terms": _pauli_terms(report),
    }


def _budget(report: BudgetReport) -> dict[str, Any]:
    """Return a budget as it is saved, but for the matrices, which would drown its figures."""
    budget = encode_budget(report._budget)
    pulses = [qubit[name] for qubit in budget["qubit_errors"] for name in ("sx", "x")]
    for gate in filter(None, (*budget["gates"], *pulses)):
        del gate["target"], gate["channel"]
    return budget


def _pauli_terms(result: LearnResult) -> list[dict[str, Any]] | None:
    if len(result.qubits) > _MAX_EXPANDED_QUBITS and result.method not in _METHODS_WITH_TERMS:
        return None
    try:
        terms = result.to_sparse_pauli_op()
    except InvalidInputError:
        return None
    if len(terms) > _MAX_PAULI_TERMS:
        return None
    pairs = sorted(zip(terms.paulis, terms.coeffs, strict=True), key=lambda pair: -abs(pair[1]))
    return [{**_located(pauli), "real": value.real, "imag": value.imag} for pauli, value in pairs]


def _located(pauli: Pauli) -> dict[str, Any]:
    """Name a Pauli as ``SparsePauliOp.from_sparse_list`` does: one letter for each qubit listed."""
    letters = pauli.to_label()[::-1]
    qubits = [qubit for qubit, letter in enumerate(letters) if letter != "I"]
    return {"pauli": letters.replace("I", ""), "qubits": qubits}
