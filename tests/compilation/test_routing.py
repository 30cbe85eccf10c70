from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import Clifford, StabilizerState, random_clifford
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

from qiskit_paulilearn.circuits.bell import bell_circuit, bell_reference_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Query
from qiskit_paulilearn.compilation import Compiler, DeviceCompiler
from qiskit_paulilearn.compilation.isa import check_isa
from qiskit_paulilearn.inputs.oracle import resolve_queries
from tests.compilation.reading import (
    assert_same_outcomes,
    assert_same_unitary,
    between_barriers,
    couplers_used,
    listing,
    measured_qubits,
)
from tests.execution.stand_ins import probe, substitute

HEAVY_HEX = CouplingMap.from_heavy_hex(3)


def device(coupling, gate="cz"):
    return Target.from_configuration(["rz", "sx", "x", gate, "measure"], coupling.size(), coupling)


def scramble(width, rng):
    circuit = QuantumCircuit(width, global_phase=0.2)
    for kind in rng.integers(5, size=7):
        first, second = rng.choice(width, 2, replace=False).tolist()
        circuit.u(*rng.uniform(0, 3, 3), first)
        if kind < 3:
            (circuit.cx, circuit.swap, circuit.barrier)[kind](first, second)
        else:
            circuit.rzz((1e-9, -0.8)[kind - 3], first, second)
    circuit.rx(0.3, second)
    return circuit


def bell_sampling(n):
    return bell_circuit(BlackBox.unknown(n, has_inverse=True))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), fractional=st.booleans(), twirl=st.sampled_from([None, 1]))
@patch("qiskit_paulilearn.compilation.swap_search._MAX_STEPS", 32)
def test_any_experiment_keeps_its_outcomes_and_its_query(seed, fractional, twirl):
    rng = np.random.default_rng(seed)
    target = device(CouplingMap.from_grid(2, 4, bidirectional=False), "cx")
    if fractional:
        target.add_instruction(RZZGate(Parameter("angle")), dict.fromkeys([(0, 1), (1, 2), (1, 5)]))
    unitary, system = scramble(3, rng), rng.permutation(8)[:3].tolist()
    circuit = QuantumCircuit(5, 5)
    for _ in range(2):
        circuit.compose(scramble(5, rng), inplace=True)
        circuit.append(Query(3), range(3))
    circuit.compose(scramble(5, rng), inplace=True)
    circuit.measure(range(5), range(5))
    compiler = DeviceCompiler(resolve_queries(unitary), target, system)
    compiled = compiler.compile(circuit, twirl)
    check_isa(compiled, target, advice="")
    assert_same_outcomes(compiled, substitute(circuit, unitary))
    assert measured_qubits(compiled)[:3] == system
    query = QuantumCircuit(3, 3)
    query.append(Query(3), range(3))
    query.measure(range(3), range(3))
    assert_same_unitary(compiler.compile(query), unitary)


def test_bell_samples_are_right_wherever_the_qubits_end():
    unitary = QuantumCircuit(7)
    unitary.x([0, 4, 5])
    unitary.z([1, 4])
    line = [0, 13, 1, 14, 4, 15, 3]
    compiler = DeviceCompiler(resolve_queries(unitary), device(CouplingMap.from_line(20)), line)
    compiled = compiler.compile(bell_sampling(7))
    state = StabilizerState(Clifford(compiled.remove_final_measurements(inplace=False)))
    (outcome,) = state.probabilities_dict(measured_qubits(compiled))
    assert [i for i, bit in enumerate(outcome[::-1]) if bit == "1"] == [0, 4, 5, 8, 11]


def test_a_reference_is_routed_and_measured_like_the_circuit_that_it_stands_for():
    unitary = QuantumCircuit(4)
    unitary.cz(0, 1)
    target = device(CouplingMap.from_line(9))
    compiler = DeviceCompiler(resolve_queries(unitary), target, [2, 3, 4, 5])
    before, _, after = between_barriers(compiler.compile(bell_sampling(4)))
    assert between_barriers(compiler.compile(bell_reference_circuit(4))) == [before, after]


def test_nothing_starts_or_ends_on_a_qubit_that_cannot_be_read():
    target = device(CouplingMap.from_line(7))
    for qubit in (2, 3, 4):
        target["measure"][qubit,] = InstructionProperties(error=0.5)
    compiler = DeviceCompiler(resolve_queries(QuantumCircuit(2)), target, [0, 1])
    assert sorted(measured_qubits(compiler.compile(bell_sampling(2)))) == [0, 1, 5, 6]


@pytest.mark.parametrize("kind", ["bell", "clifford"])
def test_routes_are_repeatable_and_about_as_short_as_the_transpilers(kind):
    if kind == "bell":
        unitary, circuit = QuantumCircuit(8), bell_sampling(8)
        unitary.cz(range(7), range(1, 8))
    else:
        unitary, circuit = random_clifford(6, seed=0).to_circuit(), probe(1, num_qubits=6).circuit
    queries, target = resolve_queries(unitary), device(HEAVY_HEX)
    compiler = DeviceCompiler(queries, target)
    ours = compiler.compile(circuit)
    assert listing(ours) == listing(DeviceCompiler(queries, target).compile(circuit))
    theirs = transpile(
        Compiler(queries).compile(circuit),
        target=target,
        initial_layout=compiler.layout,
        optimization_level=2,
        seed_transpiler=0,
    )
    assert len(couplers_used(ours)) <= 1.2 * len(couplers_used(theirs))
