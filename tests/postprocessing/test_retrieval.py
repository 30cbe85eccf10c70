import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_unitary
from scipy.linalg import block_diag

from qiskit_paulilearn.algebra.product_bases import num_product_bases, product_bases
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.tomography import tomography_circuits
from qiskit_paulilearn.postprocessing.retrieval import retrieve_blocks
from tests.support import diamond, reveal, seeds


@settings(max_examples=10, deadline=None)
@given(st.sampled_from([(1, 0), (2, 0), (1, 1), (0, 2), (0, 3)]), seeds)
def test_product_bases_determine_the_blocks_and_leave_an_idle_qubit_certain(shape, seed):
    (a, b), rng = shape, np.random.default_rng(seed)
    phases = np.exp(2j * np.pi * rng.random(2**b))
    blocks = np.array(
        [phase * random_unitary(2**a, seed=rng).data if a else [[phase]] for phase in phases]
    )
    unitary = QuantumCircuit(a + b + 1)
    unitary.unitary(block_diag(*blocks), range(a + b))
    bases = product_bases(num_product_bases(a, b), a, b, 1, rng)
    circuits = tomography_circuits(
        BlackBox.unknown(a + b + 1, has_inverse=False), range(a + b + 1), bases
    )
    assert not any("cz" in circuit.count_ops() for circuit in circuits)
    states = [Statevector(reveal(circuit, unitary)) for circuit in circuits]
    idle = [state.probabilities([a + b])[1] for state in states]
    assert np.allclose(idle, bases.states.flips[:, -1])
    frequencies = np.array([state.probabilities(range(a + b)) for state in states])
    identity = np.tile(np.eye(2**a, dtype=complex), (2**b, 1, 1))
    found = retrieve_blocks(bases.on(range(a + b)), frequencies, identity, rng)
    assert diamond(block_diag(*found), block_diag(*blocks)) < 0.02
