import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCZGate, get_standard_gate_name_mapping
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
)
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qiskit_paulilearn.errors import JobError, SimulationLimitError
from qiskit_paulilearn.execution.adapter import SamplerAdapter
from qiskit_paulilearn.execution.jobs import AER_SEED_STRIDE
from tests.execution.stand_ins import (
    RecordingSampler,
    assert_samples_ideally,
    bell,
    lopsided_unitary,
    opened,
    probe,
    tally,
)


class SpySimulator(AerSimulator):
    def run(self, circuits, **options):
        self.calls = [*getattr(self, "calls", []), options]
        return super().run(circuits, **options)

    @property
    def methods(self):
        return {call["method"] for call in self.calls}


class CountingPool(ThreadPoolExecutor):
    tasks = 0

    def submit(self, *arguments):
        self.tasks += 1
        return super().submit(*pickle.loads(pickle.dumps(arguments)))


def flips_on(gate, probability):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(
        pauli_error([("IX", probability), ("II", 1 - probability)]), gate
    )
    return noise


def cx_chain(num_qubits):
    circuit = QuantumCircuit(num_qubits)
    circuit.cx(range(num_qubits - 1), range(1, num_qubits))
    return circuit


@pytest.mark.parametrize("gate", ["cx", "cz", "ecr"])
@pytest.mark.parametrize(
    "make",
    [
        lambda noise: AerSimulator(noise_model=noise),
        lambda noise: AerSampler(options={"backend_options": {"noise_model": noise}}),
        lambda noise: AerSampler(options={"run_options": {"noise_model": noise}}),
    ],
)
def test_circuits_use_the_gates_that_carry_the_noise(gate, make):
    with opened(make(flips_on(gate, 0.25)), cx_chain(2)) as connection:
        (outcomes,) = connection.run([probe(2000)])
        assert connection.layout is None
    assert outcomes.histogram([0, 1])[0] / 2000 == pytest.approx(0.75, abs=0.05)


def test_physical_qubits_select_the_local_noise():
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[0, 1], [1, 0]]), [40])
    adapter = SamplerAdapter(backend=AerSimulator(noise_model=noise), physical_qubits=[7, 40])
    with opened(adapter, cx_chain(2)) as connection:
        assert connection.run([probe(20)])[0].rates().tolist() == [0, 1]


def test_a_fake_device_keeps_the_noise_of_the_qubits_in_use():
    backend = GenericBackendV2(5, seed=0)
    backend.target["cx"][3, 1].error = 0.3
    with opened(SamplerAdapter(backend=backend, physical_qubits=[3, 1]), cx_chain(2)) as connection:
        (outcomes,) = connection.run([probe(4000)])
    # Depolarizing with gate error r replaces the state with probability 4r/3.
    assert outcomes.rates() == pytest.approx([0.2, 0.2], abs=0.04)


