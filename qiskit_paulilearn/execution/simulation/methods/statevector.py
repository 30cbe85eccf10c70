"""Sampling from the full state vector."""

from dataclasses import dataclass

import numpy as np

from qiskit_paulilearn.execution.simulation.dense import evolution_seconds, evolve
from qiskit_paulilearn.execution.simulation.steps import Part

MAX_WIDTH = 24
"""The state takes 256 MB at this width, and a gate needs a second copy."""


@dataclass(frozen=True)
class StatevectorPlan:
    """Compute the distribution once, then draw every shot from it."""

    part: Part
    shots: int
    seconds: float

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the shots, as packed bits."""
        cumulative = np.cumsum(self._probabilities())
        draws = rng.random(self.shots) * cumulative[-1]
        outcomes = cumulative.searchsorted(draws, side="right").astype("<u4")
        return outcomes.view(np.uint8).reshape(self.shots, 4)

    def _probabilities(self) -> np.ndarray:
        width = self.part.width
        amplitudes = evolve(np.eye(1 << width, 1, dtype=complex), self.part.steps)
        unread = tuple(width - 1 - q for q in range(width) if q not in self.part.measured)
        return np.square(np.abs(amplitudes)).reshape((2,) * width).sum(axis=unread)


def plan(part: Part, shots: int, budget: float) -> StatevectorPlan | None:
    """Plan to use a state vector, if it fits."""
    if part.width > MAX_WIDTH:
        return None
    size = 1 << part.width
    seconds = evolution_seconds(part.steps, size) + 2e-8 * size + 5e-8 * shots
    return StatevectorPlan(part, shots, seconds) if seconds < budget else None
