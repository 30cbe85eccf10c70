"""Whatever a release stored opens, replays and resumes, and its public surface is still there."""

import json
import sys
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

import qiskit_paulilearn as pl
from tests.releases.runs import RUNS, run
from tests.releases.surface import surface

DATA = Path(__file__).parent / "data"
RELEASES = ["df1fd1d", "12b5cc4"]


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


def assert_is_stored_result(result, name, folder):
    path = unpack(f"{name}.json", folder)
    stored = json.loads(path.read_text())["content"]["attributes"]
    if name.endswith("/sparse_not_unitary-ideal"):
        # This bound comes from 256 draws along eigenvectors whose signs LAPACK is free to choose.
        # The release itself replays it as 0.2901 with NumPy 2.4.6, and as 0.2942 with 2.5.5.
        assert result.error_bound == pytest.approx(stored.pop("error_bound"), rel=256**-0.5)
        assert [queries for queries, _ in result.history] == [q for q, _ in stored.pop("history")]
    assert_agree(result.to_dict(), stored)
    if isinstance(result, pl.LearnResult):
        now, then = result.to_operator().data, pl.load(path).to_operator().data
        assert np.isclose(abs(np.vdot(now, then)), len(then), rtol=1e-10, atol=0)


def jobs_in(checkpoint):
    records = [json.loads(line[9:]) for line in checkpoint.read_bytes().splitlines()[1:]]
    return [(r["batch"], r["pubs"], r["outcomes"]) for r in records if r["record"] == "finished"]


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
    assert_is_stored_result(run(Path(name).name, path, backend=None), name, tmp_path)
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


def test_a_stored_noisy_run_says_what_its_protocol_trusted(tmp_path):
    path = unpack("df1fd1d/coherent_error-noisy.finished", tmp_path)
    with pytest.warns(pl.ConvergenceWarning, match="trusts the gates around a query"):
        RUNS["coherent_error-noisy"](checkpoint=path)


@pytest.mark.parametrize(
    ("constant", "factor", "name"),
    [
        ("BASE_ERROR", 0.8, "junta-ideal"),
        ("POWER_GROWTH", 2, "junta_known_qubits-ideal"),
        ("LEAK_SHARE", 1.5, "junta_loose-ideal"),
        ("NOISY_SHOTS", 2, "junta-noisy"),
        ("ECHO_SHOTS", 2, "clifford-ideal"),
        ("PILOT_ERROR", 0.8, "sparse-ideal"),
    ],
)
def test_retuning_the_old_protocol_is_noticed(constant, factor, name, tmp_path, monkeypatch):
    ours = [module for key, module in sys.modules.items() if key.startswith(f"{pl.__name__}.")]
    for module in ours:
        if constant in vars(module):
            monkeypatch.setattr(module, constant, factor * getattr(module, constant))
    with pytest.raises(pl.InvalidInputError, match="other circuits"):
        test_a_finished_run_replays_with_no_job(f"df1fd1d/{name}", tmp_path)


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
