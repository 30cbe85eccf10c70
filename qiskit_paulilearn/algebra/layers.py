"""Circuits of one- and two-qubit matrices: their layers, light cones and action on Paulis.

Paulis are indexed as in `transfer`. A gate or tensor lists its qubits from the highest digit down,
as a Pauli label and ``numpy.kron`` do, and result files store them so.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from qiskit_paulilearn.algebra.matrices import centred_generator, dagger, evolution, spectral_width
from qiskit_paulilearn.algebra.transfer import pauli_matrices, transfer_matrix
from qiskit_paulilearn.storable import storable

Pair = tuple[int, int]


@storable("gate")
class Gate(NamedTuple):
    """A unitary matrix on a few qubits."""

    qubits: tuple[int, ...]
    matrix: np.ndarray

    def rotated(self, angles: np.ndarray) -> "Gate":
        """Return the gate followed by exp(-i·Σ angles[k]·P_k)."""
        generator = np.tensordot(angles, pauli_matrices(len(self.qubits)), 1)
        return Gate(self.qubits, evolution(generator) @ self.matrix)

    def angles_to(self, other: "Gate") -> np.ndarray:
        """Return the angles that turn this gate into another, up to a phase."""
        generator = centred_generator((other.matrix @ dagger(self.matrix))[None])[0]
        angles = np.einsum("kab,ba->k", pauli_matrices(len(self.qubits)), generator).real
        return np.r_[0, angles[1:]] / len(generator)

    def on(self, qubits: tuple[int, ...]) -> "Gate":
        """Return the same gate on more qubits, or with its qubits in another order."""
        order = [*self.qubits, *(qubit for qubit in qubits if qubit not in self.qubits)]
        padded = np.kron(self.matrix, np.eye(2 ** (len(order) - len(self.qubits))))
        axes = [side + order.index(qubit) for side in (0, len(order)) for qubit in qubits]
        return Gate(qubits, padded.reshape((2,) * len(axes)).transpose(axes).reshape(padded.shape))

    def sorted(self) -> "Gate":
        """Return the same gate with its qubits in rising order."""
        return self.on(tuple(sorted(self.qubits)))

    def inverse(self) -> "Gate":
        """Return the adjoint."""
        return Gate(self.qubits, dagger(self.matrix))

    def transfer(self) -> np.ndarray:
        """Return the real matrix that takes the Pauli coefficients of A to those of G·A·G†."""
        return transfer_matrix(self.matrix)


def levels(places: Iterable[Sequence[int]]) -> list[int]:
    """Return the earliest layer, from 0, of each gate in a sequence that is given by its qubits."""
    reached: dict[int, int] = {}
    found = []
    for qubits in places:
        found.append(max(reached.get(qubit, 0) for qubit in qubits))
        reached.update(dict.fromkeys(qubits, found[-1] + 1))
    return found


def pairs_of(gates: Iterable[Gate]) -> list[Pair]:
    """List the qubits of each two-qubit gate."""
    return [(qubits[0], qubits[1]) for qubits, _ in gates if len(qubits) == 2]


def depth_of(gates: Iterable[Gate]) -> int:
    """Count the layers of two-qubit gates."""
    return max(levels(pairs_of(gates)), default=-1) + 1


def light_cone(gates: Sequence[Gate], qubits: Iterable[int]) -> list[int]:
    """List the positions of the gates that can affect some qubits at the end, in time order."""
    reached, cone = set(qubits), []
    for position in reversed(range(len(gates))):
        if not reached.isdisjoint(gates[position].qubits):
            reached.update(gates[position].qubits)
            cone.append(position)
    return cone[::-1]


def undone(gates: Sequence[Gate]) -> list[Gate]:
    """Return the inverse circuit."""
    return [gate.inverse() for gate in reversed(gates)]


class PauliTensor(NamedTuple):
    """A stack of Hermitian operators on a few qubits.

    Attributes:
        coefficients: One axis for the stack, and then one of length 4 for each qubit.
    """

    qubits: tuple[int, ...]
    coefficients: np.ndarray

    @classmethod
    def basis(cls, qubits: tuple[int, ...]) -> Self:
        """Return every Pauli on some qubits."""
        return cls(qubits, np.eye(4 ** len(qubits)).reshape(-1, *(4,) * len(qubits)))

    def on(self, qubits: Sequence[int]) -> "PauliTensor":
        """Return the same operators on more qubits, or in another order."""
        added = [qubit for qubit in qubits if qubit not in self.qubits]
        padded = self.coefficients
        if added:
            padded = np.zeros(padded.shape + (4,) * len(added))
            padded.reshape(*self.coefficients.shape, -1)[..., 0] = self.coefficients
        order = [*self.qubits, *added]
        return PauliTensor(
            tuple(qubits), padded.transpose(0, *(1 + order.index(q) for q in qubits))
        )

    def traced_to(self, qubits: Collection[int]) -> "PauliTensor":
        """Keep only the terms that act on no other qubits."""
        terms = (slice(None), *(slice(None) if qubit in qubits else 0 for qubit in self.qubits))
        return PauliTensor(tuple(q for q in self.qubits if q in qubits), self.coefficients[terms])

    def widths(self) -> np.ndarray:
        """Return the gap between each operator's largest and smallest eigenvalue."""
        return spectral_width(self.matrices()[:, None])

    def mapped(self, qubits: tuple[int, ...], matrices: np.ndarray) -> "PauliTensor":
        """Apply a matrix, or a stack of them, to the coefficients on some qubits."""
        order = (*qubits, *(qubit for qubit in self.qubits if qubit not in qubits))
        flat = self.on(order).coefficients.reshape(len(self.coefficients), 4 ** len(qubits), -1)
        return PauliTensor(order, (matrices @ flat).reshape(-1, *(4,) * len(order)))

    def through(self, gates: Iterable[Gate]) -> "PauliTensor":
        """Return C·A·C† for each operator A and the circuit C."""
        tensor: PauliTensor = self
        for gate in gates:
            if any(qubit in tensor.qubits for qubit in gate.qubits):
                tensor = tensor.mapped(gate.qubits, gate.transfer())
        return tensor

    def matrices(self) -> np.ndarray:
        """Return the stack of dense matrices."""
        tensor, width = self.coefficients, len(self.qubits)
        for _ in range(width):
            tensor = np.tensordot(tensor, pauli_matrices(1), (1, 0))
        rows, columns = range(1, 2 * width, 2), range(2, 2 * width + 1, 2)
        return tensor.transpose(0, *rows, *columns).reshape(-1, 2**width, 2**width)
