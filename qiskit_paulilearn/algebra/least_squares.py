"""The normal equations of least-squares fits in which each group of data sees few parameters."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

Matrix: TypeAlias = np.ndarray | sparse.csr_array

# Up to this size, or from this share of nonzero entries, dense algebra is the faster.
_MAX_DENSE_SIZE, _MIN_DENSE_SHARE = 400, 0.1


def normal_matrix(grams: Iterable[tuple[np.ndarray, np.ndarray]], size: int) -> Matrix:
    """Add up JᵀJ from each group's parameter indices and its own JᵀJ. A large one is sparse."""
    columns, matrices = zip(*grams, strict=True)
    entries = np.concatenate([matrix.ravel() for matrix in matrices])
    indices = np.concatenate([np.add.outer(size * own, own).ravel() for own in columns])
    if size <= _MAX_DENSE_SIZE:
        return np.bincount(indices, entries, size**2).reshape(size, size)
    return sparse.csr_array((entries, np.divmod(indices, size)), (size, size))


def solver(normal: Matrix, ridge: float | np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Factor the positive matrix normal + diag(ridge), and return the function that solves it."""
    diagonal = ridge * np.ones(normal.shape[0])
    if not isinstance(normal, np.ndarray):
        if normal.nnz < _MIN_DENSE_SHARE * normal.shape[0] ** 2:
            matrix = sparse.csc_array(normal + sparse.diags_array(diagonal))
            return partial(splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve)
        normal = normal.toarray()
    factors = linalg.lu_factor(normal + np.diag(diagonal), overwrite_a=True, check_finite=False)
    return partial(linalg.lu_solve, factors, check_finite=False)
