from functools import reduce
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from qiskit.quantum_info import Operator, random_pauli, random_unitary

import qiskit_paulilearn as pl
from qiskit_paulilearn.algebra.generators import unitary_from_images
from tests.support import image_of, seeds

ALL_SINGLES = ["IIX", "IIY", "IIZ", "IXI", "-IYI", "IZI", "XII", "YII", "ZII"]


@pytest.mark.parametrize(
    ("generators", "length", "local_length"),
    [
        (pl.GeneratingSet.single_qubit(3), 6, 2),
        (pl.GeneratingSet.majorana(3), 6, 5),
        (pl.GeneratingSet(ALL_SINGLES), 3, 1),
        (pl.GeneratingSet(["".join(p) for p in product("IXYZ", repeat=2)]), 1, 1),
    ],
)
def test_lengths(generators, length, local_length):
    assert (generators.length, generators.local_length) == (length, local_length)


@pytest.mark.parametrize(
    "generators", [pl.GeneratingSet.majorana(3), pl.GeneratingSet(ALL_SINGLES)]
)
@given(seed=seeds)
def test_factors_multiply_back_with_their_phase(generators, seed):
    pauli = random_pauli(3, group_phase=True, seed=seed)
    phase, word = generators.factor(pauli)
    factors = [generators.paulis[index].to_matrix() for index in word]
    assert np.allclose(phase * reduce(np.matmul, factors, np.eye(8)), pauli.to_matrix())


@given(seeds)
def test_signed_images_determine_the_unitary(seed):
    unitary, paulis = random_unitary(8, seed=seed), pl.GeneratingSet.majorana(3).paulis
    rebuilt = unitary_from_images(paulis, [image_of(unitary, pauli) for pauli in paulis])
    assert Operator(rebuilt).equiv(unitary)


@pytest.mark.parametrize(
    ("paulis", "message"),
    [
        (["XI", "ZI", "YI", "IZ"], "3 of the 4"),
        (["X", "iZ"], "Generator 1"),
        (["X", "ZZ"], "widths"),
        (["X", "Q"], "not Paulis"),
        ([], "widths"),
    ],
)
def test_bad_sets_are_refused(paulis, message):
    with pytest.raises(pl.InvalidInputError, match=message):
        pl.GeneratingSet(paulis)
