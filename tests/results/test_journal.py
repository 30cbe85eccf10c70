"""Opening a checkpoint as a result."""

import numpy as np
import pytest

import qiskit_paulilearn as pl
from qiskit_paulilearn.core import protocols
from qiskit_paulilearn.results import envelope
from tests.execution.stand_ins import Killed, lopsided_unitary
from tests.releases.runs import run
from tests.releases.test_stored_runs import unpack

UNITARY = lopsided_unitary()
CALLS = {
    "unitary": (pl.learn_junta, UNITARY, 2),
    "coherent error": (pl.learn_coherent_error, UNITARY, lopsided_unitary(0.68)),
    "dimension check": (pl.check_pauli_dimension, UNITARY, 1),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def call(kind, path, **options):
    learner, *arguments = CALLS[kind]
    return learner(*arguments, epsilon=0.5, seed=1, checkpoint=path, **options)


@pytest.mark.parametrize("kind", CALLS)
def test_a_finished_checkpoint_opens_as_its_result_and_a_replay_leaves_it_alone(kind, path):
    result, stored = call(kind, path), path.read_bytes()
    loaded = pl.load(path)
    assert type(loaded) is type(result)
    assert loaded.to_dict() == result.to_dict() == call(kind, path).to_dict()
    if isinstance(result, pl.LearnResult):
        assert np.allclose(loaded.to_operator().data, result.to_operator().data)
    assert path.read_bytes() == stored


def test_a_checkpoint_cut_before_its_end_is_unfinished_until_it_is_resumed(path):
    result, stored = call("dimension check", path), path.read_bytes()
    for size in (len(stored) - 1, len(stored) // 2, 30):
        path.write_bytes(stored[:size])
        with pytest.raises(pl.InvalidInputError, match=r"unfinished\. Repeat the call"):
            pl.load(path)
        call("dimension check", path)
        assert pl.load(path).to_dict() == result.to_dict()


def test_a_version_1_checkpoint_holds_its_result_once_it_is_replayed(tmp_path):
    path = unpack("df1fd1d/junta-ideal.finished", tmp_path)
    with pytest.raises(pl.InvalidInputError, match=r"version 1 stores bits alone\. Repeat"):
        pl.load(path)
    result = run("junta-ideal", path)
    assert pl.load(path).to_dict() == result.to_dict() == run("junta-ideal", path).to_dict()


def test_a_later_releases_checkpoint_is_refused_and_untouched(path, monkeypatch):
    with monkeypatch.context() as later:
        later.setitem(protocols.PROTOCOLS, "best-99", protocols.protocol_for("best"))
        later.setitem(protocols.CURRENT, "best", "best-99")
        later.setattr(envelope, "VERSION", 99)
        call("dimension check", path)
    stored = path.read_bytes()
    with pytest.raises(pl.InvalidInputError, match=r"best-99.*Upgrade"):
        call("dimension check", path)
    with pytest.raises(pl.InvalidInputError, match=r"newer release\. Upgrade"):
        pl.load(path)
    assert path.read_bytes() == stored


def test_a_run_is_finished_by_the_protocol_that_began_it(path, monkeypatch):
    def stop(progress):
        raise Killed

    with monkeypatch.context() as earlier:
        earlier.setitem(protocols.CURRENT, "best", "1")
        expected = call("unitary", None)
        with pytest.raises(Killed):
            call("unitary", path, progress=stop)
    assert call("unitary", path).to_dict() == expected.to_dict()


def test_the_other_algorithm_is_refused(path):
    call("dimension check", path, algorithm="paper")
    with pytest.raises(pl.InvalidInputError, match="algorithm='paper', not 'best'"):
        call("dimension check", path)
