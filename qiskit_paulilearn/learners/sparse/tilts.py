"""Bell sampling that shows the signs of a real sum's small coefficients."""

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import PauliList

from qiskit_paulilearn.algebra.fermions import gathering_planes, undone
from qiskit_paulilearn.circuits.bell import bell_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.paulis import append_pauli
from qiskit_paulilearn.circuits.synthesis import plane_rotations


def tilted_circuits(
    box: BlackBox, paulis: PauliList, weights: np.ndarray, power: int
) -> list[QuantumCircuit]:
    """Return the circuits of `fit_direction`, for a box U near V = Σ weights·paulis.

    The Paulis anticommute, so (U·V)^p·V is another such sum, p times as far from V. Rotations take
    V to the first Pauli, and tilt that by π/4 toward the flat sum of the others, or away from it.
    """
    first = QuantumCircuit(box.num_qubits)
    append_pauli(first, paulis[0])
    gather = plane_rotations(paulis, gathering_planes(weights))
    residual = box.between(first.compose(gather.inverse()), gather, power)
    spread = gathering_planes(np.ones(len(paulis)), onto=1)
    tilts = [
        plane_rotations(paulis, [*spread, (0, 1, angle), *undone(spread)])
        for angle in (-np.pi / 4, np.pi / 4)
    ]
    return [bell_circuit(residual.between(tilt.inverse().compose(first), tilt)) for tilt in tilts]
