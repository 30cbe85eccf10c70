"""A layer of CZ gates on the graph of a real chip, with a few faint ZZ terms."""

import warnings
from functools import partial

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error
from qiskit_ibm_runtime.fake_provider import FakeFez

import qiskit_paulilearn as pl
from benchmarks.isolation import measure
from benchmarks.report import Report, Settings, announce
from testbed.model_device import READOUT

PLANTED = 0.005
MAX_ROUNDS, MAX_QPU_SECONDS = 3, 200


def run(settings: Settings, report: Report) -> None:
    """Map layers of growing width, with the default call."""
    rows = [_map_layer(report, width) for width in ((6,) if settings.quick else (20, 100))]
    report.table([row | {"Shots": f"{row['Shots']:,}"} for row in rows])
    growth = rows[-1]["Shots"] / rows[0]["Shots"]
    report.target("Growth of the shots", "at most 2", f"{growth:.2g}", growth <= 2)


def _map_layer(report: Report, width: int) -> dict[str, object]:
    announce(case := f"a CZ layer on {width} qubits")
    rng, graph = np.random.default_rng(width), _region(width)
    couplers = sorted({tuple(sorted(pair)) for pair in graph})
    matching = rustworkx.max_weight_matching(graph.graph.to_undirected(), max_cardinality=True)
    gates = sorted(tuple(sorted(pair)) for pair in matching)
    between = [pair for pair in couplers if pair not in gates]
    count = 1 + width // 40
    planted = [pairs[i] for pairs in (gates, between) for i in rng.permutation(len(pairs))[:count]]
    target, error = QuantumCircuit(width), QuantumCircuit(width)
    target.cz(*zip(*gates, strict=True))
    error.rzz(2 * PLANTED, *zip(*planted, strict=True))

    backend = pl.SamplerAdapter(backend=_device(graph, rng), physical_qubits=range(width))
    learn = partial(pl.learn_coherent_error, error.compose(target), target, backend=backend, seed=0)
    with warnings.catch_warnings(action="ignore", category=pl.ConvergenceWarning):
        timed = measure(learn)
    result = timed.value

    def zz(pair: tuple[int, ...]) -> Pauli:
        return Pauli("ZZ").apply_layout(list(pair), width)

    wanted, reported = set(map(zz, planted)), set(result.generator.paulis)
    errors = {term.pauli: term.standard_error for term in result.terms}
    found, false = len(wanted & reported), len(reported - wanted)
    report.require(found == len(wanted) and false <= 1, f"{case}: {found} found, {false} false")
    is_cheap = result.rounds <= MAX_ROUNDS and result.qpu_seconds <= MAX_QPU_SECONDS
    bill = f"{result.rounds} rounds and {result.qpu_seconds:.0f} QPU seconds"
    report.target(case, f"{MAX_ROUNDS} and {MAX_QPU_SECONDS}", bill, is_cheap)
    return {
        "Qubits": width,
        "Terms": len(errors),
        "Found": f"{found} of {len(wanted)}",
        "False": false,
        "Largest standard error of a ZZ": f"{max(errors[zz(pair)] for pair in couplers):.5f}",
        "Rounds": result.rounds,
        "Shots": result.shots,
        "QPU seconds": f"{result.qpu_seconds:.0f}",
        "CPU seconds": f"{timed.seconds:.0f}",
    }


def _region(width: int) -> CouplingMap:
    """The qubits of FakeFez that are nearest to its first."""
    chip = FakeFez().coupling_map
    nearest = np.argsort(chip.distance_matrix[0], kind="stable")[:width]
    return chip.reduce(sorted(nearest.tolist()))


def _device(graph: CouplingMap, rng: np.random.Generator) -> AerSimulator:
    """Each coupler has Pauli noise of its own. rzz has none, since it only plants the terms."""
    noise = NoiseModel(["rz", "sx", "x", "cz", "rzz"])
    noise.add_all_qubit_quantum_error(depolarizing_error(2e-4, 1), ["sx", "x"])
    noise.add_all_qubit_readout_error(ReadoutError(READOUT))
    labels = [first + second for first in "IXYZ" for second in "IXYZ"]
    for pair in graph:
        chances = rng.uniform(0.002, 0.008) * rng.dirichlet(np.ones(15))
        terms = zip(labels, [1 - chances.sum(), *chances], strict=True)
        noise.add_quantum_error(pauli_error(list(terms)), "cz", pair)
    return AerSimulator(noise_model=noise, coupling_map=graph, max_parallel_threads=1)
