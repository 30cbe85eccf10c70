"""Fitting two-qubit gates to a known matrix on a few qubits."""

from collections.abc import Sequence

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.algebra.least_squares import solver
from qiskit_paulilearn.algebra.matrices import dagger, polar_factor, shortest_arc
from qiskit_paulilearn.algebra.transfer import pauli_matrices
from qiskit_paulilearn.algebra.weyl import Weyl

_MAX_STEPS, _MAX_REJECTIONS = 150, 6
_FIRST_DAMPING, _DAMPING_GROWTH, _DAMPING_DECAY = 0.1, 4, 5
# A fit has stalled if so many steps leave more than this share of the cost.
_STALL_STEPS, _STALL_RATIO = 6, 0.9
_POLISHED_RATIO = 0.97


def random_gate(qubits: tuple[int, ...], rng: np.random.Generator) -> Gate:
    """Return a Haar-random gate."""
    size = 2 ** len(qubits)
    return Gate(qubits, polar_factor(rng.normal(size=(size, size, 2)) @ [1, 1j]))


def multiplied(gates: Sequence[Gate]) -> Gate:
    """Return a circuit as one gate on all of its qubits."""
    qubits = tuple(dict.fromkeys(qubit for gate in gates for qubit in gate.qubits))
    matrix = np.eye(2 ** len(qubits), dtype=complex)
    for gate in gates:
        matrix = gate.on(qubits).matrix @ matrix
    return Gate(qubits, matrix)


def diamond_error(unitary: np.ndarray) -> float:
    """Return a matrix's diamond distance from the identity."""
    return float(2 * np.sin(min(shortest_arc(np.linalg.eigvals(unitary))[1], np.pi) / 2))


def without(gate: Gate, qubits: tuple[int, ...]) -> tuple[Gate, float]:
    """Return the nearest gate that leaves some qubits alone, and its diamond distance."""
    others = tuple(qubit for qubit in gate.qubits if qubit not in qubits)
    matrix, size = gate.on((*qubits, *others)).matrix, 2 ** len(others)
    nearest = polar_factor(
        np.einsum("iaib->ab", matrix.reshape(-1, size, len(matrix) // size, size))
    )
    difference = np.kron(np.eye(len(matrix) // size), dagger(nearest)) @ matrix
    return Gate(others, nearest), diamond_error(difference)


def with_fewest_czs(gates: Sequence[Gate], size: float) -> tuple[list[Gate], list[int]]:
    """Round each two-qubit gate to the fewest CZs that are within some Frobenius norm of it."""
    rounded, counts = [], []
    for gate in (gate.sorted() for gate in gates):
        if len(gate.qubits) != 2:
            rounded.append(gate)
            counts.append(0)
            continue
        weyl = Weyl.of(gate.matrix)
        moves = [np.linalg.norm(weyl.rounded(n).coordinates - weyl.coordinates) for n in range(4)]
        counts.append(int(np.argmax(np.array(moves) <= size)))
        rounded.append(Gate(gate.qubits, weyl.rounded(counts[-1]).matrix()))
    return rounded, counts


class Synthesis:
    """Levenberg-Marquardt on the squared Frobenius distance from a target.

    Args:
        target: The matrix.
        unfinished: Qubits on which any unitary may follow the gates.
        rng: For the random states on which the two are compared.
        amplitudes: How many numbers those states hold together.
    """

    def __init__(
        self,
        target: Gate,
        unfinished: tuple[int, ...],
        rng: np.random.Generator,
        *,
        amplitudes: int = 512,
    ) -> None:
        self._qubits = (*unfinished, *(q for q in target.qubits if q not in unfinished))
        self._unfinished, size = unfinished, len(target.matrix)
        count = min(size, max(2, amplitudes // size))
        self._inputs = polar_factor(rng.normal(size=(size, size, 2)) @ [1, 1j])[:, :count]
        self._inputs /= np.sqrt(count)
        self._outputs = target.on(self._qubits).matrix @ self._inputs

    def fit(self, gates: Sequence[Gate], tolerance: float) -> tuple[list[Gate], float]:
        """Go down to the nearest minimum, or stop soon after passing a tolerance."""
        gates, damping, costs = list(gates), _FIRST_DAMPING, [self._cost(gates)]
        for _ in range(_MAX_STEPS):
            normal, gradient = self._normal_equations(gates)
            for _ in range(_MAX_REJECTIONS):
                step = solver(normal, damping)(gradient)[: 16 * len(gates)].reshape(-1, 16)
                trial = list(map(Gate.rotated, gates, step))
                if (cost := self._cost(trial)) < costs[-1]:
                    break
                damping *= _DAMPING_GROWTH
            else:
                break
            gates, damping = trial, max(damping / _DAMPING_DECAY, 1e-9)
            costs.append(cost)
            is_stalled = (
                len(costs) > _STALL_STEPS and cost > _STALL_RATIO * costs[-1 - _STALL_STEPS]
            )
            if is_stalled or tolerance > cost > _POLISHED_RATIO * costs[-2]:
                break
        return gates, costs[-1]

    def _applied(self, gate: Gate, states: np.ndarray) -> np.ndarray:
        """Apply a gate, or a stack of them, to states along the first axis."""
        axes = [self._qubits.index(qubit) for qubit in gate.qubits]
        width, shape = len(axes), (2,) * len(self._qubits) + (-1,)
        moved = np.moveaxis(states.reshape(shape), axes, range(width))
        product = gate.matrix.reshape(-1, 2**width) @ moved.reshape(2**width, -1)
        restored = np.moveaxis(
            product.reshape(-1, *moved.shape), range(1, width + 1), np.add(axes, 1)
        )
        return restored.reshape(*gate.matrix.shape[:-2], len(states), -1)

    def _aligned_outputs(self, states: np.ndarray) -> np.ndarray:
        """Undo in the target's outputs the unitary on the unfinished qubits that suits best."""
        ours, wanted = (s.reshape(2 ** len(self._unfinished), -1) for s in (states, self._outputs))
        return np.asarray(polar_factor(ours @ dagger(wanted)) @ wanted).reshape(states.shape)

    def _cost(self, gates: Sequence[Gate]) -> float:
        states = self._inputs
        for gate in gates:
            states = self._applied(gate, states)
        return float(np.linalg.norm(self._aligned_outputs(states) - states) ** 2)

    def _normal_equations(self, gates: Sequence[Gate]) -> tuple[np.ndarray, np.ndarray]:
        """Linearise at the inputs, from where each gate's rotation costs one matrix product."""
        size, count = self._inputs.shape
        circuit, tangents = np.eye(size, dtype=complex), []

        def turned(qubits: tuple[int, ...]) -> np.ndarray:
            paulis = pauli_matrices(len(qubits)) if qubits else np.ones((1, 1, 1))
            moved = self._applied(Gate(qubits, -1j * paulis), circuit @ self._inputs)
            return np.asarray(moved.swapaxes(1, 2).reshape(-1, size) @ circuit.conj())

        for gate in gates:
            circuit = self._applied(gate, circuit)
            tangents.append(turned(gate.qubits))
        tangents.append(turned(self._unfinished))
        jacobian = np.concatenate(tangents).reshape(-1, count * size).view(float)
        wanted = dagger(circuit) @ self._aligned_outputs(circuit @ self._inputs)
        return jacobian @ jacobian.T, jacobian @ (wanted - self._inputs).T.ravel().view(float)
