"""The forms that a learned n-qubit unitary can take."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Clifford, Operator, Pauli, SparsePauliOp

from qiskit_paulilearn.algebra.binary import Subspace, to_vectors, touched_qubits
from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.cliffords import QuarterTurns
from qiskit_paulilearn.algebra.fermions import conjugate_by_matchgate
from qiskit_paulilearn.algebra.matrices import polar_factor
from qiskit_paulilearn.algebra.pauli_sums import (
    all_anticommute,
    from_matrix,
    multiply,
    require_dense,
)
from qiskit_paulilearn.circuits.polar import append_polar_factor, num_polar_ancillas
from qiskit_paulilearn.circuits.synthesis import (
    append_anticommuting_sum,
    append_block_operator,
    matchgate_circuit,
)


class Model(ABC):
    """A unitary V in a form whose size is polynomial in its width."""

    @property
    @abstractmethod
    def num_qubits(self) -> int:
        """The width of V."""

    @abstractmethod
    def to_circuit(self) -> QuantumCircuit:
        """Return a circuit with V on its first qubits."""

    @abstractmethod
    def heisenberg(self, pauli: Pauli) -> SparsePauliOp:
        """Return V†PV."""

    @property
    def qubits(self) -> tuple[int, ...]:
        """The qubits on which V may act."""
        return tuple(range(self.num_qubits))

    @property
    def span(self) -> Subspace:
        """A group of Paulis that holds V's terms."""
        return Subspace.spanned_by(to_vectors(self.to_pauli_sum().paulis))

    def to_matrix(self) -> np.ndarray:
        """Return V's matrix. The caller checks that it fits."""
        return np.asarray(Operator(self.to_circuit()).data)

    def to_pauli_sum(self) -> SparsePauliOp:
        """Return V's Pauli expansion."""
        require_dense(self.num_qubits, "The Pauli expansion of this result")
        return from_matrix(self.to_matrix())


class Controllable(Model):
    """A model whose global phase means something, so that it can serve as an image."""

    @property
    def num_ancillas(self) -> int:
        """How many of a circuit's last qubits `append_to` borrows, in 0."""
        return 0

    @abstractmethod
    def append_to(self, circuit: QuantumCircuit, control: int | None = None) -> None:
        """Apply V to the first qubits of a circuit, under a control if one is given."""

    def to_circuit(self) -> QuantumCircuit:
        """Return V, followed by any ancillas."""
        circuit = QuantumCircuit(self.num_qubits + self.num_ancillas)
        self.append_to(circuit)
        return circuit

    def to_matrix(self) -> np.ndarray:
        return np.asarray(self.to_pauli_sum().to_matrix())

    def heisenberg(self, pauli: Pauli) -> SparsePauliOp:
        terms = self.to_pauli_sum()
        return multiply(terms.adjoint(), SparsePauliOp(pauli).dot(terms))


@dataclass(frozen=True, eq=False)
class BlockModel(Controllable):
    """A unitary of low Pauli dimension."""

    operator: BlockOperator

    @property
    def num_qubits(self) -> int:
        return self.operator.frame.num_qubits

    @property
    def qubits(self) -> tuple[int, ...]:
        return self.operator.frame.span.qubits

    def append_to(self, circuit: QuantumCircuit, control: int | None = None) -> None:
        append_block_operator(circuit, self.operator, control)

    def heisenberg(self, pauli: Pauli) -> SparsePauliOp:
        return self.operator.heisenberg(pauli)

    def to_pauli_sum(self) -> SparsePauliOp:
        return self.operator.to_pauli_sum()


@dataclass(frozen=True, eq=False)
class SparseModel(Controllable):
    """A short Pauli sum. If that is not unitary, its polar factor stands in for it in circuits."""

    terms: SparsePauliOp
    is_unitary: bool

    @property
    def num_qubits(self) -> int:
        return int(self.terms.num_qubits)

    @property
    def qubits(self) -> tuple[int, ...]:
        return touched_qubits(to_vectors(self.terms.paulis))

    @property
    def num_ancillas(self) -> int:
        return 0 if all_anticommute(self.terms.paulis) else num_polar_ancillas(self.terms)

    def append_to(self, circuit: QuantumCircuit, control: int | None = None) -> None:
        append = append_polar_factor if self.num_ancillas else append_anticommuting_sum
        append(circuit, self.terms, control)

    def to_matrix(self) -> np.ndarray:
        matrix = super().to_matrix()
        return matrix if self.is_unitary else polar_factor(matrix)

    def to_pauli_sum(self) -> SparsePauliOp:
        return self.terms.copy()


@dataclass(frozen=True, eq=False)
class NearCliffordModel(Model):
    """A Clifford times a unitary of low Pauli dimension, which acts first and may be trivial."""

    clifford: Clifford
    residual: BlockOperator

    @property
    def num_qubits(self) -> int:
        return int(self.clifford.num_qubits)

    @property
    def qubits(self) -> tuple[int, ...]:
        changed = self.clifford.tableau != Clifford(QuantumCircuit(self.num_qubits)).tableau
        moved = touched_qubits(changed.any(axis=1)[None])
        return tuple(sorted({*moved, *self.residual.frame.span.qubits}))

    @property
    def span(self) -> Subspace:
        turns = QuarterTurns.of(self.clifford)
        return self.residual.frame.span.extended(np.vstack([turns.start, turns.axes]))

    def to_circuit(self) -> QuantumCircuit:
        return BlockModel(self.residual).to_circuit().compose(self.clifford.to_circuit())

    def to_matrix(self) -> np.ndarray:
        return np.asarray(self.clifford.to_matrix() @ BlockModel(self.residual).to_matrix())

    def heisenberg(self, pauli: Pauli) -> SparsePauliOp:
        return self.residual.heisenberg(pauli.evolve(self.clifford))

    def to_pauli_sum(self) -> SparsePauliOp:
        return multiply(QuarterTurns.of(self.clifford).to_pauli_sum(), self.residual.to_pauli_sum())


@dataclass(frozen=True, eq=False)
class MatchgateModel(Model):
    """M·C, or its inverse, for a Clifford C and the matchgate M of a rotation of the Majoranas."""

    rotation: np.ndarray
    clifford: Clifford
    inverted: bool

    @property
    def num_qubits(self) -> int:
        return int(self.clifford.num_qubits)

    def to_circuit(self) -> QuantumCircuit:
        circuit = self.clifford.to_circuit().compose(matchgate_circuit(self.rotation))
        return circuit.inverse() if self.inverted else circuit

    def heisenberg(self, pauli: Pauli) -> SparsePauliOp:
        if self.inverted:
            return conjugate_by_matchgate(pauli.evolve(self.clifford, frame="s"), self.rotation.T)
        image = conjugate_by_matchgate(pauli, self.rotation)
        return SparsePauliOp(image.paulis.evolve(self.clifford), image.coeffs)
