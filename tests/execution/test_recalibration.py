"""Resuming on a device whose calibration has changed."""

import re
import warnings
from contextlib import suppress
from copy import deepcopy

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import CZGate, RXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager

import qiskit_paulilearn as pl
from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.execution.billing import HaltError
from testbed.providers import Provider
from tests.compilation.reading import listing
from tests.compilation.targets import defined, inside_query, target_of
from tests.execution.stand_ins import opened, probe
from tests.support import assert_learned

pytestmark = pytest.mark.filterwarnings("ignore:The provider of", "ignore:A gate of the unitary")

UNITARY = QuantumCircuit(2)
UNITARY.ry(0.7, 0)
UNITARY.cx(0, 1)


def errors_of(service, name, qubits=None):
    gates = (gate for gate in service.properties["gates"] if gate["gate"] == name)
    chosen = (gate for gate in gates if qubits is None or set(gate["qubits"]) == qubits)
    return [p for gate in chosen for p in gate["parameters"] if p["name"] == "gate_error"]


def kill_qubit(service):
    errors_of(service, "sx", {1})[0]["value"] = 1


def switch_off_qubit(service):
    entry = service.properties["qubits"][1][0] | {"name": "operational", "unit": "", "value": 0}
    service.properties["qubits"][1].append(entry)


def kill_coupler(service):
    for error in errors_of(service, "cx", {1, 2}):
        error["value"] = 1


def reshuffle(service):
    for name in ("cx", "sx"):
        errors = errors_of(service, name)
        for error, value in zip(errors, [e["value"] for e in reversed(errors)], strict=True):
            error["value"] = value


def learn(service, path):
    adapter = pl.SamplerAdapter(backend=service.device(), physical_qubits=[1, 2], wait=False)
    options = {"epsilon": 0.3, "backend": adapter, "checkpoint": path, "seed": 1}
    service.sleep(60)
    return pl.learn_junta(UNITARY, 2, qubits=[0, 1], **options)


def finish(service, path):
    while True:
        with suppress(pl.JobsPending):
            return learn(service, path)


def paid_shots(service):
    return sum(job.shots * len(job.circuits) for job in service.jobs)


@pytest.mark.parametrize("change", [kill_qubit, switch_off_qubit, kill_coupler])
def test_a_query_that_can_no_longer_run_loses_no_paid_shot(service, tmp_path, change):
    path, healthy = tmp_path / "run", deepcopy(service.properties)
    for _ in range(2):
        with pytest.raises(pl.JobsPending):
            learn(service, path)
    change(service)
    paid = paid_shots(service)
    with warnings.catch_warnings(record=True, action="always") as caught:
        stopped = learn(service, path)
    (reason,) = [str(w.message) for w in caught if "cannot go on" in str(w.message)]
    assert re.search(r"physical qubits \[?1", reason)
    assert stopped.shots == paid == paid_shots(service)

    service.properties = healthy
    result = finish(service, path)
    assert_learned(result, UNITARY, epsilon=0.3)
    assert result.shots == paid_shots(service) > paid


def test_new_error_rates_lose_no_shot(service, tmp_path):
    with pytest.raises(pl.JobsPending):
        learn(service, tmp_path / "run")
    reshuffle(service)
    result = finish(service, tmp_path / "run")
    assert_learned(result, UNITARY, epsilon=0.3)
    assert (result.shots, result.layout) == (paid_shots(service), (1, 2))


def ring(seed):
    target = GenericBackendV2(6, coupling_map=CouplingMap.from_ring(6), seed=0).target
    rng = np.random.default_rng(seed)
    for entry in target["cx"].values():
        entry.error = 10 ** rng.uniform(-3, -1)
    return Provider(target)


def last_query(provider, unitary, path, rounds, **options):
    adapter = pl.SamplerAdapter(backend=provider, **options)
    with opened(adapter, unitary, checkpoint=path, protocol="best-3") as connection:
        for _ in range(rounds):
            connection.run([probe(5)])
    return inside_query(provider.circuits[-1])


def test_a_routed_query_stays_as_it_was_whatever_the_error_rates(tmp_path):
    def query(seed, path, rounds):
        return listing(last_query(ring(seed), UNITARY, path, rounds, physical_qubits=[0, 3]))

    first = query(0, tmp_path / "run", 1)
    assert any(query(seed, None, 1) != first for seed in range(1, 6))
    assert all(query(seed, tmp_path / "run", 1 + seed) == first for seed in range(1, 6))


def test_a_dead_coupler_is_not_routed_round_on_resuming(tmp_path):
    last_query(ring(0), UNITARY, tmp_path / "run", 1, physical_qubits=[0, 1])
    broken = ring(0)
    for pair in ((0, 1), (1, 0)):
        broken.target["cx"][pair].error = 1.0
    with pytest.raises(HaltError):
        last_query(broken, UNITARY, tmp_path / "run", 2, physical_qubits=[0, 1])
    assert not broken.jobs


def test_a_pass_manager_that_now_compiles_otherwise_is_stopped(tmp_path):
    def query(layout, rounds):
        provider = ring(0)
        manager = generate_preset_pass_manager(1, target=provider.target, initial_layout=layout)
        return last_query(provider, UNITARY, tmp_path / "run", rounds, pass_manager=manager)

    first = query([0, 1], 1)
    with pytest.raises(HaltError):
        query([2, 3], 2)
    assert query([0, 1], 2) == first


def test_the_users_own_instructions_come_back_from_the_checkpoint(tmp_path):
    fast, opaque = defined("fast", CZGate()), Gate("opaque", 1, [])
    target = target_of(
        2, "rz", RXGate(np.pi / 2), "delay", opaque, ("cz", [(0, 1)]), (fast, [(0, 1)])
    )
    unitary = QuantumCircuit(2)
    unitary.append(fast, [0, 1])
    unitary.h(0)
    unitary.barrier(1)
    unitary.append(CZGate(label="mine"), [0, 1])
    unitary.delay(32, 1, "ns")
    unitary.append(opaque, [1])
    adapter = pl.SamplerAdapter(backend=Provider(target), physical_qubits=[0, 1])
    compiled = []
    for _ in range(2):
        with opened(adapter, unitary, checkpoint=tmp_path / "run", protocol="best-3") as connection:
            assert connection.obstacle is None
            compiled.append(connection.compile(probe(1)))
            blank = QuantumCircuit(2, 2)
            blank.measure([0, 1], [0, 1])
            connection.run([Experiment(blank, 1)])
    assert listing(compiled[0]) == listing(compiled[1])
    assert compiled[1].get_instructions("fast")[0].operation == fast
    assert [item.label for item in compiled[0].data] == [item.label for item in compiled[1].data]
