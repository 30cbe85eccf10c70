"""How the cost of reading a file grows with its size, and how soon an endless one is refused."""

import io
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3, qpy

import qiskit_paulilearn as pl
from benchmarks.isolation import measure_alone
from benchmarks.report import Report, Settings, announce
from qiskit_paulilearn.inputs.flatten import flatten

GROWTH = 10
MAX_COST_GROWTH = 15
MAX_SECONDS = 10
MAX_MEGABYTES = 2_000

ENDLESS = {
    "Loop of 10⁹ turns": "for int i in [1:10**9] rx(i) q;",
    "Subroutine that calls itself": "def f(qubit a) { x a; f(a); } f(q);",
    "Three nested loops of 10³": "for int i in [1:1000] for int j in [1:1000] "
    "for int k in [1:1000] rx(i + j * k) q;",
    "`while (true)`": "while (true) x q;",
}


def _as_qpy(circuit: QuantumCircuit) -> bytes:
    qpy.dump(circuit, file := io.BytesIO())
    return file.getvalue()


FORMATS = {
    "OpenQASM 2": lambda circuit: qasm2.dumps(circuit).encode(),
    "OpenQASM 3": lambda circuit: qasm3.dumps(circuit).encode(),
    "QPY": _as_qpy,
}


def run(settings: Settings, report: Report) -> None:
    """Read an Ising step and ten copies of it in each format, and then each endless program."""
    step = _ising_step(settings)
    deeper, wider = step.copy(), step.copy()
    for _ in range(GROWTH - 1):
        deeper.compose(step, inplace=True)
        wider = wider.tensor(step)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "circuit")
        report.table([_growth(report, path, form, step, [deeper, wider]) for form in FORMATS])
        cases = list(ENDLESS)[: 1 if settings.quick else None]
        report.table([_refusal(report, path, case) for case in cases])


def _ising_step(settings: Settings) -> QuantumCircuit:
    """Return QASMBench's ising_n98 if it is there, or else a circuit like it."""
    found = list(settings.circuits.rglob("ising_n98.qasm")) if settings.circuits else []
    if found and not settings.quick:
        with warnings.catch_warnings(action="ignore", category=pl.InputWarning):
            return flatten(pl.read_circuit(found[0]))
    circuit, rng = QuantumCircuit(3 if settings.quick else 98), np.random.default_rng(0)
    for qubit in range(circuit.num_qubits - 1):
        for _ in range(3):
            circuit.h(qubit)
            circuit.rz(rng.uniform(), qubit)
        for _ in range(2):
            circuit.cx(qubit, qubit + 1)
            circuit.rz(rng.uniform(), qubit + 1)
    return circuit


def _growth(
    report: Report, path: Path, form: str, step: QuantumCircuit, larger: list[QuantumCircuit]
) -> dict[str, str]:
    announce(form)
    # The first file of a format also pays for imports and tables.
    path.write_bytes(FORMATS[form](step))
    flatten(pl.read_circuit(path))
    costs = []
    for circuit in (step, *larger):
        path.write_bytes(FORMATS[form](circuit))
        costs.append(_cost(path, repeats=3 if circuit is step else 1))
        report.require(costs[-1][2] == len(circuit.data), f"{form}: gates were lost")
    ratios = np.max(costs[1:], axis=0) / costs[0]
    worst = max(ratios[:2])
    report.target(
        f"{form}: growth", f"≤ {MAX_COST_GROWTH}", f"{worst:.1f}", worst <= MAX_COST_GROWTH
    )
    return {
        "Format": form,
        "Time (s)": f"{costs[0][0]:.2g}",
        "Memory (MB)": f"{costs[0][1] / 1e6:.2g}",
        "Time, tenfold": f"×{ratios[0]:.1f}",
        "Memory, tenfold": f"×{ratios[1]:.1f}",
    }


def _cost(path: Path, repeats: int) -> tuple[float, int, int]:
    """Return the time and the peak of Python's heap to read and check a file, and its gates."""
    # Tracing is slow, so it has a run of its own.
    tracemalloc.start()
    num_gates = len(flatten(pl.read_circuit(path)).data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    start = time.process_time()
    for _ in range(repeats):
        flatten(pl.read_circuit(path))
    return (time.process_time() - start) / repeats, peak, num_gates


def _refusal(report: Report, path: Path, case: str) -> dict[str, str]:
    announce(case)
    path.write_text(f"OPENQASM 3.0; qubit q; {ENDLESS[case]}", encoding="utf-8")
    run = measure_alone(partial(_is_refused, path))
    report.require(run.value, f"{case} is not refused")
    is_met = run.seconds < MAX_SECONDS and run.megabytes < MAX_MEGABYTES
    measured = f"{run.seconds:.1f} s, {run.megabytes:.0f} MB"
    report.target(case, f"{MAX_SECONDS} s, {MAX_MEGABYTES} MB", measured, is_met)
    return {"Refused": case, "Time (s)": f"{run.seconds:.1f}", "Peak MB": f"{run.megabytes:.0f}"}


def _is_refused(path: Path) -> bool:
    try:
        pl.read_circuit(path)
    except pl.InvalidInputError:
        return True
    return False
