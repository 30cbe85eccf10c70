"""The gauge: turning a qubit's frame changes every gate's terms and no outcome.

An exact rz fixes the Z axis, and an sx whose axis has no Y part then fixes the X axis. Whatever
freedom is left is spent on making the gates' terms as small as they can be.
"""

import numpy as np

from qiskit_paulilearn.learners.gate_errors.model.gate_set import Channel, GateSet, Recipe
from qiskit_paulilearn.learners.gate_errors.model.sources import ZZ, X, Y, Z

_TOLERANCE = 1e-6
"""How nearly the conditions of the gauge hold, in the units of a term."""


def free_rotations(gate_set: GateSet) -> list[tuple[int, int]]:
    """List the qubits and axes about which no convention fixes the frame."""
    return [
        (qubit, axis)
        for qubit in range(gate_set.width)
        if gate_set.x_axis(qubit) is None
        for axis in ((Z,) if qubit in gate_set.exact_rz else (X, Y, Z))
    ]


def gauge_penalty(gate_set: GateSet) -> np.ndarray:
    """Return the quadratic form that is 0 where no turn of a frame shrinks Σ‖H‖² over the gates."""
    plain, size = gate_set.without_leakage(), len(gate_set.spreads)
    space = plain.space
    turns = [space.commutator(space.pauli(axis, [qubit])) for qubit, axis in free_rotations(plain)]
    # A turn about ZZ spares preparation and readout, and only moves crosstalk from gate to gate.
    turns += [space.commutator(space.pauli(ZZ, [0, 1]))] if plain.has_crosstalk else []
    conditions = np.zeros((len(turns), size))
    for gate in plain.targets if turns else ():
        for source in plain.sources_of(gate):
            channel = Channel(Recipe(plain, [gate], [(source, 1)]), np.zeros(len(plain.spreads)))
            columns, ideal = gate_set.terms(source), channel.matrix
            moves = np.array([turn @ ideal - ideal @ turn for turn in turns])
            overlaps = np.einsum("kab,pab->kp", moves, channel.derivatives[: len(columns)])
            conditions[:, columns] = overlaps / np.sum(turns[0] ** 2)
    return conditions.T @ conditions / _TOLERANCE**2
