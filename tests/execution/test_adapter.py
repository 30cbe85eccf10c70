import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import PassManager, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qiskit_paulilearn.errors import InputWarning, InvalidInputError, JobError
from qiskit_paulilearn.execution.adapter import SamplerAdapter, connect
from qiskit_paulilearn.inputs.oracle import Oracle, resolve_queries
from qiskit_paulilearn.simulation import IdealSampler
from tests.execution.stand_ins import (
    RecordingSampler,
    assert_samples_ideally,
    bell,
    lopsided_unitary,
    opened,
    probe,
    tally,
)


def noiseless_line(num_qubits=5):
    couplers = [[qubit + 1, qubit] for qubit in range(num_qubits - 1)]
    return GenericBackendV2(num_qubits, coupling_map=couplers, noise_info=False, seed=0)


BACKENDS = {
    "default": lambda: None,
    "statevector": lambda: StatevectorSampler(seed=3),
    "ideal sampler": lambda: IdealSampler(seed=3),
    "aer sampler": lambda: AerSampler(seed=3),
    "backend sampler": lambda: BackendSamplerV2(backend=AerSimulator(seed_simulator=3)),
    "wrapper": RecordingSampler,
    "aer": lambda: AerSimulator(seed_simulator=3),
    "aer with couplers": lambda: AerSimulator(coupling_map=[[0, 1], [1, 2], [2, 3]]),
    "basic": BasicSimulator,
    "device": noiseless_line,
    "sampler and device": lambda: SamplerAdapter(AerSampler(), backend=noiseless_line()),
}


@pytest.mark.parametrize("make", BACKENDS.values(), ids=BACKENDS)
def test_every_kind_of_backend_samples_the_right_distribution(make):
    batch = [probe(2000, 3, 0.9), bell(2, 1500), probe(1)]
    with opened(make()) as connection:
        results = connection.run(batch)
    for outcomes, experiment in zip(results, batch, strict=True):
        assert_samples_ideally(outcomes, experiment, lopsided_unitary())
    usage = connection.usage
    assert (usage.queries, usage.shots, usage.num_circuits) == (7501, 3501, 3)


@pytest.mark.parametrize("make", BACKENDS.values(), ids=BACKENDS)
def test_pubs_and_calls_are_independent_and_follow_the_seed(make):
    backend = make()

    def sample(seed):
        with opened(backend, seed=seed) as connection:
            return [tally(connection.run([probe(2000, 2, 1.0)] * 2)) for _ in range(2)]

    first = sample(1)
    assert len({str(pub) for call in first + sample(2) for pub in call}) == 8
    assert sample(1) == first


def test_a_subclass_sees_every_call_and_keeps_its_seed():
    class Counting(AerSampler):
        calls = 0

        def run(self, pubs, *, shots=None):
            self.calls += 1
            return super().run(pubs, shots=shots)

    sampler = Counting(seed=11)
    with opened(sampler) as connection:
        connection.run([probe(10), probe(20), probe(10)])
    assert sampler.calls == connection.usage.num_jobs == 2
    assert sampler.seed == 11


def test_an_empty_pass_manager_delivers_the_users_own_instruction():
    gate = lopsided_unitary().to_gate()
    sampler = RecordingSampler()
    adapter = SamplerAdapter(sampler, pass_manager=PassManager(), max_shots_per_circuit=30)
    progress = []
    with opened(adapter, gate) as connection:
        connection.run(
            [probe(100, 5), bell(2, 30)], lambda: progress.append(connection.usage.shots)
        )
    uses = [[item for item in pub.circuit.data if item.name == gate.name] for pub in sampler.pubs]
    assert all(item.operation is gate for items in uses for item in items)
    counted = sum(pub.shots * len(items) for pub, items in zip(sampler.pubs, uses, strict=True))
    assert connection.usage.queries == counted == 530
    assert connection.usage.num_circuits == len(sampler.pubs) == 5
    assert progress == [120, 130]


def test_a_bare_sampler_gets_opaque_gates_and_named_clifford_gates():
    unitary = QuantumCircuit(3)
    unitary.h(0)
    unitary.append(Gate("secret", 2, []), [2, 0])
    unitary.iswap(0, 1)
    with opened(AerSampler(), Oracle(unitary)) as connection:
        names = connection.compile(bell(3, 1)).count_ops()
    assert set(names) == {"h", "s", "cx", "secret", "barrier", "measure"}
    with pytest.raises(InvalidInputError, match="secret"), opened(AerSimulator(), Oracle(unitary)):
        pass


def test_a_users_pass_manager_cannot_merge_queries():
    unitary = QuantumCircuit(2)
    unitary.cx(0, 1)
    backend = noiseless_line()
    manager = generate_preset_pass_manager(3, backend, seed_transpiler=0)
    with opened(SamplerAdapter(backend=backend, pass_manager=manager), unitary) as connection:
        assert connection.compile(probe(1, 6)).count_ops()["cx"] == 6


