import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import random_clifford
from qiskit_aer import AerSimulator

from qiskit_paulilearn.circuits.experiment import Query
from qiskit_paulilearn.errors import InvalidInputError, MissingExtraError, SimulationLimitError
from qiskit_paulilearn.simulation import ClifftSampler
from qiskit_paulilearn.simulation.methods import near_clifford
from tests.simulation.reference import (
    assert_distributed_as,
    chain,
    measuring,
    random_gates,
    sample_bits,
)


@pytest.fixture
def clifft():
    return pytest.importorskip("clifft")


@pytest.fixture
def sampler(clifft):
    return ClifftSampler(seed=1)


def aer_probabilities(circuit, qubits):
    compiled = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
    compiled.save_probabilities(qubits)
    return AerSimulator(method="statevector").run(compiled).result().data()["probabilities"]


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "clifft", None)
    with pytest.raises(MissingExtraError, match="'clifft' extra"):
        ClifftSampler()


@pytest.mark.parametrize("seed", range(5))
def test_distributions_agree_with_aer(sampler, seed):
    rng = np.random.default_rng(seed)
    circuit = chain(5, random_gates(rng, 5, 15), random_clifford(3, seed=rng))
    circuit.mcx([4, 0, 2], 1, ctrl_state=5)
    bits = sample_bits(sampler, measuring(circuit, [3, 0, 4, 1]), 20_000)
    assert_distributed_as(bits, aer_probabilities(circuit, [3, 0, 4, 1]))


@pytest.mark.parametrize("angle", [1e-4, 1e-7, 1e-10])
def test_tiny_angles_survive_compilation(clifft, sampler, angle):
    circuit = QuantumCircuit(2)
    circuit.ry(angle, 0)
    circuit.rzx(3 * angle, 0, 1)
    circuit.h(0)
    circuit.sx(1)
    # No number of shots could show these, so ask the compiled program for its probabilities.
    ((simulation, _),) = sampler._prepare(measuring(circuit, [0, 1]), 1)
    probabilities = clifft.record_probabilities(simulation.program, ["00", "10", "01", "11"])
    expected = aer_probabilities(circuit, [0, 1])
    assert np.abs(expected - 0.25).min() > angle / 4
    np.testing.assert_allclose(probabilities, expected, rtol=0, atol=1e-14)


def test_small_angles_add_up_as_in_aer(sampler):
    circuit = QuantumCircuit(2)
    for _ in range(2000):
        circuit.rx(1e-4, 0)
        circuit.ryy(2e-4, 0, 1)
    bits = sample_bits(sampler, measuring(circuit, [0, 1]), 20_000)
    assert_distributed_as(bits, aer_probabilities(circuit, [0, 1]))


def test_mid_circuit_measurement_and_reset(sampler):
    circuit = QuantumCircuit(2, 3)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    circuit.measure([0, 0], [2, 1])
    circuit.reset(0)
    circuit.measure([1, 0], [0, 1])
    expected = np.zeros(8)
    expected[[0, 5]] = np.cos(0.5) ** 2, np.sin(0.5) ** 2
    assert_distributed_as(sample_bits(sampler, circuit, 5000), expected)


@pytest.mark.usefixtures("clifft")
def test_seeds_and_default_shots(monkeypatch):
    monkeypatch.setattr(near_clifford, "_BITS_PER_DRAW", 1000)
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    first, again = (ClifftSampler(default_shots=2500, seed=2) for _ in range(2))
    samples = [result.data.c for result in first.run([circuit, circuit]).result()]
    assert samples[0].num_shots == 2500
    assert again.run([circuit]).result()[0].data.c == samples[0]
    pieces = [bits.array[start : start + 1000] for bits in samples for start in (0, 1000)]
    assert_distributed_as(np.hstack(pieces), np.full(16, 1 / 16))


def test_refusals(sampler):
    with pytest.raises(SimulationLimitError, match="40 qubits"):
        sampler.run([measuring(random_gates(np.random.default_rng(3), 40, 1000), range(40))])
    with pytest.raises(InvalidInputError, match="'query'"):
        sampler.run([chain(1, Query(1))])
    dynamic = measuring(QuantumCircuit(1), [0])
    with dynamic.if_test((0, 1)):
        dynamic.x(0)
    with pytest.raises(InvalidInputError, match="'if_else'"):
        sampler.run([dynamic])
