"""Gates as Pauli rotations, chosen so that a matchgate's turn out to be Majorana bilinears."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, reduce
from itertools import groupby, product
from typing import TypeAlias

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Pauli
from scipy.spatial.transform import Rotation as SpaceRotation

from qiskit_paulilearn.algebra.fermions import givens_angles
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.simulation.dense import matrix_of
from qiskit_paulilearn.simulation.fusion import fuse
from qiskit_paulilearn.simulation.methods.clifford_gates import clifford_word
from qiskit_paulilearn.simulation.methods.fermion_modes import NotMatchgateError
from qiskit_paulilearn.simulation.methods.pauli_rotations import Rotation, pauli_rotations
from qiskit_paulilearn.simulation.ops import Op, Primitive, cached_per_gate, unpack

TOLERANCE = 1e-11
"""A transpiler's rounding leaves a Clifford angle, or a matchgate, this far from exact."""

Rotations: TypeAlias = list[Rotation]

_MAX_WIDTH = 4
_EULER_AXES = ["".join(axes) for axes in product("zxy", repeat=3) if axes[0] != axes[1] != axes[2]]


def quarter_turns(angle: float) -> int | None:
    """Return an angle in units of π/2, modulo 4, or None if it is no Clifford angle."""
    turns = round(angle / (np.pi / 2))
    return turns % 4 if abs(angle - turns * np.pi / 2) < TOLERANCE else None


@cached_per_gate
def gate_rotations(gate: Primitive) -> Rotations | None:
    """Decompose a gate, in the order of application, or return None if it is no likely part."""
    if gate.width > _MAX_WIDTH:
        return None
    matrix = matrix_of(gate)
    if gate.width <= 2 and (single := _single_rotation(matrix)) is not None:
        return single
    if gate.width == 1:
        return _euler_rotations(matrix)
    if (givens := _matchgate_rotations(matrix)) is not None:
        return givens
    if (word := clifford_word(gate)) is None:
        return pauli_rotations(matrix) if gate.name else None
    return [
        (
            "".join(dict(zip(qubits, pauli, strict=True)).get(q, "I") for q in range(gate.width)),
            turn,
        )
        for name, qubits in word
        for pauli, turn in _basic_clifford(name)
    ]


def run_rotations(gates: Sequence[Primitive]) -> Rotations:
    """Decompose successive gates on one qubit, undoing a transpiler's choice of Euler angles."""
    separate = [rotation for gate in gates for rotation in gate_rotations(gate) or ()]
    if len(gates) > 1 and _count_generic(separate) > 2:
        fused = _euler_rotations(reduce(np.matmul, map(matrix_of, reversed(gates))))
        if _count_generic(fused) <= 2:
            return fused
    return separate


def regauged(ops: Iterable[Op]) -> Iterator[Op]:
    """Rewrite ops with two-qubit gates that keep the parity, moving one-qubit gates later.

    An optimising transpiler wraps each two-qubit matchgate in one-qubit gates that are no
    matchgates. Where the pair's parity goes shows what they are.

    Raises:
        NotMatchgateError: The parity of some pair does not stay a product.
    """
    carried: dict[int, np.ndarray] = {}
    for is_plain, run in groupby(ops, lambda op: isinstance(op[0], Primitive)):
        for gate, qubits in fuse(run, 2) if is_plain else run:
            if not is_plain or len(qubits) != 2:
                yield from ((Primitive(carried.pop(q)), (q,)) for q in qubits if q in carried)
                yield from unpack(
                    [(gate, qubits)], keep=lambda subcircuit: subcircuit.repetitions > 1
                )
                continue
            before = [carried.pop(qubit, np.eye(2)) for qubit in qubits]
            matrix = matrix_of(gate) @ np.kron(before[1], before[0])
            parity = matrix * [1, -1, -1, 1] @ matrix.conj().T
            low, high = (_eigenbasis(factor) for factor in _factors(parity))
            carried.update(zip(qubits, (low, high), strict=True))
            yield Primitive(np.kron(high, low).conj().T @ matrix), qubits
    yield from ((Primitive(matrix), (qubit,)) for qubit, matrix in carried.items())


