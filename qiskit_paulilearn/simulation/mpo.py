"""A wide, shallow box as a matrix product operator (MPO), built once for all its circuits.

A chain has one tensor (left bond, output and input, right bond) for each site of a line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.linalg

from qiskit_paulilearn.algebra.layers import levels
from qiskit_paulilearn.simulation.dense import matrix_of
from qiskit_paulilearn.simulation.fusion import fuse
from qiskit_paulilearn.simulation.methods.chain_layout import narrowest_layout
from qiskit_paulilearn.simulation.ops import ROUNDING, Op, place

CUTOFF = 1e-6
"""Schmidt coefficients below this share of the largest are dropped from the whole box."""

MAX_BOND = 160
_MAX_LAYERS = 64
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
    """Return a power of some one- and two-qubit gates, or None if it has no narrow chain."""
    fused = fuse(ops, 2)
    layer_of = levels(qubits for _, qubits in fused)
    if max(layer_of) >= _MAX_LAYERS:
        return None
    sites = narrowest_layout(fused, width)
    layers: list[list[Op]] = [[] for _ in range(max(layer_of) + 1)]
    for layer, op in zip(layer_of, place(fused, sites), strict=True):
        layers[layer].append(op)
    try:
        # What is dropped from a part is dropped from each of its copies.
        cutoff = CUTOFF / repetitions
        body = _layer(layers[0], width)
        for gates in layers[1:]:
            body = _product(_layer(gates, width), body, cutoff)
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


def _layer(ops: Sequence[Op], width: int) -> Chain:
    """Return the exact chain of gates that share no site."""
    chain = [np.eye(2, dtype=complex).reshape(1, 2, 2, 1)] * width
    for gate, sites in ops:
        matrix, first, last = matrix_of(gate), min(sites), max(sites)
        if first == last:
            factors = [matrix.reshape(1, 2, 2, 1)]
        else:
            axes = (1, 3, 0, 2) if sites[0] == first else (0, 2, 1, 3)
            by_site = matrix.reshape(2, 2, 2, 2).transpose(axes).reshape(4, 4)
            start, end = _split(by_site, 100 * ROUNDING)
            passing = np.einsum("ab,ij->aijb", np.eye(len(end)), np.eye(2))
            factors = [start.reshape(1, 2, 2, -1), *[passing] * (last - first - 1)]
            factors.append(end.reshape(-1, 2, 2, 1))
        for site, factor in enumerate(factors, first):
            if len(factor) * len(chain[site]) > MAX_BOND:
                raise _TooEntangledError
            joined = np.einsum("aijb,cjkd->acikbd", factor, chain[site])
            chain[site] = joined.reshape(len(factor) * len(chain[site]), 2, 2, -1)
    return right_canonical([tensor.reshape(len(tensor), 4, -1) for tensor in chain])


def _product(later: Chain, earlier: Chain, cutoff: float) -> Chain:
    """Multiply two right-canonical chains site by site, shrinking each bond as it forms."""
    chain, carry = [], np.ones((1, 1, 1), dtype=complex)
    for upper, lower in zip(later, earlier, strict=True):
        joined = np.tensordot(carry, lower.reshape(len(lower), 2, 2, -1), (2, 0))
        joined = np.tensordot(joined, upper.reshape(len(upper), 2, 2, -1), ((1, 2), (0, 2)))
        matrix = joined.transpose(0, 3, 1, 4, 2).reshape(4 * len(carry), -1)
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
