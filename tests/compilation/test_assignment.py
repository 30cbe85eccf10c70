import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, Target, generate_preset_pass_manager

from qiskit_paulilearn.compilation import DeviceCompiler, PassManagerCompiler
from qiskit_paulilearn.errors import InputWarning, InvalidInputError
from qiskit_paulilearn.inputs.flatten import flatten
from qiskit_paulilearn.inputs.oracle import Oracle, resolve_queries
from tests.compilation.reading import couplers_used, measured_qubits
from tests.execution.stand_ins import bell, lopsided_unitary, probe

pytestmark = pytest.mark.filterwarnings("error::qiskit_paulilearn.errors.InputWarning")


def line(width=8, dead_gate=(), dead_readout=(), dead_coupler=()):
    target = GenericBackendV2(width, coupling_map=CouplingMap.from_line(width), seed=0).target
    for qubit in dead_gate:
        target["sx"][qubit,].error = 1.0
    for qubit in dead_readout:
        target["measure"][qubit,].error = 0.5
    for pair in filter(None, (dead_coupler, dead_coupler[::-1])):
        target["cx"][pair].error = 1.0
    return target


def placed(qubits, width=8):
    return transpile(lopsided_unitary(), target=line(width), initial_layout=qubits)


def named(text):
    return qasm3.loads(f'include "stdgates.inc"; {text}')


def wide(width, pair):
    circuit = QuantumCircuit(width)
    circuit.cx(*pair)
    return circuit


def compiler(unitary, target=None, physical_qubits=None):
    return DeviceCompiler(resolve_queries(unitary), target or line(), physical_qubits)


@pytest.mark.parametrize(
    ("make", "layout", "pair"),
    [
        (lambda: placed([6, 5]), (6, 5), (6, 5)),
        (lambda: flatten(placed([6, 5])), (6, 5), (6, 5)),
        (lambda: Oracle(placed([0, 1])), (0, 1), (0, 1)),
        (lambda: named("cx $2, $1;"), (0, 1, 2), (2, 1)),
        (lambda: wide(8, (7, 6)), tuple(range(8)), (7, 6)),
    ],
)
def test_a_circuit_runs_where_it_was_placed(make, layout, pair):
    built = compiler(make())
    compiled = built.compile(probe(1, num_qubits=len(layout)).circuit)
    assert built.layout == layout == tuple(measured_qubits(compiled))
    assert couplers_used(compiled) == [pair]
    assert built.device.placed


def test_physical_qubits_come_first():
    assert compiler(placed([6, 5]), physical_qubits=[1, 2]).layout == (1, 2)


def test_a_target_lends_its_place_to_a_unitary_that_has_none():
    target = flatten(placed([3, 4]))
    for unitary, layout in [(lopsided_unitary(), (3, 4)), (placed([1, 0]), (1, 0))]:
        assert DeviceCompiler(resolve_queries(unitary).placed_like(target), line()).layout == layout


def test_a_place_that_is_not_kept_gets_a_remark():
    with pytest.warns(InputWarning, match="device of 12 qubits"):
        assert not compiler(placed([10, 11], 12)).device.placed
    inverse = transpile(lopsided_unitary().inverse(), target=line(), initial_layout=[1, 2])
    with pytest.warns(InputWarning, match=r"inverse was placed on physical qubits \[1, 2\]"):
        assert compiler(Oracle(placed([6, 5]), inverse)).layout == (6, 5)
    manager = generate_preset_pass_manager(1, target=line(), initial_layout=[0, 1])
    managed = PassManagerCompiler(resolve_queries(placed([6, 5])), line(), manager)
    with pytest.warns(InputWarning, match="runs it elsewhere"):
        managed.compile(probe(1).circuit)


@pytest.mark.parametrize(
    ("make", "faults", "message"),
    [
        (lambda: placed([6, 5]), {"dead_gate": [5]}, r"qubits \[5\] as out of order"),
        (lambda: placed([6, 5]), {"dead_readout": [6]}, r"qubits \[6\] as out of order"),
        (lambda: wide(8, (1, 4)), {"dead_coupler": (2, 3)}, "No working couplers join"),
        (lambda: named("cx $8, $9;"), {}, "qubits are 0 to 7"),
        (lambda: wide(9, (0, 1)), {}, "wider backend"),
    ],
)
def test_a_place_that_cannot_work_is_refused(make, faults, message):
    with pytest.raises(InvalidInputError, match=message):
        compiler(make(), line(**faults))


def test_a_gate_placed_on_a_dead_coupler_is_not_taken_round_it():
    target = GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3], [3, 0]], seed=0).target
    target["cx"][0, 1].error = 1.0
    with pytest.raises(InvalidInputError, match="coupler of physical qubits 0 and 1"):
        compiler(wide(4, (0, 1)), target)


def test_idle_qubits_need_no_working_qubit():
    target = line(dead_readout=[0], dead_gate=[5])
    with pytest.warns(InputWarning, match=r"idle qubits \[0, 5, 6, 7\]"):
        built = compiler(wide(8, (2, 1)), target)
    dead = ((0, 1), (4, 5), (5, 6), (6, 7))
    assert built.device[:4] == (((1, 2), (2, 3), (3, 4)), dead, (0, 5, 6, 7), True)
    assert built.max_qubits == 8
    with pytest.warns(InputWarning, match="nothing is learned"):
        built = compiler(wide(7, (6, 0)), target)
    (pair,) = couplers_used(built.compile(probe(1, num_qubits=7).circuit))
    assert set(pair) <= {1, 2, 3, 4}
    assert len(built.device.unusable) == 3


def test_a_spare_qubit_stands_in_for_a_dead_one_that_is_idle():
    with pytest.warns(InputWarning, match="stand in"):
        built = compiler(named("cx $1, $2;"), line(dead_gate=[0]))
    assert built.layout[1:] == (1, 2)
    assert 0 not in measured_qubits(built.compile(bell(3, 1).circuit))


def test_a_hopeless_readout_is_never_measured_but_may_be_passed_through():
    built = compiler(lopsided_unitary(), line(5, dead_readout=[2]))
    assert built.max_qubits == 4
    assert sorted(measured_qubits(built.compile(bell(2, 1).circuit))) == [0, 1, 3, 4]


def test_a_coupler_is_not_preferred_for_being_uncalibrated():
    target = line(4)
    for pair, entry in target["cx"].items():
        entry.error = {1: 0.02, 3: 0.001, 5: None}[sum(pair)]
    assert sorted(compiler(wide(2, (0, 1)), target).layout) == [1, 2]


def test_a_qubit_that_the_target_leaves_out_is_dead():
    whole, target = line(5), Target(num_qubits=5)
    for name, places in whole.items():
        kept = {qubits: entry for qubits, entry in places.items() if 1 not in qubits}
        target.add_instruction(whole.operation_from_name(name), kept)
    assert set(compiler(lopsided_unitary(), target).layout) <= {2, 3, 4}
    with pytest.raises(InvalidInputError, match=r"qubits \[1\] as out of order"):
        compiler(lopsided_unitary(), target, [1, 2])
