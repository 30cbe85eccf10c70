"""The ways to sample one part of a circuit.

Each module has a ``prepare(part, shots, budget)`` that does no heavy work. It returns a
`Simulation`, or None if the method does not apply or would take longer than `budget` seconds. The
estimates are rough and fixed: they rank the methods, and never depend on the machine or on a cache.
"""

from typing import Protocol

import numpy as np


class Simulation(Protocol):
    """A part made ready for one method. It can be pickled and sampled in another process."""

    @property
    def seconds(self) -> float:
        """The estimated time of `sample`."""

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Draw a row of bytes for each shot, with measured qubit j in bit j % 8 of byte j // 8."""
