"""Forwards to the modules that hold these names."""

from qiskit_paulilearn.execution.local_runner import draw_seed  # noqa: F401
