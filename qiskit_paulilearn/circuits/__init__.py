"""Circuit builders. Those in ``__all__`` are public: the quantum steps of the paper, one by one."""

from qiskit_paulilearn.circuits.projection import pauli_projection_circuit
from qiskit_paulilearn.circuits.reduction import clifford_reduction
from qiskit_paulilearn.circuits.standalone import bell_sampling_circuit

__all__ = ["bell_sampling_circuit", "clifford_reduction", "pauli_projection_circuit"]
