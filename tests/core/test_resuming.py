"""A run does not depend on LAPACK's signs, and its checkpoint outlives a change of draws or fits.

Every learner in `CALLS` is tried. A path that those calls do not take gets a row in `PATHS`.
"""

from functools import partial

import numpy as np
import pytest

import qiskit_paulilearn as pl
from testbed.other_signs import other_signs
from testbed.retuning import retuned, shifted_stream
from tests.core.cases import CALLS, GENERIC
from tests.support import diamond, jobs_in, noisy_simulator, rotations

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_paulilearn.ConvergenceWarning")

ONE_QUBIT = rotations(("X", 0.7), ("Z", 0.4))
STAIRCASE = rotations(("IXY", 0.9), ("ZYI", 1.3))
SUM = rotations(("XY", np.pi), ("YY", 1.1))

PATHS = {
    **{
        learner.__name__: partial(learner, *arguments, epsilon=0.05)
        for learner, arguments in CALLS.items()
    },
    **{
        f"{learner.__name__}, paper": partial(learner, *CALLS[learner], algorithm="paper")
        for learner in (
            pl.learn_junta,
            pl.learn_sparse,
            pl.learn_matchgate,
            pl.learn_coherent_error,
        )
    },
    "amplified search": partial(pl.learn_pauli_dimension, GENERIC, 4, use_inverse=True),
    "anticommuting sum": partial(pl.learn_sparse, SUM, 2, epsilon=0.005),
    "budget": partial(pl.learn_junta, GENERIC, 2, epsilon=0.001, max_queries=30_000),
    "layers, amplified": partial(pl.learn_layers, GENERIC, 1, epsilon=0.005),
    "staircase of three": partial(pl.learn_staircase, STAIRCASE, 1),
    "noise": partial(pl.learn_junta, ONE_QUBIT, 1, backend=noisy_simulator(), max_power=4),
}


def run(name, checkpoint=None):
    return PATHS[name](delta=1e-4, seed=3, checkpoint=checkpoint)


@pytest.fixture(scope="module", params=PATHS)
def finished(request, tmp_path_factory):
    """The name of a run, its result, and the lines of its checkpoint."""
    path = tmp_path_factory.mktemp("finished") / "run"
    return request.param, run(request.param, path), path.read_bytes().splitlines(keepends=True)


def test_a_new_run_ends_alike_under_other_signs(finished):
    name, expected, _ = finished
    with other_signs():
        result = run(name)
    assert result.queries == expected.queries
    assert result.error_bound == pytest.approx(expected.error_bound, rel=1e-6)
    assert np.allclose(result.to_operator().data, expected.to_operator().data, atol=1e-7)


@pytest.mark.parametrize("stage", ["half", "all jobs", "finished"])
def test_a_checkpoint_gives_a_true_result_after_draws_and_fits_change(finished, stage, tmp_path):
    name, expected, lines = finished
    kept = {"half": 2 + (len(lines) - 2) // 2, "all jobs": -1, "finished": None}[stage]
    path = tmp_path / "run"
    path.write_bytes(b"".join(lines[:kept]))
    before = jobs_in(path)
    with shifted_stream(), retuned(), other_signs():
        result = run(name, path)
    assert diamond(result.to_operator(), PATHS[name].args[0]) <= result.error_bound + 1e-9
    # Each stored job is counted, so none was run again in its place.
    assert before == jobs_in(path)[: len(before)] != []
    assert len(jobs_in(path)) == result.num_jobs
    if stage == "finished":
        assert result.to_dict() == expected.to_dict()