def _factors(observable: np.ndarray) -> np.ndarray:
    """Return the two factors of a product of traceless one-qubit observables, the lower first."""
    paulis = _paulis(1)[1][1:]
    weights = np.einsum("abcd,idb,jca->ij", observable.reshape(2, 2, 2, 2), paulis, paulis).real
    low, sizes, high = np.linalg.svd(weights)
    if sizes[1] > TOLERANCE:
        raise NotMatchgateError
    return np.tensordot([low[:, 0], high[0]], paulis, 1)


def _eigenbasis(observable: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.eigh(-observable)[1])


def _count_generic(rotations: Rotations) -> int:
    return sum(quarter_turns(angle) is None for _, angle in rotations)


@cache
def _basic_clifford(name: str) -> Rotations:
    return pauli_rotations(get_standard_gate_name_mapping()[name].to_matrix())


@cache
def _paulis(width: int) -> tuple[list[str], np.ndarray]:
    names = ["".join(letters) for letters in product("IXYZ", repeat=width)]
    return names, np.array([Pauli(name[::-1]).to_matrix() for name in names])


@cache
def _majoranas(width: int) -> np.ndarray:
    return np.asarray(GeneratingSet.majorana(width).paulis.to_matrix(array=True))


def _single_rotation(matrix: np.ndarray) -> Rotations | None:
    names, paulis = _paulis(len(matrix).bit_length() - 1)
    identity, *others = (paulis.reshape(len(names), -1) @ matrix.T.ravel() / len(matrix)).tolist()
    terms = [term for term in zip(names[1:], others, strict=True) if abs(term[1]) > TOLERANCE / 100]
    if len(terms) != 1:
        return None if terms else []
    ((name, weight),) = terms
    phase = max(identity, 1j * weight, key=abs).conjugate()
    return [(name, 2 * float(np.arctan2((1j * weight * phase).real, (identity * phase).real)))]


def _conjugation(matrix: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return the coefficients of M†·basis[a]·M in the basis, as row a."""
    images = matrix.conj().T @ basis @ matrix
    return np.asarray(np.einsum("aij,bji->ab", images, basis).real / len(matrix))


def _euler_rotations(matrix: np.ndarray) -> Rotations:
    """Of the twelve conventions, take the one with the fewest angles that are no Clifford's."""
    rotation = SpaceRotation.from_matrix(_conjugation(matrix, _paulis(1)[1][1:]))
    best = pauli_rotations(matrix)
    with warnings.catch_warnings(action="ignore"):
        for axes in _EULER_AXES:
            angles = rotation.as_euler(axes)
            candidate = list(zip(axes.upper(), angles.tolist(), strict=True))
            # Near gimbal lock, SciPy's angles are only approximate.
            if _count_generic(candidate) < _count_generic(best) and rotation.approx_equal(
                SpaceRotation.from_euler(axes, angles), atol=TOLERANCE
            ):
                best = candidate
    return best


def _matchgate_rotations(matrix: np.ndarray) -> Rotations | None:
    width = len(matrix).bit_length() - 1
    majoranas = _majoranas(width)
    rotation = _conjugation(matrix, majoranas)
    if np.abs(matrix @ np.tensordot(rotation, majoranas, 1) - majoranas @ matrix).max() > TOLERANCE:
        return None
    rotations = []
    if np.linalg.det(rotation) < 0:
        rotations, rotation = [("X", np.pi)], _conjugation(matrix @ majoranas[0], majoranas)
    for mode, angle in reversed(givens_angles(rotation)):
        rotations.append(("I" * (mode // 2) + ("XX" if mode % 2 else "Z"), angle))
    return [(name.ljust(width, "I"), angle) for name, angle in rotations]
