import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.results.models import SparseModel
from tests.execution.stand_ins import opened, probe

TERMS = SparsePauliOp(["XYI", "IZY"], [0.6, 0.8j])


def never(rng):
    raise AssertionError("a stored decision was made again")


def draw(rng):
    return rng.random(), rng.spawn(1)[0].random()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def test_decisions_are_read_back_and_the_stream_goes_on_from_where_it_was(path):
    runs = []
    for shift, compute in ((0, draw), (5, never)):
        rng = np.random.default_rng(1)
        rng.random(shift)
        with opened(checkpoint=path) as connection:
            seen = []
            for _ in range(2):
                seen += [connection.decisions.decide(name, compute, rng) for name in "aba"]
                connection.run([probe(5)])
            runs.append([*seen, connection.decisions.decide("a", draw, rng)])
    assert runs[0] == runs[1]
    assert len(set(runs[0])) == 7


def test_new_names_inner_decisions_and_failures_displace_no_other(path):
    rng = np.random.default_rng(1)
    with opened(checkpoint=path) as connection:
        decide = connection.decisions.decide
        with pytest.raises(AssertionError):
            decide("a", never, rng)
        decide("outer", lambda _: decide("a", lambda _: "inner", rng), rng)
        decide("a", lambda _: (TERMS, SparseModel(TERMS, True)), rng)
        connection.run([probe(5)])
    with opened(checkpoint=path) as connection:
        decide = connection.decisions.decide
        assert [decide(name, lambda _: 3, rng) for name in ("a", "new", "outer")] == [3, 3, "inner"]
        terms, model = decide("a", never, rng)
    assert terms == model.terms == TERMS
