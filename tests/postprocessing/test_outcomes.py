from collections import Counter

import numpy as np
import pytest
from qiskit.primitives import BitArray

from qiskit_paulilearn.postprocessing.noise import Readout, credible_samples
from qiskit_paulilearn.postprocessing.outcomes import Outcomes


def outcomes(counts, num_bits):
    return Outcomes.from_bit_array(BitArray.from_counts(counts, num_bits=num_bits))


@pytest.mark.parametrize("width", [1, 9, 70, 200])
def test_tally_matches_counting_by_hand(width):
    bits = np.random.default_rng(1).random((500, width)) < 0.02
    halves = [BitArray.from_bool_array(half, order="little") for half in np.split(bits, 2)]
    tally = Outcomes.merge([Outcomes.from_bit_array(half) for half in halves])
    assert dict(zip(map(tuple, tally.bits), tally.counts, strict=True)) == Counter(map(tuple, bits))
    assert np.allclose(tally.rates(), bits.mean(axis=0))


def test_histogram_orders_its_columns_and_post_selects():
    tally = outcomes({"001": 5, "010": 3, "101": 2}, 3)
    assert tally.histogram([1, 0]).tolist() == [0, 3, 7, 0]
    assert tally.histogram([1, 0], zeros=[2]).tolist() == [0, 3, 5, 0]


def test_readout_correction_undoes_asymmetric_errors():
    readout = Readout(np.array([0.01, 0.3, 0.05]), np.array([0.1, 0.3, 0.02]))
    confusion = np.kron([[0.99, 0.1], [0.01, 0.9]], [[0.95, 0.02], [0.05, 0.98]])
    truth = np.array([0.1, 0.2, 0.7, 0.0])
    assert np.allclose(readout.correct((confusion @ truth)[None], [2, 0]), truth)


def test_strays_that_the_reference_explains_are_not_believed():
    reference = outcomes({"000": 1880, "100": 120}, 3)
    samples = outcomes({"001": 1700, "010": 150, "101": 130, "110": 12, "011": 8}, 3)
    rows, hidden = credible_samples(samples, reference, 1)
    assert samples.counts[rows].tolist() == [1700, 150]
    assert 130 / 2000 < hidden < 0.2
