"""Whether this installation draws and fits as the releases that stored no decisions did.

Their circuits undo an estimate that is not in the file. If another one comes out today, the stored
bits are credited to the wrong circuits, and nothing in the bits shows it. So each fit is first
tried on a small problem with a known answer. That also checks how many random numbers it draws.
"""

from collections.abc import Callable

import numpy as np
from qiskit.primitives import BitArray

from qiskit_paulilearn.algebra.binary import bit_table
from qiskit_paulilearn.algebra.block_operator import weights_of
from qiskit_paulilearn.algebra.matrices import polar_factor, walsh_hadamard
from qiskit_paulilearn.algebra.product_bases import product_bases
from qiskit_paulilearn.algebra.settings import Settings, column_settings, refinement_settings
from qiskit_paulilearn.postprocessing import choi
from qiskit_paulilearn.postprocessing.columns import estimate_blocks
from qiskit_paulilearn.postprocessing.likelihood import fit_blocks
from qiskit_paulilearn.postprocessing.measurement import Measurement
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.postprocessing.retrieval import retrieve_blocks
from qiskit_paulilearn.postprocessing.rotations import fit_direction, fit_rotation
from qiskit_paulilearn.postprocessing.sparse_state import SparseDesign

_Trial = Callable[[np.random.Generator], list[np.ndarray]]

_SHOTS = 3
"""With more, a fit would converge at once, and so hide how it was tuned."""

_TOLERANCE = 1e-6


def draws_and_fits_as_released(rng: np.random.Generator, seed: int, protocol: str) -> bool:
    """Check a run's new generator, and everything that its protocol computes from it."""
    return rng.bit_generator.state == np.random.PCG64([seed, 0]).state and all(
        abs(_checksum(trial) - released) < _TOLERANCE
        for trial, released, protocols in _TRIALS
        if protocol in protocols
    )


def _checksum(trial: _Trial) -> float:
    rng = np.random.default_rng(0).spawn(1)[0]
    values = np.concatenate([*map(np.ravel, trial(rng)), rng.random(1)]).astype(complex).view(float)
    return float(np.cos(np.arange(len(values))) @ values)


def _draws(rng: np.random.Generator) -> list[np.ndarray]:
    """NumPy does not promise to keep these."""
    return [
        rng.uniform(-1, 1, 4),
        rng.normal(size=256),
        rng.integers(6, size=9),
        rng.integers(2**62, size=2) / 2**62,
        rng.permutation(9),
        rng.permuted(np.arange(12).reshape(4, 3), axis=0),
        rng.choice(64, 16, replace=False),
        rng.choice(3, 9, p=[0.2, 0.3, 0.5]),
        rng.choice([-1, 1], 9),
    ]


def _column_tomography(rng: np.random.Generator) -> list[np.ndarray]:
    settings, shots = column_settings(2, 0, rng), np.full(40, _SHOTS)
    frequencies = _frequencies(settings, _blocks(4, rng))
    rough = estimate_blocks(settings, frequencies, 2)
    fit = fit_blocks(settings, frequencies, shots, rough, rng, noisy=False)
    later = refinement_settings(1, 0, rng, fewer=False)
    return [_without_phase(rough), _without_phase(fit.blocks), later.angles]


def _product_tomography(rng: np.random.Generator) -> list[np.ndarray]:
    settings, shots = product_bases(24, 1, 0, 0, rng), np.full(24, _SHOTS)
    frequencies = _frequencies(settings, _blocks(2, rng))
    rough = retrieve_blocks(settings, frequencies, np.eye(2)[None], rng)
    return [_without_phase(fit_blocks(settings, frequencies, shots, rough, rng, noisy=True).blocks)]


def _sparse_tomography(rng: np.random.Generator) -> list[np.ndarray]:
    design = SparseDesign.for_support(bit_table(2)[1:], rng)
    plain, *interfered = (_outcomes(2, rng) for _ in range(1 + len(design.forms)))
    return [_without_phase(design.estimate(plain, interfered, rng).amplitudes)]


def _choi_state(rng: np.random.Generator) -> list[np.ndarray]:
    masks, state = choi.random_masks(7, 2, rng), weights_of(_blocks(2, rng))
    counts = np.round(_SHOTS * np.abs([state, *walsh_hadamard(masks * state) / 2]) ** 2)
    refined = choi.refine(np.array([[9, 3, 6, 2], [3, 7, 4, 6]]), 1, 0, prior=8)
    return [_without_phase(choi.rough_blocks(masks, counts, 1)), refined.generator]


def _rotations(rng: np.random.Generator) -> list[np.ndarray]:
    fits = [
        fit_rotation([_outcomes(4, rng) for _ in range(4)], True, rng),
        fit_direction(np.array([[9, 7, 4], [11, 4, 5]]), 20, rng),
    ]
    return [part for fit in fits for part in (fit.value, np.std(fit.draws, axis=0))]


def _blocks(size: int, rng: np.random.Generator) -> np.ndarray:
    return polar_factor(rng.normal(size=(1, size, 2 * size)).view(complex))


def _frequencies(settings: Settings, blocks: np.ndarray) -> np.ndarray:
    """Rounding to whole shots stands in for sampling."""
    measurement = Measurement(settings)
    amplitudes = measurement.rotate(blocks @ measurement.inputs[..., None])[..., 0]
    return np.asarray(np.round(_SHOTS * np.abs(amplitudes) ** 2) / _SHOTS)


def _outcomes(num_bits: int, rng: np.random.Generator) -> Outcomes:
    return Outcomes.from_bit_array(BitArray.from_bool_array(rng.random((101, num_bits)) < 0.3))


def _without_phase(values: np.ndarray) -> np.ndarray:
    return np.asarray(values * np.conj(values.flat[0]))


_TRIALS: list[tuple[_Trial, float, tuple[str, ...]]] = [
    (_draws, 46.452422712, ("1", "paper-2", "best-2")),
    (_column_tomography, 1.017844942, ("1", "paper-2", "best-2")),
    (_sparse_tomography, 0.645860349, ("1", "paper-2", "best-2")),
    (_product_tomography, -0.144341992, ("paper-2", "best-2")),
    (_choi_state, 0.956975395, ("best-2",)),
    (_rotations, 0.13097932, ("best-2",)),
]
"""Each trial, its checksum in release 12b5cc4, and the protocols that rely on it."""
