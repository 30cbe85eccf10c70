"""A wide, weakly entangling box as a matrix product operator (MPO), shared by its circuits.

A chain has one tensor (left bond, output and input, right bond) for each site of a line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.linalg

from qiskit_paulilearn.simulation.dense import matrix_of
from qiskit_paulilearn.simulation.fusion import fuse
from qiskit_paulilearn.simulation.methods.chain_layout import narrowest_layout
from qiskit_paulilearn.simulation.ops import ROUNDING, Op, place

CUTOFF = 1e-6
"""Schmidt coefficients below this share of the largest are dropped from the whole box."""

MAX_BOND = 160
_MAX_GATES_A_SITE = 32
# Squaring a matrix halves its digits, and is several times faster than its SVD.
_MIN_SQUARED_CUTOFF = 1e-7

Chain: TypeAlias = list[np.ndarray]


class _TooEntangledError(Exception):
    """A bond outgrew `MAX_BOND`."""


@dataclass(frozen=True, eq=False)
class MatrixProductOperator:
    """An operator, with the site of each qubit."""

    tensors: Chain
    sites: list[int]


def to_mpo(ops: Sequence[Op], width: int, repetitions: int) -> MatrixProductOperator | None:
    """Return a power of some gates on few qubits each, or None if it has no narrow chain."""
    fused = fuse(ops, 2)
    if len(fused) > _MAX_GATES_A_SITE * width:
        return None
    sites = narrowest_layout(fused, width)
    try:
        # What is dropped from a part is dropped from each of its copies.
        cutoff = CUTOFF / repetitions
        body = _chain_of(place(fused, sites), width, cutoff)
        power, exponent = body, 1
        for digit in f"{repetitions:b}"[1:]:
            exponent *= 2
            power = _product(power, power, cutoff * exponent)
            if digit == "1":
                exponent += 1
                power = _product(body, power, cutoff * exponent)
    except _TooEntangledError:
        return None
    return MatrixProductOperator(power, sites)


def right_canonical(chain: Chain, cutoff: float | None = None) -> Chain:
    """Normalise a chain, and make every tensor an isometry from its left bond.

    With a `cutoff`, the tensors must be isometries from their right bonds, and the bonds shrink.
    """
    chain = list(chain)
    for site in range(len(chain) - 1, 0, -1):
        left, local, right = chain[site].shape
        matrix = chain[site].reshape(left, -1).T
        isometry, rest = np.linalg.qr(matrix) if cutoff is None else _split(matrix, cutoff)
        chain[site] = isometry.T.reshape(-1, local, right)
        chain[site - 1] = chain[site - 1] @ (rest.T / np.linalg.norm(rest))
    chain[0] = chain[0] / np.linalg.norm(chain[0])
    return chain


def mirrored(chain: Chain) -> Chain:
    """Return the chain from its other end."""
    return [tensor.T for tensor in reversed(chain)]


def _chain_of(ops: Sequence[Op], width: int, cutoff: float) -> Chain:
    """Multiply gates in one at a time, each on the stretch of sites that it spans."""
    chain = [np.eye(2, dtype=complex).reshape(1, 4, 1) / np.sqrt(2)] * width
    # The tensors on either side of the centre are isometries, so that cutting there is safe.
    centre = 0
    for op in ops:
        first, last = min(op[1]), max(op[1])
        if first < centre:
            chain[first : centre + 1] = right_canonical(chain[first : centre + 1])
        else:
            chain[centre : first + 1] = mirrored(
                right_canonical(mirrored(chain[centre : first + 1]))
            )
        chain[first : last + 1] = _product(_factors(op), chain[first : last + 1], cutoff)
        centre = first
    return right_canonical(chain)


def _factors(op: Op) -> Chain:
    """Return the exact, right-canonical chain of a gate, from its first site to its last."""
    gate, sites = op
    row_axes = len(sites) - 1 - np.argsort(sites)
    by_site = [axis for row in row_axes for axis in (row, row + len(sites))]
    rest = matrix_of(gate).reshape((2,) * len(by_site)).transpose(by_site).reshape(1, -1)
    chain = []
    for site in range(min(sites), max(sites)):
        if site in sites:
            isometry, following = _split(rest.reshape(4 * len(rest), -1), 100 * ROUNDING)
            chain.append(isometry.reshape(len(rest), 4, -1))
            rest = following
        else:
            chain.append(np.eye(len(rest))[:, None] * np.eye(2).reshape(4, 1))
    return right_canonical([*chain, rest.reshape(-1, 4, 1)])


def _product(later: Chain, earlier: Chain, cutoff: float) -> Chain:
    """Multiply two right-canonical chains site by site, shrinking each bond as it forms.

    The earlier one may be a stretch of a longer chain, whose outer bonds stay as they are.
    """
    chain: Chain = []
    carry = np.eye(len(earlier[0]), dtype=complex)[:, None]
    for upper, lower in zip(later, earlier, strict=True):
        joined = np.tensordot(carry, lower.reshape(len(lower), 2, 2, -1), (2, 0))
        joined = np.tensordot(joined, upper.reshape(len(upper), 2, 2, -1), ((1, 2), (0, 2)))
        matrix = joined.transpose(0, 3, 1, 4, 2).reshape(4 * len(carry), -1)
        if len(chain) == len(later) - 1:
            chain.append(matrix.reshape(len(carry), 4, -1))
            break
        isometry, rest = _split(matrix, cutoff / 2)
        if len(rest) > 2 * MAX_BOND:
            raise _TooEntangledError
        chain.append(isometry.reshape(len(carry), 4, -1))
        carry = rest.reshape(-1, upper.shape[2], lower.shape[2]) / np.linalg.norm(rest)
    chain = right_canonical(chain, cutoff)
    if max(map(len, chain)) > MAX_BOND:
        raise _TooEntangledError
    return chain


def _split(matrix: np.ndarray, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    """Write a matrix as an isometry times the rest, without its smallest singular values."""
    if cutoff >= _MIN_SQUARED_CUTOFF and len(matrix) <= 2 * matrix.shape[1]:
        squares, vectors = np.linalg.eigh(matrix @ matrix.conj().T)
        isometry = vectors[:, squares > cutoff**2 * squares[-1]]
    else:
        square = (
            np.transpose(np.linalg.qr(matrix.T, "r")) if len(matrix) < matrix.shape[1] else matrix
        )
        try:
            vectors, values, _ = np.linalg.svd(square, full_matrices=False)
        except np.linalg.LinAlgError:  # The fast driver can fail on degenerate values.
            vectors, values, _ = scipy.linalg.svd(square, False, lapack_driver="gesvd")
        isometry = vectors[:, values > max(cutoff, ROUNDING) * values[0]]
    return isometry, isometry.conj().T @ matrix
