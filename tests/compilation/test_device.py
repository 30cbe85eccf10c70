import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import CXGate, CZGate, RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import random_unitary
from qiskit.transpiler import CouplingMap, InstructionProperties

from qiskit_paulilearn.errors import InputWarning, InvalidInputError
from qiskit_paulilearn.execution.adapter import SamplerAdapter
from qiskit_paulilearn.inputs.oracle import Oracle
from tests.compilation.reading import (
    assert_same_outcomes,
    assert_same_unitary,
    between_barriers,
    couplers_used,
    listing,
    measured_qubits,
    tangled_experiment,
    tangled_unitary,
)
from tests.execution.stand_ins import bell, fake, lopsided_unitary, opened, probe, substitute

pytest.importorskip("qiskit_ibm_runtime")


@pytest.mark.parametrize(
    ("name", "physical_qubits"),
    [
        ("fake_guadalupe", None),
        ("fake_guadalupe", [7, 0, 2]),
        ("fake_guadalupe", [4, 1, 10, 0, 12]),
        ("fake_sherbrooke", None),
        ("fake_torino", None),
        ("fake_cairo", None),
    ],
)
def test_compiled_circuits_are_isa_and_equal_to_the_experiment(name, physical_qubits):
    target, experiment = fake(name).target, tangled_experiment()
    adapter = SamplerAdapter(backend=fake(name), physical_qubits=physical_qubits)
    with opened(adapter, tangled_unitary()) as connection:
        compiled = connection.compile(experiment)
    for gate, qubits, _ in listing(compiled):
        assert gate == "barrier" or (target[gate][qubits].error or 0) < 0.5
    assert_same_outcomes(compiled, substitute(experiment.circuit, tangled_unitary()))
    assert tuple(measured_qubits(compiled)[:3]) == connection.layout[:3]
    assert connection.layout[: len(physical_qubits or ())] == tuple(physical_qubits or ())


@pytest.mark.parametrize("seed", range(6))
def test_routing_is_exact_on_scattered_qubits(seed):
    rng = np.random.default_rng(seed)
    backend = GenericBackendV2(9, coupling_map=CouplingMap.from_grid(3, 3), seed=0)
    unitary = QuantumCircuit(5)
    for _ in range(2 + 2 * seed):
        unitary.unitary(random_unitary(4, seed=rng), rng.choice(5, 2, replace=False).tolist())
    adapter = SamplerAdapter(backend=backend, physical_qubits=rng.permutation(9)[:5])
    with opened(adapter, unitary) as connection:
        assert_same_unitary(connection.compile(probe(1, num_qubits=5)), unitary)


def test_every_query_is_the_same_block_on_the_same_qubits():
    with opened(fake("fake_torino"), tangled_unitary()) as connection:
        powers = connection.compile(probe(1, 7, angle=0.5, num_qubits=3))
        choi = connection.compile(bell(3, 1))
    blocks = between_barriers(powers)[1:-1]
    assert blocks == [between_barriers(choi)[1]] * 7
    assert tuple(measured_qubits(powers)) == connection.layout[:3]


@pytest.mark.filterwarnings("error::qiskit_paulilearn.errors.InputWarning")
def test_native_gates_and_delays_run_as_written():
    unitary = QuantumCircuit(2)
    unitary.cx(0, 1)
    unitary.cx(0, 1)
    unitary.delay(160, 1)
    unitary.x(1)
    unitary.delay(32, 0, unit="ns")
    adapter = SamplerAdapter(backend=fake("fake_guadalupe"), physical_qubits=[4, 1])
    with opened(adapter, unitary) as connection:
        block = between_barriers(connection.compile(probe(1, angle=0.5)))[1]
    assert block == [("cx", (4, 1), [])] * 2 + [
        ("delay", (1,), [160]),
        ("x", (1,), []),
        ("delay", (4,), [144]),
    ]


def test_delays_survive_routing():
    unitary = QuantumCircuit(2)
    unitary.h(0)
    unitary.delay(160, 0)
    unitary.cx(0, 1)
    adapter = SamplerAdapter(backend=fake("fake_guadalupe"), physical_qubits=[0, 4])
    with opened(adapter, unitary) as connection:
        compiled = connection.compile(probe(1, 3))
    assert [params for name, _, params in listing(compiled) if name == "delay"] == [[160]] * 3
    assert len(couplers_used(compiled)) == 3 * 4


def fractional_backend(dead=None):
    backend = GenericBackendV2(3, ["cz", "rz", "sx"], coupling_map=[[0, 1], [1, 2]], seed=0)
    errors = {pair: InstructionProperties(error=0.001) for pair in [(0, 1), (1, 2)]}
    rzz = RZZGate(Parameter("angle"))
    backend.target.add_instruction(rzz, errors, angle_bounds=[(0, np.pi / 2)])
    if dead:
        backend.target[dead][0, 1].error = 1.0
    return backend


def entanglers(backend, unitary):
    with opened(backend, unitary) as connection:
        compiled = connection.compile(probe(1, num_qubits=3))
    assert_same_unitary(compiled, unitary)
    return [(name, qubits) for name, qubits, _ in listing(compiled) if len(qubits) == 2]


