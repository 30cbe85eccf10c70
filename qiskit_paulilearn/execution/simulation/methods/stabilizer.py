"""Sampling a Clifford circuit, whose outcomes are uniform over an affine space.

The space is found once, whereas Aer's stabilizer method measures a tableau for every shot.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from qiskit_paulilearn.execution.simulation.methods.clifford_gates import (
    BASIC_CLIFFORDS,
    all_clifford,
    clifford_word,
)
from qiskit_paulilearn.execution.simulation.steps import Part, Primitive, count_primitives, unpack


class _Stabilizers:
    """The generators of a stabilizer state, as integers in which bit g belongs to generator g."""

    def __init__(self, width: int) -> None:
        self.x = [0] * width
        self.z = [1 << qubit for qubit in range(width)]
        self.signs = 0

    def apply(self, name: str, qubits: Sequence[int]) -> None:
        """Conjugate by one of the basic Clifford gates."""
        x, z, a, b = self.x, self.z, qubits[0], qubits[-1]
        match name:
            case "cx":
                self.signs ^= x[a] & z[b] & ~(x[b] ^ z[a])
                x[b] ^= x[a]
                z[a] ^= z[b]
            case "h":
                self.signs ^= x[a] & z[a]
                x[a], z[a] = z[a], x[a]
            case "s":
                self.signs ^= x[a] & z[a]
                z[a] ^= x[a]
            case "sdg":
                self.signs ^= x[a] & ~z[a]
                z[a] ^= x[a]
            case "cz":
                self.signs ^= x[a] & x[b] & (z[a] ^ z[b])
                z[a] ^= x[b]
                z[b] ^= x[a]
            case "swap":
                x[a], x[b], z[a], z[b] = x[b], x[a], z[b], z[a]
            case "x":
                self.signs ^= z[a]
            case "y":
                self.signs ^= x[a] ^ z[a]
            case "z":
                self.signs ^= x[a]
            case _:
                raise ValueError(f"'{name}' is not a basic Clifford gate.")

    def support(self) -> tuple[int, list[int]]:
        """Return one possible outcome, and a basis of its differences from the others."""
        width = len(self.x)
        # A row is i^phase·X^x·Z^z, with x above z in one integer, filed under its leading bit.
        echelon: dict[int, tuple[int, int]] = {}
        generators = np.packbits(_to_bits(self.z + self.x, width).T, axis=1, bitorder="little")
        for index, packed in enumerate(generators):
            row = int.from_bytes(packed.tobytes(), "little")
            phase = 2 * (self.signs >> index & 1) + (row >> width & row).bit_count()
            while row.bit_length() in echelon:
                other, other_phase = echelon[row.bit_length()]
                phase += other_phase + 2 * (other >> width & row).bit_count()
                row ^= other
            echelon[row.bit_length()] = row, phase % 4
        outcome, directions = 0, []
        for length, (row, phase) in sorted(echelon.items()):
            if length > width:
                directions.append(row >> width)
            elif (phase // 2 + (row & outcome).bit_count()) % 2:
                outcome |= 1 << (length - 1)
        return outcome, directions


def _to_bits(values: list[int], width: int) -> np.ndarray:
    data = b"".join(value.to_bytes(-(-width // 8), "little") for value in values)
    rows = np.frombuffer(data, np.uint8).reshape(len(values), -1)
    return np.unpackbits(rows, axis=1, count=width, bitorder="little")


@dataclass(frozen=True)
class StabilizerPlan:
    """Find the affine space of outcomes, then draw points of it."""

    part: Part
    shots: int
    seconds: float

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the shots, as packed bits."""
        outcome, directions = self._final_state().support()
        bits = _to_bits([outcome, *directions], self.part.width)[:, self.part.measured]
        rows = np.packbits(bits, axis=1, bitorder="little")
        samples = np.tile(rows[0], (self.shots, 1))
        # Eight directions at a time: one random byte picks from the table of their sums.
        for start in range(1, len(rows), 8):
            sums = np.zeros_like(rows[:1])
            for direction in rows[start : start + 8]:
                sums = np.concatenate([sums, sums ^ direction])
            samples ^= sums[rng.integers(len(sums), size=self.shots)]
        return samples

    def _final_state(self) -> _Stabilizers:
        state = _Stabilizers(self.part.width)
        for gate, qubits in unpack(self.part.steps):
            primitive = cast(Primitive, gate)
            if primitive.name in BASIC_CLIFFORDS:
                state.apply(primitive.name, qubits)
            else:
                for name, local in clifford_word(primitive) or ():
                    state.apply(name, [qubits[index] for index in local])
        return state


def plan(part: Part, shots: int, budget: float) -> StabilizerPlan | None:
    """Plan to use stabilizers, if every gate is a Clifford."""
    seconds = 1e-6 * count_primitives(part.steps) + part.width**2 * (1e-7 + 1e-11 * shots)
    if seconds < budget and all_clifford(part.steps):
        return StabilizerPlan(part, shots, seconds)
    return None
