"""Estimators. Those in ``__all__`` are public: the classical steps of the paper, one by one."""

from qiskit_paulilearn.postprocessing.bell_samples import bell_samples_to_paulis
from qiskit_paulilearn.postprocessing.columns import align_phases, round_to_unitary

__all__ = ["align_phases", "bell_samples_to_paulis", "round_to_unitary"]
