"""Tomography settings: product states to prepare, and the bases in which to measure."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from qiskit.quantum_info import PauliList

from qiskit_paulilearn.algebra.binary import bit_table
from qiskit_paulilearn.storable import storable

Z_AXIS, X_AXIS, Y_AXIS = range(3)

MAX_BASES = 16
"""The most unbiased bases used for one column. A likelihood fit needs no complete set."""


@storable("product states")
@dataclass(frozen=True, eq=False)
class ProductStates:
    """Pauli eigenstates, one row a state and one column a qubit.

    Attributes:
        axes: `Z_AXIS`, `X_AXIS` or `Y_AXIS`.
        flips: True for the eigenvalue -1.
    """

    axes: np.ndarray
    flips: np.ndarray

    @classmethod
    def random(cls, count: int, num_qubits: int, rng: np.random.Generator) -> Self:
        """Draw states so that each qubit meets its six eigenstates about equally often."""
        labels = balanced_labels(6, count, num_qubits, rng)
        return cls(labels % 3, labels >= 3)

    def __len__(self) -> int:
        return len(self.axes)


@storable("settings")
@dataclass(frozen=True, eq=False)
class Settings:
    """Each row prepares a product state, and later applies RZ, CZ and H gates and measures.

    Attributes:
        states: What to prepare.
        angles: The RZ angle on each qubit.
        edges: For each row, a strictly upper-triangular matrix that marks the CZ gates.
        hadamards: Which qubits get an H.
    """

    states: ProductStates
    angles: np.ndarray
    edges: np.ndarray
    hadamards: np.ndarray

    @classmethod
    def along_axes(cls, states: ProductStates, axes: np.ndarray) -> Self:
        """Measure each qubit along a Pauli axis, with no two-qubit gate."""
        edges = np.broadcast_to(False, (*axes.shape, axes.shape[1]))
        return cls(states, np.where(axes == Y_AXIS, -np.pi / 2, 0), edges, axes != Z_AXIS)

    def __len__(self) -> int:
        return len(self.angles)

    def on(self, qubits: Sequence[int]) -> "Settings":
        """Keep some qubits, which no CZ may tie to the others."""
        kept = list(qubits)
        states = ProductStates(self.states.axes[:, kept], self.states.flips[:, kept])
        edges = self.edges[:, kept][:, :, kept]
        return Settings(states, self.angles[:, kept], edges, self.hadamards[:, kept])


def pauli_axes(paulis: PauliList) -> np.ndarray:
    """Return the axis of each Pauli (row) on each qubit (column), or -1 for the identity."""
    return np.select([paulis.x & paulis.z, paulis.x, paulis.z], [Y_AXIS, X_AXIS, Z_AXIS], -1)


def column_settings(a: int, b: int, rng: np.random.Generator) -> Settings:
    """Settings of Algorithm 1, ordered by pass (plain, then Hadamard), column and basis."""
    width = a + b
    forms = unbiased_forms(width, rng)
    angles = np.diagonal(forms, axis1=1, axis2=2) * np.pi / 2
    if len(forms) < 1 << width:
        # An incomplete set of stabilizer bases can be blind to a stabilizer state.
        angles = rng.uniform(0, 2 * np.pi, angles.shape)
    angles = np.vstack([np.zeros(width), angles])
    edges = np.triu(np.concatenate([np.zeros_like(forms[:1]), forms]), 1)
    hadamards = np.ones(angles.shape, dtype=bool)
    hadamards[0] = False
    passes = [Z_AXIS, X_AXIS] if a else [Z_AXIS]
    rows = np.tile(np.arange(len(angles)), len(passes) << a)
    states = _columns(a, b, passes, repeats=len(angles))
    return Settings(states, angles[rows], edges[rows], hadamards[rows])


def num_refinement_settings(a: int, fewer: bool = False) -> int:
    """Six for each column, and more for small blocks, where a few random ones can be lopsided."""
    return max(12, 6 << a) if fewer or a <= 1 else max(48, 6 << a)


def refinement_settings(a: int, b: int, rng: np.random.Generator, fewer: bool) -> Settings:
    """Few settings that pin down a block-diagonal unitary already known to be near the identity."""
    repeats = num_refinement_settings(a, fewer) // (3 << a)
    states = _columns(a, b, [Z_AXIS, Z_AXIS, X_AXIS], repeats)
    shape = states.axes.shape
    # The angles stay off the axes, where a sign would be lost. Each input is measured in pairs of
    # bases a quarter turn apart, so that what one basis is blind to, the other sees best.
    half = (len(states) // 2, a + b)
    quarters = np.repeat(
        balanced_labels(4, half[0], half[1], rng) + rng.uniform(0.3, 0.7, half), 2, axis=0
    )
    quarters[1::2] += 1
    angles = quarters * np.pi / 2
    edges = np.triu(rng.integers(2, size=(*shape, a + b)), 1).astype(bool)
    return Settings(states, angles, edges, np.ones(shape, dtype=bool))


def unbiased_forms(width: int, rng: np.random.Generator, limit: int = MAX_BASES) -> np.ndarray:
    """Return symmetric matrices Γ_ij = Tr(λ·e_i·e_j) for up to `limit` distinct λ in GF(2^width).

    S on the diagonal's ones, CZ on the others and H everywhere measure mutually unbiased bases.
    """
    labels = np.arange(1 << width) if 1 << width <= limit else rng.choice(1 << width, limit, False)
    # Tr(λ·x^t) obeys the recurrence of the field's polynomial, and λ sets its starting values.
    sequence = list(((labels[:, None] >> np.arange(width)) & 1).T)
    taps = [tap for tap in range(width) if _irreducible_polynomial(width) >> tap & 1]
    for start in range(width - 1):
        sequence.append(sum(sequence[start + tap] for tap in taps) % 2)
    hankel = np.add.outer(np.arange(width), np.arange(width))
    return np.array(sequence, dtype=bool).T[:, hankel]


@cache
def _irreducible_polynomial(degree: int) -> int:
    def divides(divisor: int, polynomial: int) -> bool:
        while polynomial.bit_length() >= divisor.bit_length():
            polynomial ^= divisor << (polynomial.bit_length() - divisor.bit_length())
        return polynomial == 0

    divisors = range(2, 2 << degree // 2)
    candidates = range((1 << degree) + 1, 2 << degree, 2)
    return next(p for p in candidates if not any(divides(divisor, p) for divisor in divisors))


def _columns(a: int, b: int, passes: Sequence[int], repeats: int) -> ProductStates:
    """Every basis state of the inner qubits along each axis, with the selectors in |+>."""
    flips = np.tile(np.pad(bit_table(a), ((0, 0), (0, b))), (len(passes), 1))
    axes = np.full(flips.shape, X_AXIS)
    axes[:, :a] = np.repeat(passes, 1 << a)[:, None]
    return ProductStates(np.repeat(axes, repeats, axis=0), np.repeat(flips, repeats, axis=0))


def balanced_labels(levels: int, count: int, columns: int, rng: np.random.Generator) -> np.ndarray:
    """Draw labels so that each column meets every one of them about equally often."""
    start = rng.integers(levels, size=columns)
    return rng.permuted((np.arange(count)[:, None] + start) % levels, axis=0)
