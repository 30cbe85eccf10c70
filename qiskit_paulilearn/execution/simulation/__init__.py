"""Exact simulation of the learners' circuits, without noise."""

from qiskit_paulilearn.execution.simulation.ideal_sampler import IdealSampler

__all__ = ["IdealSampler"]
