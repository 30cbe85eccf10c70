"""Giving each gate the fewest CZs that the data allow."""

from dataclasses import replace

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.algebra.weyl import Weyl
from qiskit_paulilearn.learners.layers.uncertainty import FittedCircuit

# For 0, 1 and 2 CZs: the Paulis that lead away from such gates, in the gate's own Weyl frame, and
# the χ² in so many dimensions that chance passes about once in 10⁴ times.
_NORMALS = [[5, 6, 7, 9, 10, 11, 13, 14, 15], [5, 10, 11, 14, 15], [15]]
_THRESHOLDS = [38.0, 28.0, 16.0]
_MAX_UNSHARED_COST = 4
"""How much dearer a change may be because the other gates do not move to make up for it."""


def shortened(fitted: FittedCircuit) -> tuple[FittedCircuit, list[int]]:
    """Round the gates, count that change as error, and return each gate's number of CZs."""
    gates, angles, counts = [], [], []
    for gate, draws, hessian in zip(fitted.gates, fitted.angles, fitted.hessians, strict=True):
        rounded, count = _round(gate, draws, hessian)
        gates.append(rounded)
        angles.append(draws - gate.angles_to(rounded))
        counts.append(count)
    return replace(fitted, gates=gates, angles=angles), counts


def _round(gate: Gate, draws: np.ndarray, hessian: np.ndarray) -> tuple[Gate, int]:
    if len(gate.qubits) != 2:
        return gate, 0
    weyl = Weyl.of(gate.matrix)
    frame = weyl.frame()
    for count, (normals, threshold) in enumerate(zip(_NORMALS, _THRESHOLDS, strict=True)):
        rounded = Gate(gate.qubits, weyl.rounded(count).matrix())
        change = gate.angles_to(rounded)
        offset, noise = change @ frame[:, normals], draws @ frame[:, normals]
        covariance = noise.T @ noise / len(noise)
        if (
            offset @ np.linalg.pinv(covariance) @ offset < threshold
            and change @ hessian @ change < _MAX_UNSHARED_COST * threshold
        ):
            return rounded, count
    return gate, 3
