"""Each gate that five toolkits export, read back and compared with the toolkit's own matrix."""

import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from qiskit.quantum_info import Operator

import qiskit_paulilearn as pl
from benchmarks.exporters import EXPORTERS
from benchmarks.report import ROUNDING, Report, Settings, announce
from qiskit_paulilearn.inputs.flatten import flatten

SAME, REFUSED, AT_FAULT, WRONG = "Same matrix", "Refused", "Toolkit at fault", "Misread"

# The ends of the names of cases whose matrix is not that of their own export.
TOOLKIT_FAULTS = {
    # Braket exports a matrix gate without its control or power. It takes a fractional power of GPi
    # on whichever side of the branch cut rounding leaves the eigenvalue -1.
    "Braket": ("controlled Unitary", "of Unitary", "0.5 of GPi", "0.3 of GPi"),
    # Cirq's decomposition of this gate reorders its qubits, and not its entries.
    "Cirq": ("ThreeQubitDiagonalGate",),
}


def run(settings: Settings, report: Report) -> None:
    """Sweep every toolkit's gates, or every twentieth at toy size."""
    rows = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for exporter, cases in EXPORTERS.items():
            announce(exporter)
            counts: Counter[str] = Counter()
            for name, export in list(cases())[:: 20 if settings.quick else 1]:
                try:
                    content, matrix = export()
                except Exception:
                    # The toolkit cannot build or export this case.
                    continue
                outcome = _outcome(Path(folder, "circuit"), content, matrix)
                faults = TOOLKIT_FAULTS.get(exporter.partition(",")[0], ())
                counts[AT_FAULT if outcome == WRONG and name.endswith(faults) else outcome] += 1
            report.require(not counts[WRONG], f"{exporter}: {counts[WRONG]} gates are misread")
            report.require(counts[SAME] > 0, f"{exporter}: no gate was compared")
            rows.append(
                {"Export": exporter}
                | {key: counts[key] for key in (SAME, REFUSED, AT_FAULT, WRONG)}
            )
    report.table(rows)


def _outcome(path: Path, content: str | bytes, expected: Operator) -> str:
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    try:
        matrix = Operator(flatten(pl.read_circuit(path))).data
    except pl.InvalidInputError:
        return REFUSED
    if matrix.shape != expected.data.shape:
        return WRONG
    # Most exporters drop the global phase.
    phase = np.exp(1j * np.angle(np.vdot(matrix, expected.data)))
    return SAME if np.abs(phase * matrix - expected.data).max() < ROUNDING else WRONG
