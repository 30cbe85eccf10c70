"""A small penalty on gates that take more CZs.

Between two gates on one pair, whatever commutes with the gates in between can move from one to the
other. The data cannot tell, but it changes how many CZs each takes.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.algebra.weyl import Weyl

_STRENGTH = 0.15
"""As a share of the gradient that shot noise gives."""

_SMOOTHING = 1e-3
_YY, _YZ, _ZY, _ZZ = 10, 11, 14, 15


class CzPenalty:
    """A multiple of |b| + |c| in χ², for the Weyl coordinates of each gate on a repeated pair."""

    def __init__(self, gates: Sequence[Gate], shots: float) -> None:
        uses = Counter(gate.qubits for gate in gates)
        starts = np.cumsum([0, *(gate.matrix.size for gate in gates)])
        self._weight = _STRENGTH * np.sqrt(shots)
        self._weyls = {
            int(start): Weyl.of(gate.matrix)
            for start, gate in zip(starts, gates, strict=False)
            if uses[gate.qubits] > 1 and len(gate.qubits) == 2
        }

    def cost(self) -> float:
        """Return the addition to χ²."""
        sizes = [np.hypot(weyl.coordinates[1:], _SMOOTHING) for weyl in self._weyls.values()]
        return float(2 * self._weight * np.sum(sizes))

    def added_to(self, information: Any, gradient: np.ndarray) -> tuple[Any, np.ndarray]:
        """Return normal equations that include a parabola above the cost, touching it here."""
        curvature, gradient = sparse.lil_array(information.shape), gradient.copy()
        for start, weyl in self._weyls.items():
            own, (_, b, c) = slice(start, start + 16), weyl.coordinates
            directions = weyl.frame()[:, [_YY, _YZ, _ZY, _ZZ]]
            weighted = self._weight * directions / np.hypot([b, b, b, c], _SMOOTHING)
            gradient[own] += weighted @ [b, 0, 0, c]
            curvature[own, own] = weighted @ directions.T
        return information + curvature.tocsr(), gradient
