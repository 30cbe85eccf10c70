"""Single timed runs: each learner on a case of its own, and public circuits on the command line."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCXGate, CZGate, SwapGate, TGate

import qiskit_paulilearn as pl
from benchmarks.isolation import measure_alone, measure_command
from benchmarks.report import Report, Settings, announce, format_distance
from benchmarks.timed import timed_row
from benchmarks.unitaries import Family, clifford, fixed, pauli, product, rotation_brickwork
from qiskit_paulilearn.random import (
    random_matchgate,
    random_near_clifford,
    random_shallow,
    random_sparse,
)
from testbed.truth import clifford_error, dense_error, sewn_error

MAX_REFUSAL_SECONDS = 60

Truth = Callable[[QuantumCircuit, pl.LearnResult], float]


class Workload(NamedTuple):
    """A call on one member of a family."""

    name: str
    family: Family
    learner: partial[pl.LearnResult]
    max_seconds: float | None = None
    truth: Truth = dense_error


class PublicCircuit(NamedTuple):
    """A QASMBench file, and what is asked of it."""

    name: str
    epsilon: float
    max_seconds: float | None
    truth: Truth = dense_error


PUBLIC_CIRCUITS = [
    PublicCircuit("quantumwalks_n2", 0.05, 20),
    PublicCircuit("toffoli_n3", 0.05, 20),
    PublicCircuit("basis_change_n3", 0.05, 20),
    PublicCircuit("adder_n4", 0.05, 90),
    PublicCircuit("qft_n4", 0.05, 90),
    PublicCircuit("qec_en_n5", 0.1, None),
    PublicCircuit("adder_n10", 0.1, None),
    PublicCircuit("bv_n30", 0.1, None, clifford_error),
    PublicCircuit("ghz_n127", 0.1, 60, clifford_error),
]


def run(settings: Settings, report: Report) -> None:
    """Run each workload, and then each public circuit if their folder was given."""
    workloads = _toy_workloads() if settings.quick else _workloads()
    report.table([_learn(report, workload) for workload in workloads])
    if settings.circuits is None:
        report.text("QASMBench's circuits were not run: pass `--circuits`.")
        return
    chosen = PUBLIC_CIRCUITS[:1] if settings.quick else PUBLIC_CIRCUITS
    rows = [_learn_file(report, settings.circuits, circuit) for circuit in chosen]
    report.table([row for row in rows if row])
    if not settings.quick:
        _refuse_file(report, settings.circuits, "ising_n10")


def _workloads() -> list[Workload]:
    return [
        *_either_side("depth 1", partial(random_shallow, 5, 1), 5, pl.learn_shallow, depth=1),
        _brickwork(6),
        Workload(
            "3 Pauli rotations inside a Clifford",
            product(partial(clifford, 6), partial(random_near_clifford, 6, 3)),
            partial(pl.learn_near_clifford, nullity=3),
            180,
        ),
        *_either_side(
            "odd matchgate", partial(random_matchgate, 6, odd=True), 6, pl.learn_matchgate
        ),
        _signed_clifford(20),
        Workload(
            "13 anticommuting terms", partial(random_sparse, 6, 13), partial(pl.learn_sparse, s=13)
        ),
        Workload(
            "rotation of 0.004 beside one of 2",
            _faint_rotation,
            partial(pl.learn_junta, k=2, epsilon=0.002),
        ),
        *(
            Workload(
                f"{name} between Cliffords, level 3",
                product(partial(clifford, 3), fixed(gate), partial(clifford, 3)),
                partial(pl.learn_clifford_hierarchy, level=3),
            )
            for name, gate in [("T", TGate()), ("Toffoli", CCXGate())]
        ),
        Workload(
            "controlled-T, level 4",
            fixed(TGate().control()),
            partial(pl.learn_clifford_hierarchy, level=4),
        ),
        *(
            Workload(
                f"{name}, level 3", fixed(gate), partial(pl.learn_matchgate_hierarchy, level=3)
            )
            for name, gate in [("SWAP", SwapGate()), ("CZ", CZGate())]
        ),
    ]


def _toy_workloads() -> list[Workload]:
    return [_brickwork(3), _signed_clifford(4)]


def _either_side(
    name: str, family: Family, n: int, learner: Callable[..., pl.LearnResult], **structure: int
) -> list[Workload]:
    call = partial(learner, **structure)
    return [
        Workload(f"Clifford, then {name}", product(partial(clifford, n), family), call, 180),
        Workload(f"{name}, then Clifford", product(family, partial(clifford, n)), call, 180),
    ]


def _brickwork(n: int) -> Workload:
    family = partial(rotation_brickwork, n, 2)
    return Workload("depth-2 Pauli rotations", family, partial(pl.learn_shallow, depth=2), 180)


def _signed_clifford(n: int) -> Workload:
    family = product(partial(clifford, n), partial(pauli, n))
    return Workload(
        "Clifford, then Pauli", family, partial(pl.learn_clifford), truth=clifford_error
    )


def _faint_rotation(*, seed: np.random.Generator) -> QuantumCircuit:
    circuit = QuantumCircuit(4)
    circuit.ry(2, 0)
    circuit.rx(0.004, 2)
    return circuit


def _learn(report: Report, workload: Workload) -> dict[str, object]:
    announce(workload.name)
    unitary = workload.family(seed=np.random.default_rng(0))
    measured = measure_alone(partial(workload.learner, unitary, seed=0))
    if workload.learner.func is pl.learn_shallow and (result := measured.value).is_sewn:
        error = sewn_error(unitary, result)
        report.check_bound(f"{workload.name}, sewn", error, result.epsilon)
        report.target(
            f"{workload.name}: distance from the sewn circuit to U†⊗U",
            f"≤ {result.epsilon}",
            format_distance(error),
            error <= result.epsilon,
        )
    true_error = partial(workload.truth, unitary)
    return timed_row(report, workload.name, measured, true_error, workload.max_seconds)


def _learn_file(report: Report, folder: Path, circuit: PublicCircuit) -> dict[str, object] | None:
    announce(case := f"`{circuit.name}`")
    if (path := _find(report, folder, circuit.name)) is None:
        return None
    with TemporaryDirectory() as scratch:
        output = Path(scratch, "result.json")
        flags = ["--epsilon", str(circuit.epsilon), "--seed", "0"]
        command = measure_command("learn", str(path), *flags, "--output", str(output))
        if not output.exists():
            report.require(False, f"{case}: {command.value.stderr}")
            report.target(case, "a result", "an error", False)
            return None
        measured = replace(command, value=pl.load(output))
    unitary = QuantumCircuit.from_qasm_file(path).remove_final_measurements(inplace=False)
    return timed_row(report, case, measured, partial(circuit.truth, unitary), circuit.max_seconds)


def _refuse_file(report: Report, folder: Path, name: str) -> None:
    announce(name)
    if (path := _find(report, folder, name)) is None:
        return
    command = measure_command("learn", str(path), "--seed", "0")
    refused = command.value.returncode != 0 and "No learnable structure" in command.value.stderr
    report.target(
        f"`{name}`: a refusal, with its reason",
        f"< {MAX_REFUSAL_SECONDS} s",
        f"{command.seconds:.1f} s, {command.megabytes:.0f} MB" if refused else "no such refusal",
        refused and command.seconds < MAX_REFUSAL_SECONDS,
    )


def _find(report: Report, folder: Path, name: str) -> Path | None:
    path = next(folder.rglob(f"{name}.qasm"), None)
    report.require(path is not None, f"there is no {name}.qasm under {folder}")
    return path
