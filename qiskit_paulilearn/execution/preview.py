"""Forwards to the modules that hold these names."""

from qiskit_paulilearn.execution.adapter import preview_query  # noqa: F401
