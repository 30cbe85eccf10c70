"""Whether runs keep to a cap on QPU seconds, and their bounds hold when it stops them."""

from statistics import median

from benchmarks.report import ROUNDING, Report, Settings, announce
from qiskit_paulilearn.core.context import TRIVIAL_BOUND
from testbed.caps import capped_run

RUNS = {"default simulator": 128, "fake device": 48, "mock service": 32}
DELTA = 0.05


def run(settings: Settings, report: Report) -> None:
    """Give the learners in turn a random cap, and interrupt and resume them."""
    rows, first = [], 100
    for backend, count in RUNS.items():
        announce(f"caps on the {backend}")
        seeds = range(first, first + (2 if settings.quick else count))
        runs, first = [capped_run(seed, backend) for seed in seeds], seeds.stop
        passed = sum(run.spent > run.cap for run in runs)
        bounded = [run for run in runs if run.bound < TRIVIAL_BOUND]
        missed = sum(run.error > run.bound + ROUNDING for run in bounded)
        report.require(not passed, f"{passed} runs on the {backend} passed their cap")
        is_honest = missed <= DELTA * len(bounded)
        report.target(f"Missed bounds on the {backend}", f"{DELTA:.0%}", str(missed), is_honest)
        rows.append(
            {
                "Backend": backend,
                "Runs": len(runs),
                "Resumed": sum(run.calls > 1 for run in runs),
                "Past the cap": passed,
                "Median share of the cap spent": f"{median(r.spent / r.cap for r in runs):.2f}",
                "With a bound below 2": len(bounded),
                "Bound missed": missed,
            }
        )
    report.table(rows)
