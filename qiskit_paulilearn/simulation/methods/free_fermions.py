"""Sampling matchgate circuits in polynomial time, from the rotation of their Majorana modes.

It covers a matchgate between computational basis states, and the Bell sampling of one, inside any
Clifford and its inverse. Each outcome is a set of signs s, whose probability is a determinant or a
Pfaffian of one matrix plus diag(s). Fixing some signs leaves a Schur complement for the rest.
"""

from dataclasses import dataclass

import numpy as np

from qiskit_paulilearn.algebra.binary import matmul
from qiskit_paulilearn.simulation.methods.fermion_frame import as_matchgate
from qiskit_paulilearn.simulation.methods.fermion_modes import NotMatchgateError, Word
from qiskit_paulilearn.simulation.ops import Op, Part, Primitive, Subcircuit, localise

# Any method that is quicker than this keeps its circuits, and with them its shots for a seed.
_LEAST_SECONDS = 0.03
_ENTRIES_PER_DRAW = 1 << 20
_LEAF_SIZE = 8

_MINOR = np.ones((1, 1))
_PFAFFIAN = np.array([[0.0, 1.0], [-1.0, 0.0]])


@dataclass(frozen=True)
class FreeFermionSimulation:
    """Draw signs from independent kernels. Each negative sign flips some bits of `offset`.

    Attributes:
        kernels: Matrices K. Signs s have the weight of K + diag(s)⊗`unit`.
        flips: For each sign of each kernel in turn, the bits that it flips.
    """

    kernels: list[np.ndarray]
    unit: np.ndarray
    flips: np.ndarray
    offset: np.ndarray
    shots: int

    @property
    def seconds(self) -> float:
        """The estimated time of `sample`."""
        per_shot = sum(
            4e-8 * len(kernel) ** 2 + 1e-10 * len(kernel) ** 3 for kernel in self.kernels
        )
        return _LEAST_SECONDS + self.shots * per_shot

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the shots, as packed bits."""
        per_draw = 1 + _ENTRIES_PER_DRAW // max((k.size for k in self.kernels), default=1)
        pieces = []
        for done in range(0, self.shots, per_draw):
            shots = min(per_draw, self.shots - done)
            signs = [_draw(kernel[None], self.unit, shots, rng) for kernel in self.kernels]
            bits = matmul(np.hstack([np.empty((shots, 0)), *signs]) < 0, self.flips) ^ self.offset
            pieces.append(np.packbits(bits, axis=1, bitorder="little"))
        return np.concatenate(pieces)


def _draw(kernel: np.ndarray, unit: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Draw signs for a stack of kernels, one for each shot or one for all, half at a time."""
    size, op = kernel.shape[-1], len(unit)
    if size <= _LEAF_SIZE:
        return _draw_singly(kernel, unit, shots, rng)
    half = size // (2 * op) * op
    first = _draw(kernel[:, :half, :half], unit, shots, rng)
    fixed = np.broadcast_to(kernel[:, :half, :half], (shots, half, half)).copy()
    corners = np.arange(0, half, op)
    for row, column in np.argwhere(unit):
        fixed[:, corners + row, corners + column] += unit[row, column] * first
    shift = kernel[:, half:, :half] @ np.linalg.solve(fixed, kernel[:, :half, half:])
    return np.hstack([first, _draw(kernel[:, half:, half:] - shift, unit, shots, rng)])


def _draw_singly(
    kernel: np.ndarray, unit: np.ndarray, shots: int, rng: np.random.Generator
) -> np.ndarray:
    op, signs = len(unit), []
    rest = np.ascontiguousarray(np.moveaxis(kernel, 0, -1))
    while len(rest):
        mean = rest[0, op - 1]
        signs.append(np.where(rng.uniform(-1, 1, shots) < mean, 1.0, -1.0))
        left, top, rest = (
            rest[op:, :op] / (mean + signs[-1]),
            rest[:op, op:],
            rest[op:, op:],
        )
        for row, column in np.argwhere(unit):
            rest = rest - unit[row, column] * left[:, column, None] * top[row]
    return np.stack(signs, axis=1)


