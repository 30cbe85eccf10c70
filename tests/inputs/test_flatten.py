import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, QuantumRegister, qasm2
from qiskit.circuit import (
    AnnotatedOperation,
    ClassicalRegister,
    ControlModifier,
    Gate,
    InverseModifier,
    Parameter,
    PowerModifier,
    Qubit,
    library,
)
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import (
    Kraus,
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    SuperOp,
    random_clifford,
    random_statevector,
    random_unitary,
)

from qiskit_paulilearn.errors import InputWarning, InvalidInputError
from qiskit_paulilearn.inputs.flatten import flatten, opaque_names

pytestmark = pytest.mark.filterwarnings("error::qiskit_paulilearn.errors.InputWarning")


def assert_flattens_to(unitary, expected):
    flat = flatten(unitary)
    assert not opaque_names(flat)
    assert flat.num_clbits == 0
    np.testing.assert_allclose(Operator(flat).data, Operator(expected).data, atol=1e-9)


def lopsided(name="lopsided"):
    circuit = QuantumCircuit(2, name=name, global_phase=0.3)
    circuit.ry(0.4, 0)
    circuit.cx(0, 1)
    circuit.t(1)
    circuit.iswap(0, 1)
    return circuit


def holding(operation):
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


class MatrixOnlyGate(Gate):
    def __init__(self):
        super().__init__("matrix_only", 2, [])

    def __array__(self, dtype=None, copy=None):
        return random_unitary(4, seed=3).data


OPERATIONS = {
    "nested": holding(lopsided().to_gate()).to_instruction(),
    "controlled": lopsided().to_gate().control(2, ctrl_state=1, annotated=False),
    "shadow": lopsided("swap").to_gate(),
    "open cx": library.CXGate(ctrl_state=0),
    "open cu": library.CUGate(0.1, 0.2, 0.3, 0.4, ctrl_state=0),
    "mcx": library.MCXGate(3, ctrl_state="011"),
    "c3x": library.C3XGate(),
    "mcphase": library.MCPhaseGate(0.7, 3, ctrl_state=4),
    "mcmt": library.MCMTGate(library.XGate(), 2, 2),
    "multiplexer": library.UCGate([random_unitary(2, seed=i).data for i in range(4)]),
    "permutation": library.PermutationGate([2, 0, 3, 1]),
    "diagonal": library.DiagonalGate(np.exp(1j * np.arange(8) ** 2)),
    "qft": library.QFTGate(3),
    "pauli": library.PauliGate("XYZ"),
    "matrix only": MatrixOnlyGate(),
    "commuting": library.PauliEvolutionGate(SparsePauliOp(["XY", "YX", "II"], [1, 2, 3]), 0.2),
    "projector": library.PauliEvolutionGate(SparseObservable("1X0"), 0.2),
}


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_operations_keep_their_matrix_and_phase(operation):
    width = operation.num_qubits
    circuit = QuantumCircuit(width + 1, global_phase=1.1)
    circuit.append(operation, range(width, 0, -1))
    assert_flattens_to(circuit, circuit)
    assert_flattens_to(operation, operation)


MODIFIERS = st.one_of(
    st.just(InverseModifier()),
    st.sampled_from([-2, 0, 3, 0.5]).map(PowerModifier),
    st.sampled_from([(1, 0), (1, 1), (2, 1)]).map(lambda pair: ControlModifier(*pair)),
)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 1000), st.lists(MODIFIERS, min_size=1, max_size=2))
def test_annotated_operations(seed, modifiers):
    base = random_circuit(2, 2, seed=seed)
    base.global_phase = 0.37
    operation = AnnotatedOperation(base.to_gate(), modifiers)
    assert_flattens_to(operation, operation.to_matrix())


