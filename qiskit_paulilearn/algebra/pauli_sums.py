"""Arithmetic on `SparsePauliOp` that keeps small terms and refuses to blow up."""

from collections.abc import Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Operator, PauliList, SparsePauliOp

from qiskit_paulilearn.algebra.binary import anticommutes, to_vectors
from qiskit_paulilearn.errors import InvalidInputError

ROUNDING = 1e-12
"""Coefficients below this are floating-point residue. Qiskit's own defaults are far coarser."""

MAX_TERMS = 1 << 21
MAX_DENSE_QUBITS = 12


def prune(operator: SparsePauliOp) -> SparsePauliOp:
    """Merge equal Paulis and drop floating-point residue."""
    return operator.simplify(atol=ROUNDING, rtol=0)


def multiply(left: SparsePauliOp, right: SparsePauliOp) -> SparsePauliOp:
    """Return the product, or refuse one too large to hold."""
    if len(left) * len(right) > MAX_TERMS:
        raise InvalidInputError(
            f"This Pauli expansion needs up to {len(left) * len(right):,} terms, above the limit "
            f"of {MAX_TERMS:,}. Use to_circuit(), or heisenberg() on a Pauli of low weight."
        )
    return prune(left.dot(right))


def from_matrix(matrix: np.ndarray) -> SparsePauliOp:
    """Return the Pauli expansion of a dense matrix."""
    return SparsePauliOp.from_operator(Operator(matrix), atol=ROUNDING, rtol=0)


def require_dense(num_qubits: int, what: str) -> None:
    """Refuse to build a matrix that is too large, giving its size."""
    if num_qubits > MAX_DENSE_QUBITS:
        raise InvalidInputError(
            f"{what} needs a 2^{num_qubits} x 2^{num_qubits} matrix (2^{2 * num_qubits + 4} "
            f"bytes) for {num_qubits} qubits, and the limit is {MAX_DENSE_QUBITS} qubits. "
            "Use to_circuit(), which works at any width."
        )


def restrict(operator: SparsePauliOp, qubits: Sequence[int]) -> SparsePauliOp:
    """Keep the terms that act on the given qubits alone, as an operator on those qubits."""
    x, z, kept = operator.paulis.x, operator.paulis.z, list(qubits)
    inside = ~np.delete(x | z, kept, axis=1).any(axis=1)
    paulis = PauliList.from_symplectic(z[:, kept], x[:, kept])
    return prune(SparsePauliOp(paulis, operator.coeffs * inside))


def all_commute(paulis: PauliList) -> bool:
    """Say whether every two of the Paulis commute."""
    vectors = to_vectors(paulis)
    return not anticommutes(vectors, vectors).any()


def all_anticommute(paulis: PauliList) -> bool:
    """Say whether every two of the Paulis anticommute."""
    vectors = to_vectors(paulis)
    return bool((anticommutes(vectors, vectors) | np.eye(len(vectors), dtype=bool)).all())


def propagate(operator: SparsePauliOp, circuit: QuantumCircuit) -> SparsePauliOp:
    """Return C†·operator·C, gate by gate, for a flat circuit C."""
    for instruction in reversed(circuit.data):
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        in_light_cone = (operator.paulis.x | operator.paulis.z)[:, qubits].any()
        if in_light_cone and instruction.name not in ("barrier", "delay"):
            require_dense(len(qubits), f"The gate '{instruction.name}'")
            gate = from_matrix(Operator(instruction.operation).data)
            gate = gate.apply_layout(qubits, circuit.num_qubits)
            operator = multiply(gate.adjoint(), multiply(operator, gate))
    return operator
