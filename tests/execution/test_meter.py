from hypothesis import given
from hypothesis import strategies as st

from qiskit_paulilearn.execution.meter import share_shot_counts
from tests.execution.stand_ins import probe


@given(st.lists(st.tuples(st.integers(1, 500), st.integers(1, 4)), max_size=8), st.integers(0, 900))
def test_sharing_only_adds_shots_and_stays_within_its_allowance(sizes, spare):
    batch = [probe(shots, power) for shots, power in sizes]
    shared = share_shot_counts(batch, spare)
    assert all(
        new.circuit is old.circuit and new.shots >= old.shots
        for old, new in zip(batch, shared, strict=True)
    )
    assert sum(e.queries for e in shared) <= sum(e.queries for e in batch) + spare


def test_near_counts_merge_and_distant_ones_stay():
    shared = share_shot_counts([probe(shots) for shots in (96, 4096, 112, 128)], 100)
    assert [experiment.shots for experiment in shared] == [128, 4096, 128, 128]
