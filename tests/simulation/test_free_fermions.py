import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import XXMinusYYGate, XXPlusYYGate
from qiskit.quantum_info import Operator, random_clifford

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.random import random_matchgate, random_shallow, random_sparse
from qiskit_paulilearn.simulation import IdealSampler
from qiskit_paulilearn.simulation.methods import free_fermions
from qiskit_paulilearn.simulation.ops import Part
from qiskit_paulilearn.simulation.substitution import Substituter
from tests.simulation.reference import (
    assert_distributed_as,
    bell_sampling,
    chain,
    image,
    measuring,
    queries_of,
    random_gates,
    sample_bits,
    true_probabilities,
)

SHOTS = 3000
PROPERTY = settings(derandomize=True, deadline=None, max_examples=12)
SEEDS = st.integers(0, 2**32)


def mixed_matchgate(rng, width, count=10):
    """Write matchgates in every way that users do, with Clifford angles and odd gates too."""
    circuit = QuantumCircuit(width)
    for _ in range(count):
        first = int(rng.integers(width - 1))
        pair = [first, first + 1][:: rng.choice([1, -1])]
        angle = rng.normal() if rng.random() < 0.7 else rng.integers(4) * np.pi / 2
        match rng.integers(8):
            case 0:
                circuit.rxx(angle, *pair)
            case 1:
                circuit.ryy(angle, *pair)
            case 2:
                circuit.append(rng.choice([XXPlusYYGate, XXMinusYYGate])(angle, rng.normal()), pair)
            case 3:
                circuit.unitary(Operator(random_matchgate(2, odd=angle > 0, seed=rng)), pair)
            case 4:
                circuit.swap(*pair)
                circuit.cz(*pair)
            case 5:
                circuit.cx(*pair)
                circuit.cry(angle, *pair[::-1])
                circuit.cx(*pair)
            case 6:
                circuit.x(first)
            case 7:
                circuit.p(angle, first)
    return circuit


def simulation_for(circuit, unitary):
    ops, readout = Substituter(queries_of(unitary)).substitute(circuit)
    measured = tuple(sorted(readout.values()))
    return free_fermions.prepare(
        Part(tuple(ops), circuit.num_qubits, measured), SHOTS, 10
    ), measured


def check(circuit, unitary, may_decline=False):
    simulation, measured = simulation_for(circuit, unitary)
    if simulation is None and may_decline:
        return
    packed = pickle.loads(pickle.dumps(simulation)).sample(np.random.default_rng(0))
    bits = np.unpackbits(packed, axis=1, count=len(measured), bitorder="little")
    assert_distributed_as(bits, true_probabilities(circuit, measured, unitary))


@PROPERTY
@given(seed=SEEDS, width=st.integers(2, 7))
def test_basis_states_in_and_out(seed, width):
    rng = np.random.default_rng(seed)
    read = sorted(rng.permutation(width)[: rng.integers(width // 2, width + 1)].tolist())
    check(measuring(chain(width, Query(width)), read), mixed_matchgate(rng, width, 4 * width))


@PROPERTY
@given(seed=SEEDS, width=st.integers(2, 5), power=st.integers(1, 5))
def test_bell_samples_of_a_repeated_matchgate(seed, width, power):
    rng = np.random.default_rng(seed)
    body = Composite(chain(width, mixed_matchgate(rng, width, 3), Query(width)), power)
    circuit = bell_sampling(chain(width, body, mixed_matchgate(rng, width, 3)))
    check(circuit, mixed_matchgate(rng, width))


@PROPERTY
@given(seed=SEEDS, clifford_first=st.booleans())
def test_images_with_a_clifford_on_either_side(seed, clifford_first):
    rng = np.random.default_rng(seed)
    factors = [mixed_matchgate(rng, 4), random_clifford(4, seed=rng).to_circuit()]
    pauli = QuantumCircuit(4)
    pauli.pauli("".join(rng.choice(list("XYZ"), 4)), range(4))
    check(bell_sampling(image(4, pauli)), chain(4, *factors[:: -1 if clifford_first else 1]))


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("basis", [["cx", "rz", "sx", "x"], ["cz", "u"]])
def test_transpiled_matchgates(basis, level):
    unitary = transpile(
        random_matchgate(4, seed=level), basis_gates=basis, optimization_level=level
    )
    majorana = QuantumCircuit(4)
    majorana.pauli("YZ", [0, 1])
    for gate in (Query(4), image(4, majorana), Composite(chain(4, Query(4)), 3)):
        check(bell_sampling(gate), unitary)


def test_powers_of_anticommuting_sums():
    unitary = random_sparse(4, 9, seed=1)
    turn = unitary.copy_empty_like()
    turn.pauli("XZIY", range(4))
    check(bell_sampling(Query(4)), unitary)
    check(bell_sampling(Composite(chain(4, turn, Query(4)), 3)), unitary)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(seed=SEEDS, width=st.integers(1, 3), is_bell=st.booleans())
def test_any_other_circuit_is_declined_or_sampled_truly(seed, width, is_bell):
    rng = np.random.default_rng(seed)
    unitary, frame = random_gates(rng, width, rng.integers(5)), random_gates(rng, width, 3, True)
    body = chain(width, frame, Composite(chain(width, Query(width)), 2), frame.inverse())
    check(bell_sampling(body) if is_bell else measuring(body, range(width)), unitary, True)


def test_interactions_are_declined():
    interacting = random_matchgate(4, seed=1)
    interacting.rzz(1e-8, 1, 2)
    for unitary in (interacting, random_shallow(4, 2, seed=1)):
        assert simulation_for(bell_sampling(Query(4)), unitary)[0] is None


def test_a_wide_power_in_closed_form():
    """A hundred thousand small turns about one bilinear, hidden in a dense matchgate."""
    frame, turn = random_matchgate(16, seed=1), QuantumCircuit(16)
    turn.rxx(1e-5, 3, 4)
    body = Composite(chain(16, Query(16), turn, Query(16, adjoint=True)), 100_000)
    circuit = bell_sampling(chain(16, Query(16, adjoint=True), body, Query(16)))
    bits = sample_bits(IdealSampler(queries_of(frame), seed=1), circuit, 500)
    assert not np.delete(bits, [3, 4], axis=1).any()
    assert_distributed_as(bits[:, [3, 4]], np.array([np.cos(0.5), 0, 0, np.sin(0.5)]) ** 2)
