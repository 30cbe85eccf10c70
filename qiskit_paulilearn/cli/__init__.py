"""The ``paulilearn`` command."""

from qiskit_paulilearn.cli.commands import main

__all__ = ["main"]
