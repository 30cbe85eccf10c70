"""A layer of CZ gates on the graph of a real chip, with static ZZ and a few faint further terms."""

import warnings
from functools import partial

import numpy as np
from qiskit.quantum_info import Pauli, SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime.fake_provider import FakeFez

import qiskit_paulilearn as pl
from benchmarks.isolation import measure
from benchmarks.report import Report, Settings, announce
from testbed.layered import widest_layer
from testbed.transmons import Chip, DeviceSampler

PLANTED = 0.005
ZZ_KHZ = (5, 30)
MAX_ROUNDS, MAX_QPU_SECONDS = 3, 200


def run(settings: Settings, report: Report) -> None:
    """Map layers of growing width, with the default call."""
    rows = [_map_layer(report, width) for width in ((6,) if settings.quick else (20, 100))]
    report.table([row | {"Shots": f"{row['Shots']:,}"} for row in rows])
    growth = rows[-1]["Shots"] / rows[0]["Shots"]
    report.target("Growth of the shots", "at most 2", f"{growth:.2g}", growth <= 2)


def _map_layer(report: Report, width: int) -> dict[str, object]:
    announce(case := f"a CZ layer on {width} qubits")
    chip, planted = _chip(width)
    backend = DeviceSampler(chip).adapter()
    learn = partial(pl.learn_coherent_error, chip.target, chip.target, backend=backend, seed=0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        timed = measure(learn)
    result = timed.value

    truth = dict(zip(chip.hamiltonian.paulis, chip.hamiltonian.coeffs.real, strict=True))
    scores = np.array([(h - truth.get(pauli, 0)) / error for pauli, h, error in result.terms])
    reported = set(result.generator.paulis)
    found, false = len(reported & planted), len(reported - truth.keys())
    report.require(found == len(planted) and false <= 1, f"{case}: {found} found, {false} false")
    is_cheap = result.rounds <= MAX_ROUNDS and result.qpu_seconds <= MAX_QPU_SECONDS
    bill = f"{result.rounds} rounds and {result.qpu_seconds:.0f} QPU seconds"
    report.target(case, f"{MAX_ROUNDS} and {MAX_QPU_SECONDS}", bill, is_cheap)
    return {
        "Qubits": width,
        "Terms": len(scores),
        "Planted terms found": f"{found} of {len(planted)}",
        "False terms": false,
        "Spread of miss/σ": f"{np.sqrt(np.mean(scores**2)):.2f}",
        "Worst miss/σ": f"{np.abs(scores).max():.1f}",
        "Test of fit": "failed" if any("poorly" in str(w.message) for w in caught) else "passed",
        "Rounds": result.rounds,
        "Shots": result.shots,
        "QPU seconds": f"{result.qpu_seconds:.0f}",
        "CPU seconds": f"{timed.seconds:.0f}",
    }


def _chip(width: int) -> tuple[Chip, set[Pauli]]:
    """Return a chip, and the terms that were planted on its gates and between them."""
    rng, graph = np.random.default_rng(width), _region(width)
    couplers = sorted({tuple(sorted(pair)) for pair in graph})
    gates = widest_layer(graph)
    between = [pair for pair in couplers if pair not in gates]
    terms = [
        (str(rng.choice(["ZZ", "ZX", "XY"])), pairs[index], PLANTED)
        for pairs in (gates, between)
        for index in rng.permutation(len(pairs))[: 1 + width // 40]
    ]
    planted = SparsePauliOp.from_sparse_list(terms, width)
    zz_khz, noise = rng.uniform(*ZZ_KHZ, len(couplers)), rng.uniform(0.002, 0.008, len(gates))
    return Chip(couplers, gates, planted, zz_khz=zz_khz, depolarizing=noise), set(planted.paulis)


def _region(width: int) -> CouplingMap:
    """The qubits of FakeFez that are nearest to its first."""
    chip = FakeFez().coupling_map
    nearest = np.argsort(chip.distance_matrix[0], kind="stable")[:width]
    return chip.reduce(sorted(nearest.tolist()))
