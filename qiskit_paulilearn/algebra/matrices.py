"""Functions of stacks of small dense matrices, such as the blocks of one operator."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy.linalg

# Eigenphases are cut at π plus this, since -1 is a common eigenvalue.
_BRANCH_OFFSET = 0.1
# Far above rounding, and far below any accuracy that can be asked for.
_DEGENERATE_GAP = 1e-10


def dagger(matrices: np.ndarray) -> np.ndarray:
    """Return the conjugate transposes."""
    return np.swapaxes(matrices, -1, -2).conj()


def polar_factor(matrices: np.ndarray) -> np.ndarray:
    """Round to the nearest unitaries, by setting every singular value to 1."""
    left, _, right = np.linalg.svd(matrices)
    return np.asarray(left @ right)


def from_spectrum(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return the normal matrices with these eigenvalues and orthonormal eigenvectors."""
    return np.asarray((vectors * values[..., None, :]) @ dagger(vectors))


def evolution(hamiltonians: np.ndarray) -> np.ndarray:
    """Return exp(-iH) for Hermitian H."""
    energies, vectors = np.linalg.eigh(hamiltonians)
    return from_spectrum(np.exp(-1j * energies), vectors)


def with_fixed_phase(vector: np.ndarray) -> np.ndarray:
    """Replace the phase that LAPACK chose for a vector by one that depends on its ray alone."""
    return np.asarray(vector * np.exp(-1j * np.angle(np.vdot(_generic(len(vector))[:, 0], vector))))


def canonical_eig(unitary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a unitary's eigenphases and eigenvectors, in an order and a basis that it alone sets.

    Each eigenspace gets the orthonormal basis that is nearest to some fixed, generic vectors.
    """
    values, vectors = _unitary_eig(unitary)
    angles = np.angle(values * np.exp(-1j * _BRANCH_OFFSET)) + _BRANCH_OFFSET
    order = np.argsort(angles)
    angles, vectors, generic = angles[order], vectors[:, order], _generic(len(unitary))
    starts = np.flatnonzero(np.diff(angles) > _DEGENERATE_GAP) + 1
    for space, targets in zip(np.hsplit(vectors, starts), np.hsplit(generic, starts), strict=True):
        space[:] = space @ polar_factor(dagger(space) @ targets)
    return angles, vectors


def _unitary_eig(unitary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unlike those of `eig`, Schur's vectors stay orthonormal when degenerate."""
    triangular, vectors = scipy.linalg.schur(unitary, output="complex")
    return np.diag(triangular), vectors


@cache
def _generic(size: int) -> np.ndarray:
    """A matrix in no special position. Stored circuits depend on it, so it is not drawn."""
    rows, columns = np.ogrid[1 : size + 1, 1 : size + 1]
    return np.asarray(np.exp(1j * np.sqrt(2) * rows**2 * columns + 1j * rows * columns**2))


def shortest_arc(eigenvalues: np.ndarray) -> tuple[float, float]:
    """Return the centre and the width of the shortest arc that holds points of the unit circle."""
    angles = np.sort(np.angle(eigenvalues).ravel())
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    widest = int(np.argmax(gaps))
    width = max(0.0, float(2 * np.pi - gaps[widest]))
    return float(angles[widest] - width / 2), width


def centred_generator(blocks: np.ndarray) -> np.ndarray:
    """Return the smallest H with blocks = exp(-iH), up to one phase common to all blocks.

    The phases between blocks are physical, so the arc is centred once for the whole stack.
    """
    values, vectors = (np.array(part) for part in zip(*map(_unitary_eig, blocks), strict=True))
    centre, _ = shortest_arc(values)
    return from_spectrum(-np.angle(values * np.exp(-1j * centre)), vectors)


def spectral_width(hamiltonians: np.ndarray) -> np.ndarray:
    """Return the largest minus the smallest eigenvalue of Hermitian (..., blocks, D, D) arrays."""
    return np.asarray(np.ptp(np.linalg.eigvalsh(hamiltonians), axis=(-2, -1)))


def walsh_hadamard(values: np.ndarray) -> np.ndarray:
    """Return the unnormalised Walsh-Hadamard transform along the last axis."""
    length = values.shape[-1]
    low = 1 << (length.bit_length() // 2)
    grid = values.reshape(*values.shape[:-1], length // low, low)
    return np.asarray(_hadamard(length // low) @ grid @ _hadamard(low)).reshape(values.shape)


_hadamard = cache(scipy.linalg.hadamard)


def reorder_qubits(matrix: np.ndarray, order: Sequence[int]) -> np.ndarray:
    """Return an operator as it reads when its qubit ``order[k]`` is listed in place k."""
    width = len(order)
    axes = [width - 1 - qubit for qubit in reversed(order)]
    moved = matrix.reshape((2,) * 2 * width).transpose(axes + [width + axis for axis in axes])
    return moved.reshape(matrix.shape)
