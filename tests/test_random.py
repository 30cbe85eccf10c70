import numpy as np
import pytest
from qiskit.quantum_info import Operator, SparsePauliOp

import qiskit_paulilearn as pl
from qiskit_paulilearn import random
from tests.support import image_of

FAMILIES = [
    (random.random_junta, (4, 2), 16),
    (random.random_block_diagonal, (4, 1, 2), 16),
    (random.random_pauli_dimension, (4, 5), 32),
    (random.random_sparse, (4, 9), 9),
    (random.random_shallow, (3, 1), 16),
    (random.random_matchgate, (3,), 32),
    (random.random_near_clifford, (3, 2), None),
]


def num_terms(operator):
    return len(SparsePauliOp.from_operator(Operator(operator), atol=1e-10, rtol=0))


@pytest.mark.parametrize(("family", "arguments", "terms"), FAMILIES)
def test_seeded_and_of_the_stated_size(family, arguments, terms):
    first, again, other = (Operator(family(*arguments, seed=seed)) for seed in (1, 1, 2))
    assert first == again
    assert not first.equiv(other)
    assert terms is None or num_terms(first) == terms


def test_near_clifford_images_have_few_terms():
    unitary = random.random_near_clifford(4, 2, seed=1)
    sizes = [num_terms(image_of(unitary, g)) for g in pl.GeneratingSet.single_qubit(4).paulis]
    assert 1 < max(sizes) <= 4


@pytest.mark.parametrize("odd", [False, True])
def test_matchgate_parity(odd):
    parity = SparsePauliOp("ZZZ").to_matrix()
    unitary = random.random_matchgate(3, odd=odd, seed=1)
    assert np.allclose(image_of(unitary, "ZZZ"), -parity if odd else parity)


def test_sizes_are_checked():
    with pytest.raises(pl.InvalidInputError, match="from 0 to 3"):
        random.random_junta(3, 4)
