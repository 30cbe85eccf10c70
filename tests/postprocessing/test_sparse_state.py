import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit.quantum_info import Statevector

from qiskit_paulilearn.algebra.binary import bit_table
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.postprocessing.sparse_state import SparseDesign

SUPPORTS = {
    "single": [37],
    "pair": [1, 6],
    "weight one": [1, 2, 4, 8, 16, 32],
    "subspace": range(16, 32),
    "parallel planes": [base + offset for base in (0, 4, 8, 16, 32) for offset in range(4)],
    "subspace and strays": [*range(8), 9, 18, 36, 59],
}


def sampled(state, circuit, shots, rng):
    counts = rng.multinomial(shots, state.evolve(circuit).probabilities())
    samples = BitArray.from_counts(dict(enumerate(counts.tolist())), num_bits=6)
    return Outcomes.from_bit_array(samples)


@pytest.mark.parametrize("support", SUPPORTS.values(), ids=SUPPORTS)
def test_state_and_error_are_recovered_however_differences_collide(support):
    rng, support = np.random.default_rng(1), list(support)
    amplitudes = np.zeros(64, dtype=complex)
    amplitudes[support] = rng.normal(size=(len(support), 2)) @ [1, 1j]
    state = Statevector(amplitudes / np.linalg.norm(amplitudes))
    design = SparseDesign.for_support(bit_table(6)[support], rng)
    interfered = []
    for form in design.forms:
        circuit = QuantumCircuit(6)
        for first, second in design.pivots[np.argwhere(np.triu(form))]:
            circuit.s(first) if first == second else circuit.cz(first, second)
        circuit.h(design.varying.tolist())
        interfered.append(sampled(state, circuit, 2000, rng))
    estimate = design.estimate(sampled(state, QuantumCircuit(6), 8000, rng), interfered, rng)
    error = np.sqrt(max(0, 1 - abs(np.vdot(estimate.amplitudes, state.data[support])) ** 2))
    assert error <= np.linalg.norm(estimate.errors, axis=1).max() + 1e-7 < 0.07
