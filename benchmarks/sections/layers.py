"""Shallow circuits learned back as circuits: cost, length, calibration, noise and workers."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from distributed import Client, LocalCluster
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RXGate

import qiskit_paulilearn as pl
from benchmarks.isolation import measure_alone
from benchmarks.report import Report, Settings, announce, format_distance
from benchmarks.timed import MAX_MEGABYTES
from testbed.layered import brickwork, haar_layers, heavy_hex, ising_step, pairwise_ansatz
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
    """Run the cases, many small circuits, the model device, and each kind of executor."""
    report.table([_learn(report, case) for case in _cases(settings, report)])
    _calibrate(report, *((4, 3) if settings.quick else (6, 60)))
    _on_model_device(report, 3 if settings.quick else 10)
    if not settings.quick:
        _compare_executors(report)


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
    circuit, n = _gates_only(case.circuit), case.circuit.num_qubits
    announce(name := f"{case.name}, {n} qubits, {case.metric}")
    learner = partial(pl.learn_layers, depth=case.depth) if case.depth else pl.learn
    measured = measure_alone(partial(learner, circuit, metric=case.metric, seed=0))
    result, is_dense = measured.value, n <= _MAX_DENSE_QUBITS
    error = (dense_error if is_dense else light_cone_error)(circuit, result)
    report.check_bound(name, error, result.error_bound)
    before, after = _count_czs(circuit), _count_czs(result.to_circuit())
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
    misses, slack = np.sum(errors > bounds), np.median(bounds) / np.median(errors)
    report.target(
        "bounds missed", f"≤ {result.delta:g}", f"{misses}", misses <= result.delta * runs
    )
    report.target("median bound over median error", "≤ 3", f"{slack:.1f}", slack <= 3)
    report.text(
        f"Of {runs} depth-2 Haar circuits on {num_qubits} qubits, {misses} missed the diamond "
        f"bound, whose median was {slack:.1f} times the median error."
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


def _compare_executors(report: Report) -> None:
    circuit = haar_layers(brickwork(40, 2), 0)

    def timed(executor: Executor | None) -> tuple[float, float]:
        start = time.perf_counter()
        result = pl.learn_layers(circuit, 2, metric="local", seed=0, executor=executor)
        return time.perf_counter() - start, result.error_bound

    alone, bound = timed(None)
    rows = []
    kinds: dict[str, Callable] = {"Process pool": _pool, "Dask": _dask}
    for kind, start in kinds.items():
        rows.append({"Speed-up at 40 qubits": kind})
        for workers in (1, 2):
            announce(f"{kind}, {workers}")
            with start(workers) as executor:
                pl.learn_layers(haar_layers(brickwork(4, 2), 0), 2, seed=0, executor=executor)
                seconds, same = timed(executor)
            report.require(np.isclose(same, bound), f"{kind} changed the result")
            rows[-1][f"{workers} worker{'s' * (workers > 1)}"] = f"{alone / seconds:.2f}"
    report.table(rows)


def _pool(workers: int) -> Executor:
    return ProcessPoolExecutor(workers, get_context("forkserver"))


@contextmanager
def _dask(workers: int) -> Iterator[Executor]:
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        yield client.get_executor()


def _gates_only(circuit: QuantumCircuit) -> QuantumCircuit:
    bare = QuantumCircuit(circuit.qubits)
    for instruction in circuit.data:
        if instruction.name not in ("measure", "barrier"):
            bare.append(instruction)
    return bare


def _count_czs(circuit: QuantumCircuit) -> int:
    return transpile(circuit, basis_gates=["u", "cz"], optimization_level=1).count_ops()["cz"]
