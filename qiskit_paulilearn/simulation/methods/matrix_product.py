"""Sampling with Aer's matrix product states, for wide circuits with little entanglement."""

from dataclasses import dataclass

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate

from qiskit_paulilearn.simulation.dense import matrix_of
from qiskit_paulilearn.simulation.fusion import fuse
from qiskit_paulilearn.simulation.methods.aer import sample_with_aer
from qiskit_paulilearn.simulation.methods.chain_layout import (
    bond_growth,
    candidate_layouts,
)
from qiskit_paulilearn.simulation.steps import (
    SMALL_WIDTH,
    Part,
    Step,
    better_as_matrix,
    place,
    unpack,
    widest_primitive,
)

MAX_BOND_DIMENSION = 256
"""Circuits that might exceed this are declined. The simulation itself has no cap."""

# Gates, counted once for each bond that they span. Aer holds kilobytes for every one.
_MAX_STEPS = 100_000


@dataclass(frozen=True)
class MatrixProductPlan:
    """Run steps that are laid out on a line, and read the sites in `measured`."""

    steps: tuple[Step, ...]
    width: int
    measured: list[int]
    shots: int
    seconds: float

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the shots, as packed bits."""
        return sample_with_aer(self._circuit(), "matrix_product_state", self.shots, rng)

    def _circuit(self) -> QuantumCircuit:
        circuit = QuantumCircuit(self.width, len(self.measured))
        for gate, sites in self.steps:
            # Aer would move distant qubits together and leave them there, which ruins the layout.
            gathered = {site: min(sites) + rank for rank, site in enumerate(sorted(sites))}
            swaps = [left for site, to in gathered.items() for left in range(site - 1, to - 1, -1)]
            for left in swaps:
                circuit.swap(left, left + 1)
            unitary = UnitaryGate(matrix_of(gate), check_input=False)
            circuit.append(unitary, [gathered[site] for site in sites], copy=False)
            for left in reversed(swaps):
                circuit.swap(left, left + 1)
        circuit.measure(self.measured, range(len(self.measured)))
        return circuit


def plan(part: Part, shots: int, budget: float) -> MatrixProductPlan | None:
    """Plan to use a matrix product state, if a bound shows that its bonds stay small."""
    overhead = 5e-3 + 2e-6 * shots * part.width
    if overhead > budget or widest_primitive(part.steps) > SMALL_WIDTH:
        return None
    gates = []
    for step in unpack(part.steps, keep=better_as_matrix):
        gates.append(step)
        if len(gates) > min(_MAX_STEPS, budget / 1e-4):
            return None
    fused = fuse(gates, 2)
    best = None
    for sites in candidate_layouts(fused, part.width):
        steps = place(fused, sites)
        seconds = overhead + _bond_seconds(steps, part.width, shots)
        if seconds < budget:
            measured = [sites[qubit] for qubit in part.measured]
            best, budget = MatrixProductPlan(steps, part.width, measured, shots, seconds), seconds
    return best


def _bond_seconds(steps: tuple[Step, ...], width: int, shots: int) -> float:
    """Estimate the time that the bonds cost, which is infinite past the limits."""
    if sum(max(sites) - min(sites) for _, sites in steps) > _MAX_STEPS:
        return np.inf
    seconds, largest = 0.0, 1
    for bonds in bond_growth(steps, width):
        largest = max([largest, *bonds])
        if largest > MAX_BOND_DIMENSION:
            return np.inf
        seconds += sum(2e-4 + 1e-7 * bond**3 for bond in bonds)
    return seconds + 2e-8 * shots * width * largest**2
