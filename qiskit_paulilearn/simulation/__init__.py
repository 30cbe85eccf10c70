"""Exact simulation of the learners' circuits, without noise.

A circuit is read into light tuples (`reading`), its queries are filled in (`expansion`), and what
is left after `simplify` falls into unconnected parts. `partition` gives each part to the cheapest
of the `methods`, and `dispatch` runs them, here or on an executor.
"""

from qiskit_paulilearn.simulation.clifft_sampler import ClifftSampler
from qiskit_paulilearn.simulation.ideal_sampler import IdealSampler

__all__ = ["ClifftSampler", "IdealSampler"]
