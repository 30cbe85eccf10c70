"""One small call of every learner."""

from functools import partial

from qiskit import QuantumCircuit

import qiskit_paulilearn as pl


def _circuit(angle):
    circuit = QuantumCircuit(2)
    circuit.rxx(angle, 0, 1)
    circuit.s(1)
    return circuit


GENERIC, CLIFFORD, THIRD_LEVEL = (
    _circuit(0.7),
    _circuit(1.5707963267948966),
    _circuit(0.7853981633974483),
)

CALLS = {
    pl.learn: (GENERIC,),
    pl.learn_block_diagonal: (GENERIC, 2, 0),
    pl.learn_pauli_dimension: (GENERIC, 3),
    pl.learn_junta: (GENERIC, 2),
    pl.learn_sparse: (GENERIC, 4),
    pl.learn_from_generators: (GENERIC, "single-qubit", partial(pl.learn_pauli_dimension, k=2)),
    pl.learn_clifford: (CLIFFORD,),
    pl.learn_near_clifford: (GENERIC, 1),
    pl.learn_shallow: (GENERIC, 1),
    pl.learn_layers: (GENERIC, 1),
    pl.learn_staircase: (GENERIC, 1),
    pl.learn_matchgate: (GENERIC,),
    pl.learn_clifford_hierarchy: (THIRD_LEVEL, 3),
    pl.learn_matchgate_hierarchy: (GENERIC, 2),
    pl.learn_coherent_error: (GENERIC, _circuit(0.65)),
}
FORWARD_ONLY = [
    pl.learn,
    pl.learn_block_diagonal,
    pl.learn_pauli_dimension,
    pl.learn_junta,
    pl.learn_sparse,
    pl.learn_layers,
    pl.learn_staircase,
    pl.learn_matchgate,
    pl.learn_coherent_error,
]
