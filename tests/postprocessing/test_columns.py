import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.primitives import BitArray
from qiskit.quantum_info import Operator, random_unitary
from scipy.linalg import block_diag, hadamard, polar

import qiskit_paulilearn as pl
from qiskit_paulilearn.postprocessing import align_phases, bell_samples_to_paulis, round_to_unitary
from tests.support import diamond, seeds


def noise(rng, shape, size):
    return size * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


@given(seeds, st.integers(1, 6))
def test_rounding_gives_the_polar_factor(seed, size):
    matrix = noise(np.random.default_rng(seed), (size, size), 1)
    assert np.allclose(round_to_unitary(matrix), polar(matrix)[0])
    assert np.allclose(round_to_unitary(Operator(matrix)), polar(matrix)[0])


@given(seeds, st.integers(0, 3), st.sampled_from([(), (1,), (4,)]), st.sampled_from([0, 0.003]))
def test_alignment_leaves_one_phase_for_all_blocks(seed, a, stack, error):
    rng, size = np.random.default_rng(seed), 2**a
    blocks = [random_unitary(size, seed=rng).data if a else [[1j]] for _ in range(max((*stack, 1)))]
    truth = np.reshape(blocks, (*stack, size, size))
    first, second = np.exp(2j * np.pi * rng.random((2, size)))
    plain = truth * first + noise(rng, truth.shape, error)
    rotated = truth @ hadamard(size) / size**0.5 * second + noise(rng, truth.shape, error)
    aligned = round_to_unitary(align_phases(plain, rotated))
    assert aligned.shape == truth.shape
    found = block_diag(*aligned.reshape(-1, size, size))
    assert diamond(found, block_diag(*blocks)) < 1e-9 + 20 * error


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (round_to_unitary, [np.ones((2, 3))], r"shape \(2, 3\)"),
        (round_to_unitary, [[[np.nan]]], "NaN"),
        (round_to_unitary, ["matrix"], "not an array"),
        (align_phases, [np.eye(2), np.eye(4)], "one shape"),
        (align_phases, [np.eye(3), np.eye(3)], "power of 2"),
        (bell_samples_to_paulis, [{"00": 3}], "BitArray"),
        (bell_samples_to_paulis, [BitArray.from_samples(["101"])], "3 bits"),
    ],
)
def test_bad_arguments_are_refused(function, arguments, cause):
    with pytest.raises(pl.InvalidInputError, match=cause):
        function(*arguments)