def unconnected_pairs():
    unitary = QuantumCircuit(12)
    for pair in range(6):
        unitary.compose(lopsided_unitary(1.0 + 0.2 * (pair // 2)), [pair, 11 - pair], inplace=True)
    return unitary


def test_unconnected_parts_are_sampled_independently():
    unitary = unconnected_pairs()
    simulator = SpySimulator(noise_model=flips_on("cx", 1e-15))
    experiment = probe(20_000, num_qubits=12)
    with opened(simulator, unitary) as connection:
        (outcomes,) = connection.run([experiment])
    assert simulator.methods == {"density_matrix"}
    assert_samples_ideally(outcomes, experiment, unitary)


def test_wide_noisy_circuits_get_a_method_that_holds_them():
    simulator = SpySimulator(noise_model=flips_on("cx", 1e-15))
    with opened(simulator, cx_chain(40)) as connection:
        tilted, flipped = connection.run(
            [probe(60, angle=1.5, num_qubits=40), probe(2500, angle=np.pi, num_qubits=40)]
        )
    assert simulator.methods == {"matrix_product_state", "stabilizer"}
    assert max(call["shots"] for call in simulator.calls) == AER_SEED_STRIDE
    assert sorted(tilted.bits.sum(axis=1)) == [0, 40]
    assert flipped.bits.all()
    assert flipped.shots == 2500
    assert simulator.options.method == "automatic"


def test_damping_rules_out_the_stabilizer_method():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(
        amplitude_damping_error(1).expand(amplitude_damping_error(0)), "cx"
    )
    with opened(AerSimulator(noise_model=noise), cx_chain(8)) as connection:
        (outcomes,) = connection.run([probe(10, angle=np.pi, num_qubits=8)])
    assert outcomes.rates().tolist() == [0] * 7 + [1]


def test_the_users_method_is_kept():
    simulator = SpySimulator(method="statevector")
    with opened(simulator, cx_chain(50)) as connection, pytest.raises(SimulationLimitError):
        connection.run([probe(1, num_qubits=50)])
    assert simulator.methods == {"statevector"}


def test_a_noisy_sampler_never_shares_random_numbers_between_circuits():
    options = {"backend_options": {"noise_model": flips_on("cx", 0.1)}}
    sampler = RecordingSampler(AerSampler(options=options))
    with opened(sampler) as connection:
        connection.run([bell(2, 3000), bell(2, 3000), probe(40_000), probe(40_000)])
    assert all(len(call) == 1 or call[0].shots <= AER_SEED_STRIDE for call in sampler.calls)
    assert len(sampler.pubs) == connection.usage.num_circuits == 6


def test_noise_built_as_qubits_come_into_use_is_that_of_the_whole_device():
    backend = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=3)
    unitary = lopsided_unitary()
    tallies = []
    for simulator in (backend, AerSimulator.from_backend(backend)):
        with opened(SamplerAdapter(backend=simulator, physical_qubits=[3, 2]), unitary) as run:
            tallies.append([tally(run.run([circuit])) for circuit in (probe(900, 9), bell(2, 900))])
    assert tallies[0] == tallies[1]


@pytest.mark.parametrize("make", [lambda backend: backend, AerSimulator.from_backend])
def test_a_qubit_relaxes_during_a_delay(make):
    backend = GenericBackendV2(3, seed=0)
    unitary = QuantumCircuit(2)
    unitary.x(0)
    unitary.delay(round(backend.target.qubit_properties[2].t1 / backend.dt), 0)
    with opened(SamplerAdapter(backend=make(backend), physical_qubits=[2, 0]), unitary) as run:
        assert run.run([probe(4000)])[0].rates()[0] == pytest.approx(1 / np.e, abs=0.04)


@pytest.mark.parametrize("name", ["ccz", "cswap", "crx", "crz", "csx", "cu"])
def test_the_method_is_one_that_has_the_circuits_gates(name):
    gate = get_standard_gate_name_mapping()[name]
    gate = gate.base_class(*[0.3] * len(gate.params))
    n = gate.num_qubits
    model = NoiseModel(basis_gates=["cz", "rz", "sx", "x", name])
    model.add_all_qubit_quantum_error(pauli_error([("X".rjust(n, "I"), 1)]), name)
    with opened(AerSimulator(noise_model=model), gate) as connection:
        (outcomes,) = connection.run([probe(20, num_qubits=n)])
    assert outcomes.histogram(range(n))[1] == 20


def test_a_failure_shows_aers_reason():
    model = NoiseModel(basis_gates=["cz", "rz", "sx", "x", "ccz"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 3), "ccz")
    simulator = AerSimulator(noise_model=model, method="density_matrix")
    with opened(simulator, CCZGate()) as connection, pytest.raises(JobError, match="ccz"):
        connection.run([probe(20, num_qubits=3)])


@pytest.mark.parametrize("method", ["automatic", "statevector"])
@pytest.mark.parametrize("make", [lopsided_unitary, unconnected_pairs])
def test_an_executor_simulates_the_same_bits(method, make):
    backend = AerSimulator(noise_model=flips_on("cx", 0.2), method=method)
    experiments = [probe(20, angle=0.1 * turn, num_qubits=make().num_qubits) for turn in range(20)]

    def bits(executor):
        with opened(backend, make(), executor=executor, seed=1) as connection:
            return tally(connection.run(experiments))

    with CountingPool(2) as pool:
        assert bits(pool) == bits(None)
    assert pool.tasks > 1
