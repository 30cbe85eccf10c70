import os
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.simulation import IdealSampler, dispatch
from tests.simulation.reference import (
    bell_sampling,
    chain,
    measuring,
    queries_of,
    random_gates,
)

# Users fork after Aer has started its threads, so these tests do too.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def sample_batch(executor):
    """Run circuits for every method."""
    ghz, rotations = QuantumCircuit(30), QuantumCircuit(30)
    ghz.h(0)
    ghz.cx(range(29), range(1, 30))
    rotations.ry(0.3, range(30))
    power = Composite(chain(7, Query(7)), 9)
    circuits = [bell_sampling(power), measuring(chain(7, power), [5, 1])]
    for circuit in (ghz, chain(30, rotations, ghz), chain(30, ghz, rotations)):
        circuits.append(measuring(circuit, range(30)))
    queries = queries_of(random_gates(np.random.default_rng(1), 7, 40))
    sampler = IdealSampler(queries, seed=1, executor=executor)
    return [result.data.c for result in sampler.run(circuits, shots=100).result()]


@pytest.fixture(scope="module")
def expected():
    return sample_batch(None)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(dispatch, "_MIN_CHUNK_SECONDS", 0.0)


def die_once(marker, function, *arguments):
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return function(*arguments)
    os._exit(1)


class LosingOneWorker(Executor):
    """The worker that gets the second chunk dies while it holds it."""

    def __init__(self, executor, marker):
        self.executor, self.marker, self.submitted = executor, marker, 0

    def submit(self, function, *arguments):
        self.submitted += 1
        if self.submitted == 2:
            return self.executor.submit(die_once, str(self.marker), function, *arguments)
        return self.executor.submit(function, *arguments)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_a_pool_gives_the_same_shots(pool, expected):
    threaded = QuantumCircuit(16)
    threaded.h(range(16))
    threaded.measure_all()
    AerSimulator(method="statevector", max_parallel_threads=2).run(threaded, shots=2).result()
    with pool(2) as executor:
        assert sample_batch(executor) == expected


def test_a_broken_process_pool_loses_nothing(expected, tmp_path):
    with ProcessPoolExecutor(2) as pool:
        with pytest.warns(RuntimeWarning, match="goes on without it"):
            assert sample_batch(LosingOneWorker(pool, tmp_path / "died")) == expected
        with pytest.warns(RuntimeWarning, match="goes on without it"):
            assert sample_batch(pool) == expected


def test_dask_gives_the_same_shots_and_survives_a_lost_worker(expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, distributed.Client(cluster) as client:
        assert sample_batch(LosingOneWorker(client.get_executor(), tmp_path / "died")) == expected
    assert (tmp_path / "died").exists()
