"""Routed circuits against Qiskit's optimisation level 2, on the same physical qubits."""

import time
from collections.abc import Iterator
from statistics import median

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import random_clifford
from qiskit.transpiler import Target, generate_preset_pass_manager

from benchmarks.report import Report, Settings, announce
from qiskit_paulilearn.circuits.bell import bell_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.compilation import Compiler, DeviceCompiler
from qiskit_paulilearn.execution.ibm import backend_by_name
from qiskit_paulilearn.inputs.oracle import resolve_queries

MAX_RATIO = 1.2
_QISKIT_SEEDS = 5

Case = tuple[str, str, QuantumCircuit, QuantumCircuit]
"""A name, a device, a unitary and an experiment that queries it."""


def _bell(device: str, n: int) -> Case:
    chain = QuantumCircuit(n)
    for first in [*range(0, n - 1, 2), *range(1, n - 1, 2)]:
        chain.cx(first, first + 1)
    return f"Bell, chain of {n}", device, chain, bell_circuit(BlackBox.unknown(n, has_inverse=True))


def _clifford(device: str, n: int, seed: int) -> Case:
    query = QuantumCircuit(n, n)
    BlackBox.unknown(n, has_inverse=True).append_to(query)
    query.measure(query.qubits, query.clbits)
    return f"Clifford on {n}", device, random_clifford(n, seed=seed).to_circuit(), query


def _cases(quick: bool) -> Iterator[Case]:
    if quick:
        yield from (_bell("guadalupe", 5), _clifford("guadalupe", 5, 0))
        return
    yield from (_bell("fez", n) for n in (10, 40, 60))
    yield _bell("sherbrooke", 20)
    yield from (_clifford(name, 10, i) for i, name in enumerate(["fez", "sherbrooke", "kolkata"]))


def run(settings: Settings, report: Report) -> None:
    """Compile each case both ways, and count the two-qubit gates and their depth."""
    rows = []
    targets: dict[str, Target] = {}
    for name, device, unitary, experiment in _cases(settings.quick):
        announce(f"{name} on {device}")
        if device not in targets:
            targets[device] = backend_by_name(f"fake_{device}").target
        queries = resolve_queries(unitary)
        compiler = DeviceCompiler(queries, targets[device])
        start = time.process_time()
        ours = _size(compiler.compile(experiment))
        seconds = time.process_time() - start
        theirs = _level_2(Compiler(queries).compile(experiment), targets[device], compiler.layout)
        ratios = [mine / other for mine, other in zip(ours, theirs, strict=True)]
        rows.append(
            {
                "Circuit": name,
                "Device": device.title(),
                "Gates/depth": "{}/{}".format(*ours),
                "Qiskit": "{:g}/{:g}".format(*theirs),
                "Ratios": "{:.2f}/{:.2f}".format(*ratios),
                "Seconds": f"{seconds:.1f}",
            }
        )
        worst = max(ratios)
        report.target(f"{name} on {device}", f"≤ {MAX_RATIO}", f"{worst:.2f}", worst <= MAX_RATIO)
    report.table(rows)


def _level_2(
    circuit: QuantumCircuit, target: Target, layout: tuple[int, ...] | None
) -> list[float]:
    """Return the median size over a few seeds."""
    managers = (
        generate_preset_pass_manager(2, target=target, initial_layout=layout, seed_transpiler=seed)
        for seed in range(_QISKIT_SEEDS)
    )
    sizes = [_size(manager.run(circuit)) for manager in managers]
    return [median(column) for column in zip(*sizes, strict=True)]


def _size(circuit: QuantumCircuit) -> tuple[int, int]:
    def entangles(item: CircuitInstruction) -> bool:
        return len(item.qubits) == 2 and item.name != "barrier"

    return circuit.size(entangles), circuit.depth(entangles)