@pytest.mark.parametrize("angle", [1e-9, 0.3, -0.3, 2.0, -4.0, 7.0])
@pytest.mark.parametrize("gate", ["rzz", "ryy", "rzx", "cp"])
def test_a_rotation_takes_one_fractional_gate_among_gates_that_are_not_native(gate, angle):
    unitary = QuantumCircuit(3)
    unitary.h(0)
    getattr(unitary, gate)(angle, 1, 0)
    unitary.cx(2, 1)
    assert entanglers(fractional_backend(), unitary) == [("rzz", (0, 1)), ("cz", (1, 2))]


@pytest.mark.parametrize(("dead", "used"), [("cz", {"rzz"}), ("rzz", {"cz"})])
@pytest.mark.parametrize("gate", [CZGate(), CXGate(), RZZGate(0.3)])
def test_a_dead_gate_gives_way_to_the_healthy_one_on_its_coupler(dead, used, gate):
    unitary = QuantumCircuit(3)
    unitary.append(gate, [0, 1])
    assert {name for name, _ in entanglers(fractional_backend(dead), unitary)} == used


@pytest.mark.parametrize(
    ("given", "unit", "samples"), [(100, "dt", 96), (30, "ns", 128), (5, "dt", 0)]
)
def test_a_delay_off_the_clock_is_rounded_with_a_remark(given, unit, samples):
    unitary = QuantumCircuit(2)
    unitary.delay(given, 0, unit=unit)
    backend = GenericBackendV2(2, seed=0)
    backend.target.acquire_alignment = 16
    with (
        pytest.warns(InputWarning, match=f"{given} {unit} to {samples} dt"),
        opened(backend, unitary) as connection,
    ):
        compiled = connection.compile(probe(1))
    assert [params for name, _, params in listing(compiled) if name == "delay"] == [[samples]]


def test_an_opaque_gate_goes_where_the_device_has_it():
    backend = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=0)
    backend.target.add_instruction(Gate("pulse", 2, []), {(4, 3): None})
    unitary = QuantumCircuit(2)
    unitary.h(0)
    unitary.append(Gate("pulse", 2, []), [0, 1])
    with opened(backend, Oracle(unitary)) as connection:
        assert listing(connection.compile(probe(1, 2))).count(("pulse", (4, 3), [])) == 2
    misplaced = SamplerAdapter(backend=backend, physical_qubits=[3, 4])
    with pytest.raises(InvalidInputError, match=r"'pulse' on physical qubits \[3, 4\]"):
        opened(misplaced, Oracle(unitary)).__enter__()


@pytest.mark.parametrize("name", ["fake_guadalupe", "fake_sherbrooke", "fake_torino"])
def test_ancillas_sit_beside_their_partners(name):
    with opened(fake(name), lopsided_unitary()) as connection:
        assert len(couplers_used(connection.compile(bell(2, 1)))) == 2 + 1 + 2


def test_a_wide_layer_needs_no_routing():
    layer = QuantumCircuit(20)
    layer.cz(range(0, 20, 2), range(1, 20, 2))
    with opened(fake("fake_torino"), layer) as connection:
        assert len(couplers_used(connection.compile(bell(20, 1)))) == 20 + 10 + 20


def test_a_long_chain_is_laid_along_the_couplers():
    chain = QuantumCircuit(40)
    chain.cx(range(39), range(1, 40))
    with opened(fake("fake_torino"), chain) as connection:
        assert len(couplers_used(connection.compile(probe(1, num_qubits=40)))) == 39


def test_dense_blocks_cost_about_what_the_transpiler_charges():
    unitary = QuantumCircuit(3)
    unitary.unitary(random_unitary(8, seed=4), range(3))
    with opened(fake("fake_guadalupe"), unitary) as connection:
        ours = connection.compile(probe(1, num_qubits=3))
    theirs = transpile(unitary, fake("fake_guadalupe"), optimization_level=1, seed_transpiler=0)
    # Ours must also undo the final permutation: at most three swaps on three qubits.
    assert len(couplers_used(ours)) <= len(couplers_used(theirs)) + 9


def test_dead_couplers_are_avoided_or_refused():
    backend = GenericBackendV2(5, coupling_map=[[0, 1], [1, 2], [2, 3], [3, 0], [3, 4]], seed=0)
    for coupler in [(0, 1), (3, 4)]:
        backend.target["cx"][coupler].error = 1.0
    unitary = QuantumCircuit(2)
    unitary.cx(0, 1)
    with opened(SamplerAdapter(backend=backend, physical_qubits=[0, 1]), unitary) as connection:
        compiled = connection.compile(probe(1))
        assert connection.max_qubits == 4
    assert set(couplers_used(compiled)) == {(1, 2), (2, 3), (3, 0)}
    assert_same_unitary(compiled, unitary)
    with pytest.raises(InvalidInputError, match="No working couplers"):
        opened(SamplerAdapter(backend=backend, physical_qubits=[3, 4])).__enter__()


def test_the_best_qubits_are_chosen():
    backend = GenericBackendV2(8, coupling_map=CouplingMap.from_line(8), seed=0)
    for qubit in range(4):
        backend.target["measure"][qubit,].error = 0.2
    with opened(backend) as connection:
        connection.compile(bell(2, 1))
        assert sorted(connection.layout) == [4, 5, 6, 7]
