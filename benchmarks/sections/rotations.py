"""Matchgates and sparse unitaries: queries against size and accuracy, and calibration."""

from functools import partial

import numpy as np
from numpy.random import Generator
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCZGate, SwapGate

import qiskit_paulilearn as pl
from benchmarks.isolation import measure_alone
from benchmarks.report import Report, Settings, announce, format_distance
from benchmarks.sections.calibration import Case, calibrate
from benchmarks.unitaries import clifford, fixed, product, scrambled
from qiskit_paulilearn.random import random_matchgate, random_pauli_dimension, random_sparse
from testbed.matchgates import Matchgate
from testbed.truth import dense_error

_MAX_PAPER_QUERIES = 1e8
"""Above this, the paper's algorithm is not run. Brackets mark a figure from `estimate_cost`."""

_MATCHGATES = [
    (4, "M", 0.1),
    (4, "M", 0.01),
    (4, "M", 1e-4),
    (6, "M·C", 0.01),
    (14, "M·C", 0.1),
    (14, "M·C", 1e-4),
    (30, "M", 0.1),
    (30, "C·M", 0.1),
]
_SUMS = [
    ("10 anticommuting", 10, 0.03),
    ("10 anticommuting", 10, 0.003),
    ("10 anticommuting", 10, 1e-4),
    ("10 anticommuting", 15, 0.003),
    ("16 in a span", 16, 0.01),
]
_SPARSE = {
    "10 anticommuting": partial(random_sparse, 5, 10),
    "16 in a span": partial(random_pauli_dimension, 5, 4),
}


def _faint_matchgate(*, seed: Generator) -> QuantumCircuit:
    """Either order of matchgate and Clifford nearly fits, so the wrong one may go unrefuted."""
    circuit = QuantumCircuit(2)
    circuit.rz(seed.uniform(0, 0.1), 0)
    circuit.rxx(seed.uniform(0, 0.1), 0, 1)
    return circuit


def _either_parity(num_qubits: int, *, seed: Generator) -> QuantumCircuit:
    return random_matchgate(num_qubits, odd=bool(seed.integers(2)), seed=seed)


def _learn_forward(unitary: QuantumCircuit, **options: object) -> pl.LearnResult:
    return pl.learn_matchgate(pl.Oracle(unitary), **options)


_CASES = {
    "matchgate on 6 qubits, no inverse": Case(partial(_either_parity, 6), partial(_learn_forward)),
    "matchgate, then a Clifford, on 3 qubits": Case(
        product(partial(_either_parity, 3), partial(clifford, 3)), partial(pl.learn_matchgate), 0.01
    ),
    "angles up to 0.1, then a Clifford, on 2 qubits": Case(
        product(_faint_matchgate, partial(clifford, 2)), partial(pl.learn_matchgate)
    ),
    "level 3: SWAP between 2-qubit matchgates": Case(
        product(partial(random_matchgate, 2), fixed(SwapGate()), partial(random_matchgate, 2)),
        partial(pl.learn_matchgate_hierarchy, level=3),
        0.2,
    ),
    "5 anticommuting terms": Case(
        partial(random_sparse, 3, 5), partial(pl.learn_sparse, s=5), 0.01
    ),
    "8 terms that fill a span": Case(
        partial(random_pauli_dimension, 4, 3), partial(pl.learn_sparse, s=8), 0.01
    ),
    "8 commuting terms: scrambled CCZ": Case(
        partial(scrambled, 4, CCZGate()), partial(pl.learn_sparse, s=8), 0.01
    ),
}


def run(settings: Settings, report: Report) -> None:
    """Measure both families, with the paper's algorithm beside them."""
    _matchgates(_MATCHGATES[:2] if settings.quick else _MATCHGATES, settings, report)
    _sums(_SUMS[:1] if settings.quick else _SUMS, settings, report)
    calibrate(_CASES, settings, report)


def _matchgates(cases: list[tuple[int, str, float]], settings: Settings, report: Report) -> None:
    rows, curves = [], {}
    for n, form, epsilon in cases:
        announce(name := f"{form} on {n} qubits at {epsilon:g}")
        matchgate = Matchgate.random(n, form, seed=np.random.default_rng(n))
        call = partial(pl.learn_matchgate, matchgate.circuit, epsilon=epsilon, seed=n)
        measured = measure_alone(call)
        result = measured.value
        error, constant = matchgate.error(result), result.queries * epsilon / n**3
        report.check_bound(name, error, result.error_bound)
        report.target(f"{name}: queries·ε/n³", "≤ 100", f"{constant:.3g}", constant <= 100)
        is_light = measured.seconds < 300 and measured.megabytes < 2000
        used = f"{measured.seconds:.1f} s, {measured.megabytes:.0f} MB"
        report.target(name, "under 300 s and 2 GB", used, is_light)
        curves.setdefault((n, form), []).append((1 / epsilon, result.queries))
        rows.append(
            {
                "Matchgate": f"{form}, n = {n}",
                "ε": f"{epsilon:g}",
                "Error": format_distance(error),
                "Queries": f"{result.queries:.2g}",
                "Over n³/ε": f"{constant:.0f}",
                "Paper's": _paper_queries(call, settings),
                "CPU time, memory": used,
            }
        )
    report.table(rows)
    slopes = {
        n: np.polyfit(*np.log(points).T, 1)[0] for (n, _), points in curves.items() if points[1:]
    }
    for n, slope in slopes.items():
        report.target(f"slope in 1/ε at n = {n}", "< 1.15", f"{slope:.2f}", slope < 1.15)
    listed = " and ".join(f"{slope:.2f} at n = {n}" for n, slope in slopes.items())
    report.text(f"The slope of the queries in 1/ε is {listed}.")


def _sums(cases: list[tuple[str, int, float]], settings: Settings, report: Report) -> None:
    rows = []
    for family, s, epsilon in cases:
        announce(name := f"{family}, s = {s}, at {epsilon:g}")
        unitaries = [_SPARSE[family](seed=seed) for seed in range(1 if settings.quick else 9)]
        calls = [
            partial(pl.learn_sparse, unitary, s, epsilon=epsilon, seed=seed)
            for seed, unitary in enumerate(unitaries)
        ]
        results = [call() for call in calls]
        errors = list(map(dense_error, unitaries, results))
        for error, result in zip(errors, results, strict=True):
            report.check_bound(name, error, result.error_bound)
        queries = [result.queries for result in results]
        if (s, epsilon) == (10, 0.003):
            report.target(f"{name}: queries", "≤ 5e5", f"{max(queries):.2g}", max(queries) <= 5e5)
        rows.append(
            {
                "Terms": family,
                "s": s,
                "ε": f"{epsilon:g}",
                "Error": format_distance(float(np.median(errors))),
                "Queries": f"{np.median(queries):.2g}",
                "Most": f"{max(queries):.2g}",
                "Paper's": _paper_queries(calls[0], settings),
            }
        )
    report.table(rows)


def _paper_queries(call: partial[pl.LearnResult], settings: Settings) -> str:
    """Run the same call with the paper's algorithm, if that is affordable."""
    cost = pl.estimate_cost(call.func, *call.args, **call.keywords, algorithm="paper")
    if cost.queries > _MAX_PAPER_QUERIES * (not settings.quick) or cost.width > 12:
        # The estimate for a sparse unitary is for its worst support, and would flatter the other.
        return f"({cost.queries:.2g})" if call.func is pl.learn_matchgate else "not run"
    return f"{call(algorithm='paper').queries:.2g}"
