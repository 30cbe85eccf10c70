"""Symplectic bases, and the Clifford that maps one to another."""

from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import Clifford

from qiskit_paulilearn.algebra.binary import (
    Subspace,
    anticommutes,
    matmul,
    right_inverse,
    swap_halves,
)


class SymplecticBasis(NamedTuple):
    """A basis in which ``xs[i]`` anticommutes with ``zs[i]`` and all other pairs commute."""

    xs: np.ndarray
    zs: np.ndarray
    central: np.ndarray


def symplectic_gram_schmidt(vectors: np.ndarray) -> SymplecticBasis:
    """Split independent vectors into a anticommuting pairs and b central vectors."""
    rest = vectors.copy()
    xs, zs, central = [], [], []
    while len(rest):
        first, rest = rest[0], rest[1:]
        partners = np.flatnonzero(anticommutes(rest, first))
        if not len(partners):
            central.append(first)
            continue
        second, rest = rest[partners[0]], np.delete(rest, partners[0], axis=0)
        rest ^= np.outer(anticommutes(rest, second), first)
        rest ^= np.outer(anticommutes(rest, first), second)
        xs.append(first)
        zs.append(second)
    shape = (-1, vectors.shape[1])
    return SymplecticBasis(*(np.array(v, dtype=bool).reshape(shape) for v in (xs, zs, central)))


def complete_basis(basis: SymplecticBasis) -> np.ndarray:
    """Extend to a symplectic basis of the whole space: n X-like rows, then n Z-like rows."""
    duals = right_inverse(swap_halves(np.vstack(basis))).T
    partners = duals[2 * len(basis.xs) :]
    # Adding central vectors makes the partners commute and changes no other product.
    partners = partners ^ matmul(np.tril(anticommutes(partners, partners)), basis.central)
    covered = Subspace.spanned_by(np.vstack([*basis, partners]))
    rest = symplectic_gram_schmidt(covered.commutant().basis)
    return np.vstack([basis.xs, partners, rest.xs, basis.zs, basis.central, rest.zs])


def clifford_from_images(images: np.ndarray) -> Clifford:
    """Return the Clifford K with K g K† = +images[g] for g = X_0, .., X_n-1, Z_0, .., Z_n-1."""
    return Clifford(np.column_stack([images, np.zeros(len(images), dtype=bool)]), validate=False)


def clifford_skeleton(representatives: np.ndarray, differences: Subspace) -> Clifford | None:
    """Find a Clifford K that acts as U does, up to signs, wherever U maps Paulis to Paulis.

    U W U† is a Pauli exactly when W commutes with `differences`, and its commutation with each g
    is that of W with any term of U†gU. So K†U lives on one coset of `differences`.

    Args:
        representatives: One Pauli term of U†gU for each g in X_0, .., X_n-1, Z_0, .., Z_n-1.
        differences: The span of the differences between terms of the same image.

    Returns:
        K, or ``None`` if no unitary has such images.
    """
    source = symplectic_gram_schmidt(differences.commutant().basis)
    target = SymplecticBasis(*(swap_halves(anticommutes(v, representatives)) for v in source))
    before, after = np.vstack(source), np.vstack(target)
    if Subspace.spanned_by(after).dimension < len(after) or not np.array_equal(
        anticommutes(before, before), anticommutes(after, after)
    ):
        return None
    return clifford_from_images(
        matmul(right_inverse(complete_basis(source)), complete_basis(target))
    )
