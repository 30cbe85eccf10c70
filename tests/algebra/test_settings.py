import numpy as np
import pytest

from qiskit_paulilearn.algebra.settings import column_settings, product_settings
from qiskit_paulilearn.postprocessing.measurement import Measurement


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_column_bases_are_mutually_unbiased(width):
    settings, size = column_settings(0, width, np.random.default_rng(1)), 2**width
    bases = Measurement(settings).rotate(np.tile(np.eye(size), (len(settings), 1, 1)))
    overlaps = np.abs(np.einsum("aij,bkj->abik", bases, bases.conj())) ** 2
    assert len(bases) == size + 1
    assert np.allclose(overlaps[~np.eye(size + 1, dtype=bool)], 1 / size)


def test_product_settings_come_in_opposite_pairs_without_two_qubit_gates():
    settings = product_settings(36, 5, np.random.default_rng(1))
    assert not settings.edges.any()
    assert np.array_equal(settings.states.flips[::2], ~settings.states.flips[1::2])
    assert np.array_equal(settings.states.axes[::2], settings.states.axes[1::2])
