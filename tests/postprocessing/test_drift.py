import numpy as np
import pytest
from qiskit.primitives import BitArray

from qiskit_paulilearn.postprocessing.drift import Changes, drift_size, stability_p_value
from qiskit_paulilearn.postprocessing.outcomes import Outcomes


def look(bits):
    return Outcomes.from_bit_array(BitArray.from_bool_array(bits, order="little"))


@pytest.mark.parametrize(("width", "rate"), [(2, 0.4), (3, 0.01), (12, 0.3)])
def test_steady_but_correlated_bits_look_as_steady_as_they_are(width, rate):
    rng = np.random.default_rng(0)

    def bits(shots):
        return (rng.random((shots, 1)) < rate) ^ (rng.random((shots, width)) < rate / 4)

    def chance():
        looks = [{0: look(bits(12)), 1: look(bits(200)), 5: look(bits(60))} for _ in range(3)]
        return stability_p_value([[Changes.of(each) for each in looks]])

    chances = np.array([chance() for _ in range(120)])
    assert np.mean(chances < 0.1) <= 0.15
    assert chances.min() > 1e-4


def test_one_drifting_bit_among_many_is_seen():
    rng = np.random.default_rng(0)
    shifts = np.outer([0, 0.1, 0.2], np.arange(60) == 17)
    looks = {time: look(rng.random((800, 60)) < 0.4 + shift) for time, shift in enumerate(shifts)}
    assert stability_p_value([[Changes.of(looks)]]) < 1e-6


@pytest.mark.parametrize("angle", [0.02, 0.2, 0.6])
def test_the_size_covers_the_movement_even_where_the_top_power_has_gone_round(angle):
    rng = np.random.default_rng(0)

    def changes(power):
        phases = rng.uniform(0, 2 * np.pi) + power * angle * np.array([0, 0.5, 1])
        rates = (1 + 0.6 * np.cos(phases)) / 2
        return Changes.of({t: look(rng.random((2000, 1)) < rate) for t, rate in enumerate(rates)})

    by_power = {power: [changes(power) for _ in range(4)] for power in (32, 6, 1)}
    assert angle < drift_size(by_power, 2, 0.0) < 3 * angle
