"""``paulilearn fit`` on counts from a real device, which ``--counts`` names."""

import json

import numpy as np

import qiskit_paulilearn as pl
from benchmarks.isolation import measure_command
from benchmarks.report import Report, Settings, announce
from qiskit_paulilearn.results.gate_errors.budget import Quantity

MAX_SECONDS, MAX_MISFIT = 60, 1.6


def run(settings: Settings, report: Report) -> None:
    """Fit the file, and compare each qubit's errors with the raw counts of the empty circuit."""
    if settings.counts is None:
        report.text("Skipped: needs `--counts FILE`.")
        return
    announce(settings.counts.name)
    timed = measure_command("fit", str(settings.counts), "--json")
    timed.value.check_returncode()
    fit, is_warned = json.loads(timed.value.stdout), "warning" in timed.value.stderr
    report.target("Time", f"{MAX_SECONDS} s", f"{timed.seconds:.0f} s", timed.seconds < MAX_SECONDS)
    report.target("Misfit", str(MAX_MISFIT), f"{fit['misfit']:.2f}", fit["misfit"] <= MAX_MISFIT)
    report.require(is_warned == bool(fit["shortfall"]), "a poor fit is not warned of")
    whole = {
        "Circuits": f"{fit['num_circuits']:,}",
        "Misfit": f"{fit['misfit']:.2f}",
        "Warned": "yes" if is_warned else "no",
        "Peak MB": f"{timed.megabytes:.0f}",
        "CPU seconds": f"{timed.seconds:.0f}",
    }
    report.table([whole])
    report.table(
        [
            {
                "Gate": f"`{gate['name']}` on {', '.join(map(str, gate['qubits']))}",
                "Infidelity": Quantity(**gate["infidelity"]),
                "Coherent part": Quantity(**gate["coherent_infidelity"]),
            }
            for gate in fit["gates"]
        ]
    )
    fitted = {qubit["qubit"]: Quantity(**qubit["reads_1_for_0"]) for qubit in fit["qubit_errors"]}
    if ones := _ones_with_no_gate(pl.read_counts(settings.counts)):
        is_same = max(ones, key=ones.get) == max(ones, key=fitted.get)
        report.require(is_same, "the poor readout is on the wrong qubit")
        report.table(
            [
                {
                    "Qubit": q,
                    "Reads 1 with no gate": f"{share:.3f}",
                    "Fitted `reads_1_for_0`": fitted[q],
                }
                for q, share in ones.items()
            ]
        )


def _ones_with_no_gate(data: pl.Dataset) -> dict[int, float]:
    for record, counts in zip(data._records, data.counts, strict=True):
        if not record.items:
            bits = [list(map(int, outcome[::-1])) for outcome in counts]
            shares = np.average(bits, axis=0, weights=list(counts.values()))
            return dict(zip(record.measured, shares, strict=True))
    return {}
