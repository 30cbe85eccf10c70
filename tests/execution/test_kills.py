"""Real SIGKILLs and real second processes."""

import os
import signal
from functools import partial
from itertools import count
from unittest.mock import patch

import pytest

import qiskit_paulilearn as pl
from testbed.kills import KINDS, Run, in_own_process, is_killed, kill_at_random, prepare

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork")


def die_at(step, run):
    """Attempt a run, and be killed just before one of its syncs or renames."""
    steps = count()

    def mortal(function):
        return lambda *arguments: (
            os.kill(os.getpid(), signal.SIGKILL) if next(steps) == step else function(*arguments)
        )

    with patch("os.fsync", mortal(os.fsync)), patch("os.replace", mortal(os.replace)):
        run.attempt()


def kill_during_an_upgrade(folders):
    origin, expected = prepare(folders, False, "version 1")
    versions = []
    for step in range(4):
        run = origin.copy(next(folders))
        assert is_killed(partial(die_at, step, run))
        versions.append(run.checkpoint.read_text().split()[2])
        run.attempt()
        assert (run.answer(), run.repeated_jobs()) == (expected, 0)
    assert versions == ["1", "1", "3", "3"]


def refuse_a_second_process(folders):
    run, refusals = Run(next(folders), False), []

    def intrude():
        with pytest.raises(pl.InvalidInputError, match="in use by another process"):
            run.attempt()

    run.attempt(lambda _: refusals or refusals.append(not is_killed(intrude)))
    assert refusals == [True]
    assert pl.load(run.checkpoint).converged


def notice_a_lost_job(folders):
    run, _ = prepare(folders, False, "resumed")
    run.checkpoint.write_bytes(run.checkpoint.read_bytes()[:-1])
    run.attempt()
    assert run.repeated_jobs() == 1


def every_scenario(root):
    folders = (root / str(number) for number in count())
    for scenario in (kill_during_an_upgrade, refuse_a_second_process, notice_a_lost_job):
        scenario(folders)
    return kill_at_random(1, KINDS[:5])


def test_kills_lose_no_finished_job_and_a_second_process_is_refused(tmp_path):
    # They share one process, since its imports cost more than they do.
    for tally in in_own_process(every_scenario, tmp_path).values():
        assert (tally["kills"], tally["repeated"], tally["changed"]) == (1, 0, 0)