@pytest.mark.parametrize(
    ("base", "num_controls"), [(library.XGate(), 14), (library.RYGate(0.3), 14)]
)
def test_many_controls_borrow_no_ancilla(base, num_controls):
    open_control = 2
    state = 2**num_controls - 1 - 2**open_control
    flat = flatten(AnnotatedOperation(base, ControlModifier(num_controls, state)))
    before = random_statevector(2 ** (num_controls + 1), seed=1)
    expected = before.data.copy()
    pair = [state, state + 2**num_controls]
    expected[pair] = base.to_matrix() @ expected[pair]
    np.testing.assert_allclose(before.evolve(flat).data, expected, atol=1e-10)


def test_a_twelve_control_z_is_one_diagonal():
    (item,) = flatten(library.ZGate().control(12, annotated=False)).data
    np.testing.assert_allclose(item.params, [1] * (2**13 - 1) + [-1], atol=1e-15)


def test_cliffords_and_paulis():
    clifford = random_clifford(3, seed=5)
    circuit = QuantumCircuit(3)
    circuit.append(clifford, [2, 0, 1])
    circuit.append(Pauli("-iXY"), [2, 0])
    assert_flattens_to(circuit, circuit)
    assert_flattens_to(clifford, clifford.to_operator())
    assert_flattens_to(Pauli("iXZ"), Pauli("iXZ").to_matrix())


def test_boxes_and_fixed_loops_are_unrolled():
    circuit, plain = QuantumCircuit(3), QuantumCircuit(3)
    with circuit.box():
        circuit.cx(2, 0)
    with circuit.for_loop(range(1, 4)) as index:
        circuit.rx(0.1 * index, 2)
        circuit.cy(2, 1)
    plain.cx(2, 0)
    for index in range(1, 4):
        plain.rx(0.1 * index, 2)
        plain.cy(2, 1)
    assert_flattens_to(circuit, plain)


def test_registers_barriers_and_delays():
    circuit = QuantumCircuit(QuantumRegister(1, "c"), [Qubit()], QuantumRegister(1, "q"))
    circuit.compose(lopsided(), [2, 1], inplace=True)
    circuit.barrier(0, 2)
    circuit.delay(16, 1)
    circuit.delay(0.5, 0, "us")
    assert_flattens_to(circuit, circuit)
    assert [item.operation for item in flatten(circuit).data[-3:]] == [
        item.operation for item in circuit.data[-3:]
    ]


def test_the_users_circuit_is_neither_changed_nor_shared():
    circuit = lopsided()
    circuit.unitary(random_unitary(2, seed=1), 0)
    original = circuit.copy()
    flat = flatten(circuit)
    assert circuit == original
    expected = Operator(original)
    circuit.data[-1].operation.params[0][:] = 0
    circuit.x(0)
    assert Operator(flat) == expected


@pytest.mark.parametrize("nested", [False, True])
def test_final_measurements_are_set_aside_with_one_remark(nested):
    circuit = lopsided()
    circuit.add_register(ClassicalRegister(3, "idle"))
    circuit.measure_all()
    with pytest.warns(InputWarning, match="final measurements") as remarks:
        assert_flattens_to(holding(circuit.to_instruction()) if nested else circuit, lopsided())
    assert len(remarks) == 1


def test_idle_classical_bits_are_set_aside():
    with pytest.warns(InputWarning, match="idle classical bits"):
        assert flatten(QuantumCircuit(2, 5)).num_clbits == 0


def test_an_evolution_with_noncommuting_terms_is_its_product_formula():
    gate = library.PauliEvolutionGate(SparsePauliOp(["XI", "ZY"]), 0.7)
    with pytest.warns(InputWarning, match="product formula"):
        assert_flattens_to(gate, gate.definition)


def test_opaque_gates_are_named():
    circuit = lopsided()
    circuit.append(holding(Gate("native", 1, [0.2])).to_gate(), [1])
    circuit.append(Gate("x", 1, []), [0])
    assert opaque_names(flatten(circuit)) == {"native", "x"}


def test_a_single_precision_matrix_is_rounded_to_a_unitary():
    exact = random_unitary(8, seed=2).data
    matrix = Operator(flatten(exact.astype(np.complex64))).data
    np.testing.assert_allclose(matrix.conj().T @ matrix, np.eye(8), atol=1e-13)
    np.testing.assert_allclose(matrix, exact, atol=1e-7)


