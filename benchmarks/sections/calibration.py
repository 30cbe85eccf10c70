"""How often the error bound fails, and how far above the true error it lies."""

import multiprocessing
import zlib
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import TGate
from threadpoolctl import threadpool_limits

import qiskit_paulilearn as pl
from benchmarks.report import ROUNDING, Report, Settings, announce
from benchmarks.unitaries import (
    Family,
    anticommuting_evolution,
    clifford,
    fixed,
    near_identity,
    product,
    reflection,
)
from qiskit_paulilearn.random import (
    random_block_diagonal,
    random_junta,
    random_matchgate,
    random_near_clifford,
    random_pauli_dimension,
    random_shallow,
    random_sparse,
)
from testbed.truth import dense_error, sewn_error

DELTA = 0.05
RUNS, SLOW_RUNS = 200, 60
MAX_LOOSENESS, MAX_EXCESS = 2.5, 3


class Case(NamedTuple):
    """A family of unitaries, and the call that learns them."""

    family: Family
    learner: partial[pl.LearnResult]
    epsilon: float = 0.1
    runs: int = RUNS


class Trial(NamedTuple):
    """One run that returned a result."""

    error: float
    bound: float
    converged: bool


def _idle_qubit(*, seed: np.random.Generator) -> QuantumCircuit:
    """Widen a product to three qubits, so that the learner has to find the support."""
    return QuantumCircuit(3)


def _mixed_family(*, seed: np.random.Generator) -> QuantumCircuit:
    a, b = [(1, 1), (1, 2), (2, 1)][seed.integers(3)]
    return random_block_diagonal(4, a, b, seed=seed)


_JUNTAS = partial(random_junta, 4, 2)
_SCRAMBLED = partial(random_pauli_dimension, 4, 3)
_LAYERS = product(partial(random_shallow, 3, 1), partial(clifford, 3))
_MATCHGATES = product(partial(random_matchgate, 3), partial(clifford, 3))
_NEAR_CLIFFORDS = partial(random_near_clifford, 3, 2)
_ANTICOMMUTING = partial(random_sparse, 3, 5)


def _any_structure(*, seed: np.random.Generator) -> QuantumCircuit:
    families = [_JUNTAS, _SCRAMBLED, _LAYERS, _MATCHGATES, _NEAR_CLIFFORDS, _ANTICOMMUTING]
    return families[seed.integers(len(families))](seed=seed)


CASES = {
    "Haar 1-junta": Case(partial(random_junta, 3, 1), partial(pl.learn_junta, k=1), 0.02, 1000),
    "Haar 2-junta": Case(_JUNTAS, partial(pl.learn_junta, k=2), 0.05, 1000),
    "Haar 3-junta": Case(partial(random_junta, 4, 3), partial(pl.learn_junta, k=3), 0.02),
    "2-junta near the identity": Case(
        product(partial(near_identity, 2, 0.005, 0.2), _idle_qubit),
        partial(pl.learn_junta, k=2),
        0.05,
    ),
    "2-junta, eigenvalues ±1": Case(
        product(partial(reflection, 2), _idle_qubit), partial(pl.learn_junta, k=2), 0.05
    ),
    "2-junta, `paper`": Case(_JUNTAS, partial(pl.learn_junta, k=2, algorithm="paper"), 0.05),
    "Pauli dimension 3": Case(_SCRAMBLED, partial(pl.learn_pauli_dimension, k=3), 0.05),
    "(1, 2)-blocks, no ancilla": Case(
        partial(random_block_diagonal, 3, 1, 2), partial(pl.learn_block_diagonal, a=1, b=2), 0.05
    ),
    "nullity 2": Case(_NEAR_CLIFFORDS, partial(pl.learn_near_clifford, nullity=2)),
    "Clifford": Case(partial(clifford, 4), partial(pl.learn_clifford), runs=SLOW_RUNS),
    "Clifford level 3": Case(
        product(partial(clifford, 2), fixed(TGate()), partial(clifford, 2)),
        partial(pl.learn_clifford_hierarchy, level=3),
        runs=SLOW_RUNS,
    ),
    "`frobenius`, perturbed 2-junta": Case(
        product(_JUNTAS, partial(near_identity, 4, 0.005, 0.05)),
        partial(pl.learn_junta, k=2, metric="frobenius"),
    ),
    # These bounds leave room for the worst case: of unseen terms, or of errors that add up.
    "2-junta, k = 3": Case(_JUNTAS, partial(pl.learn_junta, k=3), 0.05),
    "dimension 3 to 5, k = 5": Case(_mixed_family, partial(pl.learn_pauli_dimension, k=5), 0.05),
    "dimension 3, k = 5": Case(_SCRAMBLED, partial(pl.learn_pauli_dimension, k=5), 0.05),
    "1-junta, k = 5, `use_inverse`": Case(
        partial(random_junta, 5, 1), partial(pl.learn_junta, k=5, use_inverse=True), runs=SLOW_RUNS
    ),
    "`learn`, six families": Case(_any_structure, partial(pl.learn)),
    "12 terms, no rounding": Case(
        partial(anticommuting_evolution, 6, 11), partial(pl.learn_sparse, s=12), 0.2, SLOW_RUNS
    ),
    "`frobenius`, 5 perturbed terms": Case(
        product(_ANTICOMMUTING, partial(near_identity, 3, 0.005, 0.05)),
        partial(pl.learn_sparse, s=5, metric="frobenius"),
    ),
    "sewn, Haar 2-qubit": Case(
        partial(random_junta, 2, 2),
        partial(
            pl.learn_from_generators,
            generators="single-qubit",
            learner=partial(pl.learn_junta, k=2),
        ),
    ),
    "sewn, depth 1 and Clifford": Case(_LAYERS, partial(pl.learn_shallow, depth=1)),
    "sewn, depth 1, `local`": Case(
        partial(random_shallow, 4, 1),
        partial(pl.learn_shallow, depth=1, metric="local"),
        runs=SLOW_RUNS,
    ),
}


