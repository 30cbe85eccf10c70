"""The table of single timed runs that several sections fill."""

from collections.abc import Callable

import qiskit_paulilearn as pl
from benchmarks.isolation import Measured
from benchmarks.report import ROUNDING, Report, format_distance

MAX_MEGABYTES = 2000


def timed_row(
    report: Report,
    case: str,
    run: Measured[pl.LearnResult],
    true_error: Callable[[pl.LearnResult], float],
    max_seconds: float | None = None,
) -> dict[str, object]:
    """Check a run against the truth, and return its row.

    A run meets its target if it converges, is within ε of the truth, and keeps to `max_seconds`
    and `MAX_MEGABYTES`.
    """
    result, error = run.value, true_error(run.value)
    report.check_bound(case, error, result.error_bound)
    is_accurate = result.converged and error <= result.epsilon + ROUNDING
    is_in_time = max_seconds is None or run.seconds < max_seconds
    report.target(
        case,
        f"{result.epsilon:g} in {max_seconds or 'any number of'} s and {MAX_MEGABYTES} MB",
        f"{max(error, result.error_bound):.3g} in {run.seconds:.0f} s and {run.megabytes:.0f} MB",
        is_accurate and is_in_time and run.megabytes < MAX_MEGABYTES,
    )
    return {
        "Case": case,
        "Qubits": result.num_qubits,
        "ε": f"{result.epsilon:g}",
        "Bound": format_distance(result.error_bound),
        "True error": format_distance(error),
        "Queries": f"{result.queries:,}",
        "Peak MB": f"{run.megabytes:.0f}",
        "CPU s": f"{run.seconds:.1f}",
    }
