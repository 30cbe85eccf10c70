"""A unitary known through the images of a generating set."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparsePauliOp

from qiskit_paulilearn.algebra.binary import bit_table, to_paulis, touched_qubits
from qiskit_paulilearn.algebra.cliffords import QuarterTurns
from qiskit_paulilearn.algebra.generators import GeneratingSet, unitary_from_images
from qiskit_paulilearn.algebra.matrices import dagger
from qiskit_paulilearn.algebra.pauli_sums import (
    from_matrix,
    multiply,
    prune,
    require_dense,
    restrict,
)
from qiskit_paulilearn.circuits.paulis import append_phase
from qiskit_paulilearn.circuits.sewing import sew
from qiskit_paulilearn.circuits.synthesis import append_quarter_turns
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.results.models import Controllable, Model

_MAX_DENSE_HEISENBERG_QUBITS = 10
_MAX_TRANSPOSED_QUBITS = 5


@dataclass(frozen=True, eq=False)
class CliffordImage(Controllable):
    """A Clifford times exp(iπ·eighths/4). A tableau would lose that phase."""

    turns: QuarterTurns
    eighths: int

    @property
    def num_qubits(self) -> int:
        return self.turns.num_qubits

    def append_to(self, circuit: QuantumCircuit, control: int | None = None) -> None:
        append_quarter_turns(circuit, self.turns, control)
        append_phase(circuit, np.pi * self.eighths / 4, control)

    def to_pauli_sum(self) -> SparsePauliOp:
        return self.turns.to_pauli_sum() * np.exp(1j * np.pi * self.eighths / 4)


@dataclass(frozen=True, eq=False)
class SewnModel(Model):
    """V, from its signed images: V†gV, or VgV† if `inverted`."""

    generators: GeneratingSet
    images: tuple[Controllable, ...]
    inverted: bool

    @property
    def num_qubits(self) -> int:
        return self.generators.num_qubits

    @cached_property
    def image_sums(self) -> list[SparsePauliOp]:
        """The Pauli expansion of each image."""
        return [image.to_pauli_sum() for image in self.images]

    def to_circuit(self) -> QuantumCircuit:
        num_ancillas = max(image.num_ancillas for image in self.images)
        circuit = sew(self.generators, [image.append_to for image in self.images], num_ancillas)
        return circuit.inverse() if self.inverted else circuit

    def to_matrix(self) -> np.ndarray:
        return self._matrix.copy()

    @cached_property
    def _matrix(self) -> np.ndarray:
        images = [image.to_matrix() for image in self.images]
        matrix = unitary_from_images(self.generators.paulis, images)
        return dagger(matrix) if self.inverted else matrix

    def to_pauli_sum(self) -> SparsePauliOp:
        """Return V's Pauli expansion, from a matrix on the qubits whose Paulis V moves."""
        n = self.num_qubits
        singles = GeneratingSet.single_qubit(n).paulis
        images = [self._stored_image(pauli) for pauli in singles]
        moved = [
            prune(image - SparsePauliOp(pauli)).coeffs.any()
            for pauli, image in zip(singles, images, strict=True)
        ]
        qubits = touched_qubits(np.array([moved])) or (0,)
        require_dense(len(qubits), "The Pauli expansion of this result")
        rows = [*qubits, *(n + qubit for qubit in qubits)]
        matrix = unitary_from_images(
            GeneratingSet.single_qubit(len(qubits)).paulis,
            [restrict(images[row], qubits).to_matrix() for row in rows],
        )
        return from_matrix(dagger(matrix) if self.inverted else matrix).apply_layout(qubits, n)

    def heisenberg(self, pauli: Pauli) -> SparsePauliOp:
        if not self.inverted:
            return self._stored_image(pauli)
        if self.num_qubits <= _MAX_DENSE_HEISENBERG_QUBITS:
            return from_matrix(dagger(self._matrix) @ pauli.to_matrix() @ self._matrix)
        return self._transposed_image(pauli)

    def _stored_image(self, pauli: Pauli) -> SparsePauliOp:
        phase, word = self.generators.factor(pauli)
        start = SparsePauliOp("I" * self.num_qubits, phase)
        product = reduce(multiply, (self.image_sums[index] for index in word), start)
        # The images only nearly commute as they should, which leaves an anti-Hermitian residue.
        unit = (-1j) ** pauli.phase
        return prune(SparsePauliOp(product.paulis, (product.coeffs / unit).real * unit))

    def _transposed_image(self, pauli: Pauli) -> SparsePauliOp:
        """The coefficient of W in V†PV is that of P in VWV†, for W on the few qubits P reaches."""
        n = self.num_qubits
        singles = GeneratingSet.single_qubit(n).paulis
        reached = [self._stored_image(g).paulis.anticommutes(pauli).any() for g in singles]
        qubits = touched_qubits(np.array([reached]))
        if len(qubits) > _MAX_TRANSPOSED_QUBITS:
            raise InvalidInputError(
                f"V†PV spreads over {len(qubits)} qubits, with up to 4^{len(qubits)} terms: this "
                "unitary is simple only in the other direction. Read VgV† from `images`, or use "
                "to_circuit()."
            )
        vectors = np.zeros((4 ** len(qubits), 2 * n), dtype=bool)
        vectors[:, [*qubits, *(n + qubit for qubit in qubits)]] = bit_table(2 * len(qubits))
        candidates, weights = to_paulis(vectors), []
        for candidate in candidates:
            image = self._stored_image(candidate)
            weights.append(image.coeffs[image.paulis.equiv(pauli)].sum())
        return prune(SparsePauliOp(candidates, np.array(weights) * (-1j) ** pauli.phase))
