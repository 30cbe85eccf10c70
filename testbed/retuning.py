"""A later release, as a stored run meets it: with other random numbers, or with retuned fits."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np

TUNING = {
    "learners.gate_errors.fit.equations.FLOOR": 2,
    "learners.gate_errors.fit.likelihood._MAX_CHANGE": 0.5,
    "learners.layers.fit._DAMPING_GROWTH": 2,
    "learners.layers.restarts._PERTURBATION": 1.5,
    "learners.layers.restarts._WARM_UP_DECAY": 0.8,
    "learners.staircase.images._RIDGE": 2,
    "learners.staircase.synthesis._FIRST_DAMPING": 2,
    "postprocessing.choi._PROJECTIONS": 0.5,
    "postprocessing.choi._RELAXATION": 0.8,
    "postprocessing.choi._SMOOTHING": 2,
    "postprocessing.columns._ITERATIONS": 0.5,
    "postprocessing.likelihood._MAX_STEPS": 0.08,
    "postprocessing.retrieval._STARTS": 1.5,
    "postprocessing.rotations._NUM_DRAWS": 1.5,
    "postprocessing.sparse_state._NUM_DRAWS": 1.5,
}
"""Constants that tune a fit, each with a factor after which the fit is still sound."""


def shifted_stream() -> AbstractContextManager[object]:
    """Give a run another generator, to which no stored position applies."""
    plain = np.random.default_rng

    def other(seed: object = None) -> np.random.Generator:
        return plain(np.random.Philox(seed) if isinstance(seed, list) else seed)

    return patch.object(np.random, "default_rng", other)


@contextmanager
def retuned(factors: Mapping[str, float] = TUNING) -> Iterator[None]:
    """Multiply some constants of the package, each named by its module."""
    with ExitStack() as stack:
        for name, factor in factors.items():
            path = f"qiskit_paulilearn.{name}"
            value = resolve_name(path)
            stack.enter_context(patch(path, type(value)(factor * value)))
        yield
