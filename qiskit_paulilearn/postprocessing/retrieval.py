"""A first estimate of a block-diagonal unitary from any settings, by phase retrieval."""

import numpy as np

from qiskit_paulilearn.algebra.matrices import dagger, polar_factor
from qiskit_paulilearn.algebra.settings import Settings
from qiskit_paulilearn.postprocessing.measurement import Measurement

_STARTS = 6
_SPECTRAL_STEPS, _PROJECTIONS = 30, 40
# Checked by the benchmark `honesty`, whose fits start here.
_SPECTRAL_SHIFT, _MOMENTUM = 0.8, 0.7


def retrieve_blocks(
    settings: Settings, frequencies: np.ndarray, guess: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the blocks whose amplitudes come closest in size to the roots of the frequencies.

    It alternates between giving the amplitudes their measured sizes and finding the unitary that
    comes closest to them. That can get stuck, so it starts from a guess, from random blocks, and
    from those of a spectral method, which favours the frequent outcomes.
    """
    measurement = Measurement(settings)
    count, (num_blocks, size, _) = len(settings), guess.shape
    inputs = measurement.inputs.reshape(count, num_blocks, size).transpose(1, 2, 0)

    def amplitudes(blocks: np.ndarray) -> np.ndarray:
        outputs = (blocks @ inputs).transpose(3, 1, 2, 0)
        return measurement.rotate(outputs.reshape(count, -1, len(blocks)))

    def adjoint(wanted: np.ndarray) -> np.ndarray:
        outputs = measurement.unrotate(wanted).reshape(count, num_blocks, size, -1)
        return np.asarray(outputs.transpose(3, 1, 2, 0) @ dagger(inputs))

    sizes = np.sqrt(np.maximum(frequencies, 0))[..., None]
    real, imaginary = rng.normal(size=(2, _STARTS, *guess.shape))
    blocks = np.concatenate([guess[None], polar_factor(real + 1j * imaginary)])
    spectral, weights = blocks[_STARTS // 2 :], sizes - _SPECTRAL_SHIFT * sizes.mean()
    for _ in range(_SPECTRAL_STEPS):
        spectral[:] = adjoint(weights * amplitudes(spectral))
        spectral /= np.linalg.norm(spectral.reshape(len(spectral), -1), axis=1)[:, None, None, None]
    nearest = blocks = polar_factor(blocks)
    for _ in range(_PROJECTIONS):
        phases = np.exp(1j * np.angle(amplitudes(blocks)))
        previous, nearest = nearest, polar_factor(adjoint(sizes * phases))
        # Momentum carries the search over the long, flat stretch that follows a poor start.
        blocks = nearest + _MOMENTUM * (nearest - previous)
    return np.asarray(nearest[np.argmax(np.sum(sizes * np.abs(amplitudes(nearest)), axis=(0, 1)))])
