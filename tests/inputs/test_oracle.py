import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate
from qiskit.circuit.library import (
    PauliEvolutionGate,
    SGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford, random_unitary

from qiskit_paulilearn.errors import InputWarning, InvalidInputError
from qiskit_paulilearn.inputs.flatten import opaque_names
from qiskit_paulilearn.inputs.oracle import Oracle, resolve_queries

MATRIX = random_unitary(4, seed=7).data
STANDARD_GATES = [
    gate.base_class(*[0.3, 0.5, 0.7, 1.1][: len(gate.params)])
    for gate in get_standard_gate_name_mapping().values()
    if isinstance(gate, Gate) and gate.num_qubits
]


def lopsided(name="lopsided"):
    circuit = QuantumCircuit(2, name=name, global_phase=0.3)
    circuit.ry(0.4, 0)
    circuit.cx(0, 1)
    circuit.t(1)
    return circuit


def compiled_operator(instruction):
    circuit = QuantumCircuit(instruction.num_qubits)
    circuit.append(instruction, circuit.qubits)
    return Operator(transpile(circuit, basis_gates=["u", "cx"], optimization_level=0))


@pytest.mark.parametrize(
    "unitary",
    [
        lopsided(),
        lopsided().to_gate(),
        lopsided().to_instruction(),
        random_clifford(2, seed=1),
        Operator(MATRIX),
        MATRIX,
        MATRIX.tolist(),
        *STANDARD_GATES,
    ],
    ids=lambda unitary: getattr(unitary, "name", type(unitary).__name__),
)
def test_a_plain_unitary_supplies_its_exact_inverse(unitary):
    gates = resolve_queries(unitary)
    expected = Operator(unitary)
    for gate, truth in ((gates.forward, expected), (gates.inverse, expected.adjoint())):
        assert Operator(gate.circuit) == truth
        assert Operator(gate.instruction) == truth
        assert not opaque_names(gate.circuit)


def test_which_instruction_stands_for_each_kind_of_input():
    gate = lopsided().to_gate()
    assert resolve_queries(gate).forward.instruction is gate
    assert resolve_queries(gate).inverse.instruction.name == "lopsided_dg"
    assert resolve_queries(lopsided()).forward.instruction.name == "lopsided"
    assert resolve_queries(SGate()).inverse.instruction.name == "sdg"
    assert isinstance(resolve_queries(MATRIX).forward.instruction, UnitaryGate)
    assert isinstance(resolve_queries(MATRIX).inverse.instruction, UnitaryGate)


@pytest.mark.parametrize("name", ["swap", "unitary", "mcx", "qft", "query", "composite"])
def test_a_borrowed_name_does_not_hide_the_body(name):
    outer = QuantumCircuit(2)
    outer.append(lopsided(name).to_gate(), [0, 1])
    for unitary in (lopsided(name), lopsided(name).to_gate(), outer.to_gate()):
        gates = resolve_queries(unitary)
        assert gates.forward.instruction.name != name
        assert gates.inverse.instruction.name != "query_dg"
        assert compiled_operator(gates.forward.instruction) == Operator(lopsided())


def test_a_product_formula_means_the_same_to_every_sampler():
    gate = PauliEvolutionGate(SparsePauliOp(["XI", "ZY"]), 0.7)
    with pytest.warns(InputWarning, match="product formula"):
        gates = resolve_queries(gate)
    assert Operator(gates.forward.instruction) == Operator(gate.definition)
    assert Operator(gates.inverse.instruction) == Operator(gate.definition).adjoint()


def test_the_reference_sampler_runs_barriers_and_delays():
    body = QuantumCircuit(2)
    body.x(0)
    body.barrier()
    body.delay(32, 1)
    circuit = QuantumCircuit(2)
    circuit.append(resolve_queries(body).inverse.instruction, [0, 1])
    circuit.measure_all()
    (result,) = StatevectorSampler().run([circuit], shots=3).result()
    assert result.data.meas.get_counts() == {"01": 3}


def test_an_oracle_has_only_what_it_is_given():
    oracle = Oracle(lopsided())
    assert [name for name in dir(oracle) if name[0] != "_"] == ["has_inverse", "num_qubits"]
    assert (oracle.num_qubits, oracle.has_inverse) == (2, False)
    assert resolve_queries(oracle).inverse is None


def test_opaque_gates_reach_the_sampler_as_they_are():
    forward, inverse = Gate("native", 2, []), Gate("native_dg", 2, [])
    gates = resolve_queries(Oracle(forward, inverse))
    assert gates.forward.instruction is forward
    assert gates.inverse.instruction is inverse
    assert gates.forward.opaque == {"native"}
    circuit = lopsided()
    circuit.append(forward, [1, 0])
    assert resolve_queries(circuit).inverse is None


def test_an_inverse_may_differ_by_a_phase_and_in_form():
    assert Oracle(lopsided(), 1j * Operator(lopsided()).adjoint().data).has_inverse


def test_two_circuits_of_one_name_get_different_instructions():
    gates = resolve_queries(Oracle(lopsided(), lopsided().inverse().copy("lopsided")))
    assert gates.inverse.instruction.name == "lopsided_dg"


def test_a_wrong_inverse_is_refused():
    nearly = lopsided().inverse()
    nearly.rz(1e-4, 1)
    with pytest.raises(InvalidInputError, match="does not undo"):
        Oracle(lopsided(), nearly)
    with pytest.raises(InvalidInputError, match="2 qubits but its inverse on 1"):
        Oracle(lopsided(), np.eye(2))
