"""What ``--json`` prints."""

import json
from typing import Any

from qiskit.quantum_info import Pauli

from qiskit_paulilearn.errors import InvalidInputError, JobsPending
from qiskit_paulilearn.results.coherent_result import CoherentErrorResult
from qiskit_paulilearn.results.cost import CostEstimate
from qiskit_paulilearn.results.result import DimensionCheck, LearnResult

Report = LearnResult | DimensionCheck | CostEstimate

_MAX_EXPANDED_QUBITS = 5
_MAX_PAULI_TERMS = 4**_MAX_EXPANDED_QUBITS
# These hold their Pauli terms at any width. Other results may take minutes to expand.
_METHODS_WITH_TERMS = ("junta", "pauli dimension", "sparse")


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
        }
    return {
        "kind": "unitary",
        **common,
        "is_unitary": report.is_unitary,
        "pauli_terms": _pauli_terms(report),
    }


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