def measure_midway(circuit):
    circuit.measure(1, 0)
    circuit.cx(0, 1)


def branch(circuit):
    with circuit.if_test((0, 1)):
        circuit.x(0)


def break_out(circuit):
    with circuit.for_loop(range(2)):
        circuit.break_loop()


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (measure_midway, "mid-circuit measurement.*qubit 1"),
        (branch, "Classical control.*if_else"),
        (break_out, "Classical control.*break_loop"),
        (lambda circuit: circuit.reset(0), "reset.*instruction 1"),
        (lambda circuit: circuit.initialize([0, 1], 0), "reset.*initialize"),
        (lambda circuit: circuit.append(Kraus([np.eye(2)] * 2) * 0.5, [0]), "kraus"),
        (lambda circuit: circuit.u(Parameter("b"), Parameter("a"), 0, 0), "parameters: a, b"),
        (lambda circuit: circuit.rx(np.nan, 0), "NaN.*'rx'"),
        (lambda circuit: circuit.append(Gate("native", 1, [np.inf]), [0]), "infinite.*'native'"),
        (
            lambda circuit: circuit.append(
                library.UnitaryGate(np.ones((2, 2)), check_input=False), [0]
            ),
            "not unitary",
        ),
        (
            lambda circuit: circuit.append(Gate("native", 1, []).control(annotated=True), [0, 1]),
            "opaque gate cannot be controlled",
        ),
    ],
)
def test_what_is_not_unitary_is_refused_however_nested(spoil, cause, nested):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    spoil(circuit)
    if nested:
        inner, circuit = circuit, QuantumCircuit(2, 1)
        circuit.box(inner, [0, 1], [0])
    with pytest.raises(InvalidInputError, match=cause):
        flatten(circuit)


@pytest.mark.parametrize(
    ("unitary", "cause"),
    [
        ([[1, 1], [0, 1]], "not unitary"),
        (np.full((2, 2), 1e200), "not unitary"),
        ([[1, 0], [np.nan, 1]], r"NaN.*\[1, 0\]"),
        (np.eye(4)[:2], r"shape \(2, 4\)"),
        (np.eye(3), "power of two"),
        ([[1]], "shape"),
        ([[1, 0], [0]], "unequal length"),
        ([["a", "b"], ["c", "d"]], "numbers"),
        (np.broadcast_to(0.0, (2**13, 2**13)), "limit of 12"),
        (QuantumCircuit(), "no qubits"),
        (Gate("wide", 10**9, []), "limit of 10,000"),
        ("circuit.qasm", "read_circuit"),
        (None, "NoneType"),
        ([QuantumCircuit(1)], "list of circuits"),
        (library.Measure(), "measurement"),
        (SuperOp(Operator(np.eye(2))), "SuperOp"),
        (Statevector([1, 0]), "Statevector"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_values_are_refused(unitary, cause):
    with pytest.raises(InvalidInputError, match=cause):
        flatten(unitary)


def stacked(levels, copies):
    gate = library.XGate()
    for level in range(levels):
        body = QuantumCircuit(1)
        for _ in range(copies):
            body.append(gate, [0], copy=False)
        gate = Gate(f"level{level}", 1, [])
        gate.definition = body
    return gate


def doubling_openqasm():
    gates = "".join(f"gate g{i + 1}(t) a {{ g{i}(t/2) a; g{i}(t+1) a; }}" for i in range(40))
    return qasm2.loads(f"gate g0(t) a {{ U(t,0,0) a; }} {gates} qreg q[1]; g40(1) q[0];")


@pytest.mark.parametrize(
    "build",
    [
        lambda: stacked(40, 2),
        lambda: stacked(300, 1),
        doubling_openqasm,
        lambda: AnnotatedOperation(library.TGate(), PowerModifier(10**9)),
        lambda: library.MCXGate(5000),
        lambda: library.QFTGate(5000),
    ],
)
def test_circuits_that_explode_are_refused(build):
    with pytest.raises(InvalidInputError, match="limit"):
        flatten(build())
