"""Whether pyGSTi reads the circuits and counts that `Dataset.save` writes for it."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pygsti
from pygsti.tools.internalgates import standard_gatename_unitaries
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

import qiskit_paulilearn as pl
from benchmarks.report import Report, Settings, announce

# The widths cover both layouts of the counts: columns, and pairs of an outcome and a count.
BASES = {1: "rz sx x", 2: "rz sx ecr", 3: "u cx", 4: "rz sx x cz", 5: "rz sx cz"}


def run(settings: Settings, report: Report) -> None:
    """Write random circuits, and the measured file if there is one."""
    count, rows = 2 if settings.quick else 100, []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.txt")
        for width, basis in BASES.items():
            announce(case := f"{basis.replace(' ', ', ')} on {width} qubit{'s' * (width > 1)}")
            rows.append((case, _same_random_circuits(path, width, basis.split(), count), count))
        if settings.counts:
            pl.read_counts(settings.counts).save(path)
            original, copy = (pygsti.io.read_dataset(str(each)) for each in (settings.counts, path))
            same = sum(c in copy and _counts(copy[c]) == _counts(original[c]) for c in original)
            rows.append((f"`{settings.counts.name}`, read and saved", same, len(original)))
    for case, same, total in rows:
        report.require(same == total, f"{case}: pyGSTi reads {total - same} circuits differently")
    report.table([{"Circuits": case, "Read the same": f"{a:,} of {b:,}"} for case, a, b in rows])


def _same_random_circuits(path: Path, width: int, basis: list[str], count: int) -> int:
    """Count those whose unitary and counts are ours, with the qubits measured in a random order."""
    rng, circuits, expected = np.random.default_rng(width), [], []
    for seed in range(count):
        gates = random_circuit(width, 4, min(width, 2), seed=seed)
        gates.rz(rng.normal(), 0)
        circuit = QuantumCircuit(width, width)
        circuit.compose(transpile(gates, basis_gates=basis, optimization_level=0), inplace=True)
        unitary, order = Operator(circuit), rng.permutation(width).tolist()
        circuit.measure(order, range(width))
        counts = {f"{rng.integers(2**width):0{width}b}": int(rng.integers(1, 10**7)) for _ in "abc"}
        circuits.append(circuit)
        expected.append((unitary, tuple(order), counts))
    pl.Dataset(circuits, [counts for _, _, counts in expected]).save(path)
    theirs = pygsti.io.read_dataset(str(path))
    return sum(
        _unitary(circuit).equiv(unitary)
        and (circuit.line_labels, _counts(theirs[circuit])) == (order, counts)
        for circuit, (unitary, order, counts) in zip(theirs, expected, strict=True)
    )


def _counts(row: Any) -> dict[str, float]:
    return {outcome[::-1]: count for (outcome,), count in row.counts.items() if count}


def _unitary(circuit: Any) -> Operator:
    """Multiply pyGSTi's own matrices, in which the first qubit is the highest bit."""
    known, product = standard_gatename_unitaries(), Operator(np.eye(2**circuit.num_lines))
    for layer in circuit:
        for gate in layer.components:
            matrix = known[gate.name](gate.args) if gate.args else known[gate.name]
            product = product.compose(np.asarray(matrix), list(gate.sslbls[::-1]))
    return product
