"""Learning under simulated device noise."""

import warnings
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import Operator, Pauli, process_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2
from scipy.linalg import logm

import qiskit_paulilearn as pl
from benchmarks.isolation import Measured, measure
from benchmarks.report import Report, Settings, announce
from benchmarks.truth import diamond
from benchmarks.unitaries import haar

TOLERANCE = 0.005
MIN_SHARE_WITHIN_TOLERANCE = 0.9
MAX_SECONDS = 60
MAX_QUERIES = 2_000_000
MIN_SHARE_REMOVED = 0.75
MIN_FIDELITY = 0.99
UNREACHABLE_EPSILON = 1e-4


def run(settings: Settings, report: Report) -> None:
    """Learn a gate's error and a junta on a fake device, and a wide layer's errors on Aer."""
    quick = settings.quick
    _faulty_gate(report, range(1 if quick else 10))
    if not quick:
        _clean_gate(report, range(3))
        _unreachable_accuracy(report)
    _junta(report, *((2, 1, range(1)) if quick else (4, 2, range(3))))
    _layer(report, 6 if quick else 20, max_power=1 if quick else None)


def _faulty_gate(report: Report, seeds: range) -> None:
    injected = QuantumCircuit(2)
    injected.rzz(0.06, 0, 1)
    injected.rx(0.04, 0)
    runs = [_learn_cx_error(injected, seed) for seed in seeds]
    misses = np.array([_worst_coefficient_error(injected, run.value) for run in runs])
    report.require(misses.max() < 0.02, f"a coefficient of H is off by {misses.max():.3g}")
    within = int(np.sum(misses <= TOLERANCE))
    report.target(
        f"Faulty CX: seeds with every coefficient within {TOLERANCE}",
        f"≥ {MIN_SHARE_WITHIN_TOLERANCE:.0%}",
        f"{within} of {len(seeds)}; worst coefficient off by {misses.max():.4f}",
        within >= MIN_SHARE_WITHIN_TOLERANCE * len(seeds),
    )
    seconds, queries = max(run.seconds for run in runs), max(run.value.queries for run in runs)
    report.target(
        "Faulty CX: longest run", f"< {MAX_SECONDS} s", f"{seconds:.1f} s", seconds < MAX_SECONDS
    )
    report.target(
        "Faulty CX: most queries", f"< {MAX_QUERIES:,}", f"{queries:,}", queries < MAX_QUERIES
    )
    left = max(_size(run.value.correction().compose(injected)) for run in runs)
    removed = 1 - left / _size(injected)
    report.target(
        "Faulty CX: least share of the error removed",
        f"≥ {MIN_SHARE_REMOVED:.0%}",
        f"{removed:.1%}",
        removed >= MIN_SHARE_REMOVED,
    )


def _clean_gate(report: Report, seeds: range) -> None:
    nothing = QuantumCircuit(2)
    largest = max(
        _worst_coefficient_error(nothing, _learn_cx_error(nothing, seed).value) for seed in seeds
    )
    report.target(
        f"Clean CX: largest term in {len(seeds)} seeds",
        f"≤ {TOLERANCE}",
        f"{largest:.4f}",
        largest <= TOLERANCE,
    )


def _learn_cx_error(injected: QuantumCircuit, seed: int) -> Measured[pl.CoherentErrorResult]:
    announce(f"a CX after {len(injected)} faults, seed {seed}")
    actual = injected.compose(CXGate())
    return measure(
        partial(pl.learn_coherent_error, actual, CXGate(), backend=FakeGuadalupeV2(), seed=seed)
    )


def _worst_coefficient_error(injected: QuantumCircuit, result: pl.CoherentErrorResult) -> float:
    hamiltonian = 1j * logm(Operator(injected).data)
    return max(
        abs(coefficient - np.trace(pauli.to_matrix() @ hamiltonian).real / len(hamiltonian))
        for pauli, coefficient, _ in result.terms
    )


def _size(error: QuantumCircuit) -> float:
    return diamond(Operator(error).data, np.eye(2**error.num_qubits))


