"""The cap on QPU seconds, the estimate, and the warning between them."""

import math
import warnings

import pytest
from qiskit.circuit.library import CZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2

import qiskit_paulilearn as pl
from testbed.calls import small_calls
from testbed.caps import capped_run
from tests.core.cases import CALLS, GENERIC
from tests.execution.stand_ins import Killed, RecordingSampler, fake
from tests.support import assert_learned

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_paulilearn.ConvergenceWarning")


def test_the_calls_cover_every_learner():
    assert small_calls(0).keys() == {*CALLS, pl.check_pauli_dimension}


@pytest.mark.parametrize(
    ("seed", "backend"),
    [
        *((seed, "default simulator") for seed in range(16)),
        (1, "mock service"),
    ],
)
def test_no_run_passes_its_cap_or_its_bound(seed, backend):
    run = capped_run(seed, backend)
    assert run.spent <= run.cap
    assert run.error <= run.bound + 1e-6


def test_a_run_returns_what_it_has_at_the_cap_and_says_so():
    with pytest.warns(pl.ConvergenceWarning, match="max_qpu_seconds=15 stopped it"):
        result = pl.learn_junta(GENERIC, 2, epsilon=1e-6, max_qpu_seconds=15, seed=1)
    assert not result.converged
    assert 7 < result.qpu_seconds <= 15
    assert result.error_bound < 0.5


@pytest.mark.parametrize("learner", [*CALLS, pl.check_pauli_dimension])
@pytest.mark.parametrize("backend", [None, GenericBackendV2(4, seed=1)], ids=["ideal", "device"])
def test_a_cap_that_buys_nothing_claims_nothing(learner, backend):
    result = learner(*CALLS.get(learner, (GENERIC, 2)), backend=backend, max_qpu_seconds=1)
    assert (result.shots, result.qpu_seconds, result.converged) == (0, 0, False)


@pytest.mark.parametrize("cap", [0, -1, math.nan, "60", True])
def test_a_cap_must_be_a_positive_number(cap):
    with pytest.raises(pl.InvalidInputError, match="max_qpu_seconds"):
        pl.learn_junta(GENERIC, 2, max_qpu_seconds=cap)


def junta(path, cap, kill_at=math.inf):
    def kill(progress):
        if progress.queries >= kill_at:
            raise Killed

    options = {"checkpoint": path, "max_qpu_seconds": cap, "progress": kill}
    return pl.learn_junta(GENERIC, 2, epsilon=1e-4, seed=1, **options)


def test_a_higher_cap_takes_a_stopped_run_further(tmp_path):
    path = tmp_path / "run"
    stopped = junta(path, 15)
    for cap in (15, 10, None):
        assert junta(path, cap).to_dict() == stopped.to_dict() == pl.load(path).to_dict()
    further = junta(path, 20)
    assert stopped.qpu_seconds < further.qpu_seconds <= 20
    assert_learned(junta(path, math.inf), GENERIC, epsilon=1e-4)


@pytest.mark.parametrize(("first", "second"), [(15, None), (None, 15), (100, 15)])
def test_an_unfinished_run_keeps_its_cap_unless_it_is_given_another(tmp_path, first, second):
    with pytest.raises(Killed):
        junta(tmp_path / "run", first, kill_at=500)
    assert 7 < junta(tmp_path / "run", second).qpu_seconds <= 15


def test_spending_is_within_a_factor_of_two_of_the_estimate():
    learner, options = pl.learn_clifford, {"backend": fake("fake_manila"), "seed": 0}
    arguments = small_calls(0)[learner]
    with warnings.catch_warnings(action="error", category=pl.CostWarning):
        spent = learner(*arguments, **options).qpu_seconds
    assert 0.5 < spent / pl.estimate_cost(learner, *arguments, **options).qpu_seconds < 2


def test_on_a_coupler_much_worse_than_it_reports_the_warning_comes_before_the_spending():
    noise = NoiseModel(basis_gates=["cz", "rz", "sx", "x"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.15, 2), "cz")
    sampler = RecordingSampler(SamplerV2.from_backend(AerSimulator(noise_model=noise)))
    device = GenericBackendV2(2, ["cz", "rz", "sx", "x"], seed=1)
    options = {"precision": 0.001, "backend": pl.SamplerAdapter(sampler, backend=device), "seed": 1}
    estimate = pl.estimate_cost(pl.learn_coherent_error, CZGate(), CZGate(), **options)
    with (
        warnings.catch_warnings(action="error", category=pl.CostWarning),
        pytest.raises(pl.CostWarning, match=f"its estimate was {estimate.qpu_seconds:.0f}"),
    ):
        pl.learn_coherent_error(CZGate(), CZGate(), **options)
    assert 0 < sum(pub.shots for pub in sampler.pubs) <= estimate.shots


def test_a_precision_at_the_edge_of_what_noise_allows_is_priced_in_full():
    adapter = pl.SamplerAdapter(backend=fake("fake_fez"), physical_qubits=[0, 1])
    options = {"precision": 3e-5, "backend": adapter}
    estimate = pl.estimate_cost(pl.learn_coherent_error, CZGate(), CZGate(), **options)
    # The run takes about 10,000 seconds, and a minute to simulate.
    assert 5_000 < estimate.qpu_seconds < 20_000
