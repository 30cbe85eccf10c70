from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import Pauli

from qiskit_paulilearn.algebra.binary import to_paulis
from qiskit_paulilearn.learners.gate_errors.subsystems import partition_of


def labels_within(patches, width):
    return {
        Pauli("".join(letters)).apply_layout(list(patch), width).to_label()
        for patch in patches
        for letters in product("IXYZ", repeat=len(patch))
    } - {"I" * width}


def labels_of(blocks, width):
    return sorted(to_paulis(np.vstack(blocks.term_vectors(width))).to_labels())


@pytest.mark.parametrize(
    ("parts", "patches", "expected"),
    [
        ([(0, 3), (1,), (2, 4)], [(1, 3), (0, 2), (0, 4)], [(0, 3), (1,), (2, 4)]),
        ([(0,), (1, 4), (2,), (3,)], [(0, 1, 4)], [(0, 1, 4)]),
        ([(0,), (1,), (2,), (3,), (4,)], [(0, 1, 3, 4)], [(0, 1), (3, 4)]),
    ],
)
def test_each_term_of_a_patch_or_a_block_is_looked_for_once(parts, patches, expected):
    blocks = partition_of(parts, patches)
    assert blocks.subsystems == expected
    assert labels_of(blocks, 5) == sorted(labels_within(patches + expected, 5))


def test_linking_adds_the_missing_pairs():
    blocks = partition_of([(0, 2), (1,), (3,)], [(0, 1), (3,)]).linking([0, 1])
    assert labels_of(blocks, 4) == sorted(labels_within([(0, 1), (0, 2), (1, 2), (3,)], 4))


def test_a_large_part_or_a_patch_over_three_gates_does_not_split():
    assert partition_of([(0, 1, 2, 3), (4,)], [(3, 4)]) is None
    assert partition_of([(0, 1), (2, 3), (4, 5)], [(1, 2, 4)]) is None
