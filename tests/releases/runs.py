"""The calls whose checkpoints and results a release stored. Add to them, but never change one."""

import warnings
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qiskit_paulilearn as pl


def _pair(angle, width=2):
    circuit = QuantumCircuit(width)
    circuit.rxx(angle, 0, width - 1)
    circuit.s(width - 1)
    return circuit


def _leaky():
    circuit = QuantumCircuit(2)
    circuit.crz(0.9, 1, 0)
    circuit.rx(0.06, 1)
    return circuit


def _layer(error):
    circuit = QuantumCircuit(5)
    circuit.rzz(error, 1, 2)
    circuit.cz([0, 2], [1, 3])
    return circuit


def _unroundable():
    terms = SparsePauliOp(pl.GeneratingSet.majorana(6).paulis[:11], np.full(11, 0.8 / 11**0.5))
    return 0.6 * np.eye(64) + 1j * terms.to_matrix()


def _bricks():
    circuit = QuantumCircuit(4)
    circuit.ry(0.8, range(4))
    circuit.rzz(0.9, [0, 2], [1, 3])
    circuit.rx(0.4, range(4))
    circuit.cx(2, 1)
    return circuit


def _chain():
    circuit = QuantumCircuit(8)
    circuit.ry(0.8, range(8))
    circuit.rzz(0.5, [0, 2, 4, 6], [1, 3, 5, 7])
    circuit.rx(0.4, range(8))
    return circuit


PAIR, SPARSE_IMAGES = _pair(0.7), partial(pl.learn_sparse, s=2)
_LINE = [(0, 1), (1, 2), (2, 3), (3, 4)]
_EVERY_LEARNER = {
    "learn": partial(pl.learn, PAIR),
    "block_diagonal": partial(pl.learn_block_diagonal, PAIR, 2, 0),
    "pauli_dimension": partial(pl.learn_pauli_dimension, PAIR, 3),
    "junta": partial(pl.learn_junta, _pair(0.7, 3), 2),
    "sparse": partial(pl.learn_sparse, PAIR, 4),
    "from_generators": partial(pl.learn_from_generators, PAIR, "majorana", SPARSE_IMAGES),
    "clifford": partial(pl.learn_clifford, _pair(np.pi / 2)),
    "near_clifford": partial(pl.learn_near_clifford, PAIR, 1),
    "shallow": partial(pl.learn_shallow, PAIR, 1),
    "matchgate": partial(pl.learn_matchgate, PAIR),
    "clifford_hierarchy": partial(pl.learn_clifford_hierarchy, _pair(np.pi / 4), 3),
    "matchgate_hierarchy": partial(pl.learn_matchgate_hierarchy, PAIR, 2),
    "coherent_error": partial(pl.learn_coherent_error, PAIR, _pair(0.65)),
    "check_dimension": partial(pl.check_pauli_dimension, PAIR, 3),
    "layers": partial(pl.learn_layers, _bricks(), 2, epsilon=0.3),
    "junta_paper": partial(pl.learn_junta, _pair(0.7, 3), 2, epsilon=0.05, algorithm="paper"),
    "coherent_error_paper": partial(pl.learn_coherent_error, PAIR, _pair(0.65), algorithm="paper"),
}
_OTHER_PATHS = {
    "junta_loose": partial(pl.learn_junta, _pair(0.7, 3), 3, epsilon=0.02),
    "junta_known_qubits": partial(pl.learn_junta, _pair(0.7, 3), 2, qubits=[0, 2], epsilon=0.01),
    "junta_frobenius": partial(pl.learn_junta, _pair(0.7, 3), 2, metric="frobenius"),
    "junta_budget": partial(pl.learn_junta, PAIR, 2, epsilon=0.001, max_queries=30_000),
    "pauli_dimension_amplified": partial(pl.learn_pauli_dimension, PAIR, 4, use_inverse=True),
    "block_diagonal_leaking": partial(pl.learn_block_diagonal, _leaky(), 1, 1, epsilon=0.3),
    "sparse_anticommuting": partial(
        pl.learn_sparse, SparsePauliOp(["XY", "ZI"], [0.6, -0.8]).to_matrix(), 3
    ),
    "sparse_not_unitary": partial(pl.learn_sparse, _unroundable(), 12, epsilon=0.6),
    "learn_sewn": partial(pl.learn, _chain(), metric="local", epsilon=0.5),
    "coherent_error_wide": partial(pl.learn_coherent_error, _layer(0.1), _layer(0), epsilon=0.5),
    "coherent_error_layer": partial(
        pl.learn_coherent_error, _layer(0.02), _layer(0), precision=0.002, coupling_map=_LINE
    ),
    "coherent_error_precise": partial(
        pl.learn_coherent_error, _pair(0.66), _pair(0.65), precision=4e-6
    ),
    "layers_amplified": partial(pl.learn_layers, _bricks(), 2, epsilon=0.01),
    "matchgate_precise": partial(pl.learn_matchgate, PAIR, epsilon=0.005),
    "sparse_precise": partial(
        pl.learn_sparse, SparsePauliOp(["XY", "ZI"], [0.6, -0.8]).to_matrix(), 2, epsilon=0.005
    ),
    "learn_paper": partial(pl.learn, PAIR, algorithm="paper"),
    "sparse_paper": partial(pl.learn_sparse, PAIR, 4, algorithm="paper"),
    "matchgate_paper": partial(pl.learn_matchgate, PAIR, algorithm="paper"),
    "from_generators_paper": partial(
        pl.learn_from_generators, PAIR, "majorana", SPARSE_IMAGES, algorithm="paper"
    ),
}
RUNS = {
    **{f"{name}-ideal": call for name, call in (_EVERY_LEARNER | _OTHER_PATHS).items()},
    **{f"{name}-noisy": call for name, call in _EVERY_LEARNER.items()},
}


def backend_of(name):
    if name.endswith("-ideal"):
        return None
    noise = NoiseModel(basis_gates=["cz", "rz", "sx", "x"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.008, 2), "cz")
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.03, 0.97]]))
    return AerSimulator(noise_model=noise, max_parallel_threads=1)


def run(name, checkpoint, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pl.ConvergenceWarning)
        options = {"backend": backend_of(name), **options}
        return RUNS[name](seed=11, checkpoint=checkpoint, **options)
