"""Simulated transmons, built from Hamiltonians and sharing no code with the models that we fit.

device = TransmonPair(EAGLE, planted_terms(seed=1), zz_khz=60, leakage=(1e-3, 0))
sampler = DeviceSampler(device, seed=1)
result = pl.learn_coherent_error(device.target, device.target, backend=sampler.adapter())
"""

from testbed.transmons.chip import Chip
from testbed.transmons.pair import TransmonPair, planted_terms
from testbed.transmons.sampler import EAGLE, HERON, DeviceSampler, Timings

__all__ = ["EAGLE", "HERON", "Chip", "DeviceSampler", "Timings", "TransmonPair", "planted_terms"]
