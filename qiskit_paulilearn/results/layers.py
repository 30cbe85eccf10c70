"""A unitary known as layers of two-qubit gates."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, PauliList, SparsePauliOp

from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.algebra.layers import Gate, PauliTensor, light_cone, undone
from qiskit_paulilearn.algebra.pauli_sums import ROUNDING, propagate
from qiskit_paulilearn.circuits.layers import cz_circuit, matrix_circuit
from qiskit_paulilearn.results.models import Model

_MAX_DENSE_CONE = 10


@dataclass(frozen=True, eq=False)
class LayersModel(Model):
    """Gates in time order, at least one on every qubit.

    Attributes:
        cz_counts: The CZs that each gate takes.
        gate_errors: Each gate's typical diamond distance from the true one.
    """

    gates: tuple[Gate, ...]
    cz_counts: tuple[int, ...]
    gate_errors: tuple[float, ...]

    @property
    def num_qubits(self) -> int:
        """The width of V."""
        return 1 + max(max(gate.qubits) for gate in self.gates)

    @property
    def entangling(self) -> list[Gate]:
        """The gates that take a CZ."""
        return [gate for gate, count in zip(self.gates, self.cz_counts, strict=True) if count]

    def to_circuit(self) -> QuantumCircuit:
        """Return V as ``u`` and ``cz`` gates."""
        return cz_circuit(self.gates, self.cz_counts, self.num_qubits)

    def to_matrix(self) -> np.ndarray:
        """Return V's matrix."""
        return np.asarray(Operator(matrix_circuit(self.gates, self.num_qubits)).data)

    def heisenberg(self, pauli: Pauli) -> SparsePauliOp:
        """Return V†PV."""
        letters = np.where(pauli.z, 3 - pauli.x, pauli.x)
        support = tuple(np.flatnonzero(letters).tolist())
        cone = [self.gates[position] for position in light_cone(self.gates, support)]
        if not 0 < len({qubit for gate in cone for qubit in gate.qubits}) <= _MAX_DENSE_CONE:
            return propagate(SparsePauliOp(pauli), matrix_circuit(cone, self.num_qubits))
        start = reduce(np.multiply.outer, np.eye(4)[letters[list(support)]])
        qubits, (image,) = PauliTensor(support, start[None]).through(undone(cone))
        terms = np.argwhere(np.abs(image) > ROUNDING)
        placed = np.zeros((len(terms), self.num_qubits), dtype=np.uint8)
        placed[:, qubits] = terms
        paulis = PauliList.from_symplectic(placed >= 2, (placed == 1) | (placed == 2))
        return SparsePauliOp(paulis, image[tuple(terms.T)] * (-1j) ** pauli.phase)

    def images(self) -> dict[str, SparsePauliOp]:
        """Return V†PV for each single-qubit X and Z, by label."""
        paulis = GeneratingSet.single_qubit(self.num_qubits).paulis
        return {pauli.to_label(): self.heisenberg(pauli) for pauli in paulis}
