"""One step of tomography of a block-diagonal unitary: Algorithm 1, and a shortcut near I."""

from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.settings import Settings, column_settings, refinement_settings
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.tomography import tomography_circuits
from qiskit_paulilearn.core.bootstrap import root_stretch
from qiskit_paulilearn.core.context import Context, sample_affordable
from qiskit_paulilearn.core.costs import BASE_ERROR, tomography_shots
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.postprocessing.columns import estimate_blocks
from qiskit_paulilearn.postprocessing.likelihood import fit_blocks
from qiskit_paulilearn.storable import storable

_MAX_BATCHES, _MAX_GROWTH = 5, 8
_MARGIN = 1.1
"""A top-up takes so many times the shots that the last bound calls for, since bounds scatter."""


@storable("bounded block fit")
class BoundedFit(NamedTuple):
    """A `BlockFit` with a bound in place of its draws. A p-th root divides that `error` by p."""

    blocks: np.ndarray
    error: float = 0.0
    visibility: float = 1.0
    infidelity: float = 0.0
    misfit: float = 0.0
    is_suspect: bool = False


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
        return BoundedFit(blocks)

    def draw_settings(rng: np.random.Generator) -> Settings:
        if not near_identity:
            return column_settings(a, b, rng)
        # Among many images, an unlucky one adds little to the total, and circuits are the expense.
        return refinement_settings(a, b, rng, fewer=context.share < 1)

    def fit_counts(rng: np.random.Generator) -> BoundedFit:
        frequencies, kept = context.frequencies(counts, frame.core), counts.sum(axis=1) + 1e-9
        start = blocks if near_identity else estimate_blocks(settings, frequencies, a)
        fit = fit_blocks(settings, frequencies, kept, start, rng, noisy=context.noisy)
        bound = fit.error_bound(delta) * (root_stretch(fit.blocks) if near_identity else 1)
        return BoundedFit(
            fit.blocks, bound, fit.visibility, fit.infidelity, fit.misfit, fit.is_suspect
        )

    settings = context.decide("block settings", draw_settings)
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
        best = context.decide("block fit", fit_counts)
        # Against noise, shots pay less and less: a process that is not unitary gets one top-up.
        is_done = (best.error <= error and not best.is_suspect) or bool(best.infidelity and batch)
        if context.keep("block fit is final", is_done):
            break
        growth = np.clip(_MARGIN * (best.error / error) ** 2 - 1, best.is_suspect, _MAX_GROWTH)
        shots = (counts.sum(axis=1).mean() + 1e-9) * growth
    assert best is not None
    return best
