from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.execution.jobs import AER_SEED_STRIDE, JobLimits, plan_jobs


def chain(length):
    circuit = QuantumCircuit(2)
    for _ in range(length):
        circuit.cx(0, 1)
    return circuit


CIRCUITS = [chain(length) for length in range(1, 9)]


def plan(shots, limits):
    return [job.pubs for job in plan_jobs(shots, CIRCUITS.__getitem__, limits)]


@settings(max_examples=60, deadline=None)
@given(
    shots=st.lists(st.sampled_from([1, 700, 2113, 2114, 50_000, 123_457]), max_size=8),
    limits=st.builds(
        JobLimits,
        max_shots_per_job=st.integers(5000, 200_000),
        max_circuits_per_job=st.integers(1, 50),
        max_shots_per_circuit=st.integers(2000, 200_000),
        max_instructions_per_job=st.integers(8, 100),
        mixed_shots=st.booleans(),
        strided_seeds=st.booleans(),
    ),
    finished=st.integers(0, 10),
)
def test_plans_keep_the_limits_and_resume_unchanged(shots, limits, finished):
    jobs = plan(shots, limits)
    totals = Counter()
    for pubs in jobs:
        counts = [pub.shots for pub in pubs]
        assert sum(counts) <= limits.max_shots_per_job
        assert max(counts) <= limits.max_shots_per_circuit
        assert len(pubs) <= limits.max_circuits_per_job
        assert sum(pub.experiment + 1 for pub in pubs) <= limits.max_instructions_per_job
        assert limits.mixed_shots or len(set(counts)) == 1
        assert not limits.strided_seeds or len(pubs) == 1 or max(counts) <= AER_SEED_STRIDE
        for pub in pubs:
            totals[pub.experiment] += pub.shots
    assert totals == Counter(dict(enumerate(shots)))

    left = list(shots)
    for pub in (pub for pubs in jobs[:finished] for pub in pubs):
        left[pub.experiment] -= pub.shots
    assert plan(left, limits) == jobs[finished:]


def test_circuits_with_one_shot_count_share_a_job():
    assert plan([10, 20, 10, 20], JobLimits(1000)) == [[(1, 20), (3, 20)], [(0, 10), (2, 10)]]


@pytest.mark.parametrize("limit", ["max_two_qubit_gates", "max_instructions_per_job"])
def test_a_circuit_past_the_limits_is_refused(limit):
    with pytest.raises(InvalidInputError, match=f"holds 3 .* {limit} is 2"):
        plan([1, 1, 1], JobLimits(1000, **{limit: 2}))