def prepare(
    part: Part, shots: int, budget: float, *, regauge: bool = True
) -> FreeFermionSimulation | None:
    """Prepare to use free fermions, if the part is seen to be a matchgate circuit.

    `regauge` also sees through a transpiler's changes of basis, at a millisecond or so a gate.
    """
    if budget < _LEAST_SECONDS:
        return None
    try:
        found = _bell_simulation(part, shots, regauge) or _basis_simulation(part, shots, regauge)
    except NotMatchgateError:
        return None
    return found if found.seconds < budget else None


def _bell_simulation(part: Part, shots: int, regauge: bool) -> FreeFermionSimulation | None:
    """A matchgate with rotation R has the monomial of the modes with s = -1 at det(R + diag(s))."""
    if (sandwich := _between_bell_pairs(part)) is None:
        return None
    ops, references = sandwich
    system = sorted(references)
    circuit, modes = as_matchgate(localise(ops, system), len(system), regauge=regauge)
    rotation = modes.rotation(circuit.turns)

    def outcome(word: Word) -> np.ndarray:
        bits = np.zeros(part.width, dtype=bool)
        for index, qubit in enumerate(system):
            bits[qubit], bits[references[qubit]] = word[0] >> index & 1, word[1] >> index & 1
        return bits[list(part.measured)]

    kernels = [rotation[np.ix_(group, group)] for group in modes.groups]
    flips = np.reshape([outcome(word) for word in modes.words], (-1, len(part.measured)))
    return FreeFermionSimulation(kernels, _MINOR, flips, outcome(circuit.pauli), shots)


def _between_bell_pairs(part: Part) -> tuple[list[Op], dict[int, int]] | None:
    """Return the ops inside a Bell-sampling circuit, and each of their qubits' reference."""
    history: list[list[int]] = [[] for _ in range(part.width)]
    for index, (_, qubits) in enumerate(part.ops):
        for qubit in qubits:
            history[qubit].append(index)
    references, outer = {}, set()
    for reference, indices in enumerate(history):
        ops = [part.ops[index] for index in indices[:5]]
        if [_name(gate) for gate, _ in ops] == ["h", "cx", "cx", "h"]:
            qubit = ops[1][1][1]
            ends = [history[qubit][0], history[qubit][-1]]
            if ops[1][1] == ops[2][1] == (reference, qubit) and ends == indices[1:3]:
                references[qubit] = reference
                outer.update(indices)
    if 2 * len(references) != part.width:
        return None
    return [op for index, op in enumerate(part.ops) if index not in outer], references


def _name(gate: Primitive | Subcircuit) -> str | None:
    return gate.name if isinstance(gate, Primitive) else None


def _basis_simulation(part: Part, shots: int, regauge: bool) -> FreeFermionSimulation:
    """By Wick's theorem, the signs of the Zs that are read have Pfaffian weights."""
    circuit, modes = as_matchgate(part.ops, part.width, part.measured, regauge=regauge)
    prepared = [(0, 1 << qubit, 0) for qubit in range(part.width)]
    read = [circuit.z[qubit] for qubit in part.measured]
    # The expectations of -i·c_u·c_v.
    covariance = np.zeros((len(modes.words),) * 2)
    for first, second, sign in map(modes.edge, prepared):
        covariance[first, second], covariance[second, first] = sign, -sign
    order = [mode for axis in map(modes.edge, read) for mode in axis[:2][:: axis.sign]]
    rows = modes.rotation(circuit.turns)[order]
    flips = np.eye(len(read), dtype=bool)
    kernel = rows @ covariance @ rows.T
    return FreeFermionSimulation([kernel], _PFAFFIAN, flips, np.zeros(len(read), dtype=bool), shots)
