"""Tomography settings that need no two-qubit gate, for a device whose gates are not trusted."""

import numpy as np

from qiskit_paulilearn.algebra.settings import X_AXIS, Y_AXIS, Z_AXIS, ProductStates, Settings

# Sets of six settings: the base number, its factor for each inner qubit, and those for a selector.
# Checked by the benchmark `honesty`.
_SETS, _FEW_SETS, _GROWTH = 4, 2.5, 1.7
_SETS_PER_SELECTOR, _SETS_PER_DIAGONAL_QUBIT = 3, 1.5


def num_product_bases(a: int, b: int, fewer: bool = False) -> int:
    """Enough settings that no direction of the unitary is seen much worse than the others."""
    for_selectors = (_SETS_PER_SELECTOR if a else _SETS_PER_DIAGONAL_QUBIT) * b
    return 6 * int((_FEW_SETS if fewer else _SETS) * _GROWTH**a + for_selectors)


def product_bases(count: int, a: int, b: int, idle: int, rng: np.random.Generator) -> Settings:
    """Draw settings for a inner qubits, then b selectors, then some that should stay idle.

    Inputs come in opposite pairs, and angles are uniform, so that what relaxation and faulty pulses
    add to one setting, another takes away. An idle qubit is read in the basis that it began in.
    """
    width, selectors = a + b + idle, slice(a, a + b)
    half = ProductStates.random(count // 2, width, rng)
    half.axes[:, selectors] = rng.choice([X_AXIS, Y_AXIS], (count // 2, b))
    states = ProductStates(np.vstack([half.axes] * 2), np.vstack([half.flips, ~half.flips]))
    echo = Settings.along_axes(states, states.axes)
    hadamards = np.tile(ProductStates.random(count // 2, a + b, rng).axes != Z_AXIS, (2, 1))
    # Z alone on selectors shows no phase, and no Z at all leaves phases and their mirror alike.
    hadamards[~hadamards.any(axis=1), selectors] = True
    echo.hadamards[:, : a + b] = hadamards
    echo.angles[:, : a + b] = hadamards * rng.uniform(0, 2 * np.pi, hadamards.shape)
    return echo
