"""Wide unitaries that hide a small core inside random Cliffords, which need clifft."""

from functools import partial

import numpy as np
from qiskit.circuit.library import TGate
from qiskit.quantum_info import random_clifford

import qiskit_paulilearn as pl
from benchmarks.isolation import measure_alone
from benchmarks.report import Report, Settings, announce
from benchmarks.timed import timed_row
from benchmarks.unitaries import Framed, clifford, fixed, haar, product


def run(settings: Settings, report: Report) -> None:
    """Learn each case once, and compute its error in the frame that it was built in."""
    rng = np.random.default_rng(0)
    scrambled_width, doped_width = (6, 5) if settings.quick else (100, 50)

    frame = random_clifford(scrambled_width, seed=rng)
    scrambled = Framed.between(frame, haar(2, seed=rng), frame.adjoint())

    # A change of frame brings any three T gates among Cliffords onto three qubits.
    core = product(*[fixed(TGate()), partial(clifford, 3)] * 3)(seed=rng)
    before, after = (random_clifford(doped_width, seed=rng) for _ in range(2))
    doped = Framed.between(before, core, after)

    cases = [
        ("Pauli dimension 4, scrambled", scrambled, pl.learn_pauli_dimension, 4, 120),
        ("3 T gates inside a Clifford", doped, pl.learn_near_clifford, 3, 300),
    ]
    rows = []
    for case, framed, learner, size, max_seconds in cases:
        announce(case)
        measured = measure_alone(partial(learner, framed.circuit, size, epsilon=0.05, seed=0))
        rows.append(timed_row(report, case, measured, framed.error, max_seconds))
    report.table(rows)
