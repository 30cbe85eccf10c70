"""One step of tomography of a block-diagonal unitary: Algorithm 1, and a shortcut near I."""

from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.matrices import centred_generator, spectral_width
from qiskit_paulilearn.algebra.settings import column_settings, refinement_settings
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.tomography import tomography_circuits
from qiskit_paulilearn.core.context import Context, sample_affordable
from qiskit_paulilearn.core.costs import BASE_ERROR, tomography_shots
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound
from qiskit_paulilearn.postprocessing.columns import estimate_blocks
from qiskit_paulilearn.postprocessing.likelihood import BlockFit, fit_blocks

_MAX_BATCHES = 5


class BoundedFit(NamedTuple):
    """A fitted unitary, and the bound on its diamond error that a p-th root divides by p."""

    fit: BlockFit
    error: float


def learn_blocks(
    framed: BlackBox,
    frame: Frame,
    error: float,
    delta: float,
    context: Context,
    *,
    near_identity: bool,
    project: bool,
) -> Task[BoundedFit]:
    """Learn a box that is block-diagonal on a frame's core, adding shots until within `error`.

    Args:
        framed: The unitary, already conjugated by the frame.
        frame: Names the inner and selector qubits.
        error: The diamond error to reach.
        delta: The chance allowed for the bound to fail.
        context: The run.
        near_identity: Skip the columns and their alignment, and start the fit from the identity.
        project: Filter out, by post-selection, what leaks out of the span.
    """
    a, b = len(frame.inner), len(frame.selectors)
    blocks = BlockOperator.identity(frame).blocks
    if not frame.dimension:
        return BoundedFit(BlockFit(blocks, 0 * blocks[None], 1.0, 0.0, 0.0), 0.0)
    if near_identity:
        # Among many images, an unlucky one adds little to the total, and circuits are the expense.
        settings = refinement_settings(a, b, context.rng, thrifty=context.share < 1)
    else:
        settings = column_settings(a, b, context.rng)
    circuits = tomography_circuits(framed, frame.core, settings, frame if project else None)
    counts = np.zeros((len(settings), 1 << (a + b)))
    # Beyond the base error the fit is too far from linear for its bound to be trusted.
    error = min(error, BASE_ERROR / (2 if context.noisy else 1))
    shots = tomography_shots(a, b, error, delta) / len(settings)
    best: BoundedFit | None = None
    for batch in range(_MAX_BATCHES):
        try:
            outcomes = yield from sample_affordable(circuits, max(shots, 4))
        except OverBudgetError:
            if best is None:
                raise
            break
        for row, samples in zip(counts, outcomes, strict=True):
            row += samples.histogram(range(a + b), zeros=range(a + b, samples.num_bits))
        frequencies, kept = context.frequencies(counts, frame.core), counts.sum(axis=1) + 1e-9
        start = blocks if near_identity else estimate_blocks(settings, frequencies, a)
        fit = fit_blocks(settings, frequencies, kept, start, context.rng, noisy=context.noisy)
        # A root stretches errors, the more so the further apart the eigenvalues are.
        arc = float(spectral_width(centred_generator(fit.blocks))) if near_identity else 0.0
        stretch = 1 / np.sinc(min(arc, 5.0) / (2 * np.pi))
        best = BoundedFit(fit, stretch * norm_upper_bound(spectral_width(fit.errors), delta))
        # Against noise, shots pay less and less: a process that is not unitary gets one top-up.
        if (best.error <= error and not fit.is_suspect) or (fit.infidelity and batch):
            break
        shots = kept.mean() * np.clip(1.1 * (best.error / error) ** 2 - 1, fit.is_suspect, 8)
    assert best is not None
    return best
