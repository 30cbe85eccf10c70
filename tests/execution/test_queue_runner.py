"""Against the runtime's real client, encoder and decoder, over a mock of its servers."""

import logging
import re
from functools import cache
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_ibm_runtime import Batch
from requests import ConnectionError as Disconnected

import qiskit_paulilearn as pl
from qiskit_paulilearn.execution.progress import progress_reporter
from testbed.mock_service import TOKEN, MockJob, MockService
from tests.execution.stand_ins import (
    Killed,
    assert_samples_ideally,
    bell,
    fake,
    lopsided_unitary,
    opened,
    probe,
    tally,
)
from tests.support import assert_learned

SUBMIT = "POST /jobs"
BATCHES = [probe(40, 1, 0.3), probe(25, 2), probe(40, 3)], [probe(70, 2, 1.1)]


def learn(backend, path=None):
    with opened(backend, checkpoint=path) as connection:
        return [tally(connection.run(batch)) for batch in BATCHES], connection.usage


@cache
def unbroken():
    service = MockService()
    with service.keeping_time():
        return learn(service.device())


def assert_as_unbroken(run, service, wasted=0):
    (seen, usage), (expected, cost) = run, unbroken()
    assert seen == expected
    others = {"job_ids": 0, "qpu_seconds": 0}
    assert vars(usage) | others == vars(cost) | others
    assert 0 <= usage.qpu_seconds - cost.qpu_seconds <= 2.1 * wasted
    assert len(service.jobs) == len(set(usage.job_ids)) + wasted == 3 + wasted


def failing(fault, where="", times=1, skip=0):
    """Make a hook under which some of the requests that start with `where` meet a fault."""
    seen = count()

    def hook(request):
        if request.startswith(where) and skip <= next(seen) < skip + times:
            if isinstance(fault, int):
                return fault
            raise fault
        return None

    return hook


def spoiling(numbers, **changes):
    return lambda job: int(job.id[4:]) in numbers and vars(job).update(changes)


def cancelled(service):
    return [job.id for job in service.jobs if job.ending == "Cancelled"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def test_bits_survive_the_encoder_and_the_decoder(service):
    batch = [probe(3000, 3, 0.9), bell(2, 3000)]
    with opened(service.device()) as connection:
        for outcomes, experiment in zip(connection.run(batch), batch, strict=True):
            assert_samples_ideally(outcomes, experiment, lopsided_unitary())


def test_all_jobs_of_a_batch_are_sent_before_any_is_awaited(service):
    with opened(pl.SamplerAdapter(backend=service.device(), max_circuits_per_job=2)) as connection:
        connection.run([probe(10)] * 3 + [probe(20)])
    assert [request for request in service.requests if "/jobs" in request][:3] == [SUBMIT] * 3
    usage = connection.usage
    assert (usage.job_ids, usage.rounds) == (["job-000", "job-001", "job-002"], 1)
    assert usage.qpu_seconds == pytest.approx(sum(job.seconds for job in service.jobs))


def test_a_simulator_reports_the_bill_of_a_device():
    usage, cost = learn(fake("fake_manila"))[1], unbroken()[1]
    assert (usage.rounds, usage.qpu_seconds) == (cost.rounds, pytest.approx(cost.qpu_seconds))
    assert learn(None)[1].qpu_seconds == pytest.approx(3 * 2 + 175 * 0.00035)


def test_a_batch_runs_its_jobs_until_it_closes(service, path):
    batch = Batch(service.device())
    with opened(batch, checkpoint=path) as connection:
        connection.run(BATCHES[0])
    batch.close()
    with pytest.raises(pl.JobError, match="go on with a new one or with its backend"):
        learn(batch, path)
    assert_as_unbroken(learn(service.device(), path), service)
    assert [job.session for job in service.jobs] == ["batch-0", "batch-0", None]


def test_jobs_are_split_under_the_limit_on_executions(service):
    service.execute, service.before = lambda _: "", failing(Killed, "GET /jobs")
    with opened(service.device()) as connection, pytest.raises(Killed):
        connection.run([probe(25_000_000)])
    assert [job.shots for job in service.jobs] == [10_000_000, 10_000_000, 5_000_000]


def test_nothing_is_sent_when_a_later_circuit_is_too_deep(service):
    with (
        opened(pl.SamplerAdapter(backend=service.device(), max_two_qubit_gates=3)) as connection,
        pytest.raises(pl.InvalidInputError, match="4 two-qubit gates"),
    ):
        connection.run([probe(30), probe(20), probe(10, 4)])
    assert not service.jobs


def test_jobs_that_finish_out_of_order_give_the_same_run(service):
    service.on_job = spoiling({0}, ready_at=100)
    assert learn(service.device()) == unbroken()


def test_submissions_are_paced_across_batches(service):
    with opened(service.device()) as connection:
        for _ in range(3):
            connection.run([probe(shots) for shots in range(1, 5)])
    assert (len(service.jobs), service.num_throttled) == (12, 0)
    assert 120 < service.now < 140


def test_a_limit_that_another_run_has_used_up_is_waited_out(service):
    learn(service.device())
    assert learn(service.device())[0] == unbroken()[0]
    assert service.num_throttled
    assert (len(service.jobs), cancelled(service)) == (6, [])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    faults=st.dictionaries(
        st.integers(0, 45), st.sampled_from([429, 500, 503, Disconnected]), min_size=3, max_size=12
    ),
    side=st.sampled_from(["before", "after"]),
)
def test_passing_faults_at_any_request_change_nothing(faults, side):
    service, position = MockService(), count()
    with service.keeping_time():
        device = service.device()
        device.properties()
        setattr(service, side, lambda r: (f := faults.get(next(position))) and failing(f)(r))
        assert_as_unbroken(learn(device), service)


