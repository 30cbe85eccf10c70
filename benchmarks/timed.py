"""The table of single timed runs that several sections fill."""

from collections.abc import Callable

import qiskit_paulilearn as pl
from benchmarks.isolation import Measured
from benchmarks.report import ROUNDING, Report, format_distance, verdict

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
    return {
        "Case": case,
        "Qubits": result.num_qubits,
        "Learned as": result.method,
        "ε": f"{result.epsilon:g}",
        "Bound": format_distance(result.error_bound),
        "True error": format_distance(error),
        "Queries": f"{result.queries:,}",
        "Peak MB": f"{run.megabytes:.0f}",
        "Time (s)": f"{run.seconds:.1f}",
        "Target (s)": "none" if max_seconds is None else f"{max_seconds:g}",
        "Met": verdict(is_accurate and is_in_time and run.megabytes < MAX_MEGABYTES),
    }
