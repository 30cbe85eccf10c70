import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import (
    CXGate,
    CZGate,
    ECRGate,
    RXGate,
    RZZGate,
    UnitaryGate,
)
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, random_unitary
from qiskit.transpiler import (
    CouplingMap,
    InstructionProperties,
    generate_preset_pass_manager,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, pauli_error

import qiskit_paulilearn as pl
from qiskit_paulilearn.circuits.experiment import Experiment
from testbed.providers import Provider
from tests.compilation.reading import between_barriers, listing
from tests.compilation.targets import STANDARD, defined, inside_query, target_of
from tests.execution.stand_ins import opened, probe

RING = [(0, 1), (1, 2), (2, 3), (3, 0)]


@pytest.mark.filterwarnings("ignore::qiskit_paulilearn.InputWarning")
@pytest.mark.parametrize("seed", range(40))
def test_the_sampler_gets_the_users_instructions_wherever_the_target_has_them(seed):
    rng = np.random.default_rng(seed)
    pulse, fast = defined("pulse", random_unitary(2, rng)), defined("fast", random_unitary(4, rng))
    singles = [["rz", "sx", "x"], ["rz", "ry", "h"], ["u", "t"], ["r"]][rng.integers(4)]
    pairs = [pair[:: rng.choice([1, -1])] for pair in RING]
    extras = [
        (gate, [pairs[i] for i in rng.choice(4, 2, replace=False)]) for gate in (fast, "swap")
    ]
    entangler = str(rng.choice(["cx", "cz", "ecr"]))
    target = target_of(4, *singles, (entangler, pairs), *extras, (pulse, [(0,), (2,)]))
    layout = rng.permutation(4).tolist()

    unitary, expected = QuantumCircuit(4), []
    choices = [*singles, "h", "rx", "sx", "cx", "cz", "swap", "rzz", *[entangler, fast] * 2, pulse]
    for position in range(16):
        gate = choices[rng.integers(len(choices))]
        if isinstance(gate, str):
            gate = STANDARD[gate].base_class(*rng.uniform(-3, 3, len(STANDARD[gate].params)))
        gate = gate.to_mutable()
        gate.label = f"gate {position}"
        physical = tuple(rng.choice(4, gate.num_qubits, replace=False).tolist())
        if gate.num_qubits == 2 and rng.random() < 0.7:
            physical = pairs[rng.integers(4)]
        nested = QuantumCircuit(gate.num_qubits)
        nested.append(gate, nested.qubits)
        unitary.append(
            nested.to_gate() if position % 3 == 0 else gate, [layout.index(q) for q in physical]
        )
        if target.instruction_supported(gate.name, physical):
            expected.append((gate.name, physical, gate.params, gate.label))

    provider = Provider(target)
    with opened(pl.SamplerAdapter(backend=provider, physical_qubits=layout), unitary) as connection:
        connection.run([probe(1, num_qubits=4)])
    query = inside_query(provider.circuits[0])
    received = [(*e, item.label) for e, item in zip(listing(query), query.data, strict=True)]
    assert expected
    assert [entry for entry in received if entry[3]] == expected
    assert all(target.instruction_supported(n, at) for n, at, *_ in received if n != "barrier")
    assert Operator(query).equiv(QuantumCircuit(4).compose(unitary, layout))


def query_on(backend, unitary, **options):
    with opened(pl.SamplerAdapter(backend=backend, **options), unitary) as connection:
        circuit = probe(1, num_qubits=unitary.num_qubits)
        return inside_query(connection.compile(circuit))


def test_a_namesake_of_the_devices_gate_runs_by_its_own_definition():
    backend = Provider(target_of(2, "u", ("cx", [(0, 1)]), (defined("fast", CZGate()), [(0, 1)])))
    assert query_on(backend, defined("fast", CZGate())).count_ops() == {"fast": 1}
    for name in ("fast", "cx"):
        other = defined(name, random_unitary(4, seed=1))
        assert Operator(query_on(backend, other, physical_qubits=[0, 1])).equiv(other)


def test_a_gate_that_a_file_had_to_define_runs_as_the_devices_own():
    body = "s a; rx(pi/2) b; cx a, b; x a;"
    read = qasm2.loads(
        f'include "qelib1.inc"; gate ecr a, b {{ {body} }} qreg q[2]; ecr q[0], q[1];'
    )
    assert not isinstance(read.data[0].operation, ECRGate)
    backend = Provider(target_of(3, "rz", "sx", ("ecr", [(1, 0), (2, 1)])))
    assert query_on(backend, read).count_ops() == {"ecr": 1}


def test_a_gate_that_the_device_has_elsewhere_runs_by_its_definition_with_a_remark():
    fast = defined("fast", CXGate())
    backend = Provider(target_of(2, "u", ("cx", [(0, 1), (1, 0)]), (fast, [(0, 1)])))
    with pytest.warns(pl.InputWarning, match="has 'fast', but not on the qubits"):
        assert "fast" not in query_on(backend, fast, physical_qubits=[1, 0]).count_ops()


def test_a_pass_manager_gets_the_devices_gate_whole():
    fast = defined("fast", CZGate())
    target = target_of(2, "rz", "sx", ("cz", [(0, 1)]), (fast, [(0, 1)]))
    manager = generate_preset_pass_manager(0, target=target)
    assert query_on(Provider(target), fast, pass_manager=manager).count_ops() == {"fast": 1}


@pytest.mark.parametrize(
    ("gate", "key"),
    [
        (CZGate(label="slow"), "slow"),
        (RZZGate(0.3, label="slow"), "slow"),
        (UnitaryGate(CZGate().to_matrix(), label="slow"), "slow"),
        (UnitaryGate(CZGate().to_matrix()), "unitary"),
        (defined("slow", CZGate()), "slow"),
    ],
)
def test_noise_that_is_attached_to_a_label_or_name_reaches_its_gate(gate, key):
    model = NoiseModel(basis_gates=["cz", "rz", "sx", "x"])
    model.add_all_qubit_quantum_error(pauli_error([("IX", 1)]), key)
    with opened(AerSimulator(noise_model=model), gate) as connection:
        (outcomes,) = connection.run([probe(20)])
    assert outcomes.histogram([0, 1]).tolist() == [0, 20, 0, 0]


def pulses():
    circuit = QuantumCircuit(2, 2)
    circuit.sx(0)
    circuit.rz(0.3, 0)
    circuit.sx(0)
    circuit.sx(0)
    circuit.x(0)
    circuit.x(0)
    circuit.measure([0, 1], [0, 1])
    return Experiment(circuit, 1)


def rx_noise():
    model = NoiseModel(basis_gates=["cz", "rz", "sx", "x", "rx"])
    model.add_all_qubit_quantum_error(coherent_unitary_error(RXGate(0.1).to_matrix()), "rx")
    return AerSimulator(noise_model=model)


@pytest.mark.parametrize(
    ("make", "names"),
    [
        (rx_noise, "sx rz sx sx x x"),
        (lambda: Provider(target_of(2, "rz", "r", ("cz", [(0, 1)]))), "r rz r r r r"),
        (lambda: Provider(target_of(2, "p", "sx", ("cz", [(0, 1)]))), "sx p sx sx sx sx sx sx"),
    ],
)
def test_our_own_pulses_run_one_for_one(make, names):
    with opened(make()) as connection:
        compiled = connection.compile(pulses())
    assert [item.name for item in compiled.data[:-2]] == names.split()


def test_fixed_angles_are_respected_even_in_a_twirl():
    target = target_of(2, "rz", RXGate(np.pi / 2), ("cz", [(0, 1)]))
    unitary = QuantumCircuit(2)
    unitary.rx(0.3, 0)
    unitary.rx(np.pi / 2, 1)
    circuit = probe(1, angle=0.4).circuit
    circuit.data.insert(1, circuit.data[1].replace(operation=CXGate()))
    adapter = pl.SamplerAdapter(backend=Provider(target), physical_qubits=[0, 1])
    with opened(adapter, unitary) as connection:
        for twirl in (None, 1, 2):
            compiled = connection.compile(Experiment(circuit, 1, twirl))
            assert {name for name, *_ in between_barriers(compiled)[0]} == {"rz", "rx", "cz"}
            assert {angles[0] for name, _, angles in listing(compiled) if name == "rx"} == {
                np.pi / 2
            }
            assert Operator(inside_query(compiled)).equiv(unitary)


def test_an_angle_that_the_device_cannot_make_is_refused():
    target = target_of(2, "u", (STANDARD["rxx"].base_class(0.1), [(0, 1)]))
    with pytest.raises(pl.InvalidInputError, match="cannot run 'rxx' at the angles"):
        query_on(Provider(target), CZGate())


def ring(dead=()):
    backend = GenericBackendV2(4, ["cz", "rz", "sx", "x"], coupling_map=CouplingMap(RING), seed=1)
    if dead:
        backend.target["cz"][dead].error = 1.0
    return backend


@pytest.mark.parametrize(
    ("qubits", "reason"),
    [([0, 1], "coupler of physical qubits 0 and 1 is out of"), ([0, 2], r"joins .* \[0, 2\]")],
)
@pytest.mark.parametrize("managed", [False, True])
def test_a_detour_is_refused_for_a_gates_error_and_else_remarked_on(qubits, reason, managed):
    backend, options = ring(dead=(0, 1)), {"physical_qubits": qubits}
    if managed:
        options = {"pass_manager": generate_preset_pass_manager(0, backend, initial_layout=qubits)}
    adapter = pl.SamplerAdapter(backend=backend, **options)
    with pytest.raises(pl.InvalidInputError, match=reason):
        pl.learn_coherent_error(CZGate(), CZGate(), backend=adapter)
    with pytest.raises(pl.InvalidInputError, match=reason):
        pl.estimate_cost(pl.learn_coherent_error, CZGate(), CZGate(), backend=adapter)
    with pytest.warns(pl.InputWarning, match=f"detour, since .*{reason}"):
        pl.estimate_cost(pl.learn_clifford, CZGate(), backend=adapter)


def test_a_broken_gate_is_not_measured_through_its_healthy_neighbour():
    backend = ring(dead=(0, 1))
    rzz = RZZGate(Parameter("angle"))
    backend.target.add_instruction(rzz, {(0, 1): InstructionProperties(error=0.001)})
    adapter = pl.SamplerAdapter(backend=backend, physical_qubits=[0, 1])
    with pytest.raises(pl.InvalidInputError, match=r"'cz' on the coupler \[0, 1\]"):
        pl.learn_coherent_error(CZGate(), CZGate(), backend=adapter)
    with warnings.catch_warnings(action="error"):
        pl.estimate_cost(pl.learn_coherent_error, RZZGate(0.2), RZZGate(0.2), backend=adapter)


@pytest.mark.parametrize("fault", ["missing", "slow"])
def test_an_rz_that_is_a_pulse_is_refused_before_the_first_shot(fault):
    target = target_of(2, "r", ("cz", [(0, 1)]))
    if fault == "slow":
        timed = {(q,): InstructionProperties(duration=4e-8) for q in range(2)}
        target.add_instruction(STANDARD["rz"], timed)
    provider = Provider(target)
    with pytest.raises(pl.InvalidInputError, match="run it as pulses"):
        pl.learn_coherent_error(CZGate(), CZGate(), backend=provider)
    assert not provider.circuits


def test_an_opaque_gate_is_kept_among_gates_that_are_not_native():
    native = Gate("native", 2, [], label="mine")
    unitary = QuantumCircuit(2)
    unitary.h(0)
    unitary.append(native, [0, 1])
    backend = Provider(target_of(2, "u", ("cx", [(0, 1)]), (Gate("native", 2, []), [(0, 1)])))
    assert [item.label for item in query_on(backend, unitary).data] == [None, "mine"]
