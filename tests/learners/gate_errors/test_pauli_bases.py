import numpy as np

from qiskit_paulilearn.learners.gate_errors.pauli_bases import pauli_bases


def test_pauli_bases_come_in_opposite_pairs_without_two_qubit_gates():
    settings = pauli_bases(36, 5, np.random.default_rng(1))
    assert not settings.edges.any()
    assert np.array_equal(settings.states.flips[::2], ~settings.states.flips[1::2])
    assert np.array_equal(settings.states.axes[::2], settings.states.axes[1::2])
