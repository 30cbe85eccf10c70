"""The QPU seconds of jobs, against Qiskit's own durations and the mock service's bill."""

import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_ibm_runtime import Sampler

import qiskit_paulilearn as pl
from qiskit_paulilearn.execution.billing import HaltError
from qiskit_paulilearn.simulation import IdealSampler
from testbed.providers import device_seconds
from tests.execution.stand_ins import RecordingSampler, fake, opened, probe


def billed(service):
    return sum(job.seconds for job in service.jobs)


@pytest.mark.parametrize("name", ["fake_manila", "fake_berlin"])
def test_seconds_follow_the_repetition_delay_and_the_circuits_length(name):
    unitary = QuantumCircuit(2)
    unitary.cz(0, 1)
    unitary.delay(1024, 0)
    backend, sampler = fake(name), RecordingSampler(IdealSampler())
    with opened(pl.SamplerAdapter(sampler, backend=backend), unitary) as connection:
        connection.run([probe(5000, 200), probe(5000, 1), probe(300, 7)])
    jobs = [([pub.circuit for pub in call], call[0].shots) for call in sampler.calls]
    expected = sum(device_seconds(circuits, shots, backend) for circuits, shots in jobs)
    assert connection.usage.qpu_seconds == pytest.approx(expected, rel=1e-3)


def test_a_samplers_own_repetition_delay_counts(service):
    sampler = Sampler(service.device(), options={"execution": {"rep_delay": 5e-4}})
    with opened(sampler) as connection:
        connection.run([probe(10_000)])
    assert connection.usage.qpu_seconds == pytest.approx(2 + 5, rel=0.02)


def test_the_services_own_figure_is_used_and_stored(service, tmp_path):
    service.reports_usage, service.markup = True, 3
    for backend in (service.device(), None):
        with opened(backend, checkpoint=tmp_path / "run") as connection:
            connection.run([probe(1000), probe(50)])
        assert connection.usage.qpu_seconds == pytest.approx(billed(service))
    assert billed(service) > 12


def test_jobs_are_split_to_stay_under_the_time_limit(service):
    sampler = Sampler(service.device(), options={"max_execution_time": 10})
    with opened(sampler) as connection:
        outcomes = connection.run([probe(60_000), probe(20_000, 2), probe(20_000, 3)])
    assert [entry.shots for entry in outcomes] == [60_000, 20_000, 20_000]
    assert not any(job.has_timed_out for job in service.jobs)
    assert len(service.jobs) <= 6


def test_no_job_is_planned_past_three_hours(service):
    unitary = QuantumCircuit(2)
    unitary.delay(2**22, 0)
    with opened(service.device(), unitary) as connection:
        quote = connection.quote([probe(2_000_000, 30)])
    assert quote.expected > 5 * 10_800
    assert quote.expected / quote.num_jobs < 10_800


@pytest.mark.parametrize("reports_usage", [False, True])
def test_a_job_that_timed_out_is_split_and_so_are_later_ones(service, tmp_path, reports_usage):
    service.markup, service.reports_usage = 1.6, reports_usage
    sampler = Sampler(service.device(), options={"max_execution_time": 10})
    for rounds in (1, 2):
        with opened(sampler, checkpoint=tmp_path / "run") as connection:
            for _ in range(rounds):
                assert connection.run([probe(20_000)])[0].shots == 20_000
    assert [job.has_timed_out for job in service.jobs].count(True) == 1
    assert max(job.shots for job in service.jobs[1:]) <= 10_000
    if reports_usage:
        assert connection.usage.qpu_seconds == pytest.approx(billed(service))


def test_the_service_enforces_a_cap_where_jobs_take_longer_than_they_should(service):
    service.markup, service.reports_usage = 5, True
    with opened(service.device()) as connection:
        connection.ledger.cap = 30
        with pytest.raises(HaltError):
            connection.run([probe(20_000), probe(10_000)])
    assert connection.usage.qpu_seconds == billed(service) <= 30


def test_a_simulator_is_billed_for_the_jobs_that_the_users_limits_make():
    with opened(pl.SamplerAdapter(StatevectorSampler(), max_circuits_per_job=1)) as connection:
        connection.run([probe(10)] * 3)
    assert connection.usage.qpu_seconds == pytest.approx(3 * 2 + 30 * 0.00035)
