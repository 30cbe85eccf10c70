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
from qiskit_paulilearn.simulation.ops import (
    SMALL_WIDTH,
    Op,
    Part,
    better_as_matrix,
    place,
    unpack,
    widest_primitive,
)

MAX_BOND_DIMENSION = 256
"""Circuits that might exceed this are declined. The simulation itself has no cap."""

# Gates, counted once for each bond that they span. Aer holds kilobytes for every one.
_MAX_OPS = 100_000


@dataclass(frozen=True)
class MatrixProductSimulation:
    """Run ops that are laid out on a line, and read the sites in `measured`."""

    ops: tuple[Op, ...]
    width: int
    measured: list[int]
    shots: int
    seconds: float

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the shots, as packed bits."""
        return sample_with_aer(self._circuit(), "matrix_product_state", self.shots, rng)

    def _circuit(self) -> QuantumCircuit:
        circuit = QuantumCircuit(self.width, len(self.measured))
        for gate, sites in self.ops:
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


def prepare(part: Part, shots: int, budget: float) -> MatrixProductSimulation | None:
    """Prepare to use a matrix product state, if a bound shows that its bonds stay small."""
    overhead = 5e-3 + 2e-6 * shots * part.width
    if overhead > budget or widest_primitive(part.ops) > SMALL_WIDTH:
        return None
    gates = []
    for op in unpack(part.ops, keep=better_as_matrix):
        gates.append(op)
        if len(gates) > min(_MAX_OPS, budget / 1e-4):
            return None
    fused = fuse(gates, 2)
    best = None
    for sites in candidate_layouts(fused, part.width):
        ops = place(fused, sites)
        seconds = overhead + _bond_seconds(ops, part.width, shots, budget)
        if seconds < budget:
            measured = [sites[qubit] for qubit in part.measured]
            best, budget = (
                MatrixProductSimulation(ops, part.width, measured, shots, seconds),
                seconds,
            )
    return best


def _bond_seconds(ops: tuple[Op, ...], width: int, shots: int, budget: float) -> float:
    """Estimate the time that the bonds cost, which is infinite past the limits or a budget."""
    if sum(max(sites) - min(sites) for _, sites in ops) > _MAX_OPS:
        return np.inf
    seconds, largest = 0.0, 1
    for bonds in bond_growth(ops, width):
        largest = max([largest, *bonds])
        if largest > MAX_BOND_DIMENSION or seconds > budget:
            return np.inf
        seconds += sum(2e-4 + 1e-7 * bond**3 for bond in bonds)
    return seconds + 2e-8 * shots * width * largest**2
