"""Sampling a Clifford circuit, whose outcomes are uniform over an affine space.

The space is found once, whereas Aer's stabilizer method measures a tableau for every shot.
"""

from dataclasses import dataclass

import numpy as np

from qiskit_paulilearn.simulation.methods.clifford_gates import all_clifford
from qiskit_paulilearn.simulation.methods.tableau import Tableau, to_bits
from qiskit_paulilearn.simulation.ops import Part, count_primitives


@dataclass(frozen=True)
class StabilizerSimulation:
    """Find the affine space of outcomes, then draw points of it."""

    part: Part
    shots: int
    seconds: float

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the shots, as packed bits."""
        tableau = Tableau(self.part.width)
        tableau.apply(self.part.ops)
        outcome, directions = tableau.support()
        bits = to_bits([outcome, *directions], self.part.width)[:, self.part.measured]
        rows = np.packbits(bits, axis=1, bitorder="little")
        samples = np.tile(rows[0], (self.shots, 1))
        # Eight directions at a time: one random byte picks from the table of their sums.
        for start in range(1, len(rows), 8):
            sums = np.zeros_like(rows[:1])
            for direction in rows[start : start + 8]:
                sums = np.concatenate([sums, sums ^ direction])
            samples ^= sums[rng.integers(len(sums), size=self.shots)]
        return samples


def prepare(part: Part, shots: int, budget: float) -> StabilizerSimulation | None:
    """Prepare to use stabilizers, if every gate is a Clifford."""
    seconds = 1e-6 * count_primitives(part.ops) + part.width**2 * (1e-7 + 1e-11 * shots)
    if seconds < budget and all_clifford(part.ops):
        return StabilizerSimulation(part, shots, seconds)
    return None
