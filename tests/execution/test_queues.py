"""Other providers' backends, and what is asked of IBM's client."""

import warnings

import pytest
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import JobStatus, Options
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_ibm_runtime import Batch, Session
from qiskit_ibm_runtime.api.session import RetrySession

import qiskit_paulilearn as pl
from qiskit_paulilearn.execution import ibm
from testbed.providers import Provider
from tests.execution.stand_ins import (
    assert_samples_ideally,
    lopsided_unitary,
    opened,
    probe,
)

pytestmark = pytest.mark.filterwarnings("ignore:The provider of")
TARGET = GenericBackendV2(3, seed=1).target


def run(backend, batch=None, **options):
    with opened(backend, **options) as connection:
        return connection.run(batch or [probe(30), probe(20, 2)]), connection.usage


def interrupt(job):
    raise KeyboardInterrupt


@pytest.mark.parametrize("wrap", [lambda b: b, lambda b: BackendSamplerV2(backend=b)])
def test_the_bits_and_job_ids_are_the_providers_own(wrap):
    batch = [probe(3000, 3, 0.9, width=3), probe(2000, 1, 0.2)]
    outcomes, usage = run(wrap(Provider(TARGET)), batch)
    assert usage.job_ids == ["remote-0", "remote-1"]
    for seen, experiment in zip(outcomes, batch, strict=True):
        assert_samples_ideally(seen, experiment, lopsided_unitary())


def test_an_interrupt_cancels_the_providers_jobs():
    provider = Provider(TARGET)
    provider.before_result = interrupt
    with pytest.raises(KeyboardInterrupt):
        run(provider)
    assert [job.status() for job in provider.jobs] == [JobStatus.CANCELLED] * 2


def test_a_provider_that_can_retrieve_jobs_is_not_paid_twice(tmp_path):
    provider = Provider(TARGET)
    provider.retrieve_job = lambda job_id: provider.jobs[int(job_id[-1])]
    provider.before_result = interrupt
    with pytest.raises(KeyboardInterrupt):
        run(provider, checkpoint=tmp_path / "run")
    provider.before_result = lambda job: None
    assert run(provider, checkpoint=tmp_path / "run")[1].job_ids == ["remote-0", "remote-1"]
    assert len(provider.jobs) == 2


def test_jobs_that_cannot_be_retrieved_are_waited_for(tmp_path):
    class Elsewhere(BasicSimulator):
        options = property(lambda self: Options())

        def run(self, circuits, **options):
            return BasicSimulator().run(circuits, **options)

    adapter = pl.SamplerAdapter(backend=Elsewhere(), checkpoint=tmp_path / "run", wait=False)
    with pytest.warns(pl.InputWarning, match="wait=False is set aside"):
        assert run(adapter)[1].shots == 50


@pytest.mark.parametrize(
    "state_limit",
    [
        lambda backend: setattr(backend, "MAX_SHOTS", 2000),
        lambda backend: setattr(backend, "max_shots", lambda: 2000),
        lambda backend: backend.options.set_validator("shots", (1, 2000)),
        lambda backend: setattr(backend, "configuration", lambda: Options(max_shots=2000)),
    ],
)
def test_a_providers_limits_on_shots_and_circuits_are_kept(state_limit):
    provider = Provider(TARGET, max_circuits=3)
    state_limit(provider)
    (outcomes,), _ = run(provider, [probe(8192)])
    assert outcomes.shots == 8192
    sizes = [(len(job.circuits), job.shots) for job in provider.jobs]
    assert sizes == [(3, 2000), (1, 2000), (1, 192)]


def test_a_compiler_that_cannot_be_switched_off_is_warned_of_before_the_first_job():
    provider = Provider(TARGET)
    with warnings.catch_warnings(action="error"), pytest.raises(pl.InputWarning, match="barriers"):
        run(provider)
    assert not provider.jobs


def test_a_compiler_is_switched_off_where_there_is_a_switch():
    class Switchable(Provider):
        def run(self, circuits, verbatim=False, **options):
            return super().run(circuits, verbatim=verbatim, **options)

    switchable, native = Switchable(TARGET), Provider(TARGET)
    native.gateset = lambda: "native"
    with warnings.catch_warnings(action="error"):
        run(switchable), run(native)
    assert switchable.run_options["verbatim"] is True
    overruled = BackendSamplerV2(backend=switchable, options={"run_options": {"verbatim": False}})
    with pytest.warns(pl.InputWarning, match="barriers"):
        run(overruled)


def test_a_session_is_counted_by_the_clock_and_a_batch_by_its_jobs(service):
    device = service.device()
    with warnings.catch_warnings(action="error"):
        assert run(Batch(device))[1].qpu_seconds < 5
    with opened(Session(device)) as connection:
        with pytest.warns(pl.CostWarning, match="billed by the clock"):
            connection.run([probe(10)])
        service.sleep(100)
        connection.run([probe(10)])
    assert 100 < connection.usage.qpu_seconds < 120


def test_the_client_neither_waits_for_ever_nor_repeats_a_submission_unseen(service):
    device, timeouts, send = service.device(), [], service.send
    device.properties()
    service.send = lambda request, **how: timeouts.append(how["timeout"]) or send(request)
    with opened(device) as connection:
        timeouts.clear()
        connection.run([probe(10)])
    assert all(timeout and (timeout == 900 or timeout[1]) for timeout in timeouts)

    (client,) = device.service._api_clients.values()
    client._session = RetrySession("https://service.invalid")
    adapter = client._session.adapters["https://"]
    with ibm.careful_requests(device.service):
        assert not adapter.max_retries.is_retry("POST", 504)
    assert adapter.max_retries.is_retry("POST", 504)


def test_a_result_that_comes_a_minute_after_an_empty_reply_is_not_paid_for_twice(service):
    bodies = {}

    def withhold(job):
        bodies[job.id], job.body = job.body, ""

    def release(request):
        if service.now > 60:
            service.jobs[0].body = bodies["job-000"]

    service.on_job, service.before = withhold, release
    assert run(service.device(), [probe(10)])[1].job_ids == ["job-000"]


def test_an_interrupt_leaves_the_users_time_limit_as_it_was(service):
    sampler = ibm.make_sampler(service.device())
    service.on_job = interrupt
    with opened(sampler) as connection:
        connection.ledger.cap = 10
        with pytest.raises(KeyboardInterrupt):
            connection.run([probe(10)])
    assert sampler.options.max_execution_time is None
