import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import MCXGate, PermutationGate, QFTGate, RYGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import (
    Operator,
    Pauli,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_unitary,
)
from qiskit_aer.primitives import SamplerV2

import qiskit_paulilearn as pl
from qiskit_paulilearn.circuits import bell_sampling_circuit
from qiskit_paulilearn.postprocessing import bell_samples_to_paulis


def misnamed():
    gate = Gate("x", 1, [])
    gate.definition = QuantumCircuit(1)
    gate.definition.ry(0.8, 0)
    circuit = QuantumCircuit(2)
    circuit.append(gate, [1])
    circuit.barrier()
    circuit.ecr(1, 0)
    return circuit


UNITARIES = [
    misnamed(),
    random_unitary(4, seed=1),
    random_unitary(2, seed=2).data,
    random_clifford(2, seed=3),
    np.diag([1j, 1]),
    QFTGate(3),
    MCXGate(3, ctrl_state=5),
    PermutationGate([2, 0, 1]),
    RYGate(0.9).control(1, annotated=True),
]


@pytest.mark.parametrize("sampler", [StatevectorSampler(seed=1), SamplerV2(seed=1)])
@pytest.mark.parametrize("unitary", UNITARIES)
def test_any_sampler_draws_each_pauli_with_its_weight(unitary, sampler):
    circuit, shots = bell_sampling_circuit(unitary), 2000
    samples = sampler.run([circuit], shots=shots).result()[0].data.c
    labels = bell_samples_to_paulis(samples).to_labels()
    terms = dict(SparsePauliOp.from_operator(Operator(unitary)).to_list())
    assert len(labels) == shots
    assert set(labels) <= set(terms)
    exact = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
    for label, coefficient in terms.items():
        pauli, weight = Pauli(label), abs(coefficient) ** 2
        outcome = np.r_[pauli.x, pauli.z] @ 2 ** np.arange(2 * len(pauli))
        assert exact[outcome] == pytest.approx(weight)
        assert abs(labels.count(label) - shots * weight) <= 5 * np.sqrt(shots * weight) + 2


def test_a_wide_pauli_is_read_in_qiskits_order():
    label = "XIIYZ" * 7 + "IZ"
    circuit = bell_sampling_circuit(Pauli(label).to_instruction())
    samples = SamplerV2().run([circuit], shots=3).result()[0].data.c
    assert bell_samples_to_paulis(samples).to_labels() == [label] * 3


def test_an_opaque_gate_passes_through():
    assert bell_sampling_circuit(Gate("native", 2, [])).count_ops()["native"] == 1


def test_final_measurements_are_set_aside_with_a_remark():
    circuit = misnamed()
    circuit.measure_all()
    with pytest.warns(pl.InputWarning, match="final measurements"):
        assert bell_sampling_circuit(circuit).count_ops()["measure"] == 4


def with_reset():
    circuit = misnamed()
    circuit.reset(1)
    return circuit


@pytest.mark.parametrize(
    ("unitary", "cause"),
    [
        (with_reset(), r"'reset' on qubits \[1\]"),
        (np.ones((2, 2)), "not a unitary"),
        (np.eye(3), "not a unitary"),
        ("circuit.qasm", "str cannot be read"),
        (QuantumCircuit(), "one qubit or more"),
    ],
)
def test_what_is_not_a_unitary_is_refused(unitary, cause):
    with pytest.raises(pl.InvalidInputError, match=cause):
        bell_sampling_circuit(unitary)
