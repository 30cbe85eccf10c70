"""Damaged files of counts, and how soon one that is past a limit is refused."""

import tempfile
from functools import partial
from pathlib import Path

import qiskit_paulilearn as pl
from benchmarks.isolation import measure
from benchmarks.report import Report, Settings, announce
from testbed.data_files import fuzz

MAX_SECONDS = 2
TOO_LARGE = {
    "Powers that multiply to 10²⁷": lambda: "(((Gx)^1000000000)^1000000000)^1000000000 1 2\n",
    "100,000 nested brackets": lambda: "(" * 100_000 + "Gx" + ")" * 100_000 + " 1 2\n",
    "A line of 20 million characters": lambda: "Gx" * 10_000_000 + " 1 2\n",
    "Two million circuits": lambda: "GxGy 1 2\n" * 2_000_000,
    "300 MB": lambda: "GxGy 1 20\n" * 30_000_000,
}


def run(settings: Settings, report: Report) -> None:
    """Fuzz both readers, where a crash ends the benchmark, and time each refusal."""
    count, rows = 50 if settings.quick else 50_000, []
    with tempfile.TemporaryDirectory() as folder:
        for form, name in (("text", "pyGSTi's text"), ("json", "Our JSON")):
            announce(f"damaged files of {name}")
            tally = fuzz(Path(folder), form, count, seed=1)
            read, refused = (f"{tally[key]:,}" for key in ("read", "refused"))
            rows.append({"Format": name, "Read": read, "Refused": refused})
        report.table(rows)
        cases = list(TOO_LARGE)[: 1 if settings.quick else None]
        report.table([_refusal(report, Path(folder, "large"), case) for case in cases])


def _refusal(report: Report, path: Path, case: str) -> dict[str, str]:
    path.write_text(TOO_LARGE[case](), encoding="utf-8")
    timed = measure(partial(_complaint, path))
    report.require("limit" in timed.value, f"{case} is not refused for its size")
    report.target(case, f"{MAX_SECONDS} s", f"{timed.seconds:.1f} s", timed.seconds < MAX_SECONDS)
    return {"Refused": case, "CPU seconds": f"{timed.seconds:.2f}"}


def _complaint(path: Path) -> str:
    try:
        pl.read_counts(path)
    except pl.InvalidInputError as error:
        return str(error)
    return ""
