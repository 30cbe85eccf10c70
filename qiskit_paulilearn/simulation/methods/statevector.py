"""Sampling from the full state vector."""

from dataclasses import dataclass

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate, UnitaryGate

from qiskit_paulilearn.circuits.experiment import trips_aer
from qiskit_paulilearn.simulation.dense import evolution_seconds, evolve, fused_matrices
from qiskit_paulilearn.simulation.methods.aer import sample_with_aer
from qiskit_paulilearn.simulation.ops import Part

MAX_WIDTH = 26
"""The state takes 1 GB at this width."""

# On one thread NumPy is at least twice as fast as Aer, but it needs three copies of the state.
_MAX_NUMPY_WIDTH = 24


@dataclass(frozen=True)
class StatevectorSimulation:
    """Compute the distribution once, then draw every shot from it."""

    part: Part
    shots: int
    seconds: float

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the shots, as packed bits."""
        if self.part.width > _MAX_NUMPY_WIDTH:
            return sample_with_aer(self._circuit(), "statevector", self.shots, rng)
        cumulative = np.cumsum(self._probabilities())
        draws = rng.random(self.shots) * cumulative[-1]
        outcomes = cumulative.searchsorted(draws, side="right").astype("<u4")
        return outcomes.view(np.uint8).reshape(self.shots, 4)

    def _circuit(self) -> QuantumCircuit:
        circuit = QuantumCircuit(self.part.width, len(self.part.measured))
        for entries, qubits in fused_matrices(self.part.ops, 1 << self.part.width):
            is_diagonal = entries.ndim == 1
            gate = DiagonalGate(entries) if is_diagonal else UnitaryGate(entries, check_input=False)
            gate = gate.definition if trips_aer(gate) else gate
            circuit.append(gate, qubits, copy=False)
        circuit.measure(self.part.measured, circuit.clbits)
        return circuit

    def _probabilities(self) -> np.ndarray:
        width = self.part.width
        amplitudes = evolve(np.eye(1 << width, 1, dtype=complex), self.part.ops)
        unread = tuple(width - 1 - q for q in range(width) if q not in self.part.measured)
        return np.square(np.abs(amplitudes)).reshape((2,) * width).sum(axis=unread)


def prepare(part: Part, shots: int, budget: float) -> StatevectorSimulation | None:
    """Prepare to use a state vector, if it fits."""
    if part.width > MAX_WIDTH:
        return None
    size = 1 << part.width
    seconds = evolution_seconds(part.ops, size) + 2e-8 * size + 5e-8 * shots
    if part.width > _MAX_NUMPY_WIDTH:
        seconds *= 2
    return StatevectorSimulation(part, shots, seconds) if seconds < budget else None
