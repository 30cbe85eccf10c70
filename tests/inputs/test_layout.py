import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister, qasm3, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap

from qiskit_paulilearn.errors import InputWarning, InvalidInputError
from qiskit_paulilearn.inputs.flatten import flatten

pytestmark = pytest.mark.filterwarnings("error::qiskit_paulilearn.errors.InputWarning")


def on_a_line(circuit, width, *, gate="ecr", **options):
    return transpile(
        circuit,
        coupling_map=CouplingMap.from_line(width),
        basis_gates=["rz", "sx", "x", gate],
        seed_transpiler=1,
        **options,
    )


def triangle():
    circuit = QuantumCircuit(3, global_phase=0.4)
    for control, angle in enumerate([0.3, 0.8, 1.7]):
        circuit.ry(angle, control)
        circuit.cx(control, (control + 1) % 3)
    circuit.swap(0, 2)
    return circuit


@pytest.mark.parametrize("level", [0, 1, 2, 3])
@pytest.mark.parametrize(("gate", "placement"), [("ecr", None), ("cz", [90, 84, 87])])
def test_a_transpiled_circuit_is_its_plain_form(level, gate, placement):
    circuit = on_a_line(
        triangle(), 127, gate=gate, optimization_level=level, initial_layout=placement
    )
    np.testing.assert_allclose(
        Operator(flatten(circuit)).data, Operator(triangle()).data, atol=1e-9
    )


@pytest.mark.parametrize("seed", range(6))
def test_routing_through_spare_qubits_is_undone(seed):
    plain = random_circuit(4, 4, max_operands=2, seed=seed)
    placement = np.random.default_rng(seed).permutation(9)[:4].tolist()
    circuit = on_a_line(plain, 9, gate="cx", optimization_level=1, initial_layout=placement)
    np.testing.assert_allclose(Operator(flatten(circuit)).data, Operator(plain).data, atol=1e-9)


def test_a_spare_qubit_that_really_takes_part_is_kept_last():
    circuit = on_a_line(triangle(), 8, optimization_level=1, initial_layout=[3, 1, 2])
    circuit.cx(circuit.layout.final_index_layout()[1], 6)
    expected = QuantumCircuit(4).compose(triangle(), range(3))
    expected.cx(1, 3)
    with pytest.warns(InputWarning, match=r"qubits \[6\]"):
        assert Operator(flatten(circuit)) == Operator(expected)


def test_measuring_before_transpiling_gets_a_caution():
    circuit = on_a_line(triangle().measure_all(inplace=False), 5, optimization_level=1)
    with pytest.warns(InputWarning, match="may have dropped phase gates"):
        assert Operator(flatten(circuit)) == Operator(triangle())


def test_physical_qubits_of_openqasm_3_stay_where_they_are():
    expected = QuantumCircuit(3)
    expected.cx(2, 0)
    assert flatten(qasm3.loads('include "stdgates.inc"; cx $2, $0;')) == expected


def test_a_layout_that_no_longer_fits_is_refused():
    circuit = on_a_line(triangle(), 5)
    with pytest.warns(UserWarning, match="layout"):
        circuit.add_register(QuantumRegister(1, "late"))
    with pytest.raises(InvalidInputError, match="changed after transpiling"):
        flatten(circuit)
