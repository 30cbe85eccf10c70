"""Tomography settings that need no two-qubit gate, for a device whose gates are not trusted."""

import numpy as np

from qiskit_paulilearn.algebra.settings import X_AXIS, Y_AXIS, Z_AXIS, ProductStates, Settings


def num_product_bases(a: int, b: int, thrifty: bool = False) -> int:
    """Enough settings that no direction of the unitary is seen much worse than the others."""
    return 6 * int((2.5 if thrifty else 4) * 1.7**a + (3 if a else 1.5) * b)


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
