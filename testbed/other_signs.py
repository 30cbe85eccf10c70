"""Another processor's linear algebra: the same decompositions, with other signs, phases and orders.

Use `other_signs` around some code, or run tests under it: ``pytest -p testbed.other_signs``.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import scipy.linalg


@contextmanager
def other_signs() -> Iterator[None]:
    """Make NumPy and SciPy use the freedom that LAPACK leaves them in another way."""
    changes = [(scipy.linalg, "schur", _schur)] + [
        (library, name, change)
        for library in (np.linalg, scipy.linalg)
        for name, change in (("eig", _eig), ("eigh", _eig), ("qr", _qr), ("svd", _svd))
    ]
    with ExitStack() as stack:
        for library, name, change in changes:
            changed = partial(change, getattr(library, name))
            stack.enter_context(patch.object(library, name, changed))
        yield


def pytest_configure(config: Any) -> None:
    """Keep the other signs for a whole pytest session."""
    stack = ExitStack()
    stack.enter_context(other_signs())
    config.add_cleanup(stack.close)


def _phases(count: int, like: np.ndarray) -> np.ndarray:
    """They depend on nothing but their place, so that a seeded run stays reproducible."""
    phases = np.exp(2.4j * np.arange(1, count + 1) ** 2)
    return phases if np.iscomplexobj(like) else np.sign(phases.real)


def _turn(columns: np.ndarray, rows: np.ndarray | None = None) -> None:
    """Multiply columns by phases, and the rows that they multiply by the inverse phases."""
    columns *= _phases(columns.shape[-1], columns)
    if rows is not None:
        rows *= _phases(rows.shape[-2], rows).conj()[:, None]


def _eig(solve: Callable[..., Any], *args: Any, **options: Any) -> Any:
    found = solve(*args, **options)
    if isinstance(found, tuple):
        _turn(found[1])
    return found


def _svd(solve: Callable[..., Any], *args: Any, **options: Any) -> Any:
    found = solve(*args, **options)
    if isinstance(found, tuple):
        _turn(found[0], found[2])
    return found


def _qr(solve: Callable[..., Any], *args: Any, **options: Any) -> Any:
    found = solve(*args, **options)
    if isinstance(found, tuple) and len(found) > 1:
        _turn(found[0], found[1])
    return found


def _schur(solve: Callable[..., Any], matrix: np.ndarray, *args: Any, **options: Any) -> Any:
    """Numbering the basis backwards changes the order, and the vectors of a degenerate space."""
    triangular, vectors, *rest = solve(np.asarray(matrix)[::-1, ::-1], *args, **options)
    vectors = vectors[::-1].copy()
    _turn(vectors, triangular)
    _turn(triangular)
    return triangular, vectors, *rest
