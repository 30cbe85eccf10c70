"""Experiments that repeat a gate with only single-qubit Cliffords around and between its uses."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

CLIFFORDS = np.array(
    [(0, pulses, after) for pulses in (0, 2) for after in range(4)]
    + [(before, 1, after) for before in range(4) for after in range(4)]
)
"""Each as it runs: quarter turns of rz, a number of sx pulses, and quarter turns of rz."""

PAULIS = (0, 2, 4, 6)
PREPARATIONS = (0, 4, 8, 9, 10, 11)
"""The Cliffords that take 0 to each end of each axis."""

MEASUREMENTS = (0, 4, 8, 12, 16, 20)
"""The Cliffords that take each end of each axis to 0."""


class Rung(NamedTuple):
    """Circuits of one depth: a preparation, `depth` times a query and a germ, and a measurement.

    Attributes:
        depth: 0 or a power of two.
        queried: False for germs alone, which calibrate the single-qubit gates.
        gates: Indices into `CLIFFORDS`, by circuit, qubit and role: preparation, germ, measurement.
    """

    depth: int
    queried: bool
    gates: np.ndarray

    def on(self, qubits: Sequence[int]) -> Self:
        """Return the circuits as some of the qubits see them."""
        return self._replace(gates=self.gates[:, list(qubits)])


class Step(NamedTuple):
    """A `Rung` before its gates are chosen."""

    depth: int
    queried: bool
    num_circuits: int


def ladder(deepest: int, scale: float) -> tuple[Step, ...]:
    """Return depths that at most quadruple, so that each fixes the phases of the next.

    Args:
        deepest: A power of two. It gets the most circuits.
        scale: Multiplies the numbers of circuits that suit a two-qubit gate.
    """
    depths = sorted({1, *(deepest >> shift for shift in range(0, deepest.bit_length(), 2))})
    steps = [(0, False, 10)]
    for depth in depths:
        count = 40 if depth == deepest else 24 if depth == 1 else 16
        if depth >= min(4, deepest):
            steps.append((depth, False, count // 4))
        steps.append((depth, True, count))
    return tuple(Step(depth, queried, round(scale * count)) for depth, queried, count in steps)
