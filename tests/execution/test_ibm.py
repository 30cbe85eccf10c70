"""The runtime's samplers, options and local mode."""

from unittest.mock import Mock

import pytest
import qiskit_ibm_runtime as runtime
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_ibm_runtime.server_side import SamplerV2 as ServerSideSampler

from qiskit_paulilearn.errors import InputWarning, InvalidInputError, JobError
from qiskit_paulilearn.execution.adapter import SamplerAdapter
from qiskit_paulilearn.execution.ibm import backend_by_name, count_control_instructions
from tests.execution.stand_ins import (
    RecordingSampler,
    assert_samples_ideally,
    bell,
    fake,
    opened,
    probe,
    tally,
)


def test_a_users_sampler_keeps_its_tags(service):
    sampler = runtime.Sampler(service.device(), options={"environment": {"job_tags": ["mine"]}})
    with opened(sampler) as connection:
        connection.run([probe(10)])
    assert service.jobs[0].tags[0] == "mine"
    assert sampler.options.environment.job_tags == ["mine"]


def test_a_rehearsal_for_a_device_stays_local_and_out_of_its_checkpoint(tmp_path, service):
    path, device = tmp_path / "run.checkpoint", service.device()
    rehearsal = SamplerAdapter(StatevectorSampler(seed=1), backend=device)
    with opened(rehearsal, checkpoint=path) as connection:
        first, second = tally(connection.run([probe(2000, angle=1.0)] * 2))
    assert first != second
    with pytest.raises(InvalidInputError, match="a stand-in for"):
        opened(device, checkpoint=path).__enter__()
    assert not service.jobs


def test_a_delay_lets_the_qubit_decay():
    unitary = QuantumCircuit(2)
    unitary.x([0, 1])
    unitary.delay(0.01, 1, unit="s")
    with opened(fake("fake_manila"), unitary) as connection:
        (outcomes,) = connection.run([probe(500)])
    assert outcomes.rates() == pytest.approx([1, 0], abs=0.15)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("kind", [runtime.Sampler, ServerSideSampler])
@pytest.mark.parametrize(
    ("group", "name", "value"),
    [
        ("twirling", "enable_gates", True),
        ("execution", "init_qubits", False),
        ("execution", "meas_type", "kerneled"),
        ("execution", "meas_type", "avg_kerneled"),
    ],
)
def test_options_that_change_a_shot_are_refused(kind, group, name, value):
    opened(kind(fake("fake_manila"), options={"execution": {"init_qubits": True}})).__enter__()
    sampler = RecordingSampler(kind(fake("fake_manila"), options={group: {name: value}}))
    with pytest.raises(InvalidInputError, match=f"{group}.{name}={value!r}"):
        opened(sampler).__enter__()


@pytest.mark.parametrize("kind", [runtime.Sampler, ServerSideSampler])
def test_dynamical_decoupling_is_said_to_change_the_query(kind):
    sampler = kind(fake("fake_manila"), options={"dynamical_decoupling": {"enable": True}})
    with pytest.warns(InputWarning, match="inside each query"):
        opened(sampler).__enter__()


def test_twirled_measurements_keep_every_query_and_the_number_of_shots(service):
    unitary, batch = QuantumCircuit(2), [probe(100, 6), probe(7, 6)]
    unitary.sx(1)
    sent, execute = [], service.execute
    service.execute = lambda request: sent.append(request.quantum_program) or execute(request)
    sampler = runtime.Sampler(service.device(), options={"twirling": {"enable_measure": True}})
    with pytest.warns(InputWarning, match="drops barriers"), opened(sampler, unitary) as connection:
        results = connection.run(batch)
    for outcomes, experiment in zip(results, batch, strict=True):
        assert_samples_ideally(outcomes, experiment, unitary)
    # The twirl of each measurement takes two more.
    assert sent[0].circuits.to_python()[0].count_ops()["sx"] == 6 + 2 * 2
    assert sampler.options.twirling.num_randomizations == "auto"


def test_a_calibration_that_cannot_be_fetched_is_a_job_error(service):
    device = service.device()
    service.before = lambda request: 503
    with pytest.raises(JobError, match="calibration of ibmq_manila"):
        opened(device).__enter__()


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
