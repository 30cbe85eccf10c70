"""True errors, computed with Qiskit and NumPy alone and never with the package's own distances."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Clifford, Operator, Pauli, SparsePauliOp
from qiskit_aer import AerSimulator
from scipy.sparse.linalg import eigsh

import qiskit_paulilearn as pl

MAX_DISTANCE = 2.0
_MAX_DENSE_QUBITS = 10


def diamond(u: np.ndarray, v: np.ndarray) -> float:
    """Return the diamond distance: the chord of the shortest arc that holds V†U's eigenvalues."""
    phases = np.sort(np.angle(np.linalg.eigvals(v.conj().T @ u)))
    arc = 2 * np.pi - np.diff(phases, append=phases[0] + 2 * np.pi).max()
    return float(2 * np.sin(np.clip(arc, 0, np.pi) / 2))


def dense_error(unitary: QuantumCircuit, result: pl.LearnResult) -> float:
    """Return a result's error in its own metric, from whole matrices."""
    u, v = Operator(unitary).data, result.to_operator().data
    if result.metric == "diamond":
        return diamond(u, v)
    if result.metric == "frobenius":
        return float(np.sqrt(max(0, 2 - 2 * abs(np.vdot(u, v)) / len(u))))
    paulis = (pauli.to_matrix() for _, pauli in _generators(unitary.num_qubits))
    return max(float(np.linalg.norm(u.conj().T @ p @ u - v.conj().T @ p @ v, 2)) for p in paulis)


def clifford_error(unitary: QuantumCircuit, result: pl.LearnResult) -> float:
    """Return 0 if the tableaus are equal, signs included, and otherwise the largest distance."""
    return 0.0 if Clifford(result.to_circuit()) == Clifford(unitary) else MAX_DISTANCE


def sewn_error(unitary: QuantumCircuit, result: pl.LearnResult) -> float:
    """Return the diamond distance from a sewn result's own circuit to U†⊗U."""
    n = unitary.num_qubits
    circuit = result.to_circuit()
    circuit.compose(unitary.inverse(), range(n), inplace=True)
    circuit.compose(unitary, range(n, 2 * n), inplace=True)
    circuit.save_unitary()
    simulator = AerSimulator(method="unitary")
    job = simulator.run(transpile(circuit, simulator, optimization_level=0))
    residual = np.asarray(job.result().get_unitary())
    residual = residual * np.exp(-1j * np.angle(np.trace(residual)))

    # The whole spectrum would take minutes at 12 qubits, and only its two ends matter.
    def extreme(matrix: np.ndarray, which: str) -> float:
        hermitian = (matrix + matrix.conj().T) / 2
        return float(eigsh(hermitian, 1, which=which, tol=1e-4, return_eigenvectors=False)[0])

    if extreme(residual, "SA") <= 0:
        return MAX_DISTANCE
    low, high = (np.arcsin(extreme(-1j * residual, which)) for which in ("SA", "LA"))
    return float(2 * np.sin((high - low) / 2))


def light_cone_error(unitary: QuantumCircuit, result: pl.LearnResult) -> float:
    """Return the largest ‖U†PU - V†PV‖ over every single-qubit X and Z of a shallow circuit."""
    errors = []
    for qubit, pauli in _generators(unitary.num_qubits):
        cone, qubits = _light_cone(unitary, qubit)
        u = Operator(cone).data
        exact = u.conj().T @ _matrix_on(SparsePauliOp(pauli), qubits) @ u
        image = SparsePauliOp.from_operator(exact, atol=1e-12, rtol=1e-12)
        difference = image.apply_layout(qubits, unitary.num_qubits) - result.heisenberg(pauli)
        errors.append(np.linalg.norm(_matrix_on(difference, sorted(_support(difference))), 2))
    return float(max(errors))


