"""One small result of every stored form, each with the unitary that it was learned from."""

from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate
from qiskit.quantum_info import SparsePauliOp

import qiskit_paulilearn as pl
from tests.support import rotations


def _circuit(angle):
    circuit = QuantumCircuit(2)
    circuit.rxx(angle, 0, 1)
    circuit.cy(1, 0)
    return circuit


def _target():
    circuit = rotations(("XZ", 0.4))
    circuit.global_phase = 0.3
    circuit.barrier()
    circuit.delay(16, 0)
    circuit.append(DiagonalGate([1, 1j]), [1])
    circuit.cry(0.2, 1, 0)
    circuit.s(0)
    return circuit


def _unroundable():
    terms = SparsePauliOp(pl.GeneratingSet.majorana(6).paulis[:11], np.full(11, 0.8 / 11**0.5))
    return 0.6 * np.eye(64) + 1j * terms.to_matrix()


GENERIC = _circuit(0.7)
KINDS = {
    "blocks": (pl.learn_pauli_dimension, rotations(("XYZ", 0.7), ("ZZI", 1.1), ("IXX", 2.0)), 3),
    "sparse": (pl.learn_sparse, SparsePauliOp(["XY", "ZI"], [0.6, -0.8]).to_matrix(), 2),
    "not_unitary": (pl.learn_sparse, _unroundable(), 12),
    "clifford": (pl.learn_clifford, _circuit(np.pi / 2)),
    "near_clifford": (pl.learn_near_clifford, GENERIC, 1),
    "matchgate": (pl.learn_matchgate, GENERIC),
    "sewn_blocks": (pl.learn_shallow, GENERIC, 1),
    "sewn_sparse": (pl.learn_from_generators, GENERIC, "majorana", partial(pl.learn_sparse, s=2)),
    "sewn_cliffords": (pl.learn_clifford_hierarchy, _circuit(np.pi / 4), 3),
    "coherent_error": (
        pl.learn_coherent_error,
        rotations(("IY", 0.05)).compose(_target()),
        _target(),
    ),
    "dimension_check": (pl.check_pauli_dimension, GENERIC, 1),
}


def learned(kind):
    learner, *arguments = KINDS[kind]
    return learner(*arguments, epsilon=0.2, delta=1e-4, seed=1)
