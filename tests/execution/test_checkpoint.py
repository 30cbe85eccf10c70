import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import DiagonalGate, RYGate, RZGate, UnitaryGate
from qiskit.providers.fake_provider import GenericBackendV2

import qiskit_paulilearn as pl
from qiskit_paulilearn.circuits.experiment import Composite, Experiment
from qiskit_paulilearn.errors import InvalidInputError, SimulationLimitError
from qiskit_paulilearn.execution.adapter import SamplerAdapter
from qiskit_paulilearn.simulation import IdealSampler
from tests.execution.stand_ins import (
    Killed,
    RecordingSampler,
    adaptive_learner,
    bell,
    lopsided_unitary,
    opened,
    probe,
    tally,
)

SETTINGS = {"learner": "stand-in", "epsilon": 0.1, "qubits": (np.int64(0), 1)}
VERSION_1 = Path(__file__).parent / "data" / "version-1.checkpoint"


def learn(path, sampler=None, **options):
    options = {"settings": SETTINGS, "checkpoint": path} | options
    with opened(SamplerAdapter(sampler, max_shots_per_job=100), **options) as connection:
        return adaptive_learner(connection), connection.usage


@cache
def some_result():
    return pl.check_pauli_dimension(np.eye(2), 1, seed=1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    full = tmp_path_factory.mktemp("unbroken") / "run.checkpoint"
    return learn(full, RecordingSampler()), full.read_bytes()


def test_a_checkpoint_does_not_change_the_result(unbroken):
    assert learn(None, RecordingSampler()) == unbroken[0]


def test_a_run_killed_again_and_again_repeats_no_job(path, unbroken):
    (_, usage), contents = unbroken
    calls = 0
    for killed_at in (0, 1, 3, 2, 4):
        with pytest.raises(Killed):
            learn(path, RecordingSampler(killed_at=killed_at))
        calls += killed_at
    last = RecordingSampler()
    assert learn(path, last) == unbroken[0]
    assert calls + len(last.calls) == usage.num_jobs
    assert path.read_bytes() == contents


def test_a_file_cut_anywhere_resumes_to_the_same_result(path, unbroken):
    (_, usage), contents = unbroken
    line_ends = [i + 1 for i, byte in enumerate(contents) if byte == ord("\n")]
    anywhere = np.random.default_rng(0).integers(len(contents), size=8)
    for size in [0, 7, line_ends[0], line_ends[1] - 1, line_ends[1], len(contents) - 1, *anywhere]:
        path.write_bytes(contents[:size])
        sampler = RecordingSampler()
        assert learn(path, sampler) == unbroken[0]
        assert len(sampler.calls) == usage.num_jobs - sum(end <= size for end in line_ends[2:])
        assert path.read_bytes() == contents


def test_a_full_checkpoint_replays_without_its_backend_or_seed(path):
    device = GenericBackendV2(5, seed=0)
    runs = []
    for backend in (device, None):
        with opened(backend, seed=None, checkpoint=path) as connection:
            seen = adaptive_learner(connection), tally(connection.run([bell(2, 10)]))
        runs.append((seen, connection.usage, connection.layout, connection.max_qubits))
    assert runs[0] == runs[1]
    assert len(runs[1][2]) == 4


def test_an_unfinished_run_is_not_finished_on_another_backend(path):
    with pytest.raises(Killed):
        learn(path, RecordingSampler(killed_at=2))
    before = path.read_bytes()
    with pytest.raises(InvalidInputError, match="Pass the same backend"):
        learn(path)
    assert path.read_bytes() == before


def test_a_resumed_run_keeps_its_qubits_after_a_recalibration(path):
    device = GenericBackendV2(6, seed=0)
    with opened(device, checkpoint=path) as connection:
        connection.run([probe(5)])
    layout = connection.layout
    device.target["measure"][layout[0],].error = 0.3
    with opened(device) as fresh, opened(device, checkpoint=path) as resumed:
        assert fresh.layout != resumed.layout == layout
        measured = resumed.compile(probe(1))
        assert measured.find_bit(measured.data[-2].qubits[0]).index == layout[0]
    with pytest.raises(InvalidInputError, match="physical qubits"):
        opened(
            SamplerAdapter(backend=device, physical_qubits=layout[::-1]), checkpoint=path
        ).__enter__()
    with pytest.raises(InvalidInputError, match="the backend generic_backend_6q"):
        opened(GenericBackendV2(7), checkpoint=path).__enter__()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 2}, "seed=1, not 2"),
        ({"settings": SETTINGS | {"epsilon": 0.2}}, "epsilon=0.1, not 0.2"),
        ({"unitary": lopsided_unitary(0.7 + 1e-8)}, "another unitary"),
        ({"unitary": lopsided_unitary().reverse_bits()}, "another unitary"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_untouched(path, unbroken, options, message):
    torn = unbroken[1][:-5]
    path.write_bytes(torn)
    with pytest.raises(InvalidInputError, match=message):
        learn(path, RecordingSampler(), **options)
    assert path.read_bytes() == torn


def test_other_circuits_are_refused_but_rounding_is_not(path):
    with opened(checkpoint=path) as connection:
        stored = tally(connection.run([probe(50, 2, 0.3)]))
    with opened(unitary=lopsided_unitary(0.7 + 1e-15), checkpoint=path) as connection:
        assert tally(connection.run([probe(50, 2, 0.3 + 1e-15)])) == stored
    for other in (probe(50, 2, 0.30001), probe(50, 3, 0.3), bell(2, 50)):
        with (
            opened(checkpoint=path) as connection,
            pytest.raises(InvalidInputError, match="other circuits"),
        ):
            connection.run([other])


def boxed(gate):
    body, circuit = QuantumCircuit(2), QuantumCircuit(2, 2)
    body.append(gate, range(gate.num_qubits))
    circuit.append(Composite(body, 3), [0, 1])
    circuit.measure([0, 1], [0, 1])
    return Experiment(circuit, 5)


@pytest.mark.parametrize(
    "gate",
    [
        RZGate,
        lambda angle: UnitaryGate(RYGate(angle).to_matrix()),
        lambda angle: DiagonalGate(np.exp([0, 1j, 1j * angle, 0])),
    ],
)
def test_the_parameters_inside_a_box_are_checked_and_so_is_their_order(path, gate):
    with opened(checkpoint=path) as connection:
        connection.run([boxed(gate(0.3)), boxed(gate(0.4))])
    for angles in ((0.3, 0.40001), (0.4, 0.3)):
        with (
            opened(checkpoint=path) as connection,
            pytest.raises(InvalidInputError, match="other circuits"),
        ):
            connection.run([boxed(gate(angle)) for angle in angles])


def test_a_stored_batch_keeps_its_shots_even_if_it_is_unfinished(path, unbroken):
    with pytest.raises(Killed):
        learn(path, RecordingSampler(killed_at=1))
    adapter = SamplerAdapter(RecordingSampler(), max_shots_per_job=100)
    with opened(adapter, settings=SETTINGS, checkpoint=path) as connection:
        angle = np.random.default_rng([1, 0]).uniform(1, 2)
        assert tally(connection.run([probe(7, 1, angle)] * 4)) == unbroken[0][0][:4]
    assert connection.usage.queries == 215


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"my thesis", "not a checkpoint"),
        (lambda data: bytes(range(256)), "not a checkpoint"),
        (lambda data: data.replace(b"checkpoint 3", b"checkpoint 4"), "version 4.*Upgrade"),
        (lambda data: data.replace(b"\n", b"\r\n"), "damaged"),
        (lambda data: data.replace(b'"num_bits":2', b'"num_bits":3', 1), "record 2 fails"),
        (lambda data: b"".join(data.splitlines(True)[::2]), "malformed"),
    ],
)
def test_foreign_and_damaged_files_are_refused_and_untouched(path, unbroken, spoil, message):
    spoiled = spoil(unbroken[1])
    path.write_bytes(spoiled)
    with pytest.raises(InvalidInputError, match=message):
        learn(path, RecordingSampler())
    assert path.read_bytes() == spoiled


