"""Staircases and other everyday circuits, through `learn`: cost, length and calibration."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2, real_amplitudes

import qiskit_paulilearn as pl
from benchmarks.isolation import measure
from benchmarks.report import Report, Settings, announce
from testbed.layered import count_czs, gates_only, ising_step, square_grid
from testbed.staircases import ansatz, haar_sequence, random_tree, shuffled_chain, w_state
from testbed.truth import dense_error, returning_error

_MAX_DENSE_QUBITS = 10
_MAX_SECONDS = 300


class Case(NamedTuple):
    """A circuit for `learn`, with the most queries and the most growth of its CZs."""

    name: str
    circuit: QuantumCircuit
    max_queries: float = 3e7
    max_growth: float = 1.5
    has_inverse: bool = True


def run(settings: Settings, report: Report) -> None:
    """Run the cases, many small staircases, and one at several accuracies."""
    report.table([_learn(report, case) for case in _cases(settings)])
    _calibrate(report, *((3, 3) if settings.quick else (9, 100)))
    _scale(report, 3 if settings.quick else 9)


def _cases(settings: Settings) -> Iterator[Case]:
    if settings.quick:
        yield Case("`real_amplitudes`", ansatz(real_amplitudes, 7, 0, reps=1))
        return
    for n in (5, 40):
        yield Case(
            "`real_amplitudes`, linear",
            ansatz(real_amplitudes, n, 0, reps=1, entanglement="linear"),
        )
        yield Case("`efficient_su2`", ansatz(efficient_su2, n, 0, reps=1))
        yield Case("W state", w_state(n))
    for reps, family in [(2, efficient_su2), (3, real_amplitudes)]:
        yield Case(
            f"`{family.__name__}`, {reps} sweeps", ansatz(family, 12, 0, reps=reps), np.inf, 3
        )
    yield Case("Haar, shuffled, no inverse", haar_sequence(shuffled_chain(9, 0), 0), 1e7, 1, False)
    yield Case("Haar, on a tree", haar_sequence(random_tree(10, 0), 0), 1e7, 1)
    yield Case("Ising step on a 4×4 grid, as layers", ising_step(square_grid(4, 4), 0.7, 0.5))
    if settings.circuits and (path := next(settings.circuits.rglob("wstate_n27.qasm"), None)):
        with warnings.catch_warnings(action="ignore", category=pl.InputWarning):
            circuit = gates_only(pl.read_circuit(path))
        yield Case("`wstate_n27`", circuit, max_growth=3)


def _learn(report: Report, case: Case) -> dict[str, object]:
    circuit, n = case.circuit, case.circuit.num_qubits
    announce(name := f"{case.name}, {n} qubits")
    unitary = circuit if case.has_inverse else pl.Oracle(circuit)
    measured = measure(partial(pl.learn, unitary, seed=0, progress=lambda _: None))
    result, is_dense = measured.value, n <= _MAX_DENSE_QUBITS
    error = (dense_error if is_dense else returning_error)(circuit, result)
    report.check_bound(name, error, result.error_bound)
    before, after = count_czs(circuit), count_czs(result.to_circuit())
    report.target(
        name,
        f"{case.max_queries:.0e} queries, {_MAX_SECONDS} s and {case.max_growth * before:.0f} CZ",
        f"{result.queries:.1e} queries, {measured.seconds:.0f} s and {after} CZ",
        result.converged
        and result.queries <= case.max_queries
        and measured.seconds < _MAX_SECONDS
        and after <= case.max_growth * before,
    )
    return {
        "Case": case.name,
        "Qubits": n,
        "Bound/error": f"{result.error_bound:.3f}/{'' if is_dense else '≥'}{error:.3f}",
        "CZ in/out": f"{before}/{after}",
        "Queries": f"{result.queries:.1e}",
        "Rounds": result.rounds,
        "CPU s": f"{measured.seconds:.0f}",
    }


def _calibrate(report: Report, num_qubits: int, runs: int) -> None:
    announce(f"{runs} runs on {num_qubits} qubits")
    bounds, errors = np.zeros((2, runs))
    for seed in range(runs):
        circuit = haar_sequence(shuffled_chain(num_qubits, seed), seed)
        result = pl.learn_staircase(circuit, seed=seed)
        bounds[seed], errors[seed] = result.error_bound, dense_error(circuit, result)
    report.calibration(
        f"shuffled Haar staircases on {num_qubits} qubits", errors, bounds, result.delta
    )


def _scale(report: Report, num_qubits: int) -> None:
    announce("several accuracies")
    circuit, epsilons = haar_sequence(shuffled_chain(num_qubits, 0), 0), [1e-2, 1e-3, 1e-4]
    queries = []
    for epsilon in epsilons:
        result = pl.learn_staircase(circuit, epsilon=epsilon, seed=0)
        report.check_bound(f"ε = {epsilon}", dense_error(circuit, result), result.error_bound)
        queries.append(result.queries)
    slope = -np.polyfit(np.log(epsilons), np.log(queries), 1)[0]
    report.target("slope of the queries against 1/ε", "≤ 1.1", f"{slope:.2f}", slope <= 1.1)
    listed = ", ".join(f"{count:.1e}" for count in queries)
    report.text(f"At ε = 0.01, 0.001 and 0.0001 one took {listed} queries: a slope of {slope:.2f}.")
