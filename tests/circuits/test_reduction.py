import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Pauli, PauliList, random_clifford

import qiskit_paulilearn as pl
from qiskit_paulilearn.circuits import clifford_reduction
from tests.support import seeds


@given(seeds, st.integers(0, 3), st.integers(0, 3), st.integers(1, 3))
def test_a_scrambled_group_comes_back_to_the_first_qubits(seed, a, b, idle):
    n = a + b + idle
    singles = [Pauli("X").apply_layout([q], n) for q in range(a)]
    singles += [Pauli("Z").apply_layout([q], n) for q in range(a + b)]
    paulis = PauliList([Pauli("I" * n), *singles, *singles]).evolve(random_clifford(n, seed=seed))
    paulis = paulis[np.random.default_rng(seed).permutation(len(paulis))]
    clifford, *shape = clifford_reduction(paulis)
    reduced = paulis.evolve(clifford, frame="s")
    assert shape == [a, b]
    assert not reduced.x[:, a:].any()
    assert not reduced.z[:, a + b :].any()


@pytest.mark.parametrize("paulis", [[], ["XZ", "X"], ["XQ"], 3, None])
def test_what_is_not_a_list_of_paulis_is_refused(paulis):
    with pytest.raises(pl.InvalidInputError, match="list of Paulis"):
        clifford_reduction(paulis)