def test_an_unwritable_path_is_refused_before_any_shot(tmp_path):
    for unusable in (tmp_path, tmp_path / "missing" / "run.checkpoint"):
        with pytest.raises(InvalidInputError, match=tmp_path.name):
            learn(unusable, RecordingSampler(killed_at=0))


def test_a_dry_run_writes_nothing(path):
    with opened(checkpoint=path) as connection:
        connection.compile(probe(1))
    assert not path.exists()


def refuse(self, pubs):
    raise SimulationLimitError("too entangled")


def test_a_refusal_that_the_learner_worked_around_is_replayed(path, monkeypatch):
    with opened(checkpoint=path) as connection:
        monkeypatch.setattr(IdealSampler, "run", refuse)
        with pytest.raises(SimulationLimitError):
            connection.run([bell(2, 10)])
        monkeypatch.undo()
        stored = tally(connection.run([probe(30)]))
    with opened(checkpoint=path) as resumed:
        with pytest.raises(SimulationLimitError, match="too entangled"):
            resumed.run([bell(2, 10)])
        assert tally(resumed.run([probe(30)])) == stored
    assert resumed.usage == connection.usage


def test_a_refusal_that_ended_the_run_is_tried_again(path, monkeypatch):
    monkeypatch.setattr(IdealSampler, "run", refuse)
    with pytest.raises(SimulationLimitError):
        learn(path)
    monkeypatch.undo()
    assert learn(path) == learn(path) == learn(None)