def test_a_submission_whose_answer_is_lost_is_not_paid_for_twice(service):
    service.after = failing(Disconnected, SUBMIT, times=3)
    assert_as_unbroken(learn(service.device()), service)


@pytest.mark.parametrize(
    ("fault", "where", "skip"),
    [(Disconnected, "GET /jobs", 0), (401, "GET /jobs", 0), (429, SUBMIT, 1)],
)
def test_a_lasting_fault_ends_the_run_and_cancels_nothing(service, fault, where, skip):
    service.before = failing(fault, where, times=1000, skip=skip)
    with pytest.raises(pl.JobError, match="stay in the queue: job-000"):
        learn(service.device())
    assert not cancelled(service)
    assert service.now == 0 if fault == 401 else 1500 < service.now < 2000


@pytest.mark.parametrize("where", ["GET /jobs", "GET /jobs/job-000/results"])
@pytest.mark.parametrize("fault", [503, 401])
def test_an_outage_on_resuming_writes_no_job_off(service, path, where, fault):
    service.before = failing(fault, where, times=1000)
    for _ in range(2):
        with pytest.raises(pl.JobError, match="Repeat the call"):
            learn(service.device(), path)
    service.before = lambda request: None
    assert_as_unbroken(learn(service.device(), path), service)


@pytest.mark.parametrize("side", ["before", "after"])
@pytest.mark.parametrize(
    ("where", "skip"), [(SUBMIT, 0), (SUBMIT, 1), (SUBMIT, 2), ("GET /jobs/job-001/results", 0)]
)
def test_a_killed_run_fetches_its_pending_jobs(service, path, side, where, skip):
    setattr(service, side, failing(Killed, where, skip=skip))
    with pytest.raises(Killed):
        learn(service.device(), path)
    assert learn(service.device(), path) == unbroken() == learn(None, path)
    assert len(service.jobs) == 3
    assert TOKEN not in path.read_text()
    assert "crn:" not in path.read_text()


@pytest.mark.parametrize("loss", [{"ending": None}, {"body": ""}], ids=["deleted", "empty"])
def test_a_lost_job_is_sent_again_but_not_for_ever(service, path, loss, caplog):
    service.on_job = spoiling({1, 2, 3, 4}, **loss)
    with pytest.raises(pl.JobError, match=r"job-003 is gone.*3 times"):
        learn(service.device(), path)
    assert "job-001 is gone, or its result is empty. It is submitted again" in caplog.text
    run = learn(service.device(), path)
    assert_as_unbroken(run, service, wasted=4)
    assert learn(None, path) == run