def test_a_users_pass_manager_is_checked_against_the_device():
    adapter = SamplerAdapter(backend=noiseless_line(), pass_manager=PassManager())
    with opened(adapter) as connection, pytest.raises(InvalidInputError, match="cannot run 'ry'"):
        connection.run([probe(1)])


def test_narrow_backends_are_refused_before_any_shot():
    with pytest.raises(InvalidInputError, match="6 qubits"):
        opened(noiseless_line(), QuantumCircuit(6)).__enter__()
    sampler = RecordingSampler()
    with opened(SamplerAdapter(sampler, backend=noiseless_line(3))) as connection:
        assert connection.max_qubits == 3
        with pytest.raises(InvalidInputError, match="4 qubits"):
            connection.run([probe(5), bell(2, 1)])
    assert not sampler.calls


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sampler": AerSimulator()}, "sampler must be"),
        ({"sampler": StatevectorSampler}, "the class StatevectorSampler"),
        ({"backend": "ibm_torino"}, "backend must be"),
        ({"physical_qubits": [0, 1]}, "default simulator"),
        ({"sampler": StatevectorSampler(), "physical_qubits": [0, 1]}, "needs a backend"),
        ({"backend": noiseless_line(), "physical_qubits": [1, 1]}, "twice"),
        ({"backend": noiseless_line(), "physical_qubits": [1]}, "names only 1"),
        ({"backend": noiseless_line(), "physical_qubits": [1, 0.5]}, "whole number"),
        ({"backend": noiseless_line(), "physical_qubits": [1, 5]}, "0 to 4"),
        (
            {"backend": AerSimulator(), "physical_qubits": [0], "pass_manager": PassManager()},
            "layout",
        ),
        ({"max_shots_per_job": 0}, "at least 1"),
        ({"checkpoint": 3}, "a path"),
        ({"executor": 4}, "Executor"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InvalidInputError, match=message):
        opened(SamplerAdapter(**arguments)).__enter__()


def test_unknown_backends_and_conflicting_options_are_refused():
    with pytest.raises(InvalidInputError, match="not str"):
        opened("aer").__enter__()
    with pytest.raises(InvalidInputError, match="different checkpoint"):
        opened(SamplerAdapter(checkpoint="a"), checkpoint="b").__enter__()


def test_an_unused_executor_is_pointed_out():
    with ThreadPoolExecutor(1) as pool, pytest.warns(InputWarning, match="executor"):
        opened(AerSampler(), executor=pool).__enter__()


def test_numpy_integers_are_accepted():
    adapter = SamplerAdapter(backend=noiseless_line(), physical_qubits=np.array([3, 2]))
    with opened(adapter, seed=np.int64(4)) as connection:
        assert (connection.seed, connection.layout) == (4, (3, 2))


def out_of_helium():
    raise RuntimeError("out of helium")


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (out_of_helium, "out of helium"),
        (lambda: None, "0 results for 1"),
        (lambda: [SimpleNamespace(data=None)], "no bits"),
        (lambda: StatevectorSampler().run([measured(2)], shots=9).result(), "9 shots of 2 bits"),
    ],
)
def test_a_bad_job_raises_with_its_id(result, message):
    class Broken(StatevectorSampler):
        def run(self, pubs, *, shots=None):
            return SimpleNamespace(result=result, job_id=lambda: "job-7")

    with opened(Broken()) as connection, pytest.raises(JobError, match=f"job-7.*{message}"):
        connection.run([probe(10)])


def measured(num_qubits):
    circuit = QuantumCircuit(num_qubits, num_qubits)
    circuit.measure(circuit.qubits, circuit.clbits)
    return circuit


def test_the_ibm_package_is_not_imported_unless_needed():
    script = (
        "import sys; from qiskit_aer import AerSimulator; from tests.execution.stand_ins import *\n"
        "with opened(AerSimulator()) as connection: connection.run([probe(5)])\n"
        "print('qiskit_ibm_runtime' in sys.modules)"
    )
    root = Path(__file__).parents[2]
    output = subprocess.run(
        [sys.executable, "-c", script], cwd=root, capture_output=True, text=True
    )
    assert output.stdout.strip() == "False", output.stderr


def test_a_preview_says_what_is_known_of_the_noise():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.16, 2), "cx")
    queries = resolve_queries(lopsided_unitary())

    def preview(backend):
        with connect(backend, queries, seed=None, settings=None) as connection:
            return connection

    noisy = preview(AerSimulator(noise_model=model))
    assert (noisy.noise, noisy.query.errors) == ("expected", pytest.approx((0.15, 0.15)))
    backends = None, StatevectorSampler(), noiseless_line(), GenericBackendV2(2)
    known = [preview(backend).noise for backend in backends]
    assert known == ["none", "unknown", "unknown", "expected"]


def test_a_sampler_whose_seed_cannot_be_replaced_is_refused():
    class Changed(AerSampler):
        seed = property(lambda self: 7)

    with opened(Changed()) as connection, pytest.raises(InvalidInputError, match="new seed"):
        connection.run([probe(5)])
