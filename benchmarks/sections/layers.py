"""Shallow circuits learned back as circuits: cost, length, calibration and noise."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RXGate

import qiskit_paulilearn as pl
from benchmarks.isolation import measure_alone
from benchmarks.report import Report, Settings, announce, format_distance
from benchmarks.timed import MAX_MEGABYTES
from testbed.layered import (
    brickwork,
    count_czs,
    gates_only,
    haar_layers,
    heavy_hex,
    ising_step,
    pairwise_ansatz,
)
from testbed.model_device import model_device
from testbed.truth import dense_error, light_cone_error

_MAX_DENSE_QUBITS = 10


class Case(NamedTuple):
    """A circuit to learn to 0.1, by `learn_layers` if a depth is given and else by `learn`."""

    name: str
    circuit: QuantumCircuit
    metric: str
    max_queries: float
    max_seconds: float
    depth: int | None = None


def run(settings: Settings, report: Report) -> None:
    """Run the cases, many small circuits, and the model device."""
    report.table([_learn(report, case) for case in _cases(settings, report)])
    _calibrate(report, *((4, 3) if settings.quick else (6, 60)))
    _on_model_device(report, 3 if settings.quick else 10)


def _cases(settings: Settings, report: Report) -> Iterator[Case]:
    def haar(n: int, depth: int, metric: str, queries: float) -> Case:
        circuit = haar_layers(brickwork(n, depth), 0)
        return Case(f"Haar, depth {depth}", circuit, metric, queries, 300, depth)

    if settings.quick:
        yield Case("`efficient_su2`", pairwise_ansatz(13, 0), "local", 3e6, 120)
        return
    yield from (haar(8, depth, "diamond", 5e6) for depth in (2, 3))
    yield from (haar(n, 2, "local", 2e6) for n in (12, 100))
    yield Case("`efficient_su2`", pairwise_ansatz(30, 0), "local", 3e6, 120)
    yield Case("QAOA ring", ising_step(brickwork(40, 2, ring=True), 0.8, 0.6), "local", 3e6, 120)
    yield Case("heavy-hex Ising", ising_step(heavy_hex(), -np.pi / 2, 0.6), "local", 3e6, 120)
    for name, metric, queries, seconds in [
        ("ising_n26", "local", 3e6, 120),
        ("ising_n98", "local", 3e6, 300),
        ("ising_n26", "diamond", 2e7, 600),
        ("ising_n98", "diamond", 1e8, 600),
    ] * bool(settings.circuits):
        path = next(settings.circuits.rglob(f"{name}.qasm"), None)
        report.require(path is not None, f"there is no {name}.qasm under {settings.circuits}")
        if path:
            yield Case(f"`{name}`", pl.read_circuit(path), metric, queries, seconds)


def _learn(report: Report, case: Case) -> dict[str, object]:
    circuit, n = gates_only(case.circuit), case.circuit.num_qubits
    announce(name := f"{case.name}, {n} qubits, {case.metric}")
    learner = partial(pl.learn_layers, depth=case.depth) if case.depth else pl.learn
    measured = measure_alone(partial(learner, circuit, metric=case.metric, seed=0))
    result, is_dense = measured.value, n <= _MAX_DENSE_QUBITS
    error = (dense_error if is_dense else light_cone_error)(circuit, result)
    report.check_bound(name, error, result.error_bound)
    before, after = count_czs(circuit), count_czs(result.to_circuit())
    report.target(
        name,
        f"{case.max_queries:.0e} queries, {case.max_seconds} s and {1.5 * before:.0f} CZ",
        f"{result.queries:.1e} queries, {measured.seconds:.0f} s and {after} CZ",
        result.converged
        and result.queries <= case.max_queries
        and measured.seconds < case.max_seconds
        and measured.megabytes < MAX_MEGABYTES
        and after <= 1.5 * before,
    )
    is_exact = is_dense or case.metric == "local"
    return {
        "Case": f"{case.name}, {case.metric}",
        "Qubits": n,
        "Bound/error": f"{result.error_bound:.3f}/{'' if is_exact else '≥'}{error:.3f}",
        "CZ in/out": f"{before}/{after}",
        "Queries": f"{result.queries:.1e}",
        "CPU s/MB": f"{measured.seconds:.0f}/{measured.megabytes:.0f}",
    }


def _calibrate(report: Report, num_qubits: int, runs: int) -> None:
    announce(f"{runs} runs on {num_qubits} qubits")
    bounds, errors = np.zeros((2, runs))
    for seed in range(runs):
        circuit = haar_layers(brickwork(num_qubits, 2), seed)
        result = pl.learn_layers(circuit, 2, seed=seed)
        bounds[seed], errors[seed] = result.error_bound, dense_error(circuit, result)
    report.calibration(
        f"depth-2 Haar circuits on {num_qubits} qubits", errors, bounds, result.delta
    )


def _on_model_device(report: Report, num_qubits: int) -> None:
    announce("the model device")
    chain = [(qubit, qubit + 1) for qubit in range(num_qubits - 1)]
    device = model_device(coupling_map=chain)
    step = ising_step(brickwork(num_qubits, 2), 0.8, 0.6)
    native = transpile(step, basis_gates=["rz", "sx", "cz"], optimization_level=1)
    faulty = QuantumCircuit(num_qubits)
    for instruction in native.data:
        gate = {"cz": device.unitary, "sx": RXGate(1.01 * np.pi / 2)}.get(instruction.name)
        qubits = [native.find_bit(qubit).index for qubit in instruction.qubits]
        faulty.append(instruction.operation if gate is None else gate, qubits)
    options = {"metric": "local", "epsilon": 0.25, "seed": 0}
    result = pl.learn_layers(native, 2, backend=device.backend, **options)
    error = light_cone_error(faulty, result)
    report.check_bound("the model device", error, result.error_bound)
    bill = f"{result.rounds} rounds and {result.qpu_seconds:.0f} QPU seconds"
    is_met = result.converged and result.rounds <= 3 and result.qpu_seconds <= 300
    report.target("the model device", "0.25 in 3 rounds and 300 QPU seconds", bill, is_met)
    report.text(
        f"On the model device, a {num_qubits}-qubit Trotter step got a local bound of "
        f"{result.error_bound:.2f} for an error of {format_distance(error)}, in {bill}."
    )
