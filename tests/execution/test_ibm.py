"""Against the runtime's local mode, and against its real client classes over a mock service."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, StatevectorSampler

from qiskit_paulilearn.errors import InvalidInputError, JobError
from qiskit_paulilearn.execution.adapter import SamplerAdapter
from qiskit_paulilearn.execution.ibm import backend_by_name, count_control_instructions
from tests.execution.stand_ins import Killed, adaptive_learner, bell, fake, opened, probe, tally

runtime = pytest.importorskip("qiskit_ibm_runtime")

TOKEN = "a-secret-token"


class MockJob:
    """Its bits depend on its shots alone, so that runs can be compared."""

    def __init__(self, service, number, shots, num_circuits, tags):
        self.service, self.number, self.tags = service, number, tags
        self.shots, self.num_circuits = shots, num_circuits
        self.state = "QUEUED"

    def job_id(self):
        return f"job-{self.number}"

    def status(self):
        return self.state

    def cancel(self):
        self.state = "CANCELLED"

    def result(self):
        self.service.log("wait")
        if self.number == self.service.failing:
            self.state = "ERROR"
            raise runtime.exceptions.RuntimeJobFailureError("The fridge is warm.")
        self.state = "DONE"
        rows = np.random.default_rng(self.shots).integers(4, size=(self.shots, 1), dtype=np.uint8)
        return [SimpleNamespace(data=SimpleNamespace(c=BitArray(rows, 2)))] * self.num_circuits


class MockService:
    is_local = False
    token = TOKEN

    def __init__(self):
        self.submitted, self.events, self.sessions = [], [], set()
        self.killed_at = self.failing = None

    def log(self, event):
        self.events.append(event)
        if len(self.events) == self.killed_at:
            raise Killed

    def _run(self, program_id, options, inputs, **_):
        program = inputs["quantum_program"]
        tags = options["job_tags"] if isinstance(options, dict) else options.job_tags
        self.log("send")
        job = MockJob(self, len(self.submitted), program["shots"], len(program["items"]), tags)
        self.submitted.append(job)
        self.log("accept")
        return job

    def job(self, job_id):
        for job in self.submitted:
            if job.job_id() == job_id:
                return job
        raise runtime.exceptions.RuntimeJobNotFound("Job not found.")

    def jobs(self, job_tags):
        return [job for job in self.submitted if set(job_tags) <= set(job.tags)]


def mock_device():
    device = runtime.IBMBackend(fake("fake_manila").configuration(), MockService(), Mock())
    device._properties = fake("fake_manila").properties()
    return device


def learn(backend, path=None):
    with opened(backend, checkpoint=path) as connection:
        return adaptive_learner(connection), connection.usage


def test_all_jobs_of_a_batch_are_sent_before_any_is_awaited():
    device = mock_device()
    with opened(SamplerAdapter(backend=device, max_circuits_per_job=2)) as connection:
        connection.run([probe(10)] * 3 + [probe(20)])
    assert device.service.events == ["send", "accept"] * 3 + ["wait"] * 3
    assert connection.usage.job_ids == ["job-0", "job-1", "job-2"]


def test_a_batch_runs_its_jobs():
    device = mock_device()
    batch = runtime.Batch(device)
    batch._run = Mock(side_effect=device.service._run)
    with opened(batch) as connection:
        connection.run([probe(10), probe(20)])
    assert batch._run.call_count == 2


def test_jobs_are_split_under_the_limit_on_executions():
    device = mock_device()
    device.service.killed_at = 2 * 3 + 1
    with opened(device) as connection, pytest.raises(Killed):
        connection.run([probe(25_000_000)])
    assert [job.shots for job in device.service.submitted] == [10_000_000, 10_000_000, 5_000_000]


def test_nothing_is_sent_when_a_later_circuit_is_too_deep():
    device = mock_device()
    with (
        opened(SamplerAdapter(backend=device, max_two_qubit_gates=3)) as connection,
        pytest.raises(InvalidInputError, match="4 two-qubit gates"),
    ):
        connection.run([probe(30), probe(20), probe(10, 4)])
    assert not device.service.submitted


@pytest.mark.parametrize("killed_at", [1, 2, 4, 5, 7, 9, 13, 27])
def test_a_killed_run_fetches_its_pending_jobs(tmp_path, killed_at):
    path, device = tmp_path / "run.checkpoint", mock_device()
    device.service.killed_at = killed_at
    with pytest.raises(Killed):
        learn(device, path)
    resumed = learn(device, path)
    assert resumed == learn(mock_device()) == learn(None, path)
    assert len(device.service.submitted) == resumed[1].num_jobs
    assert TOKEN not in path.read_text()


def test_a_failed_job_raises_and_alone_is_sent_again(tmp_path):
    path, device = tmp_path / "run.checkpoint", mock_device()
    device.service.failing = 1
    with pytest.raises(JobError, match=r"job-1.*The fridge is warm"):
        learn(device, path)
    seen, usage = learn(device, path)
    assert seen == learn(mock_device())[0]
    assert len(device.service.submitted) == usage.num_jobs + 1
    assert learn(None, path) == (seen, usage)


def test_a_job_that_the_service_turns_away_raises_and_is_sent_again(tmp_path, monkeypatch):
    path, device = tmp_path / "run.checkpoint", mock_device()
    refusal = runtime.exceptions.IBMRuntimeError("The allowance is used up.")
    with monkeypatch.context() as patch:
        patch.setattr(device.service, "_run", Mock(side_effect=refusal))
        with pytest.raises(JobError, match="not be submitted: The allowance is used up"):
            learn(device, path)
    assert learn(device, path) == learn(mock_device())


def test_jobs_that_nobody_can_collect_are_cancelled():
    device = mock_device()
    device.service.failing = 1
    with pytest.raises(JobError):
        learn(device)
    assert [job.state for job in device.service.submitted[::2]] == ["DONE", "CANCELLED"]


def test_a_pending_job_of_another_account_is_not_paid_for_again(tmp_path):
    path, device, stranger = tmp_path / "run.checkpoint", mock_device(), mock_device()
    device.service.killed_at = 7
    with pytest.raises(Killed):
        learn(device, path)
    with pytest.raises(JobError, match="pending job job-0"):
        learn(stranger, path)
    assert not stranger.service.submitted


def test_a_users_sampler_keeps_its_tags():
    device = mock_device()
    sampler = runtime.Sampler(device, options={"environment": {"job_tags": ["mine"]}})
    with opened(sampler) as connection:
        connection.run([probe(10)])
    assert device.service.submitted[0].tags[0] == "mine"
    assert sampler.options.environment.job_tags == ["mine"]


def test_a_rehearsal_for_a_device_stays_local_and_out_of_its_checkpoint(tmp_path):
    path, device = tmp_path / "run.checkpoint", mock_device()
    rehearsal = SamplerAdapter(StatevectorSampler(seed=1), backend=device)
    with opened(rehearsal, checkpoint=path) as connection:
        first, second = tally(connection.run([probe(2000, angle=1.0)] * 2))
    assert first != second
    with pytest.raises(InvalidInputError, match="a stand-in for"):
        opened(device, checkpoint=path).__enter__()
    assert not device.service.submitted


def test_a_delay_lets_the_qubit_decay():
    unitary = QuantumCircuit(2)
    unitary.x([0, 1])
    unitary.delay(0.01, 1, unit="s")
    with opened(fake("fake_manila"), unitary) as connection:
        (outcomes,) = connection.run([probe(500)])
    assert outcomes.rates() == pytest.approx([1, 0], abs=0.15)


def test_twirling_is_refused():
    sampler = runtime.Sampler(fake("fake_manila"), options={"twirling": {"enable_gates": True}})
    with pytest.raises(InvalidInputError, match="twirling"):
        opened(sampler).__enter__()


@pytest.mark.parametrize(
    "mode", [lambda device: device, runtime.Batch, runtime.Session, runtime.Sampler]
)
def test_local_mode_runs_with_the_devices_noise(mode):
    unitary = QuantumCircuit(2)
    unitary.x(1)
    with opened(mode(fake("fake_manila")), unitary) as connection:
        (outcomes,) = connection.run([bell(2, 1000)])
    assert 600 < outcomes.histogram(range(4))[0b0010] < 990


def test_a_seeded_local_sampler_gives_independent_and_repeatable_pubs():
    sampler = runtime.Sampler(fake("fake_manila"), options={"simulator": {"seed_simulator": 3}})
    runs = []
    for _ in range(2):
        with opened(sampler) as connection:
            runs.append(tally(connection.run([probe(2000, angle=1.0)] * 2)))
    assert runs[0] == runs[1]
    assert runs[0][0] != runs[0][1]
    assert sampler.options.simulator.seed_simulator == 3


def test_control_instructions_are_those_of_the_busiest_qubit():
    circuit = QuantumCircuit(2, 1)
    circuit.sx([0, 1])
    circuit.cz(0, 1)
    circuit.barrier()
    circuit.rz(0.1, 1)
    circuit.measure(1, 0)
    assert count_control_instructions(circuit) == 50 + 2 + 5 + 1 + 10


@pytest.mark.parametrize("name", ["FakeManilaV2", "fake_manila", "fakemanilav2"])
def test_fake_backends_are_found_by_name(name):
    assert backend_by_name(name).name == "fake_manila"


def test_other_names_go_to_the_saved_account(monkeypatch):
    service = Mock()
    monkeypatch.setattr(runtime, "QiskitRuntimeService", service)
    assert backend_by_name("ibm_example") is service.return_value.backend.return_value
    service.return_value.backend.assert_called_once_with("ibm_example")
    with pytest.raises(InvalidInputError, match="no fake backend"):
        backend_by_name("fake_atlantis")
    service.side_effect = runtime.accounts.AccountNotFoundError("No account.")
    with pytest.raises(InvalidInputError, match="save_account"):
        backend_by_name("ibm_example")
