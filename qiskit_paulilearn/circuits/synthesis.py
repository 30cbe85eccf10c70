"""Exact circuits, global phase included, for the operators that learners return.

Given a `control`, each function controls as little as it can: C†·core·C needs only the core.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate, UnitaryGate
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_paulilearn.algebra.binary import anticommutes, to_paulis, to_vectors
from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.cliffords import QuarterTurns
from qiskit_paulilearn.algebra.fermions import Plane, gathering_planes, givens_angles
from qiskit_paulilearn.algebra.hamiltonians import independent_parts
from qiskit_paulilearn.algebra.matrices import canonical_eig, dagger, evolution
from qiskit_paulilearn.algebra.pauli_sums import all_commute, restrict
from qiskit_paulilearn.circuits.paulis import append_pauli, append_rotation


def append_blocks(circuit: QuantumCircuit, blocks: np.ndarray, qubits: Sequence[int]) -> None:
    """Apply ⊕ blocks, where the first qubits are inside a block and the rest choose it."""
    if not qubits:
        circuit.global_phase += np.angle(blocks.item())
    elif blocks.shape[1] == 1:
        circuit.append(DiagonalGate(blocks.ravel()), qubits)
    elif len(blocks) == 1:
        circuit.append(UnitaryGate(blocks[0], check_input=False), qubits)
    else:
        # A ⊕ B = V·(D ⊕ D†)·W, where AB† = V·D²·V†, takes the last selector out of V and W.
        upper, lower = np.split(blocks, 2)
        spectra = zip(*map(canonical_eig, upper @ dagger(lower)), strict=True)
        angles, left = (np.array(part) for part in spectra)
        roots = np.exp(0.5j * angles)
        append_blocks(circuit, roots[:, :, None] * (dagger(left) @ lower), qubits[:-1])
        circuit.append(DiagonalGate(np.concatenate([roots, roots.conj()]).ravel()), qubits)
        append_blocks(circuit, left, qubits[:-1])


def append_block_operator(
    circuit: QuantumCircuit, operator: BlockOperator, control: int | None = None
) -> None:
    """Apply a unitary of low Pauli dimension to the first qubits."""
    frame, blocks, core = operator.frame, operator.blocks, list(operator.frame.core)
    if control is not None:
        blocks = np.concatenate([BlockOperator.identity(frame).blocks, blocks])
        core.append(control)
    circuit.compose(frame.circuit, range(frame.num_qubits), inplace=True)
    append_blocks(circuit, blocks, core)
    circuit.compose(frame.inverse_circuit, range(frame.num_qubits), inplace=True)


def plane_rotations(paulis: PauliList, planes: Sequence[Plane]) -> QuantumCircuit:
    """Return the R for which R·A·R† turns the weights of any sum A of anticommuting Paulis."""
    circuit = QuantumCircuit(paulis.num_qubits)
    for first, second, angle in planes:
        append_rotation(circuit, 1j * paulis[first].dot(paulis[second]), angle)
    return circuit


def append_anticommuting_sum(
    circuit: QuantumCircuit, operator: SparsePauliOp, control: int | None = None
) -> None:
    """Apply a real unit combination of anticommuting Paulis, as R·P·R† for its first Pauli P."""
    first, weights = operator.paulis[0], operator.coeffs.real
    rotations = plane_rotations(operator.paulis, gathering_planes(weights))
    circuit.compose(rotations, range(operator.num_qubits), inplace=True)
    append_pauli(circuit, first if len(weights) > 1 or weights[0] > 0 else -first, control)
    circuit.compose(rotations.inverse(), range(operator.num_qubits), inplace=True)


def append_quarter_turns(
    circuit: QuantumCircuit, turns: QuarterTurns, control: int | None = None
) -> None:
    """Apply a Clifford with its phase."""
    start, *axes = to_paulis(np.vstack([turns.start, turns.axes]))
    append_pauli(circuit, start, control)
    for axis in axes:
        append_rotation(circuit, axis, -np.pi / 2, control)


def matchgate_circuit(rotation: np.ndarray) -> QuantumCircuit:
    """Return the M with M†γ_aM = Σ_b rotation[a, b]·γ_b, from n(2n - 1) RZ and RXX gates.

    An odd M begins with γ_0.
    """
    circuit = QuantumCircuit(len(rotation) // 2)
    if np.linalg.det(rotation) < 0:
        circuit.x(0)
        rotation = np.hstack([rotation[:, :1], -rotation[:, 1:]])
    for mode, angle in reversed(givens_angles(rotation)):
        _append_mode_rotation(circuit, mode, angle)
    return circuit


@lru_cache(maxsize=256)
def mode_shift_circuit(num_qubits: int, steps: int) -> QuantumCircuit:
    """Return the Clifford matchgate whose rotation is a `mode_shift`. It must not be changed."""
    circuit = QuantumCircuit(num_qubits)
    for wrapping in reversed(range(steps)):
        for mode in range(wrapping, wrapping + 2 * num_qubits - steps):
            _append_mode_rotation(circuit, mode, -np.pi / 2)
    return circuit


def _append_mode_rotation(circuit: QuantumCircuit, mode: int, angle: float) -> None:
    if mode % 2:
        circuit.rxx(angle, mode // 2, mode // 2 + 1)
    else:
        circuit.rz(angle, mode // 2)


def evolution_circuit(hamiltonian: SparsePauliOp) -> QuantumCircuit:
    """Return exp(-iH): exact on connected parts of up to four qubits, else within 1e-4 a part."""
    circuit = QuantumCircuit(hamiltonian.num_qubits)
    for qubits, part in independent_parts(hamiltonian):
        rotations = list(zip(part.paulis, 2 * part.coeffs.real, strict=True))
        if all_commute(part.paulis):
            sequence = rotations
        elif len(qubits) <= 4:
            append_blocks(circuit, evolution(restrict(part, qubits).to_matrix())[None], qubits)
            continue
        else:
            steps = _trotter_steps(part)
            half = [(pauli, angle / (2 * steps)) for pauli, angle in rotations]
            sequence = (half + half[::-1]) * steps
        for pauli, angle in sequence:
            append_rotation(circuit, pauli, angle)
    return circuit


def _trotter_steps(hamiltonian: SparsePauliOp, tolerance: float = 1e-4) -> int:
    """Steps for the symmetric product formula, whose error is set by double commutators."""
    sizes, vectors = np.abs(hamiltonian.coeffs), to_vectors(hamiltonian.paulis)
    clashing = anticommutes(vectors, vectors) @ sizes
    return int(np.ceil(np.sqrt(sizes @ clashing**2 / tolerance)))
