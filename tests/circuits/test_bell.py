import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector, random_statevector

from qiskit_paulilearn.algebra.binary import Subspace, bit_table, to_paulis
from qiskit_paulilearn.circuits.bell import (
    amplification_length,
    amplified_bell_circuit,
    bell_circuit,
)
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.paulis import append_phase_on_zero
from qiskit_paulilearn.random import random_junta
from tests.support import reveal, rotations

BOX = BlackBox.unknown(2, has_inverse=True)


def test_amplitudes_are_the_pauli_coefficients_times_a_phase_for_each_y():
    unitary, paulis = random_junta(2, 2, seed=1), to_paulis(bit_table(4))
    coefficients = [np.trace(p.to_matrix() @ Operator(unitary).data) / 4 for p in paulis]
    phases = 1j ** (paulis.x & paulis.z).sum(axis=1)
    assert np.allclose(Statevector(reveal(bell_circuit(BOX), unitary)).data, phases * coefficients)


@pytest.mark.parametrize("mass", [0.01, 0.03, 0.3, 0.9])
@pytest.mark.parametrize("as_subspace", [True, False])
def test_amplification_finds_any_mass_above_its_threshold(mass, as_subspace):
    unitary = rotations(("XY", 1.1), ("ZI", 2 * np.arcsin(np.sqrt(mass))))
    members = np.array([[0, 0, 0, 0], [1, 1, 1, 0]], dtype=bool)
    known = Subspace.spanned_by(members) if as_subspace else members
    circuit = amplified_bell_circuit(BOX, known, amplification_length(0.01, 0.1), 0.1)
    assert Statevector(reveal(circuit, unitary)).probabilities()[[0, 7]].sum() <= 0.1


@pytest.mark.parametrize("width", [0, 3, 11])
def test_phase_on_zero_touches_one_state(width):
    circuit, state = QuantumCircuit(width + 1), random_statevector(2 ** (width + 1), seed=1)
    append_phase_on_zero(circuit, range(1, width + 1), 0.7)
    expected = state.data * np.where(np.arange(state.dim) < 2, np.exp(0.7j), 1)
    assert np.allclose(state.evolve(circuit).data, expected)


def test_boxes_compose_invert_and_count():
    unitary, before, after = (random_junta(2, 2, seed=seed) for seed in range(3))
    box = BOX.image(to_paulis(bit_table(4))[6]).between(before, after, 3)
    circuit = QuantumCircuit(2)
    box.append_to(circuit)
    assert not Operator(reveal(circuit, unitary)).equiv(np.eye(4))
    box.inverse.append_to(circuit)
    assert Operator(reveal(circuit, unitary)).equiv(np.eye(4))
    assert box.num_queries == box.inverse.num_queries == 6