def returning_error(unitary: QuantumCircuit, result: pl.LearnResult) -> float:
    """Return a lower bound on the diamond error of a wide chain, from a matrix product state.

    It is the distance between the two outputs of one product state. Where errors are local it grows
    as the root of the width, and the diamond error as the width.
    """
    circuit = QuantumCircuit(unitary.num_qubits)
    circuit.u(1, 2, 3, circuit.qubits)
    circuit = circuit.compose(unitary).compose(result.to_circuit().inverse())
    circuit.u(-1, -3, -2, circuit.qubits)
    circuit = transpile(circuit, basis_gates=["u", "cz"], optimization_level=0)
    circuit.save_amplitudes_squared([0], label="returned")
    returned = AerSimulator(method="matrix_product_state").run(circuit).result().data()["returned"]
    return float(2 * np.sqrt(max(1 - returned[0], 0)))


def framed_error(
    before: Clifford, core: QuantumCircuit, after: Clifford, result: pl.LearnResult
) -> float:
    """Return the diamond error at any width, for U = after·core·before.

    The core acts on the first qubits. So should W = after†·V·before†, whose matrix is rebuilt from
    its images on those qubits and on any others that it moves.
    """
    n = result.num_qubits
    undo_before, undo_after = before.adjoint(), after.adjoint()
    images, moved = [], set(range(core.num_qubits))
    for qubit, pauli in _generators(n):
        image = result.heisenberg(pauli.evolve(undo_after))
        images.append(SparsePauliOp(image.paulis.evolve(undo_before), image.coeffs))
        if np.abs((images[-1] - SparsePauliOp(pauli)).simplify().coeffs).sum() > 1e-9:
            moved |= {qubit, *_support(images[-1])}
    if len(moved) > _MAX_DENSE_QUBITS:
        return MAX_DISTANCE
    qubits = sorted(moved)
    xs, zs = ([_matrix_on(images[2 * q + kind], qubits) for q in qubits] for kind in (0, 1))
    # W†|0> is the top eigenvector of the Z images, and the X images lead to the other columns.
    first_column = np.linalg.eigh(sum(zs))[1][:, -1:]
    adjoint = reduce(lambda columns, x: np.hstack([columns, x @ columns]), xs, first_column)
    padded = QuantumCircuit(len(qubits)).compose(core, range(core.num_qubits))
    return diamond(Operator(padded).data, adjoint.conj().T)


def _generators(num_qubits: int) -> Iterator[tuple[int, Pauli]]:
    """Yield X and then Z on each qubit in turn."""
    for qubit in range(num_qubits):
        for label in "XZ":
            yield qubit, Pauli(label).apply_layout([qubit], num_qubits)


def _light_cone(circuit: QuantumCircuit, qubit: int) -> tuple[QuantumCircuit, list[int]]:
    """Return the gates that can reach a qubit's output, and the qubits that they act on."""
    reached, gates = {qubit}, []
    for instruction in reversed(circuit.data):
        operands = [circuit.find_bit(bit).index for bit in instruction.qubits]
        if instruction.name != "barrier" and reached.intersection(operands):
            reached.update(operands)
            gates.append((instruction.operation, operands))
    qubits = sorted(reached)
    cone = QuantumCircuit(len(qubits))
    for operation, operands in reversed(gates):
        cone.append(operation, [qubits.index(operand) for operand in operands])
    return cone, qubits


def _support(terms: SparsePauliOp) -> set[int]:
    return set(np.flatnonzero((terms.paulis.x | terms.paulis.z).any(axis=0)).tolist())


def _matrix_on(terms: SparsePauliOp, qubits: Sequence[int]) -> np.ndarray:
    """Return the matrix of a Pauli sum that acts on no other qubits."""
    listed = [
        (label, [qubits.index(qubit) for qubit in operands], coefficient)
        for label, operands, coefficient in terms.to_sparse_list()
    ]
    return np.asarray(SparsePauliOp.from_sparse_list(listed, len(qubits)).to_matrix())
