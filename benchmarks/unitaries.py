"""Random unitaries beyond those of `qiskit_paulilearn.random`. Each takes a generator, `seed`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import PermutationGate
from qiskit.quantum_info import Clifford, Operator, random_clifford, random_unitary
from scipy.linalg import expm

import qiskit_paulilearn as pl
from testbed.truth import framed_error

Family = Callable[..., QuantumCircuit]
"""A function of the keyword ``seed`` alone."""


@dataclass(frozen=True)
class Framed:
    """A small core on the first qubits, between two known Cliffords, and a circuit for it all."""

    circuit: QuantumCircuit
    before: Clifford
    core: QuantumCircuit
    after: Clifford

    @classmethod
    def between(cls, before: Clifford, core: QuantumCircuit, after: Clifford) -> "Framed":
        """Synthesise the two Cliffords apart, so that no gate of one cancels one of the other."""
        circuit = before.to_circuit().compose(core, range(core.num_qubits))
        return cls(circuit.compose(after.to_circuit()), before, core, after)

    @classmethod
    def scattered(cls, num_qubits: int, core: QuantumCircuit, *, seed: Generator) -> "Framed":
        """Put the core on qubits chosen at random."""
        order = seed.permutation(num_qubits)
        gather = Clifford(PermutationGate(order))
        circuit = QuantumCircuit(num_qubits).compose(core, order[: core.num_qubits].tolist())
        return cls(circuit, gather, core, gather.adjoint())

    def error(self, result: pl.LearnResult) -> float:
        """Return a result's true diamond error."""
        return framed_error(self.before, self.core, self.after, result)


def product(*families: Family) -> Family:
    """Return the family of circuits that draw from each family in turn, the first acting first."""

    def draw(*, seed: Generator) -> QuantumCircuit:
        factors = [family(seed=seed) for family in families]
        circuit = QuantumCircuit(max(factor.num_qubits for factor in factors))
        for factor in factors:
            circuit.compose(factor, range(factor.num_qubits), inplace=True)
        return circuit

    return draw


def fixed(gate: Gate) -> Family:
    """Return the family that holds one gate."""

    def draw(*, seed: Generator) -> QuantumCircuit:
        return QuantumCircuit(gate.num_qubits).compose(gate)

    return draw


def haar(num_qubits: int, *, seed: Generator) -> QuantumCircuit:
    """Return a Haar-random unitary, as one matrix gate."""
    return _from_matrix(random_unitary(2**num_qubits, seed=seed).data)


def clifford(num_qubits: int, *, seed: Generator) -> QuantumCircuit:
    """Return a uniformly random Clifford."""
    return random_clifford(num_qubits, seed=seed).to_circuit()


def pauli(num_qubits: int, *, seed: Generator) -> QuantumCircuit:
    """Return a uniformly random Pauli."""
    circuit = QuantumCircuit(num_qubits)
    circuit.pauli("".join(seed.choice(list("IXYZ"), num_qubits)), range(num_qubits))
    return circuit


def scrambled(num_qubits: int, gate: Gate, *, seed: Generator) -> QuantumCircuit:
    """Return a gate inside a random Clifford and its inverse."""
    frame = clifford(num_qubits, seed=seed)
    return frame.compose(gate, range(gate.num_qubits)).compose(frame.inverse())


def near_identity(num_qubits: int, least: float, most: float, *, seed: Generator) -> QuantumCircuit:
    """Return exp(-iH), for a Gaussian H whose norm is log-uniform between two limits."""
    real, imaginary = seed.normal(size=(2, 2**num_qubits, 2**num_qubits))
    hamiltonian = real + real.T + 1j * (imaginary - imaginary.T)
    norm = np.exp(seed.uniform(np.log(least), np.log(most)))
    return _from_matrix(expm(-1j * norm * hamiltonian / np.linalg.norm(hamiltonian, 2)))


def reflection(num_qubits: int, *, seed: Generator) -> QuantumCircuit:
    """Return a unitary with Haar-random eigenvectors, and eigenvalues at both -1 and 1."""
    size = 2**num_qubits
    vectors = random_unitary(size, seed=seed).data
    signs = np.where(np.arange(size) < seed.integers(1, size), -1, 1)
    return _from_matrix(vectors * signs @ vectors.conj().T)


def anticommuting_evolution(num_qubits: int, terms: int, *, seed: Generator) -> QuantumCircuit:
    """Return cos θ - i·sin θ·H, for a unit sum H of anticommuting Paulis: one term more than H."""
    matrix = Operator(pl.random.random_sparse(num_qubits, terms, seed=seed)).data
    hermitian = matrix / np.sqrt((matrix @ matrix)[0, 0])
    return _from_matrix(expm(-1j * seed.uniform(0.3, 1.3) * hermitian))


def rotation_brickwork(num_qubits: int, depth: int, *, seed: Generator) -> QuantumCircuit:
    """Return a brickwork of rotations by random angles about random two-qubit Paulis."""
    circuit = QuantumCircuit(num_qubits)
    for layer in range(depth):
        for qubit in range(layer % 2, num_qubits - 1, 2):
            axis = Operator.from_label("".join(seed.choice(list("XYZ"), 2))).data
            circuit.unitary(expm(-1j * seed.uniform(0, np.pi) * axis), [qubit, qubit + 1])
    return circuit


def _from_matrix(matrix: np.ndarray) -> QuantumCircuit:
    circuit = QuantumCircuit(len(matrix).bit_length() - 1)
    circuit.unitary(matrix, circuit.qubits)
    return circuit
