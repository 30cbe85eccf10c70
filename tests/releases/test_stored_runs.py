"""Whatever a release stored opens, replays and resumes, and its public surface is still there."""

import json
from functools import partial
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

import qiskit_paulilearn as pl
from qiskit_paulilearn.core.protocols import PROTOCOLS
from testbed.retuning import TUNING, retuned, shifted_stream
from tests.releases.runs import RUNS, run
from tests.releases.surface import surface
from tests.support import jobs_in

DATA = Path(__file__).parent / "data"
RELEASES = ["df1fd1d", "12b5cc4"]

# These learners' stored bounds came from 256 draws, whose signs LAPACK was free to choose.
DRAW_ALONG_EIGENVECTORS = ("sparse", "matchgate", "from_generators")
SCATTER = 256**-0.5


def stored_runs(release):
    with ZipFile(DATA / release / "runs.zip") as archive:
        return [f"{release}/{run}" for run in RUNS if f"{run}.json" in archive.namelist()]


every_run = pytest.mark.parametrize("name", [run for r in RELEASES for run in stored_runs(r)])


def unpack(name, folder):
    release, member = name.split("/")
    with ZipFile(DATA / release / "runs.zip") as archive:
        return Path(archive.extract(member, folder))


def assert_agree(now, then, where="content"):
    """Everything that was stored is still there, to rounding. More may have joined it."""
    if isinstance(then, dict):
        for key in then:
            assert_agree(now[key], then[key], f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for new, old in zip(now, then, strict=True):
            assert_agree(new, old, where)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-6, abs=1e-8), where
    else:
        assert now == then, where


def assert_is_as_good(result, stored):
    """Another bound asked for other shots, and so the rest of the run had other bits."""
    assert result.converged == stored.converged
    assert result.queries == pytest.approx(stored.queries, rel=4 * SCATTER)
    assert pl.diamond_distance(result, stored) <= result.error_bound + stored.error_bound


def assert_is_stored_result(result, name, folder):
    path = unpack(f"{name}.json", folder)
    stored = json.loads(path.read_text())["content"]["attributes"]
    if any(learner in name for learner in DRAW_ALONG_EIGENVECTORS):
        if result.queries != stored["queries"]:
            assert_is_as_good(result, pl.load(path))
            return
        assert result.error_bound == pytest.approx(stored.pop("error_bound"), rel=SCATTER)
        history = np.array(stored.pop("history"))
        assert np.array(result.history) == pytest.approx(history, rel=SCATTER)
    assert_agree(result.to_dict(), stored)
    if isinstance(result, pl.LearnResult):
        now, then = result.to_operator().data, pl.load(path).to_operator().data
        assert np.isclose(abs(np.vdot(now, then)), len(then), rtol=1e-10, atol=0)


@every_run
def test_a_result_opens_whole(name, tmp_path):
    path = unpack(f"{name}.json", tmp_path)
    pl.load(path).save(tmp_path / "again.json")
    stored, again = (json.loads(p.read_text())["content"] for p in (path, tmp_path / "again.json"))
    assert_agree(again, stored)


@every_run
def test_a_finished_run_replays_with_no_job(name, tmp_path):
    path = unpack(f"{name}.finished", tmp_path)
    jobs = jobs_in(path)
    result = run(Path(name).name, path, backend=None)
    assert_is_stored_result(result, name, tmp_path)
    assert result.num_jobs == len(jobs)
    assert jobs_in(path) == jobs


@every_run
def test_a_half_finished_run_ends_as_it_would_have(name, tmp_path):
    path, whole = unpack(f"{name}.half", tmp_path), jobs_in(unpack(f"{name}.finished", tmp_path))
    before = jobs_in(path)
    assert 0 < len(before) < len(whole)
    result = run(Path(name).name, path)
    after = jobs_in(path)
    assert after[: len(before)] == before
    assert len(after) == result.num_jobs
    assert_is_stored_result(result, name, tmp_path)


@pytest.mark.parametrize("sign_seed", range(101, 107))
def test_a_close_call_is_rebuilt_whatever_signs_a_processor_gives(sign_seed, tmp_path, monkeypatch):
    """In this run, one image's bound is within its scatter of the target."""
    monkeypatch.setitem(PROTOCOLS, "1", PROTOCOLS["1"]._replace(sign_seed=sign_seed))
    test_a_finished_run_replays_with_no_job("df1fd1d/from_generators-noisy", tmp_path)


def test_a_stored_noisy_run_says_what_its_protocol_trusted(tmp_path):
    path = unpack("df1fd1d/coherent_error-noisy.finished", tmp_path)
    with pytest.warns(pl.ConvergenceWarning, match="trusts the gates around a query"):
        RUNS["coherent_error-noisy"](checkpoint=path)


@pytest.mark.parametrize(
    "change",
    [pytest.param(shifted_stream, id="stream")]
    + [
        pytest.param(partial(retuned, {name: factor}), id=name)
        for name, factor in TUNING.items()
        if name.startswith("postprocessing")
    ],
)
def test_a_half_finished_run_is_refused_if_its_draws_or_fits_have_changed(change, tmp_path):
    path = unpack("12b5cc4/junta_budget-ideal.half", tmp_path)
    stored = path.read_bytes()
    with change(), pytest.raises(pl.InvalidInputError, match="other circuits"):
        run("junta_budget-ideal", path)
    assert path.read_bytes() == stored


@pytest.mark.parametrize(
    ("constant", "name"),
    [
        ("learners.blocks.tomography_bootstrap.BASE_ERROR", "df1fd1d/junta-ideal"),
        ("learners.blocks.choi_schedule.ROUGH_MASKS", "12b5cc4/junta_loose-ideal"),
        ("core.signs._CANDIDATE_STATES", "12b5cc4/shallow-ideal"),
    ],
)
def test_a_run_that_would_now_ask_for_other_circuits_is_refused(constant, name, tmp_path):
    path = unpack(f"{name}.finished", tmp_path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(line for line in lines if b'"record":"result"' not in line))
    with retuned({constant: 0.6}), pytest.raises(pl.InvalidInputError, match="other circuits"):
        run(Path(name).name, path)


def assert_still_offered(now, then, where):
    for name, description in then.get("names", {}).items():
        assert name in now["names"], f"{where}.{name}"
        assert_still_offered(now["names"][name], description, f"{where}.{name}")
    assert set(then.get("bases", ())) <= set(now.get("bases", ())), where
    assert now.get("fields") == then.get("fields"), where
    if "parameters" in then:
        old, new = then["parameters"], now["parameters"]
        positional = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
        assert new[: len(positional)] == positional, where
        assert all(parameter in new for parameter in old), where
        assert all(parameter[2] is not None for parameter in new if parameter not in old), where


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_argument_and_flag_is_still_offered(release):
    now, then = surface(), json.loads((DATA / release / "surface.json").read_text())
    assert_still_offered(now["python"], then["python"], "pl")
    for command, flags in then["flags"].items():
        for flag, (num_values, choices) in flags.items():
            assert now["flags"][command][flag][0] == num_values, flag
            assert set(choices) <= set(now["flags"][command][flag][1]), flag
