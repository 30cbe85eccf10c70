import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, random_unitary
from scipy.linalg import expm

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.simulation.dense import evolve, matrix_of
from qiskit_paulilearn.simulation.methods import (
    matrix_product,
    near_clifford,
    stabilizer,
    statevector,
)
from qiskit_paulilearn.simulation.methods.chain_layout import bond_growth
from qiskit_paulilearn.simulation.methods.pauli_rotations import pauli_rotations
from qiskit_paulilearn.simulation.ops import Part
from qiskit_paulilearn.simulation.substitution import Substituter
from tests.simulation.reference import (
    STANDARD,
    assert_distributed_as,
    bell_sampling,
    chain,
    queries_of,
    random_gates,
    random_nested,
    true_probabilities,
)

needs_clifft = pytest.mark.skipif(not near_clifford.is_available(), reason="needs clifft")


def whole_part(circuit, measured, unitary=None):
    ops, _ = Substituter(None if unitary is None else queries_of(unitary)).substitute(circuit)
    return Part(tuple(ops), circuit.num_qubits, tuple(measured))


@pytest.mark.parametrize(
    ("method", "clifford"),
    [
        (statevector, False),
        (stabilizer, True),
        (matrix_product, False),
        pytest.param(near_clifford, False, marks=needs_clifft),
        pytest.param(near_clifford, True, marks=needs_clifft),
    ],
)
@settings(derandomize=True, deadline=None, max_examples=20)
@given(seed=st.integers(0, 2**32), width=st.integers(1, 8))
def test_each_method_samples_the_true_distribution(method, clifford, seed, width):
    check_distribution(method, clifford, seed, width)


@pytest.mark.parametrize("seed", range(5))
def test_aer_takes_over_the_widest_state_vectors(seed, monkeypatch):
    monkeypatch.setattr(statevector, "_MAX_NUMPY_WIDTH", 0)
    check_distribution(statevector, False, seed, 5)


def check_distribution(method, clifford, seed, width):
    rng = np.random.default_rng(seed)
    unitary, circuit = random_nested(rng, width, clifford)
    measured = sorted(rng.permutation(width + 1)[: rng.integers(1, width + 2)].tolist())
    simulation = method.prepare(whole_part(circuit, measured, unitary), 2000, math.inf)
    packed = pickle.loads(pickle.dumps(simulation)).sample(rng)
    bits = np.unpackbits(packed, axis=1, count=len(measured), bitorder="little")
    assert_distributed_as(bits, true_probabilities(circuit, measured, unitary))


@pytest.mark.parametrize(("angle", "accepted"), [(np.pi / 2, True), (np.pi / 2 + 1e-12, False)])
def test_only_exact_cliffords_go_to_the_stabilizer_method(angle, accepted):
    circuit = QuantumCircuit(1)
    circuit.u(angle, 0, np.pi, 0)
    assert (stabilizer.prepare(whole_part(circuit, [0]), 1, math.inf) is not None) == accepted


def test_a_permutation_is_not_taken_for_a_clifford():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    assert stabilizer.prepare(whole_part(circuit, [0]), 1, math.inf) is None


def assert_rotations_give(entries, matrix):
    product = np.eye(len(matrix))
    for label, angle in pauli_rotations(entries):
        pauli = Pauli(label[::-1]).to_matrix()
        product = np.cos(angle / 2) * product - 1j * np.sin(angle / 2) * pauli @ product
    phase = np.vdot(product, matrix) / len(matrix)
    np.testing.assert_allclose(phase * product, matrix, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", sorted(STANDARD))
def test_pauli_rotations_of_standard_gates(name):
    gate = STANDARD[name]
    matrix = gate.base_class(*[0.3, -1.1, 2.5, 0.7][: len(gate.params)]).to_matrix()
    assert_rotations_give(matrix, matrix)


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("scale", [1, 1e-5, 1e-9])
def test_pauli_rotations_keep_gates_near_the_identity(width, scale):
    haar = random_unitary(2**width, seed=width).data
    matrix = expm(1j * scale * (haar + haar.conj().T))
    assert_rotations_give(matrix, matrix)
    diagonal = np.exp(1j * scale * np.angle(haar[0]))
    assert_rotations_give(diagonal, np.diag(diagonal))


def test_power_of_a_large_block_diagonal_matrix():
    body = QuantumCircuit(7)
    for qubit in range(6):
        body.cp(0.1 + qubit, qubit, qubit + 1)
    body.crx(0.4, 5, 2)
    body.ry(1e-9, 6)
    ((subcircuit, _),) = whole_part(chain(7, Composite(body, 37)), []).ops
    expected = np.linalg.matrix_power(Operator(body).data, 37)
    np.testing.assert_allclose(matrix_of(subcircuit), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_bond_bounds_hold(seed):
    rng = np.random.default_rng(seed)
    frame = random_gates(rng, 10, 25, clifford=True)
    body = chain(10, frame, random_gates(rng, 2, seed), frame.inverse())
    ops = whole_part(chain(10, body, body, random_gates(rng, 10, 20)), []).ops
    state = np.eye(2**10, 1, dtype=complex)
    for op, bounds in zip(ops, bond_growth(ops, 10), strict=True):
        state = evolve(state, [op])
        for cut, bound in enumerate(bounds, min(op[1]) + 1):
            assert np.linalg.matrix_rank(state.reshape(-1, 2**cut), tol=1e-12) <= bound


def test_a_chain_in_shuffled_order_is_laid_out_straight():
    order = np.random.default_rng(3).permutation(40).tolist()
    unitary = QuantumCircuit(40)
    for site in range(39):
        unitary.rxx(0.3, order[site], order[site + 1])
    part = whole_part(bell_sampling(Query(40)), range(80), unitary)
    simulation = matrix_product.prepare(part, 1, math.inf)
    assert max(max(sites) - min(sites) for _, sites in simulation.ops) <= 3
