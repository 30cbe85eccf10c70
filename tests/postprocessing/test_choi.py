import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector, random_clifford, random_unitary
from scipy.linalg import block_diag, expm

from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.learners.blocks.choi_circuits import ChoiSampler
from qiskit_paulilearn.postprocessing import choi
from tests.support import diamond, reveal, seeds

shapes = st.sampled_from([(1, 0), (0, 2), (1, 1), (2, 0), (2, 1)])


def probabilities(matrix, a, b, masks):
    """Run the circuits on Qiskit's state vector, with an idle qubit below the core."""
    core = range(1, 1 + a + b)
    unitary = QuantumCircuit(1 + a + b).compose(Operator(matrix).to_instruction(), core)
    sampler = ChoiSampler(Frame(1 + a + b, (), tuple(core[:a]), tuple(core[a:])), False)
    circuits = sampler.circuits(BlackBox.unknown(1 + a + b, has_inverse=False), masks)
    states = [Statevector(reveal(circuit, unitary)) for circuit in circuits]
    assert all(state.probabilities(sampler.stray_bits)[0] > 1 - 1e-9 for state in states)
    return np.array([state.probabilities(sampler.span_bits) for state in states])


def hermitian(a, b, width, rng):
    entries = rng.normal(size=(2**b, 2**a, 2**a, 2)) @ [1, 1j]
    matrix = block_diag(*(entries + entries.conj().swapaxes(1, 2)))
    return matrix * width / np.ptp(np.linalg.eigvalsh(matrix))


@given(shapes, seeds)
def test_exact_frequencies_give_a_residual_with_its_signs(shape, seed):
    truth = expm(-1j * hermitian(*shape, 1.0, np.random.default_rng(seed)))
    counts = 1e7 * probabilities(truth, *shape, choi.refining_masks(*shape))
    fit = choi.refine(counts, *shape, prior=0)
    assert diamond(expm(-1j * block_diag(*fit.generator)), truth) < 1e-3


def test_a_prior_counts_as_so_many_shots_at_the_identity():
    generator = hermitian(1, 1, 0.05, np.random.default_rng(1))
    counts = 1e5 * probabilities(expm(-1j * generator), 1, 1, choi.refining_masks(1, 1))
    fit = choi.refine(counts, 1, 1, prior=6e5)
    assert diamond(expm(-1j * block_diag(*fit.generator)), expm(-0.25j * generator)) < 1e-4


@pytest.mark.parametrize("draw", [random_unitary, lambda d, seed: random_clifford(3, seed=seed)])
def test_the_first_estimate_needs_no_start_and_does_not_hang_on_rounding(draw):
    rng, truth = np.random.default_rng(1), draw(8, seed=2).to_matrix()
    masks = choi.random_masks(7, 6, rng)
    counts = rng.multinomial(2000, probabilities(truth, 3, 0, [None, *masks]) * (1 - 1e-12))
    (estimate,) = choi.rough_blocks(masks, counts, 3)
    assert diamond(estimate, truth) < 0.25
    (nudged,) = choi.rough_blocks(masks * np.exp(1e-15j * rng.normal(size=masks.shape)), counts, 3)
    assert np.abs(nudged - estimate).max() < 1e-9


def test_one_qubits_error_has_the_chi_distribution_of_three_terms():
    median, bound = choi.unit_errors(1, 0, 0.05)
    assert median == pytest.approx(1.538, abs=0.05)
    assert 2.796 < bound < 3.4
