"""How often the error bound fails, and how far above the true error it lies."""

import multiprocessing
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCZGate, CXGate, SwapGate, TGate
from threadpoolctl import threadpool_limits

import qiskit_paulilearn as pl
from benchmarks.report import ROUNDING, Report, Settings, announce, format_distance, verdict
from benchmarks.truth import dense_error
from benchmarks.unitaries import (
    Family,
    anticommuting_evolution,
    clifford,
    fixed,
    near_identity,
    product,
    reflection,
    scrambled,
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

DELTA = 0.05
RUNS, SLOW_RUNS = 200, 60
MAX_LOOSENESS = 3
"""The target for the median bound over the median error, in the core families."""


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


def _faint_matchgate(*, seed: np.random.Generator) -> QuantumCircuit:
    """Either order of matchgate and Clifford nearly fits, so the wrong one may go unrefuted."""
    circuit = QuantumCircuit(2)
    circuit.rz(seed.uniform(0, 0.1), 0)
    circuit.rxx(seed.uniform(0, 0.1), 0, 1)
    return circuit


_JUNTAS = partial(random_junta, 4, 2)
_SCRAMBLED = partial(random_pauli_dimension, 4, 3)
_LAYERS = product(partial(random_shallow, 3, 1), partial(clifford, 3))
_MATCHGATES = product(partial(random_matchgate, 3), partial(clifford, 3))
_NEAR_CLIFFORDS = partial(random_near_clifford, 3, 2)
_ANTICOMMUTING = partial(random_sparse, 3, 5)


def _any_structure(*, seed: np.random.Generator) -> QuantumCircuit:
    families = [_JUNTAS, _SCRAMBLED, _LAYERS, _MATCHGATES, _NEAR_CLIFFORDS, _ANTICOMMUTING]
    return families[seed.integers(len(families))](seed=seed)


CORE = {
    "Haar 2-junta in 4 qubits": Case(_JUNTAS, partial(pl.learn_junta, k=2), 0.05),
    "diagonal on 3 qubits": Case(
        partial(random_block_diagonal, 3, 0, 3), partial(pl.learn_block_diagonal, a=0, b=3), 0.05
    ),
    "(a, b) = (1, 1), (1, 2) or (2, 1) in 4 qubits, k = 5": Case(
        _mixed_family, partial(pl.learn_pauli_dimension, k=5), 0.05
    ),
    "Clifford-scrambled, k = 3 in 4 qubits": Case(
        _SCRAMBLED, partial(pl.learn_pauli_dimension, k=3), 0.05
    ),
    "2-junta in 3 qubits, ‖H‖ from 0.005 to 0.2": Case(
        product(partial(near_identity, 2, 0.005, 0.2), _idle_qubit),
        partial(pl.learn_junta, k=2),
        0.05,
    ),
    "2-junta in 3 qubits, eigenvalues at -1": Case(
        product(partial(reflection, 2), _idle_qubit), partial(pl.learn_junta, k=2), 0.05
    ),
}

OTHERS = {
    "(a, b) = (1, 2)": Case(
        partial(random_block_diagonal, 3, 1, 2), partial(pl.learn_block_diagonal, a=1, b=2), 0.05
    ),
    "loose k: 5 for dimension 3": Case(_SCRAMBLED, partial(pl.learn_pauli_dimension, k=5), 0.05),
    "loose k, with `use_inverse`": Case(
        _SCRAMBLED, partial(pl.learn_pauli_dimension, k=5, use_inverse=True), 0.05
    ),
    "5 anticommuting terms": Case(_ANTICOMMUTING, partial(pl.learn_sparse, s=5)),
    "8 commuting terms: scrambled CCZ": Case(
        partial(scrambled, 4, CCZGate()), partial(pl.learn_sparse, s=8)
    ),
    "8 terms that fill a small span": Case(_SCRAMBLED, partial(pl.learn_sparse, s=8)),
    "12 terms that no rounding fits": Case(
        partial(anticommuting_evolution, 6, 11), partial(pl.learn_sparse, s=12), 0.2, SLOW_RUNS
    ),
    "Haar on 2 qubits, from its images": Case(
        partial(random_junta, 2, 2),
        partial(
            pl.learn_from_generators,
            generators="single-qubit",
            learner=partial(pl.learn_junta, k=2),
        ),
        runs=SLOW_RUNS,
    ),
    "Clifford on 4 qubits": Case(partial(clifford, 4), partial(pl.learn_clifford)),
    "nullity 2 on 3 qubits": Case(_NEAR_CLIFFORDS, partial(pl.learn_near_clifford, nullity=2)),
    "depth 1, then a Clifford, on 3 qubits": Case(
        _LAYERS, partial(pl.learn_shallow, depth=1), runs=SLOW_RUNS
    ),
    "matchgate, then a Clifford, on 3 qubits": Case(_MATCHGATES, partial(pl.learn_matchgate)),
    "matchgate with angles up to 0.1, then a Clifford, on 2 qubits": Case(
        product(_faint_matchgate, partial(clifford, 2)), partial(pl.learn_matchgate)
    ),
    "level 3: T between 2-qubit Cliffords": Case(
        product(partial(clifford, 2), fixed(TGate()), partial(clifford, 2)),
        partial(pl.learn_clifford_hierarchy, level=3),
    ),
    "level 3: SWAP between 2-qubit matchgates": Case(
        product(partial(random_matchgate, 2), fixed(SwapGate()), partial(random_matchgate, 2)),
        partial(pl.learn_matchgate_hierarchy, level=3),
        0.2,
        SLOW_RUNS,
    ),
    "CX after an error, ‖H‖ from 0.01 to 0.1": Case(
        product(partial(near_identity, 2, 0.01, 0.1), fixed(CXGate())),
        partial(pl.learn_coherent_error, target=CXGate()),
        runs=SLOW_RUNS,
    ),
    "any of six families above": Case(_any_structure, partial(pl.learn)),
    "`frobenius`: 2-junta in 4 qubits, perturbed on all": Case(
        product(_JUNTAS, partial(near_identity, 4, 0.005, 0.05)),
        partial(pl.learn_junta, k=2, metric="frobenius"),
    ),
    "`frobenius`: 5 terms, perturbed": Case(
        product(_ANTICOMMUTING, partial(near_identity, 3, 0.005, 0.05)),
        partial(pl.learn_sparse, s=5, metric="frobenius"),
    ),
    "`local`: depth 1 on 4 qubits": Case(
        partial(random_shallow, 4, 1),
        partial(pl.learn_shallow, depth=1, metric="local"),
        runs=SLOW_RUNS,
    ),
}

CASES = CORE | OTHERS


def run(settings: Settings, report: Report) -> None:
    """Learn fresh unitaries of every family, and compare each bound with the true error."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(settings.workers, context, threadpool_limits, (1,)) as pool:
        for cases in (CORE, OTHERS):
            rows = []
            for name, case in cases.items():
                seeds = range(1 if settings.quick else case.runs)
                rows.append(_row(report, name, list(pool.map(partial(trial, name), seeds))))
                announce(", ".join(map(str, rows[-1].values())))
            report.table(rows)


def trial(name: str, seed: int) -> Trial | None:
    """Learn one fresh unitary of a case. Return ``None`` if the learner refuses it."""
    case = CASES[name]
    unitary = case.family(seed=np.random.default_rng([zlib.crc32(name.encode()), seed]))
    try:
        result = case.learner(unitary, epsilon=case.epsilon, delta=DELTA, seed=seed)
    except pl.PromiseViolationError:
        return None
    return Trial(dense_error(unitary, result), result.error_bound, result.converged)


def _row(report: Report, name: str, trials: list[Trial | None]) -> dict[str, object]:
    case, runs = CASES[name], len(trials)
    answered = [trial for trial in trials if trial is not None]
    errors, bounds, converged = np.reshape(answered, (-1, len(Trial._fields))).T
    refused, exceeded = runs - len(answered), np.sum(errors > bounds + ROUNDING)
    error, bound = float(np.median(errors)), float(np.median(bounds))
    report.require(refused <= runs / 2, f"{name}: {refused} of {runs} runs were refused")
    report.check_bound(name, error, bound)
    is_tight = name not in CORE or bound <= MAX_LOOSENESS * error
    return {
        "Family": name,
        "Learner": f"`{case.learner.func.__name__}`",
        "ε": case.epsilon,
        "Runs": runs,
        "Median error": format_distance(error),
        "Bound / error": "exact" if error < ROUNDING else f"{bound / error:.2f}",
        "Above bound": f"{exceeded / runs:.1%}",
        "Refused": refused,
        "Converged": f"{converged.sum() / runs:.1%}",
        "Met": verdict(is_tight and exceeded + refused <= DELTA * runs),
    }
