"""Forwards to the modules that hold these names."""

from qiskit_paulilearn.execution.local_runner import LocalRunner  # noqa: F401
