import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Parameter
from qiskit.quantum_info import Clifford, Operator, Pauli, SparsePauliOp, random_clifford

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.errors import InvalidInputError, SimulationLimitError
from qiskit_paulilearn.inputs.query_gates import QueryGates
from qiskit_paulilearn.simulation import IdealSampler
from qiskit_paulilearn.simulation.methods import near_clifford, statevector
from tests.simulation.reference import (
    assert_distributed_as,
    bell_sampling,
    chain,
    image,
    measuring,
    queries_of,
    random_gates,
    random_nested,
    sample_bits,
    true_probabilities,
)


@pytest.fixture
def without_clifft(monkeypatch):
    monkeypatch.setattr(near_clifford, "is_available", lambda: False)


def coin(width=1, gate="h"):
    """A fair coin copied down a line of qubits."""
    circuit = QuantumCircuit(width)
    circuit.h(0)
    if gate != "h":
        getattr(circuit, gate)(0)
    for qubit in range(width - 1):
        circuit.cx(qubit, qubit + 1)
    return circuit


def scrambled_rotation(width, angle):
    """Return exp(-i·angle·P/2) hidden in a random Clifford, and P."""
    scrambler = random_clifford(width, seed=width).to_circuit()
    rotation = QuantumCircuit(width)
    rotation.rz(angle, 0)
    axis = Pauli("I" * (width - 1) + "Z").evolve(Clifford(scrambler))
    return chain(width, scrambler, rotation, scrambler.inverse()), axis


@settings(derandomize=True, deadline=None, max_examples=50)
@given(seed=st.integers(0, 2**32), width=st.integers(1, 11), clifford=st.booleans())
def test_nested_circuits_give_the_true_distribution(seed, width, clifford):
    rng = np.random.default_rng(seed)
    unitary, circuit = random_nested(rng, width, clifford)
    measured = rng.permutation(width + 1)[: rng.integers(1, width + 2)].tolist()
    sampler = IdealSampler(queries_of(unitary), seed=seed)
    bits = sample_bits(sampler, measuring(circuit, measured), 5000)
    assert_distributed_as(bits, true_probabilities(circuit, measured, unitary))


def test_bell_sampling_of_a_junta_among_many_qubits():
    junta, qubits = random_gates(np.random.default_rng(1), 3, 30), [71, 4, 38]
    unitary = QuantumCircuit(100).compose(junta, qubits)
    bits = sample_bits(IdealSampler(queries_of(unitary), seed=1), bell_sampling(Query(100)), 20_000)
    terms = SparsePauliOp.from_operator(Operator(junta))
    weights = np.zeros(64)
    weights[np.hstack([terms.paulis.x, terms.paulis.z]) @ 2 ** np.arange(6)] = (
        abs(terms.coeffs) ** 2
    )
    active = qubits + [100 + qubit for qubit in qubits]
    assert_distributed_as(bits[:, active], weights)
    assert not np.delete(bits, active, axis=1).any()


def test_bell_sampling_of_a_dense_seven_qubit_unitary():
    unitary = random_gates(np.random.default_rng(2), 7, 80)
    circuit = bell_sampling(Composite(chain(7, Query(7)), 2))
    bits = sample_bits(IdealSampler(queries_of(unitary), seed=2), circuit, 100_000)
    assert_distributed_as(bits, true_probabilities(circuit, range(14), unitary))


def test_image_under_a_wide_clifford():
    unitary = random_clifford(40, seed=3).to_circuit()
    pauli = QuantumCircuit(40)
    pauli.y(0)
    bits = sample_bits(IdealSampler(queries_of(unitary)), bell_sampling(image(40, pauli)), 3)
    expected = Pauli("I" * 39 + "Y").evolve(Clifford(unitary))
    assert (bits == np.concatenate([expected.x, expected.z])).all()


@pytest.mark.usefixtures("without_clifft")
def test_wide_ladder_with_t_gates():
    phases = QuantumCircuit(70)
    phases.t([3, 40, 69])
    circuit = measuring(chain(70, coin(70), phases, coin(70).inverse()), range(70))
    bits = sample_bits(IdealSampler(seed=4), circuit, 1000)
    assert_distributed_as(bits[:, :1], np.sin(np.array([1, 3]) * np.pi / 8) ** 2)
    assert not bits[:, 1:].any()


@pytest.mark.usefixtures("without_clifft")
def test_powers_of_a_wide_ladder_keep_small_bonds():
    phase, core = QuantumCircuit(30), QuantumCircuit(1)
    phase.t(29)
    core.rx(0.3, 0)
    circuits = [chain(30, coin(30), phase, coin(30).inverse()), chain(30, core)]
    circuit = measuring(chain(30, Composite(chain(30, *circuits), 11)), range(30))
    bits = sample_bits(IdealSampler(seed=4), circuit, 1000)
    half_angle = 11 * (np.pi / 4 + 0.3) / 2
    assert_distributed_as(bits[:, :1], np.array([np.cos(half_angle), np.sin(half_angle)]) ** 2)
    assert not bits[:, 1:].any()


def test_tiny_angles_add_up():
    unitary = QuantumCircuit(2)
    unitary.rxx(1e-9, 0, 1)
    circuit = measuring(chain(2, Composite(chain(2, Query(2)), 10**9)), [0, 1])
    bits = sample_bits(IdealSampler(queries_of(unitary), seed=5), circuit, 10_000)
    assert_distributed_as(bits, np.array([np.cos(0.5) ** 2, 0, 0, np.sin(0.5) ** 2]))