def test_a_job_that_is_missing_for_a_moment_is_not_sent_again(service):
    service.before = failing(404, "GET /jobs/job-001")
    assert_as_unbroken(learn(service.device()), service)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ending": "Failed"}, "The fridge is warm"),
        ({"ending": "Cancelled"}, "cancelled"),
        ({"body": "{}"}, "schema"),
    ],
)
def test_a_failed_job_raises_and_alone_is_sent_again(service, path, change, message):
    service.on_job = spoiling({0}, **change)
    with pytest.raises(pl.JobError, match=f"job-000.*{message}"):
        learn(service.device(), path)
    assert_as_unbroken(learn(service.device(), path), service, wasted=1)


def test_a_job_that_the_service_turns_away_raises_and_is_sent_again(service, path):
    service.before = failing(403, SUBMIT, skip=1)
    with pytest.raises(pl.JobError, match=r"not be submitted.*403"):
        learn(service.device(), path)
    assert_as_unbroken(learn(service.device(), path), service)


def test_jobs_that_nobody_can_collect_are_cancelled(service):
    service.before = failing(KeyboardInterrupt, "GET /jobs")
    with pytest.raises(KeyboardInterrupt):
        learn(service.device())
    assert cancelled(service) == ["job-000", "job-001"]


def test_another_accounts_jobs_are_paid_for_again_only_on_insisting(service, path):
    service.before = failing(Killed, "GET /jobs")
    with pytest.raises(Killed):
        learn(service.device(), path)
    stranger = MockService()
    with stranger.keeping_time():
        device = stranger.device("crn:v1:bluemix:public:quantum:us-east:a/2::")
        with pytest.raises(pl.JobError, match="job-000 was sent from another account"):
            learn(device, path)
        assert not stranger.jobs
        stranger.jobs += [MockJob(job.id, [], None, 0, 0, "", None) for job in service.jobs]
        assert_as_unbroken(learn(device, path), stranger, wasted=2)


def test_without_waiting_each_call_collects_what_is_ready_and_goes_on(service, path):
    service.queue_seconds = 3600
    adapter = pl.SamplerAdapter(backend=service.device(), checkpoint=path, wait=False)

    def pending():
        start = service.now
        with pytest.raises(pl.JobsPending) as raised:
            learn(adapter)
        assert service.now == start
        return raised.value.job_ids

    assert pending() == pending() == ("job-000", "job-001")
    service.jobs[1].ready_at = 0
    assert pending() == ("job-000",)
    service.sleep(3600)
    assert pending() == ("job-002",)
    service.sleep(3600)
    assert_as_unbroken(learn(adapter), service)


def test_without_waiting_a_job_that_keeps_failing_ends_in_an_error(service, path):
    service.queue_seconds, service.on_job = 0, spoiling(range(1, 9), ending="Failed")
    adapter = pl.SamplerAdapter(backend=service.device(), checkpoint=path, wait=False)
    for _ in range(3):
        with pytest.raises(pl.JobsPending):
            learn(adapter)
    with pytest.raises(pl.JobError, match=r"fridge is warm.*3 times"):
        learn(adapter)


def test_a_learner_that_never_waits_takes_one_call_more_than_it_has_rounds(service, path):
    unitary = QuantumCircuit(1)
    unitary.ry(0.7, 0)
    adapter, calls = pl.SamplerAdapter(backend=service.device(), wait=False), 0
    with pytest.raises(pl.InvalidInputError, match="needs a checkpoint"):
        pl.learn_junta(unitary, 1, backend=adapter)
    while True:
        calls += 1
        try:
            result = pl.learn_junta(
                unitary, 1, epsilon=0.3, backend=adapter, checkpoint=path, seed=1
            )
            break
        except pl.JobsPending:
            service.sleep(60)
    assert_learned(result, unitary, epsilon=0.3)
    assert (calls, len(service.jobs)) == (result.rounds + 1, result.num_jobs)


@pytest.mark.parametrize("sampler", [None, StatevectorSampler()])
def test_a_simulator_has_no_queue_to_wait_for(sampler, path):
    assert learn(pl.SamplerAdapter(sampler, checkpoint=path, wait=False))[1].shots == 175


def test_a_progress_bar_shows_each_change_of_status(service, capsys):
    with progress_reporter(True, None):
        learn(service.device())
    shown = re.findall(r"job-001: (\w+)", capsys.readouterr().err)
    assert shown == ["SUBMITTED", "QUEUED", "DONE"]
    assert not logging.getLogger("qiskit_paulilearn").handlers
    learn(service.device())
    assert "job-" not in capsys.readouterr().err
