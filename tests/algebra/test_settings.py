import numpy as np
import pytest

from qiskit_paulilearn.algebra.settings import column_settings
from qiskit_paulilearn.postprocessing.measurement import Measurement


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_column_bases_are_mutually_unbiased(width):
    settings, size = column_settings(0, width, np.random.default_rng(1)), 2**width
    bases = Measurement(settings).rotate(np.tile(np.eye(size), (len(settings), 1, 1)))
    overlaps = np.abs(np.einsum("aij,bkj->abik", bases, bases.conj())) ** 2
    assert len(bases) == size + 1
    assert np.allclose(overlaps[~np.eye(size + 1, dtype=bool)], 1 / size)
