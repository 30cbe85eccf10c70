"""Functions of stacks of small dense matrices, such as the blocks of one operator."""

from functools import cache

import numpy as np
import scipy.linalg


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


def unitary_eig(unitary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Diagonalise one unitary. Unlike `eig`, Schur's vectors stay orthonormal when degenerate."""
    triangular, vectors = scipy.linalg.schur(unitary, output="complex")
    return np.diag(triangular), vectors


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
    values, vectors = (np.array(part) for part in zip(*map(unitary_eig, blocks), strict=True))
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
