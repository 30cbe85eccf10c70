"""Sampling a box between single-qubit gates, from the MPO that its circuits share."""

from dataclasses import dataclass

import numpy as np

from qiskit_paulilearn.simulation.mpo import (
    CUTOFF,
    MatrixProductOperator,
    mirrored,
    right_canonical,
)

# A state often needs much smaller bonds than its operator. Below this, finding them does not pay.
_MIN_BOND_TO_SHRINK = 9
_SHOTS_AT_ONCE = 8192


@dataclass(frozen=True, eq=False)
class ProductInputsSimulation:
    """Apply the operator to a product state, and draw all shots together, site by site.

    Attributes:
        inputs: Each qubit's state before the box.
        rotations: Each qubit's gate after it.
    """

    operator: MatrixProductOperator
    inputs: np.ndarray
    rotations: np.ndarray
    shots: int

    @property
    def seconds(self) -> float:
        """The estimated time of `sample`."""
        bonds = np.array([len(tensor) for tensor in self.operator.tensors])
        return float(np.sum(1e-4 + 1e-8 * bonds**3 + self.shots * (3e-8 + 1e-9 * bonds**2)))

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the shots, as packed bits."""
        tensors, sites = self.operator.tensors, np.array(self.operator.sites)
        ends = np.einsum("qoa,qb->qoab", self.rotations, self.inputs).reshape(-1, 2, 4)
        state = [end @ tensor for end, tensor in zip(ends[sites.argsort()], tensors, strict=True)]
        state = right_canonical(state)
        if max(map(len, state)) >= _MIN_BOND_TO_SHRINK:
            state, sites = right_canonical(mirrored(state), CUTOFF), len(sites) - 1 - sites
        counts = np.diff([*range(0, self.shots, _SHOTS_AT_ONCE), self.shots])
        return np.concatenate(
            [np.packbits(_draw(state, n, rng)[sites].T, axis=1, bitorder="little") for n in counts]
        )


def _draw(state: list[np.ndarray], shots: int, rng: np.random.Generator) -> np.ndarray:
    """Measure a right-canonical state from the left, and return a row of bits for each site."""
    bits = np.empty((len(state), shots), dtype=bool)
    vectors, first_branch = np.ones((shots, 1), dtype=complex), 2 * np.arange(shots)
    for site, tensor in enumerate(state):
        branches = (vectors @ tensor.reshape(len(tensor), -1)).reshape(2 * shots, -1)
        weights = np.einsum("ij,ij->i", branches.view(float), branches.view(float))
        bits[site] = rng.random(shots) * (weights[::2] + weights[1::2]) < weights[1::2]
        chosen = first_branch + bits[site]
        vectors = branches.take(chosen, axis=0)
        if site % 64 == 63:  # Each site halves the norm or so, which would underflow in the end.
            vectors /= np.sqrt(weights[chosen])[:, None]
    return bits
