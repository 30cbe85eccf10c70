import pytest
from qiskit.providers.fake_provider import GenericBackendV2

import qiskit_paulilearn as pl
from qiskit_paulilearn import random
from tests.core.cases import CALLS, GENERIC
from tests.support import Vault, clifford_circuit


@pytest.mark.parametrize(
    ("learner", "arguments"),
    [
        (pl.learn_junta, (random.random_junta(4, 2, seed=1), 2)),
        (pl.learn_block_diagonal, (random.random_block_diagonal(4, 1, 2, seed=1), 1, 2)),
        (pl.learn_sparse, (random.random_pauli_dimension(3, 3, seed=1), 8)),
        (pl.learn_clifford, (clifford_circuit(5, 1),)),
        (pl.learn_near_clifford, (random.random_near_clifford(4, 2, seed=1), 2)),
        (pl.learn_shallow, (random.random_shallow(2, 1, seed=1), 1)),
        (pl.learn_matchgate, (random.random_matchgate(3, seed=1),)),
        (pl.learn_clifford_hierarchy, CALLS[pl.learn_clifford_hierarchy]),
        (pl.learn_coherent_error, CALLS[pl.learn_coherent_error]),
        (pl.check_pauli_dimension, (GENERIC, 2)),
    ],
)
def test_the_estimate_is_within_a_factor_of_three_of_the_count(learner, arguments):
    estimate, result = pl.estimate_cost(learner, *arguments), learner(*arguments, seed=1)
    assert 1 / 3 < estimate.queries / result.queries < 3
    assert 1 / 3 < estimate.num_circuits / result.num_circuits < 3


@pytest.mark.parametrize("learner", CALLS)
def test_a_dry_run_spends_nothing_and_writes_nothing(learner, tmp_path):
    unitary, *arguments = CALLS[learner]
    vault = Vault(unitary)
    options = {"backend": vault.adapter, "checkpoint": tmp_path / "run", "max_power": 4}
    estimate = pl.estimate_cost(learner, vault.oracle, *arguments, **options)
    assert estimate.queries > 0
    assert estimate.max_power <= 4
    assert learner.__name__ in estimate.summary()
    assert (vault.num_jobs, list(tmp_path.iterdir())) == (0, [])


def test_on_a_device_it_shows_the_layout_and_the_compiled_depth():
    adapter = pl.SamplerAdapter(backend=GenericBackendV2(5, seed=1), physical_qubits=[3, 1])
    plain, compiled = (
        pl.estimate_cost(pl.learn_junta, GENERIC, 2, backend=b) for b in (None, adapter)
    )
    assert compiled.layout == (3, 1)
    assert compiled.depth > plain.depth == 2 * plain.max_power
    assert (plain.upper_bound, plain.lower_bound) == ("O(4^k/ε)", "Ω(4^k/ε)")
