import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector

from qiskit_paulilearn.circuits.experiment import Query
from qiskit_paulilearn.simulation import IdealSampler
from qiskit_paulilearn.simulation.mpo import CUTOFF, to_mpo
from qiskit_paulilearn.simulation.reading import read
from qiskit_paulilearn.simulation.substitution import Substituter
from testbed.layered import brickwork, haar_layers, heavy_hex, ising_step
from tests.simulation.reference import assert_distributed_as, chain, queries_of, sample_bits


@pytest.mark.parametrize("repetitions", [1, 11])
def test_a_chain_is_the_power_of_its_gates(repetitions):
    unitary = haar_layers([[(4, 0), (2, 3)], [(0, 2), (1, 4)]], 0)
    found = to_mpo(list(read(unitary)), 5, repetitions)
    tensor = np.ones(1)
    for site in found.tensors:
        tensor = np.tensordot(tensor, site, 1)
    axes = [2 * site + side for side in (0, 1) for site in reversed(found.sites)]
    matrix = tensor.reshape((2,) * 10).transpose(axes).reshape(32, 32) * np.sqrt(32)
    assert Operator(matrix).equiv(Operator(unitary).power(repetitions), atol=CUTOFF)


def test_a_ring_between_single_qubit_gates_has_the_true_distribution():
    unitary = haar_layers(brickwork(14, 2, ring=True), 1)
    before, after = QuantumCircuit(14), QuantumCircuit(14)
    for qubit in range(14):
        before.u(0.2 * qubit, 1, 2, qubit)
        after.rx(1 - 0.3 * qubit, qubit)
    circuit = chain(14, before, Query(14), after)
    circuit.add_register(*QuantumCircuit(14, 14).cregs)
    circuit.measure(range(14), np.roll(range(14), 1))
    assert Substituter(queries_of(unitary)).prepare_product_inputs(circuit, 1)
    bits = sample_bits(IdealSampler(queries_of(unitary), seed=1), circuit, 20_000)
    state = Statevector(chain(14, before, unitary, after))
    for qubits in ([12, 13, 0, 1], [4, 5, 6, 7]):
        assert_distributed_as(bits[:, (np.array(qubits) - 1) % 14], state.probabilities(qubits))


def test_a_heavy_hex_graph_has_small_bonds():
    found = to_mpo(list(read(ising_step(heavy_hex(), 0.7, 0.3))), 27, 1)
    assert max(map(len, found.tensors)) <= 8


def test_a_deep_circuit_has_no_chain():
    assert to_mpo(list(read(haar_layers(brickwork(9, 2), 0))), 9, 100) is None