def test_scrambled_rotation_with_clifft():
    pytest.importorskip("clifft")
    unitary, axis = scrambled_rotation(40, 0.1)
    circuit = bell_sampling(Composite(chain(40, Query(40)), 12))
    bits = sample_bits(IdealSampler(queries_of(unitary), seed=6), circuit, 5000)
    rotated = bits.any(axis=1)
    assert (bits[rotated] == np.concatenate([axis.x, axis.z])).all()
    assert_distributed_as(rotated[:, None], np.array([np.cos(0.6), np.sin(0.6)]) ** 2)


@pytest.mark.usefixtures("without_clifft")
def test_scrambled_toffoli_without_clifft_is_refused():
    scrambler, core = random_clifford(40, seed=1).to_circuit(), QuantumCircuit(3)
    core.ccx(0, 1, 2)
    sampler = IdealSampler(queries_of(chain(40, scrambler, core, scrambler.inverse())))
    with pytest.raises(SimulationLimitError, match=r"connects \d+ qubits.*'clifft' extra"):
        sampler.run([bell_sampling(Query(40))])


def test_a_refusal_comes_before_any_simulation(monkeypatch):
    monkeypatch.delattr(statevector.StatevectorSimulation, "sample")
    deep = measuring(random_gates(np.random.default_rng(7), 40, 1000), range(40))
    with pytest.raises(SimulationLimitError, match=r"connects 40 qubits.*backend="):
        IdealSampler().run([measuring(coin(), [0]), deep])


@pytest.mark.usefixtures("without_clifft")
@pytest.mark.parametrize(("width", "gate"), [(5, "t"), (30, "h"), (30, "t")])
def test_parts_pubs_and_runs_are_independent(width, gate):
    circuit = measuring(coin(width, gate) ^ coin(width, gate), [width - 1, 2 * width - 1])
    sampler = IdealSampler(seed=8)
    results = [*sampler.run([(circuit, None, 2200), (circuit, None, 2201)]).result()]
    results += sampler.run([(circuit, None, 2200)]).result()
    bits = np.hstack([result.data.c.to_bool_array(order="little")[:2200] for result in results])
    assert_distributed_as(bits, np.full(64, 1 / 64))
    assert_distributed_as(np.hstack([bits[1::2, :3], bits[::2, :3]]), np.full(64, 1 / 64))


def test_shots_depend_only_on_seed_position_and_circuit():
    rng = np.random.default_rng(9)
    queries = queries_of(random_gates(rng, 8, 60))
    circuit = measuring(chain(8, Composite(chain(8, Query(8)), 40)), range(8))
    fresh, used = IdealSampler(queries, seed=1), IdealSampler(queries, seed=2)
    other_seed = used.run([circuit, circuit]).result()[1].data.c
    used.reseed(1)
    expected = fresh.run([circuit, circuit]).result()[1].data.c
    assert used.run([measuring(coin(30), [0, 29]), circuit]).result()[1].data.c == expected
    assert other_seed != expected


def test_registers_parameters_and_unwritten_bits():
    first, second = ClassicalRegister(10, "first"), ClassicalRegister(2, "second")
    circuit = QuantumCircuit(QuantumRegister(3), first, second)
    circuit.rx(Parameter("angle"), 2)
    circuit.x(0)
    circuit.barrier()
    circuit.delay(10, 1)
    circuit.measure([2, 0, 0, 1], [first[9], first[1], second[1], second[0]])
    job = IdealSampler().run([(circuit, [[0], [np.pi]], 3)])
    data = job.result()[0].data
    assert job.done()
    assert [data.first.get_int_counts(row) for row in (0, 1)] == [{2: 3}, {514: 3}]
    assert data.second.get_int_counts() == {2: 6}


def test_a_custom_gate_runs_as_its_body_whatever_its_name():
    body = QuantumCircuit(1, name="z")
    body.x(0)
    assert sample_bits(IdealSampler(), measuring(chain(1, body.to_gate()), [0]), 5).all()


def test_an_opaque_gate_is_refused_by_name():
    gate = queries_of(QuantumCircuit(1)).forward
    gate.circuit.append(Gate("mystery", 1, []), [0])
    with pytest.raises(InvalidInputError, match=r"'mystery'.*Pass a sampler that knows it"):
        IdealSampler(QueryGates(gate, None)).run([bell_sampling(Query(1))])


def test_queries_need_a_unitary_behind_them():
    circuit = bell_sampling(Query(1, adjoint=True))
    with pytest.raises(InvalidInputError, match="no unitary"):
        IdealSampler().run([circuit])
    with pytest.raises(InvalidInputError, match="inverse"):
        IdealSampler(QueryGates(queries_of(coin()).forward, None)).run([circuit])


@pytest.mark.parametrize(("operation", "qubit"), [("x", 0), ("reset", 1)])
def test_circuits_that_are_not_unitary_are_refused(operation, qubit):
    circuit = measuring(coin(2), [0])
    getattr(circuit, operation)(qubit)
    with pytest.raises(InvalidInputError, match="reset or a mid-circuit measurement"):
        IdealSampler().run([circuit])