def run(settings: Settings, report: Report) -> None:
    """Learn fresh unitaries of every family, and compare each bound with the true error."""
    calibrate(CASES, settings, report)


def calibrate(cases: Mapping[str, Case], settings: Settings, report: Report) -> None:
    """Add a table with a row for each case."""
    rows = []
    with ExitStack() as stack:
        apply: Callable[..., Iterable[Trial | None]] = map
        if settings.workers > 1 and not settings.quick:
            context = multiprocessing.get_context("spawn")
            pool = ProcessPoolExecutor(settings.workers, context, threadpool_limits, (1,))
            apply = stack.enter_context(pool).map
        for name, case in cases.items():
            seeds, salt = range(1 if settings.quick else case.runs), zlib.crc32(name.encode())
            unitaries = [case.family(seed=np.random.default_rng([salt, seed])) for seed in seeds]
            learner = partial(case.learner, epsilon=case.epsilon, delta=DELTA)
            rows.append(_row(report, name, list(apply(partial(trial, learner), unitaries, seeds))))
            announce(", ".join(map(str, rows[-1].values())))
    report.table(rows)


def trial(learner: partial[pl.LearnResult], unitary: QuantumCircuit, seed: int) -> Trial | None:
    """Learn one unitary. Return ``None`` if the learner refuses it."""
    try:
        result = learner(unitary, seed=seed)
    except pl.PromiseViolationError:
        return None
    error = dense_error(unitary, result)
    if result.method in ("generators", "shallow") and result.metric == "diamond":
        error = max(error, sewn_error(unitary, result))
    return Trial(error, result.error_bound, result.converged)


def _row(report: Report, name: str, trials: list[Trial | None]) -> dict[str, object]:
    answered = [trial for trial in trials if trial is not None]
    errors, bounds, converged = np.reshape(answered, (-1, len(Trial._fields))).T
    runs, failed = len(trials), len(trials) - converged.sum()
    missed = (failed + np.sum(converged * (errors > bounds + ROUNDING))) / runs
    error, bound = float(np.median(errors)), float(np.median(bounds))
    is_exact = error < ROUNDING
    worst, looseness = np.max(errors / (bounds + ROUNDING)), 0 if is_exact else bound / error
    report.require(failed <= runs / 2, f"{name}: {failed:.0f} of {runs} runs did not converge")
    report.check_bound(name, error, bound)
    for quantity, value, limit in [
        ("share missed", missed, DELTA),
        ("worst error over bound", worst, MAX_EXCESS),
        ("median bound over median error", looseness, MAX_LOOSENESS),
    ]:
        report.target(f"{name}: {quantity}", f"≤ {limit}", f"{value:.3g}", value <= limit)
    return {
        "Family": name,
        "Runs": runs,
        "Missed": f"{missed:.1%}",
        "Worst error/bound": "exact" if errors.max() < ROUNDING else f"{worst:.2f}",
        "Median bound/error": "exact" if is_exact else f"{looseness:.2f}",
    }
