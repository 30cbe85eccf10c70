"""Learning on a fake device, under the noise that its calibration data imply."""

import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import Operator
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

import qiskit_paulilearn as pl
from benchmarks.report import Report, Settings, announce
from benchmarks.unitaries import haar
from testbed.truth import diamond

UNREACHABLE_EPSILON = 1e-4

_Runs = list[tuple[pl.LearnResult, QuantumCircuit]]


def run(settings: Settings, report: Report) -> None:
    """Learn a gate's error and a junta, and ask for an accuracy that the noise denies."""
    seeds, (n, k) = (range(1), (2, 1)) if settings.quick else (range(3), (4, 2))
    with warnings.catch_warnings(action="ignore", category=pl.ConvergenceWarning):
        cases = {
            "Error of a CX": [_faulty_cx(seed) for seed in seeds],
            f"{k}-junta in {n} qubits": [_junta(report, n, k, seed) for seed in seeds],
        }
        if not settings.quick:
            denied = _junta(report, n, k, 0, epsilon=UNREACHABLE_EPSILON)
            report.require(not denied[0].converged, "a junta claims an accuracy below its noise")
            cases[f"The same at ε = {UNREACHABLE_EPSILON:g}"] = [denied]
    report.table([_row(report, case, runs) for case, runs in cases.items()])


def _row(report: Report, case: str, runs: _Runs) -> dict[str, object]:
    results = [result for result, _ in runs]
    errors = [diamond(result.to_operator().data, Operator(truth).data) for result, truth in runs]
    for result, error in zip(results, errors, strict=True):
        report.check_bound(case, error, result.error_bound)
    return {
        "Case": case,
        "Converged": f"{sum(result.converged for result in results)} of {len(runs)}",
        "True error": f"{max(errors):.3f}",
        "Bound": f"{max(result.error_bound for result in results):.3f}",
        "Rounds": max(result.rounds for result in results),
        "Shots": f"{max(result.shots for result in results):,}",
    }


def _faulty_cx(seed: int) -> tuple[pl.LearnResult, QuantumCircuit]:
    announce(f"a faulty CX, seed {seed}")
    actual = QuantumCircuit(2)
    actual.rz(0.06, 1)
    actual.rx(0.04, 0)
    actual.cx(0, 1)
    return pl.learn_coherent_error(actual, CXGate(), backend=FakeGuadalupeV2(), seed=seed), actual


def _junta(
    report: Report, n: int, k: int, seed: int, epsilon: float = 0.1
) -> tuple[pl.LearnResult, QuantumCircuit]:
    announce(case := f"a {k}-junta at ε = {epsilon:g}, seed {seed}")
    rng = np.random.default_rng(seed)
    qubits = tuple(sorted(rng.choice(n, k, replace=False).tolist()))
    unitary = QuantumCircuit(n).compose(haar(k, seed=rng), qubits)
    result = pl.learn_junta(unitary, k, epsilon=epsilon, backend=FakeGuadalupeV2(), seed=seed)
    report.require(result.qubits == qubits, f"{case}: found on qubits {result.qubits}")
    return result, unitary
