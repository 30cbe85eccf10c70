"""The circuit to hand back, and the part of its error that more shots would shrink."""

from collections import Counter
from typing import NamedTuple, Self

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate, pairs_of
from qiskit_paulilearn.learners.layers.restarts import Spread
from qiskit_paulilearn.learners.layers.search import Limits
from qiskit_paulilearn.learners.layers.shortening import shortened
from qiskit_paulilearn.learners.layers.uncertainty import FittedCircuit
from qiskit_paulilearn.storable import storable

_LINEAR_LIMIT = 0.25
"""With larger terms at one qubit, the fit is too far off for its Jacobian to bound the error."""

COUPLING_WIDTH = 2.5
"""The width of a coupling's spectrum over its size: 2 for one Pauli, and 2.3 for XX + YY + ZZ."""

_JOINT_WIDTH = 4.0
"""The same for the commutators around one qubit, which tend to line up."""


@storable("layers solution")
class Solution(NamedTuple):
    """A fit after shortening.

    Attributes:
        size: The fit's `FittedCircuit.local_size`.
    """

    gates: tuple[Gate, ...]
    cz_counts: tuple[int, ...]
    gate_errors: tuple[float, ...]
    error: float
    size: float

    @classmethod
    def of(
        cls, fit: FittedCircuit, limits: Limits, metric: str, delta: float, spread: Spread
    ) -> Self:
        """Shorten a fit and bound it, allowing for a faint gate wherever `limits` leave room."""
        short, counts = shortened(fit)
        error = float(np.hypot(short.bound(metric, delta, spread), _unseen(fit, limits, metric)))
        size = fit.local_size()
        error = error if size < _LINEAR_LIMIT else max(error, 2.0)
        errors = tuple(short.gate_errors())
        return cls(tuple(short.gates), tuple(counts), errors, error, size)


def _unseen(fit: FittedCircuit, limits: Limits, metric: str) -> float:
    """Return the error that gates and commutators too faint to stand out may add."""
    missing, faint, commutators = fit.unmodelled
    squares, errors = np.reshape(list(commutators.values()), (-1, 2)).T
    gates = np.array([faint] * _room(fit, limits) + [coupling.size for coupling in missing] + [0])
    # Commutators may all be there and each be lost in its noise, so their mean counts.
    common = np.sqrt(max(squares.sum() - np.linalg.norm(errors), 0) / max(len(squares), 1))
    if metric == "local":
        qubits = np.ravel(list(commutators)).astype(int)
        at_qubit, variances = (np.bincount(qubits, np.repeat(v, 3)) for v in (squares, errors**2))
        at_qubit = at_qubit - 2 * np.sqrt(variances)
        return float(
            np.hypot(COUPLING_WIDTH * gates.max(), _JOINT_WIDTH * at_qubit.max(initial=0) ** 0.5)
        )
    if metric == "frobenius":
        return float(np.sqrt(gates @ gates + len(squares) * common**2))
    return COUPLING_WIDTH * float(np.hypot(gates.sum(), len(squares) * common))


def _room(fit: FittedCircuit, limits: Limits) -> int:
    """Count the further pairs that could have a gate."""
    pairs = pairs_of(fit.gates)
    busy = Counter(qubit for pair in pairs for qubit in pair)
    idle = {qubit: limits.depth - busy[qubit] for gate in fit.gates for qubit in gate.qubits}
    most = min(sum(idle.values()) // 2, sum(idle.values()) - max(idle.values()))
    if limits.graph is None:
        return most
    return min(most, sum(idle[a] > 0 and idle[b] > 0 for a, b in set(limits.graph) - set(pairs)))
