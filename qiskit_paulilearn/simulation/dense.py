"""Gates applied to dense arrays: state vectors, and the matrices of subcircuits."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from qiskit_paulilearn.simulation.fusion import fuse
from qiskit_paulilearn.simulation.ops import (
    ROUNDING,
    SMALL_WIDTH,
    AnyGate,
    Op,
    Primitive,
    Subcircuit,
    cached_per_gate,
    place,
)

MAX_MATRIX_WIDTH = 10
"""No wider subcircuit becomes a matrix: this one takes 16 MB."""

_FUSED_WIDTH = 5
# Below this many amplitudes, building a group's matrix costs as much as applying its gates.
_MIN_SIZE_TO_FUSE = 1 << 13
# The circuits that are assumed to share a subcircuit. A constant, and not a count, so that the
# arithmetic, and with it the samples, do not depend on what ran before.
_ASSUMED_REUSE = 100


def evolve(columns: np.ndarray, ops: Sequence[Op]) -> np.ndarray:
    """Apply ops to each column of an array of shape (2**width, any)."""
    shape = columns.shape
    width = shape[0].bit_length() - 1
    tensor_shape = (2,) * width + shape[1:]
    natural = list(range(width - 1, -1, -1))
    # Axes stay where the last gate left them, which saves a copy for every gate.
    order = natural
    for entries, qubits in fused_matrices(ops, columns.size):
        wanted = [*reversed(qubits), *[qubit for qubit in order if qubit not in qubits]]
        columns = columns.reshape(tensor_shape).transpose(*map(order.index, wanted), width)
        columns = columns.reshape(len(entries), -1)
        columns = entries @ columns if entries.ndim == 2 else entries[:, None] * columns
        order = wanted
    return columns.reshape(tensor_shape).transpose(*map(order.index, natural), width).reshape(shape)


def fused_matrices(ops: Sequence[Op], size: int) -> Iterator[tuple[np.ndarray, tuple[int, ...]]]:
    """Yield the few matrices, or diagonals, that apply ops fastest to `size` amplitudes."""
    return _matrices(_grouped(ops, size), size)


def evolution_seconds(ops: Sequence[Op], size: int) -> float:
    """Estimate the time that `evolve` takes on an array of `size` amplitudes."""
    return sum(_gate_seconds(gate, size) for gate, _ in _grouped(ops, size))


def entries_of(gate: AnyGate) -> np.ndarray:
    """Return a gate's matrix, or its diagonal if it was given as one."""
    if isinstance(gate, Primitive):
        return gate.entries
    return _small_matrix(gate) if gate.width <= SMALL_WIDTH else _large_matrix(gate)


def matrix_of(gate: AnyGate) -> np.ndarray:
    """Return a gate's full matrix."""
    entries = entries_of(gate)
    return entries if entries.ndim == 2 else np.diag(entries)


def _grouped(ops: Sequence[Op], size: int) -> Sequence[Op]:
    return fuse(ops, _FUSED_WIDTH) if size >= _MIN_SIZE_TO_FUSE else ops


@cached_per_gate
def _fused_body(subcircuit: Subcircuit) -> list[Op]:
    return fuse(subcircuit.ops, _FUSED_WIDTH)


def _matrices(ops: Sequence[Op], size: int) -> Iterator[tuple[np.ndarray, tuple[int, ...]]]:
    for gate, qubits in ops:
        if (
            isinstance(gate, Primitive)
            or gate.width <= SMALL_WIDTH
            or _seconds_as_matrix(gate, size) < _seconds_as_gates(gate, size)
        ):
            yield entries_of(gate), qubits
        else:
            body = list(_matrices(place(_fused_body(gate), qubits), size))
            for _ in range(gate.repetitions):
                yield from body


def _subcircuit_matrix(subcircuit: Subcircuit) -> np.ndarray:
    once = evolve(np.eye(1 << subcircuit.width, dtype=complex), subcircuit.ops)
    if subcircuit.width <= SMALL_WIDTH or subcircuit.repetitions == 1:
        return np.linalg.matrix_power(once, subcircuit.repetitions)
    # A structured unitary is often block diagonal in some order of the basis states.
    count, labels = connected_components(csr_array(np.abs(once) > ROUNDING), directed=False)
    power = np.zeros_like(once)
    for label in range(count):
        states = np.flatnonzero(labels == label)
        square = np.ix_(states, states)
        power[square] = np.linalg.matrix_power(once[square], subcircuit.repetitions)
    return power


_small_matrix = cached_per_gate(_subcircuit_matrix)
# The circuits that share a subcircuit come one after another, so a few large matrices are enough.
_large_matrix = lru_cache(maxsize=8)(_subcircuit_matrix)


def _sweep_seconds(row_length: int, size: int) -> float:
    return 8e-6 + size * (6e-9 + 2.5e-10 * row_length)


def _gate_seconds(gate: AnyGate, size: int) -> float:
    if isinstance(gate, Primitive):
        return _sweep_seconds(gate.entries[0].size, size)
    if gate.width <= SMALL_WIDTH:
        return _sweep_seconds(1 << gate.width, size)
    return min(_seconds_as_matrix(gate, size), _seconds_as_gates(gate, size))


def _body_seconds(subcircuit: Subcircuit, size: int) -> float:
    return sum(_gate_seconds(gate, size) for gate, _ in _fused_body(subcircuit))


def _seconds_as_gates(subcircuit: Subcircuit, size: int) -> float:
    return subcircuit.repetitions * _body_seconds(subcircuit, size)


def _seconds_as_matrix(subcircuit: Subcircuit, size: int) -> float:
    if subcircuit.width > MAX_MATRIX_WIDTH:
        return np.inf
    dimension = 1 << subcircuit.width
    squarings = subcircuit.repetitions.bit_length() - 1
    build = _body_seconds(subcircuit, dimension**2) + squarings * _sweep_seconds(
        dimension, dimension**2
    )
    # With few columns, reading the matrix takes longer than the arithmetic.
    return build / _ASSUMED_REUSE + _sweep_seconds(dimension, max(size, 4 * dimension))
