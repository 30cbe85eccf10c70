import numpy as np
import pytest
from qiskit.quantum_info import Operator, Statevector
from scipy.linalg import block_diag

from qiskit_paulilearn.algebra.matrices import spectral_width
from qiskit_paulilearn.algebra.settings import column_settings
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.tomography import tomography_circuits
from qiskit_paulilearn.postprocessing import likelihood
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound
from qiskit_paulilearn.postprocessing.columns import estimate_blocks
from qiskit_paulilearn.random import random_block_diagonal
from tests.support import diamond, reveal


def exact_data(a, b):
    unitary = random_block_diagonal(a + b, a, b, seed=1)
    settings = column_settings(a, b, np.random.default_rng(1))
    circuits = tomography_circuits(
        BlackBox.unknown(a + b, has_inverse=False), range(a + b), settings
    )
    probabilities = [Statevector(reveal(circuit, unitary)).probabilities() for circuit in circuits]
    return Operator(unitary), settings, np.array(probabilities)


def fit(settings, frequencies, shots, a, seed=1):
    start, counts = estimate_blocks(settings, frequencies, a), np.full(len(settings), shots)
    rng = np.random.default_rng(seed)
    return likelihood.fit_blocks(settings, frequencies, counts, start, rng, noisy=False)


@pytest.mark.parametrize(("a", "b"), [(1, 0), (0, 2), (2, 1), (0, 5)])
def test_algorithm_one_is_exact_on_exact_frequencies(a, b):
    unitary, settings, probabilities = exact_data(a, b)
    assert diamond(block_diag(*estimate_blocks(settings, probabilities, a)), unitary) < 1e-3


def test_simulated_errors_match_the_real_ones():
    unitary, settings, probabilities = exact_data(1, 1)
    rng, real, simulated = np.random.default_rng(2), [], []
    for seed in range(100):
        result = fit(settings, rng.multinomial(200, probabilities) / 200, 200, 1, seed)
        real.append(diamond(block_diag(*result.blocks), unitary))
        simulated.append(spectral_width(result.errors).mean())
    assert np.mean(real) == pytest.approx(np.mean(simulated), rel=0.1)


def test_conjugate_gradients_agree_with_the_explicit_solve(monkeypatch):
    _, settings, probabilities = exact_data(2, 1)
    frequencies = np.random.default_rng(2).multinomial(200, probabilities) / 200
    explicit = fit(settings, frequencies, 200, 2)
    monkeypatch.setattr(likelihood, "_MAX_EXPLICIT_PARAMETERS", 0)
    implicit = fit(settings, frequencies, 200, 2)
    assert diamond(block_diag(*explicit.blocks), block_diag(*implicit.blocks)) < 1e-3
    assert np.allclose(spectral_width(explicit.errors), spectral_width(implicit.errors), rtol=0.03)


def test_unexpected_noise_is_noticed_and_measured():
    unitary, settings, probabilities = exact_data(2, 0)
    frequencies = np.random.default_rng(2).multinomial(5000, 0.8 * probabilities + 0.05) / 5000
    result = fit(settings, frequencies, 5000, 2)
    assert result.infidelity == pytest.approx(0.2 * 15 / 16, abs=0.015)
    assert diamond(result.blocks[0], unitary) < 0.05


@pytest.mark.parametrize("dimension", [1, 3, 30])
def test_norm_bound_covers_a_gaussian_far_beyond_its_draws(dimension):
    norms = np.sqrt(np.random.default_rng(1).chisquare(dimension, 200_000))
    bound = norm_upper_bound(norms[:256], 1e-3)
    assert np.quantile(norms, 1 - 1e-3) <= bound <= 1.4 * np.quantile(norms, 1 - 1e-3)