@pytest.mark.parametrize("shots", [40, 48])
def test_a_version_1_file_still_replays_with_its_own_shots(path, shots):
    shutil.copy(VERSION_1, path)
    with opened(seed=None, settings=SETTINGS, checkpoint=path) as connection:
        powers, choi = connection.run([probe(shots, 3, 0.5), bell(2, 25)])
    assert powers.histogram([0, 1]).tolist() == [2, 7, 23, 8]
    assert choi.shots == 25
    assert (connection.seed, connection.usage.queries, connection.layout) == (7, 145, (3, 2, 4, 1))
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_a_version_1_file_is_upgraded_by_its_first_new_record(path):
    path.write_bytes(VERSION_1.read_bytes() + b"0badc0de {torn")
    runs = []
    for _ in range(2):
        with opened(seed=None, settings=SETTINGS, checkpoint=path, protocol="next") as connection:
            runs.append((tally(connection.run([probe(40, 3, 0.5), bell(2, 25)])), connection.usage))
            if connection.stored_result() is None:
                connection.store_result(some_result())
        assert (connection.protocol, connection.device) == ("1", None)
    first, _, *jobs, _ = path.read_bytes().splitlines()
    assert first == b"qiskit-paulilearn checkpoint 3"
    assert jobs == VERSION_1.read_bytes().splitlines()[2:]
    assert runs[0] == runs[1]
    assert pl.load(path).to_dict() == some_result().to_dict()


def test_what_the_learner_was_told_is_replayed_on_any_backend(path):
    device = GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], seed=0)
    told = []
    for backend, protocol in ((device, "first"), (None, "second")):
        with opened(backend, checkpoint=path, protocol=protocol) as connection:
            bits = tally(connection.run([replace(probe(20), twirl=5)]))
        told.append((bits, connection.protocol, connection.noise, connection.device))
    assert told[0] == told[1]
    assert (told[1][1:3], told[1][3].couplers) == (("first", "expected"), ((0, 1),))
    for twirl in (None, 0):
        with (
            opened(checkpoint=path) as connection,
            pytest.raises(InvalidInputError, match="other circuits"),
        ):
            connection.run([replace(probe(20), twirl=twirl)])


def test_a_second_run_is_refused_under_any_name_until_the_first_ends(path):
    link = path.with_name("link")
    link.symlink_to(path)
    with opened(checkpoint=path) as connection:
        for name in (path, link):
            with pytest.raises(InvalidInputError, match="in use"):
                opened(checkpoint=name).__enter__()
        stored = tally(connection.run([probe(5)]))
    with opened(checkpoint=link) as connection:
        assert tally(connection.run([probe(5)])) == stored
    assert sorted(path.parent.iterdir()) == [link, path]


def test_a_file_that_cannot_be_written_replays_and_spends_nothing(path, monkeypatch):
    with opened(checkpoint=path) as connection:
        stored = tally(connection.run([probe(5)]))
    before = path.read_bytes()
    monkeypatch.setattr("os.access", lambda *_: False)
    with opened(checkpoint=path) as connection:
        assert tally(connection.run([probe(5)])) == stored
        connection.store_result(some_result())
        with pytest.raises(InvalidInputError, match="read-only"):
            connection.run([probe(6)])
    assert path.read_bytes() == before


def test_a_full_disk_does_not_cost_the_caller_the_result(path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    with opened(checkpoint=path) as connection:
        connection.run([probe(5)])
        monkeypatch.setattr("os.fsync", full)
        with pytest.warns(pl.InputWarning, match="not the result.*No space"):
            connection.store_result(some_result())


def test_the_same_gates_placed_elsewhere_are_another_run(path):
    device = GenericBackendV2(4, seed=0)
    here, there = (
        transpile(lopsided_unitary(), device, initial_layout=layout, optimization_level=0)
        for layout in ([0, 1], [2, 3])
    )
    for _ in range(2):
        with opened(device, here, checkpoint=path) as connection:
            connection.run([probe(5)])
        assert connection.layout == (0, 1)
    with pytest.raises(InvalidInputError, match=r"not placed on the qubits \[2, 3\]"):
        opened(device, there, checkpoint=path).__enter__()
