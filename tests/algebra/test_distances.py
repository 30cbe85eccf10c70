import numpy as np
import pytest
from hypothesis import given
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCZGate, RZGate
from qiskit.quantum_info import random_unitary

import qiskit_paulilearn as pl
from tests.support import diamond, rotations, seeds

DISTANCES = [
    pl.diamond_distance,
    pl.phase_operator_distance,
    pl.frobenius_distance,
    pl.local_distance,
]


@pytest.mark.parametrize("angle", [1e-9, 0.3, 3.0])
def test_a_rotation_has_its_closed_form_distances(angle):
    found = [distance(RZGate(angle), np.exp(2j) * np.eye(2)) for distance in DISTANCES]
    assert found == pytest.approx(2 * np.sin(angle / np.array([2, 4, 4, 2])), rel=1e-5)


def test_only_frobenius_forgives_one_flipped_state():
    assert pl.diamond_distance(CCZGate(), np.eye(8)) == pytest.approx(2)
    assert pl.frobenius_distance(CCZGate(), np.eye(8)) == pytest.approx(np.sqrt(0.5))


@given(seeds)
def test_distances_are_ordered(seed):
    first = random_unitary(4, seed=seed)
    second = first.compose(rotations(("XY", 0.4), ("ZI", 0.7), ("IX", 0.1)))
    widest, operator, frobenius, local = (distance(first, second) for distance in DISTANCES)
    assert widest == pytest.approx(diamond(first, second))
    assert frobenius <= operator <= widest <= 2 * operator
    assert local <= widest + 1e-12


@pytest.mark.parametrize(
    ("first", "message"),
    [
        (np.eye(4), "same width"),
        (np.ones((2, 2)), "not unitary"),
        ("x", "no matrix"),
        (QuantumCircuit(40), "40 qubits"),
    ],
)
def test_bad_arguments_are_named(first, message):
    with pytest.raises(pl.InvalidInputError, match=message):
        pl.diamond_distance(first, np.eye(2))
