"""The command against a mock of IBM's servers."""

import json

import pytest

from testbed.mock_service import MockService

COMMAND = "learn clifford.qasm --clifford --seed 1 --backend ibm_example"


@pytest.fixture
def service(monkeypatch):
    service = MockService()
    monkeypatch.setattr("qiskit_paulilearn.cli.inputs.backend_by_name", lambda _: service.device())
    with service.keeping_time():
        yield service


def test_jobs_and_their_status_are_shown_while_waiting(run, service):
    outcome = run(f"{COMMAND} --json")
    assert outcome.document["job_ids"] == [job.id for job in service.jobs]
    for status in ("QUEUED", "DONE"):
        assert f"paulilearn: queue: job-000: {status}\n" in outcome.err


def test_without_waiting_the_same_command_goes_on_until_it_has_a_result(run, service, folder):
    command = f"{COMMAND} --checkpoint run --no-wait -o result.json"
    status, out, err = run(command)
    job_ids = [job.id for job in service.jobs]
    assert (status, out.split()) == (75, job_ids)
    assert "Repeat the command later" in err
    status, out, _ = run(f"{command} --json")
    assert (status, json.loads(out)) == (75, {"kind": "jobs pending", "job_ids": job_ids})
    assert not (folder / "result.json").exists()
    assert "unfinished. Repeat the command" in run("show run").err
    while (outcome := run(f"{command} --json")).status == 75:
        service.sleep(60)
    assert outcome.document == run("show result.json --json").document
    assert outcome.document == run("show run --json").document
    assert outcome.document["num_jobs"] == len(service.jobs)
