"""Choosing the single-qubit gates around a repeated gate, by their Fisher information."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from qiskit_paulilearn.algebra.transfer import transfer_matrix
from qiskit_paulilearn.learners.gate_errors.protocol_2.model import GateModel, parameters_of
from qiskit_paulilearn.learners.gate_errors.protocol_2.sequences import (
    CLIFFORDS,
    MEASUREMENTS,
    PAULIS,
    PREPARATIONS,
    Rung,
    Step,
)

_POOL_SIZES = {1: 128, 2: 384, 3: 96}
"""Candidates for each depth, by width. On three qubits they are costly, and differ less."""

_CONTENDERS = 48
_NOMINAL_SHOTS = 512


def design_rungs(
    gates: Sequence[np.ndarray],
    blocks: Sequence[Sequence[int]],
    steps: tuple[Step, ...],
    rng: np.random.Generator,
) -> list[Rung]:
    """Give each block the sequences that suit its gate, all blocks sharing the same circuits.

    Each block runs its sequences in an order of its own. Neighbours thus meet in random pairs,
    which tells the terms between them from their own.
    """
    width = 1 + max(map(max, blocks))
    rungs = [Rung(*step[:2], np.zeros((step.num_circuits, width, 3), dtype=int)) for step in steps]
    for gate, block in zip(gates, blocks, strict=True):
        for rung, chosen in zip(rungs, _design(gate.astype(complex).tobytes(), steps), strict=True):
            rung.gates[:, list(block)] = rng.permutation(chosen)
    return rungs


@lru_cache(maxsize=64)
def _design(gate: bytes, steps: tuple[Step, ...]) -> list[np.ndarray]:
    """Add, one by one, the sequence among some random ones that most lowers the variances."""
    entries = np.frombuffer(gate, dtype=complex)
    width = len(entries).bit_length() // 2
    layout, rng = parameters_of(width), np.random.default_rng(0)
    values = layout.start.copy()
    values[layout.decays.start] = 0.15 / max(16, steps[-1].depth)
    model = GateModel(transfer_matrix(entries.reshape(2**width, -1)), values)
    importance = np.full(len(values), 0.05)
    importance[layout.terms] = importance[layout.decays.start] = 1
    # Preparation and readout gain nothing from depth, so their variance would soon be all there is.
    importance[layout.local] = (0.2, 0.2, 0.02, 0, 0, 0) * width

    information, design = np.diag(layout.spread(values, steps[-1].depth) ** -2), []
    for step in steps:
        pool = _candidates(width, rng)
        slopes = _whitened_slopes(model, Rung(step.depth, step.queried, pool))
        chosen = []
        for _ in range(step.num_circuits):
            contenders = rng.choice(len(pool), _CONTENDERS, replace=False)
            gains = _gains(slopes[contenders], information, importance if step.depth else 1.0)
            # Symmetric sequences tie, and rounding must not be what decides between them.
            chosen.append(contenders[np.argmax(gains * rng.uniform(1, 1.01, _CONTENDERS))])
            information += slopes[chosen[-1]].T @ slopes[chosen[-1]]
        design.append(pool[chosen])
    return design


def _candidates(width: int, rng: np.random.Generator) -> np.ndarray:
    """Half of the germs are Paulis, which make the eigenvalues of the usual gates meet."""
    shape = (_POOL_SIZES[width], width)
    germs = rng.choice(len(CLIFFORDS), shape)
    germs[::2] = rng.choice(PAULIS, shape)[::2]
    return np.stack([rng.choice(PREPARATIONS, shape), germs, rng.choice(MEASUREMENTS, shape)], -1)


def _whitened_slopes(model: GateModel, rung: Rung) -> np.ndarray:
    prediction = model.predict(rung)
    return np.asarray(prediction.slopes * np.sqrt(_NOMINAL_SHOTS / prediction.chances)[..., None])


def _gains(slopes: np.ndarray, information: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
    """How much each sequence would lower the weighted sum of the variances."""
    moves = slopes @ np.linalg.inv(information)
    overlaps = np.eye(slopes.shape[1]) + moves @ slopes.swapaxes(1, 2)
    drops = np.linalg.solve(overlaps, (moves * weights) @ moves.swapaxes(1, 2))
    return np.asarray(np.trace(drops, axis1=1, axis2=2))
