import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, random_clifford, random_pauli
from scipy.stats import special_ortho_group

from qiskit_paulilearn import GeneratingSet
from qiskit_paulilearn.algebra.fermions import clifford_onto_modes, conjugate_by_matchgate
from qiskit_paulilearn.circuits.synthesis import matchgate_circuit
from tests.support import image_of, seeds


@given(st.integers(1, 4), seeds)
def test_matchgate_rotates_the_majoranas(n, seed):
    rotation = special_ortho_group.rvs(2 * n, random_state=np.random.default_rng(seed))
    circuit, majoranas = matchgate_circuit(rotation), GeneratingSet.majorana(n).paulis
    for majorana, row in zip(majoranas, rotation, strict=True):
        assert np.allclose(image_of(circuit, majorana), SparsePauliOp(majoranas, row).to_matrix())
    pauli = random_pauli(n, group_phase=True, seed=seed)
    assert np.allclose(
        conjugate_by_matchgate(pauli, rotation).to_matrix(), image_of(circuit, pauli)
    )


@given(st.integers(1, 5), seeds)
def test_modes_give_back_their_clifford(n, seed):
    clifford = random_clifford(n, seed=seed)
    assert clifford_onto_modes(GeneratingSet.majorana(n).paulis.evolve(clifford)) == clifford
