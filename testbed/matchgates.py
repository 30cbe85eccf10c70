"""Matchgates beside a Clifford, and the true error of learning them at any width."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli, PauliList, random_clifford

import qiskit_paulilearn as pl
from testbed.truth import MAX_DISTANCE


@dataclass(frozen=True)
class Matchgate:
    """A circuit of RZ and RXX gates on a line, between two Cliffords."""

    before: Clifford
    core: QuantumCircuit
    after: Clifford

    @classmethod
    def random(cls, num_qubits: int, form: str, *, seed: Generator) -> Self:
        """Draw a Haar-random matchgate as "M", "M·C" or "C·M"."""
        before, after = (
            random_clifford(num_qubits, seed=seed)
            if form == side
            else Clifford(QuantumCircuit(num_qubits))
            for side in ("M·C", "C·M")
        )
        return cls(before, pl.random.random_matchgate(num_qubits, seed=seed), after)

    @property
    def circuit(self) -> QuantumCircuit:
        """The whole unitary."""
        return self.before.to_circuit().compose(self.core).compose(self.after.to_circuit())

    def error(self, result: pl.LearnResult) -> float:
        """Return the diamond error, from the angles between the true and learned rotations."""
        n = self.core.num_qubits
        majoranas = [Pauli("I" * (n - q - 1) + p + "Z" * q) for q in range(n) for p in "XY"]
        modes = PauliList(majoranas).evolve(self.before)
        learned = np.zeros((2 * n, 2 * n))
        for row, majorana in zip(learned, majoranas, strict=True):
            image = dict(result.heisenberg(majorana.evolve(self.after, frame="s")).to_list())
            for column, label in enumerate(modes.to_labels()):
                row[column] = (-1) ** label.count("-") * image.get(label.lstrip("-"), 0).real
        if not np.allclose(learned @ learned.T, np.eye(2 * n)):
            return MAX_DISTANCE
        arc = np.abs(np.angle(np.linalg.eigvals(self._rotation() @ learned.T))).sum() / 2
        return float(2 * np.sin(min(arc, np.pi) / 2))

    def _rotation(self) -> np.ndarray:
        """RZ turns the two modes of its qubit, and RXX the two inner modes of its pair."""
        rotation = np.eye(2 * self.core.num_qubits)
        for gate in self.core.data:
            mode = 2 * self.core.find_bit(gate.qubits[0]).index + (gate.name == "rxx")
            cos, sin = np.cos(gate.params[0]), np.sin(gate.params[0])
            rotation[mode : mode + 2] = [[cos, -sin], [sin, cos]] @ rotation[mode : mode + 2]
        return rotation
