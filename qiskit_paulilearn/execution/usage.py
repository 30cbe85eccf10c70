"""Forwards to the modules that hold these names."""

from qiskit_paulilearn.execution.batches import Usage  # noqa: F401
from qiskit_paulilearn.execution.jobs import qpu_seconds  # noqa: F401
