"""Circuits and the counts that were measured on them, from Qiskit or from a file."""
