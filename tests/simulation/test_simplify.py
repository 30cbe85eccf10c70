import gc
import weakref

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.simulation.dense import evolve
from qiskit_paulilearn.simulation.ops import count_primitives
from qiskit_paulilearn.simulation.partition import split
from qiskit_paulilearn.simulation.simplify import cancel_inverses
from qiskit_paulilearn.simulation.substitution import Substituter
from tests.simulation.reference import (
    bell_sampling,
    chain,
    image,
    measuring,
    queries_of,
    random_nested,
    written_out,
)


def brickwork(width):
    circuit = QuantumCircuit(width)
    for left in [*range(0, width - 1, 2), *range(1, width - 1, 2)]:
        circuit.ry(0.1 + left, left)
        circuit.rzx(0.2 + left, left, left + 1)
    return circuit


def part_widths(circuit, unitary):
    return [part.width for part, _ in split(*Substituter(queries_of(unitary)).substitute(circuit))]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(seed=st.integers(0, 2**32), width=st.integers(1, 13))
def test_simplified_circuits_give_the_same_state(seed, width):
    unitary, circuit = random_nested(np.random.default_rng(seed), width, clifford=False)
    ops, _ = Substituter(queries_of(unitary)).substitute(circuit)
    state = evolve(np.eye(2 ** (width + 1), 1, dtype=complex), cancel_inverses(ops)).ravel()
    expected = Statevector(written_out(circuit, unitary)).data
    np.testing.assert_allclose(state * np.vdot(state, expected), expected, rtol=0, atol=1e-11)


def test_an_image_shrinks_to_its_light_cone_and_idle_pairs_vanish():
    pauli = QuantumCircuit(100)
    pauli.x(50)
    assert part_widths(bell_sampling(image(100, pauli)), brickwork(100)) == [8]


def test_gates_that_no_measurement_sees_are_dropped():
    assert part_widths(measuring(chain(100, Query(100)), [50]), brickwork(100)) == [4]


def test_a_frame_is_not_repeated():
    core = QuantumCircuit(30)
    core.rx(0.1, 7)
    ladder = QuantumCircuit(30)
    ladder.cx(range(29, 7, -1), range(28, 6, -1))
    power = Composite(chain(30, ladder, core, ladder.inverse()), 1000)
    ops, _ = Substituter(None).substitute(chain(30, ladder.inverse(), power, ladder))
    assert count_primitives(cancel_inverses(ops)) == 1000


def test_gates_that_are_nearly_inverses_stay():
    circuit = QuantumCircuit(1)
    circuit.rx(0.3, 0)
    circuit.rx(-0.3 + 1e-12, 0)
    assert len(cancel_inverses(Substituter(None).substitute(circuit)[0])) == 2


def test_a_composite_is_simplified_once_and_forgotten_with_its_circuits():
    substituter = Substituter(None)
    circuit = chain(3, Composite(brickwork(3), 5))
    subcircuit = weakref.ref(substituter.substitute(circuit)[0][0][0])
    assert substituter.substitute(circuit.copy())[0][0][0] is subcircuit()
    del circuit
    for _ in range(10):  # Each level of nested circuits takes the collector a pass.
        if subcircuit() is not None:
            gc.collect()
    assert subcircuit() is None
