"""Seeded random circuits of each family that the learners cover.

Every function takes ``seed``: an integer, a NumPy ``Generator`` or ``None``.
"""

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparsePauliOp, random_clifford, random_unitary
from scipy.stats import special_ortho_group

from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.circuits.paulis import append_rotation
from qiskit_paulilearn.circuits.synthesis import (
    append_anticommuting_sum,
    append_blocks,
    matchgate_circuit,
)
from qiskit_paulilearn.validation import whole_number

__all__ = [
    "random_block_diagonal",
    "random_junta",
    "random_matchgate",
    "random_near_clifford",
    "random_pauli_dimension",
    "random_shallow",
    "random_sparse",
]

_Seed = int | np.random.Generator | None


def random_junta(num_qubits: int, k: int, *, seed: _Seed = None) -> QuantumCircuit:
    """Return a Haar-random unitary on k qubits chosen at random.

    Examples:
        >>> circuit = random_junta(100, 3, seed=1)
        >>> len({qubit for gate in circuit.data for qubit in gate.qubits})
        3
    """
    circuit, rng = _empty(num_qubits), np.random.default_rng(seed)
    k = whole_number("k", k, 0, num_qubits)
    qubits = rng.choice(num_qubits, k, replace=False).tolist()
    return circuit.compose(random_block_diagonal(k, k, 0, seed=rng), qubits) if k else circuit


def random_block_diagonal(num_qubits: int, a: int, b: int, *, seed: _Seed = None) -> QuantumCircuit:
    """Return 2^b Haar-random blocks on qubits 0..a-1, chosen by the next b qubits.

    Examples:
        >>> from qiskit.quantum_info import Operator
        >>> matrix = Operator(random_block_diagonal(2, a=1, b=1, seed=1)).data
        >>> np.allclose(matrix[:2, 2:], 0)
        True
    """
    circuit, rng = _empty(num_qubits), np.random.default_rng(seed)
    a = whole_number("a", a, 0, num_qubits)
    b = whole_number("b", b, 0, num_qubits - a)
    if a:
        blocks = np.array([random_unitary(2**a, seed=rng).data for _ in range(2**b)])
    else:
        blocks = np.exp(2j * np.pi * rng.random((2**b, 1, 1)))
    append_blocks(circuit, blocks, list(range(a + b)))
    return circuit


def random_pauli_dimension(num_qubits: int, k: int, *, seed: _Seed = None) -> QuantumCircuit:
    """Return a block-diagonal unitary of Pauli dimension k, conjugated by a random Clifford.

    Examples:
        >>> from qiskit.quantum_info import Operator, SparsePauliOp
        >>> len(SparsePauliOp.from_operator(Operator(random_pauli_dimension(4, 3, seed=1))))
        8
    """
    rng = np.random.default_rng(seed)
    k = whole_number("k", k, 0, 2 * _empty(num_qubits).num_qubits)
    a = int(rng.integers(max(0, k - num_qubits), k // 2 + 1))
    return _scrambled(random_block_diagonal(num_qubits, a, k - 2 * a, seed=rng), rng)


def random_sparse(num_qubits: int, s: int, *, seed: _Seed = None) -> QuantumCircuit:
    """Return a real unit combination of s ≤ 2n + 1 random anticommuting Paulis.

    Examples:
        >>> from qiskit.quantum_info import Operator, SparsePauliOp
        >>> len(SparsePauliOp.from_operator(Operator(random_sparse(4, 5, seed=1))))
        5
    """
    circuit, rng = _empty(num_qubits), np.random.default_rng(seed)
    s = whole_number("s", s, 1, 2 * num_qubits + 1)
    paulis = (GeneratingSet.majorana(num_qubits).paulis + Pauli("Z" * num_qubits))[:s]
    weights = rng.normal(size=s)
    append_anticommuting_sum(circuit, SparsePauliOp(paulis, weights / np.linalg.norm(weights)))
    return _scrambled(circuit, rng)


def random_near_clifford(num_qubits: int, nullity: int, *, seed: _Seed = None) -> QuantumCircuit:
    """Return `nullity` rotations by random angles about random Paulis, then a random Clifford.

    Examples:
        >>> random_near_clifford(20, nullity=2, seed=1).num_qubits
        20
    """
    circuit, rng = _empty(num_qubits), np.random.default_rng(seed)
    for _ in range(whole_number("nullity", nullity, 0)):
        axis = Pauli(tuple(rng.integers(2, size=(2, num_qubits)).astype(bool)))
        append_rotation(circuit, axis, rng.uniform(0, 2 * np.pi))
    return circuit.compose(random_clifford(num_qubits, seed=rng).to_circuit())


def random_shallow(num_qubits: int, depth: int, *, seed: _Seed = None) -> QuantumCircuit:
    """Return a brickwork of Haar-random two-qubit gates on a line.

    Examples:
        >>> circuit = random_shallow(6, depth=2, seed=1)
        >>> circuit.depth(), circuit.size()
        (2, 5)
    """
    circuit, rng = _empty(num_qubits), np.random.default_rng(seed)
    for layer in range(whole_number("depth", depth, 0)):
        for qubit in range(layer % 2, num_qubits - 1, 2):
            circuit.unitary(random_unitary(4, seed=rng), [qubit, qubit + 1])
    return circuit


def random_matchgate(num_qubits: int, *, odd: bool = False, seed: _Seed = None) -> QuantumCircuit:
    """Return a Haar-random matchgate, which flips the fermionic parity if `odd`.

    Examples:
        >>> from qiskit.quantum_info import Pauli, Statevector
        >>> state = Statevector(random_matchgate(3, odd=True, seed=1))
        >>> round(state.expectation_value(Pauli("ZZZ")).real)
        -1
    """
    circuit, rng = _empty(num_qubits), np.random.default_rng(seed)
    if odd:
        circuit.x(0)
    rotation = special_ortho_group.rvs(2 * num_qubits, random_state=rng)
    return circuit.compose(matchgate_circuit(rotation))


def _empty(num_qubits: int) -> QuantumCircuit:
    return QuantumCircuit(whole_number("num_qubits", num_qubits, 1))


def _scrambled(circuit: QuantumCircuit, rng: np.random.Generator) -> QuantumCircuit:
    clifford = random_clifford(circuit.num_qubits, seed=rng).to_circuit()
    return clifford.compose(circuit).compose(clifford.inverse())