def _junta(report: Report, n: int, k: int, seeds: range) -> None:
    found, fidelities = 0, []
    for seed in seeds:
        announce(f"a {k}-junta, seed {seed}")
        qubits, unitary = _draw_junta(n, k, seed)
        with warnings.catch_warnings(action="ignore", category=pl.ConvergenceWarning):
            result = pl.learn_junta(unitary, k, backend=FakeGuadalupeV2(), seed=seed)
        found += result.qubits == qubits
        fidelities.append(process_fidelity(result.to_operator(), Operator(unitary)))
    least, case = min(fidelities), f"{k}-junta in {n} qubits"
    report.require(least > 0.9, f"{case}: the process fidelity is {least:.3g}")
    report.target(
        f"{case}: seeds on the right qubits", "all", f"{found} of {len(seeds)}", found == len(seeds)
    )
    report.target(
        f"{case}: least process fidelity", f"> {MIN_FIDELITY}", f"{least:.4f}", least > MIN_FIDELITY
    )


def _unreachable_accuracy(report: Report) -> None:
    announce(case := f"2-junta in 4 qubits, at ε = {UNREACHABLE_EPSILON:g}")
    _, unitary = _draw_junta(4, 2, 0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = pl.learn_junta(
            unitary, 2, epsilon=UNREACHABLE_EPSILON, backend=FakeGuadalupeV2(), seed=0
        )
    warned = any(issubclass(warning.category, pl.ConvergenceWarning) for warning in caught)
    report.require(not result.converged, f"{case}: claims to have converged")
    report.target(
        case,
        "stops short, and warns",
        f"bound {result.error_bound:.2g}, {'with' if warned else 'without'} a warning",
        warned and not result.converged,
    )


def _draw_junta(n: int, k: int, seed: int) -> tuple[tuple[int, ...], QuantumCircuit]:
    rng = np.random.default_rng(seed)
    qubits = tuple(sorted(rng.choice(n, k, replace=False).tolist()))
    return qubits, QuantumCircuit(n).compose(haar(k, seed=rng), qubits)


def _layer(report: Report, n: int, max_power: int | None) -> None:
    announce(case := f"{n // 2} CZ gates")
    target, actual = QuantumCircuit(n), QuantumCircuit(n)
    target.cz(range(0, n, 2), range(1, n, 2))
    # One error inside a gate, one between two gates, and one on a single qubit.
    actual.rzz(0.06, 0, 1)
    actual.rzz(0.05, n - 3, n - 2)
    actual.rx(0.04, n // 2 - 1)
    injected = {
        Pauli(label).apply_layout(qubits, n)
        for label, qubits in [("ZZ", [0, 1]), ("ZZ", [n - 3, n - 2]), ("X", [n // 2 - 1])]
    }
    actual.compose(target, inplace=True)
    learn = partial(pl.learn_coherent_error, backend=_pauli_device(), max_power=max_power, seed=0)
    with warnings.catch_warnings(action="ignore", category=pl.ConvergenceWarning):
        timed = measure(partial(learn, actual, target))
    terms = timed.value.terms
    found = len(injected & {term.pauli for term in terms[:3]})
    report.require(found > 0, f"{case}: no injected error was found")
    sizes = ", ".join(f"{term.coefficient:.4f}" for term in terms[:3])
    report.target(
        f"{case}: injected terms (0.03, 0.025, 0.02) among the three largest",
        "3",
        f"{found} ({sizes}; next {abs(terms[3].coefficient):.4f}), "
        f"in {timed.seconds:.0f} s and {timed.value.queries:,} queries",
        found == len(injected),
    )


def _pauli_device() -> AerSimulator:
    noise = NoiseModel(["rz"])
    noise.add_all_qubit_quantum_error(depolarizing_error(3e-4, 1), ["sx", "x"])
    noise.add_all_qubit_quantum_error(depolarizing_error(8e-3, 2), ["cz"])
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.02, 0.98]]))
    return AerSimulator(noise_model=noise)
