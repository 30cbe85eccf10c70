import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, RZZGate, SXGate, iSwapGate
from qiskit.quantum_info import Operator, Pauli
from qiskit.transpiler import CouplingMap

from testbed.model_device import model_device
from testbed.transmons import Chip, DeviceSampler
from testbed.wrong_gates import TARGETS, layer_with, mistakes, result_or_refusal
from tests.support import diamond, rotations


@pytest.mark.parametrize("name", TARGETS)
def test_a_wrong_gate_is_learned_truly_or_refused(name):
    target = TARGETS[name]
    wrong_gates = [wrong for _, wrong in mistakes(target, 2)]
    for seed, wrong in enumerate(wrong_gates[:: 1 + 2 * (name != "cz")]):
        result = result_or_refusal(wrong, target, max_power=4, delta=1e-4, seed=seed)
        if isinstance(result, str):
            assert diamond(wrong, Operator(target)) > 1
        else:
            assert diamond(result.to_operator(), wrong) < result.error_bound


@pytest.mark.parametrize(
    ("actual", "target", "words"),
    [
        (Operator(CZGate()).dot(Pauli("IZ")), CZGate(), "Z on qubit 0, then the target"),
        (Operator(CXGate()).dot(Pauli("YX")), CXGate(), "X on qubit 0 and Y on qubit 1, then"),
        (np.eye(4), CZGate(), "no gate at all"),
        (Operator(CXGate()).reverse_qargs(), CXGate(), "its qubits swapped"),
        (iSwapGate().inverse(), iSwapGate(), "the target's inverse"),
        (Operator(SXGate()).power(2), SXGate(), "the target twice"),
        (
            Operator(RZZGate(0.7)).dot(rotations(("ZI", np.pi / 2))),
            RZZGate(0.7),
            "about Z on qubit 1, then the target",
        ),
    ],
)
def test_a_refusal_says_what_ran(actual, target, words):
    assert words in result_or_refusal(actual, target, max_power=1, seed=1)


def test_a_wrong_gate_is_named_through_faulty_pulses_and_readout():
    actual = QuantumCircuit(2)
    actual.z(1)
    actual.cz(0, 1)
    refusal = result_or_refusal(actual, CZGate(), backend=model_device().backend, max_power=1)
    assert "Z on qubit 1, then the target" in refusal


def test_one_wrong_gate_in_a_layer_is_named():
    layers = layer_with(Operator(CZGate()).dot(Pauli("ZI")), 2, 4)
    refusal = result_or_refusal(*layers, coupling_map=CouplingMap.from_line(8), max_power=1, seed=1)
    assert "On qubits [4, 5]" in refusal
    assert "Z on qubit 5, then the target" in refusal


@pytest.mark.parametrize(("readout", "left_out"), [((0.02, 0.4), ()), ((0.05, 0.73), (2, 3))])
def test_poor_readout_is_not_taken_for_a_wrong_gate(readout, left_out):
    errors = [(0.01, 0.02)] * 3 + [readout]
    chip = Chip(
        [(0, 1), (1, 2), (2, 3)], [(0, 1), (2, 3)], depolarizing=[0.005, 0.2], readout=errors
    )
    backend = DeviceSampler(chip, seed=1).adapter()
    result = result_or_refusal(chip.target, chip.target, backend=backend, max_power=1, seed=1)
    assert result.unexamined_qubits == left_out
    assert max(abs(h) / error for _, h, error in result.terms) < 4
