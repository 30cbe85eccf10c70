"""One CZ of the model device, against pyGSTi's gate set tomography. It takes many minutes."""

import numpy as np

from benchmarks.gate_set import fit_gate_set
from benchmarks.report import Report, Settings, announce
from benchmarks.sections.gates import learn_gate
from testbed.model_device import model_device

SHOTS = 300_000
PRECISION = 0.0003
"""About the most that those shots pay for."""


def run(settings: Settings, report: Report) -> None:
    """Give both methods the same errors, and ours no more shots."""
    announce("pyGSTi")
    truth = model_device("cz", seed=0).hamiltonian
    theirs = fit_gate_set(truth, SHOTS, max_length=1 if settings.quick else 32, seed=0)
    ours = learn_gate("cz", 0, PRECISION)

    def row(
        name: str, misses: np.ndarray, circuits: int, shots: int, seconds: float
    ) -> dict[str, object]:
        return {
            "Method": name,
            "Worst miss": f"{np.abs(misses).max():.4f}",
            "RMS miss": f"{np.sqrt(np.mean(misses**2)):.4f}",
            "Circuits": f"{circuits:,}",
            "Shots": f"{shots:,}",
            "CPU seconds": f"{seconds:,.1f}",
        }

    result, shots = ours.result, SHOTS - SHOTS % theirs.num_circuits
    rows = [row("This package", ours.misses, result.num_circuits, result.shots, ours.seconds)]
    misses = {gauge: (h.coeffs - truth.coeffs).real for gauge, h in theirs.hamiltonians.items()}
    for gauge, miss in misses.items():
        rows.append(row(f"pyGSTi, {gauge} gauge", miss, theirs.num_circuits, shots, theirs.seconds))
    report.table(rows)

    ratios = {
        "Accuracy": (min(np.abs(m).max() for m in misses.values()) / np.abs(ours.misses).max(), 1),
        "Shots": (shots / result.shots, 1),
        "Circuits": (theirs.num_circuits / result.num_circuits, 4),
        "Time": (theirs.seconds / ours.seconds, 50),
    }
    for quantity, (ratio, aim) in ratios.items():
        report.target(f"{quantity}, as a gain on pyGSTi", str(aim), f"{ratio:.2g}", ratio >= aim)
