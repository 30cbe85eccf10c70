"""What all learners have in common: keywords, budgets, seeds, devices and checkpoints."""

import inspect
import warnings
from dataclasses import fields

import numpy as np
import pytest
from qiskit.circuit.library import RXGate
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer.primitives import SamplerV2

import qiskit_paulilearn as pl
from qiskit_paulilearn.core.options import LearnerKeywords, Options
from tests.core.cases import CALLS, FORWARD_ONLY, GENERIC
from tests.support import Vault, assert_learned, diamond, rotations

every_learner = pytest.mark.parametrize("learner", CALLS)


@every_learner
def test_a_seed_repeats_a_run_and_a_checkpoint_replays_it(learner, tmp_path):
    first = learner(*CALLS[learner], epsilon=0.3, delta=1e-6, checkpoint=tmp_path / "run")
    assert_learned(first, CALLS[learner][0], 0.3)
    replayed = learner(*CALLS[learner], epsilon=0.3, delta=1e-6, checkpoint=tmp_path / "run")
    repeated = learner(*CALLS[learner], epsilon=0.3, delta=1e-6, seed=np.int64(first.seed))
    for other in (replayed, repeated):
        assert other.to_dict() == first.to_dict()
        assert np.array_equal(other.to_operator().data, first.to_operator().data)


@every_learner
def test_an_opaque_gate_that_only_the_sampler_knows_is_learned(learner):
    unitary, *arguments = CALLS[learner]
    assert_learned(Vault(unitary).learn(learner, *arguments, epsilon=0.5, delta=1e-4), unitary, 0.5)


@pytest.mark.parametrize(
    "form",
    [
        lambda angle: rotations(("XY", angle)),
        lambda angle: np.diag([1, np.exp(1j * angle)]),
        RXGate,
    ],
)
def test_a_checkpoint_of_a_slightly_different_unitary_or_target_is_refused(form, tmp_path):
    path = tmp_path / "run"
    pl.learn_coherent_error(form(0.5), form(0.5), checkpoint=path, max_power=1)
    stored = path.read_bytes()
    for angles in ((0.501, 0.5), (0.5, 0.501)):
        with pytest.raises(pl.InvalidInputError, match="checkpoint"):
            pl.learn_coherent_error(*map(form, angles), checkpoint=path, max_power=1)
    assert path.read_bytes() == stored


@every_learner
@pytest.mark.parametrize("budget", [1, 1000, 30_000])
def test_a_budget_is_never_exceeded_and_the_bound_stays_true(learner, budget):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = learner(*CALLS[learner], epsilon=0.001, delta=1e-4, max_queries=budget, seed=1)
    assert result.queries <= budget
    assert diamond(result.to_operator(), CALLS[learner][0]) <= result.error_bound + 1e-9
    assert result.converged == (result.error_bound <= 0.001) == (not caught)
    for warning in caught:
        assert warning.category is pl.ConvergenceWarning
        assert "max_queries" in str(warning.message)
        assert warning.filename == __file__


def test_a_larger_budget_buys_a_smaller_bound():
    with pytest.warns(pl.ConvergenceWarning):
        bounds = [
            pl.learn_junta(GENERIC, 2, epsilon=1e-5, max_queries=budget, seed=1).error_bound
            for budget in (10**4, 10**5, 10**6)
        ]
    assert np.all(np.array(bounds) < 300 * 16 / np.array([10**4, 10**5, 10**6]))


@pytest.mark.parametrize("max_power", [1, 3])
def test_max_power_trades_depth_for_shots(max_power):
    vault = Vault(GENERIC)
    result = vault.learn(pl.learn_junta, 2, epsilon=0.05, delta=1e-4, max_power=max_power)
    assert_learned(result, GENERIC, 0.05)
    assert vault.max_power == max_power


@pytest.mark.parametrize("learner", [learner for learner in CALLS if learner not in FORWARD_ONLY])
def test_a_missing_inverse_or_too_low_a_power_costs_no_shot(learner):
    unitary, *arguments = CALLS[learner]
    for inverse, options, message in (
        (False, {}, "inverse"),
        (True, {"max_power": 1}, "max_power"),
    ):
        vault = Vault(unitary, inverse=inverse)
        with pytest.raises(pl.InvalidInputError, match=message):
            vault.learn(learner, *arguments, **options)
        assert vault.shots == 0


@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": 0},
        {"epsilon": 2},
        {"epsilon": np.nan},
        {"epsilon": "0.1"},
        {"delta": 0},
        {"delta": 1},
        {"metric": "trace"},
        {"seed": -1},
        {"max_queries": 0},
        {"max_power": 1.5},
        {"progress": "yes"},
        {"k": -1},
        {"k": 1.5},
        {"k": True},
        {"qubits": [0, 0]},
        {"qubits": [2]},
    ],
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(pl.InvalidInputError, match=next(iter(options))):
        pl.learn_junta(GENERIC, **{"k": 2, **options})


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match=r"learn\(\) got .* 'eps'"):
        pl.learn(GENERIC, eps=0.1)


def test_a_narrow_backend_is_refused_before_any_job():
    seen = []
    with pytest.raises(pl.InvalidInputError, match=r"needs 4 qubits.*it has 3"):
        pl.learn_junta(GENERIC, 2, backend=GenericBackendV2(3, seed=1), progress=seen.append)
    assert not seen


def test_progress_counts_up_to_the_result(capsys):
    seen = []
    result = pl.learn_junta(GENERIC, np.int8(2), seed=1, progress=seen.append)
    assert [state.queries for state in seen] == sorted(state.queries for state in seen)
    assert seen[-1] == (result.queries, result.shots, result.num_circuits, result.error_bound)
    pl.learn_junta(GENERIC, 2, seed=1, progress=True)
    assert "queries" in capsys.readouterr().err


@every_learner
def test_signatures_show_the_shared_keywords(learner):
    parameters = inspect.signature(learner).parameters
    assert list(LearnerKeywords.__annotations__) == [option.name for option in fields(Options)]
    for name in LearnerKeywords.__annotations__:
        assert parameters[name].kind is inspect.Parameter.KEYWORD_ONLY
        assert f"{name}:" in learner.__doc__


@every_learner
@pytest.mark.parametrize(
    "gate", ["ecr", *(pytest.param(name, marks=pytest.mark.slow) for name in ("cx", "cz"))]
)
@pytest.mark.filterwarnings("ignore:.*has no QubitProperties")
def test_every_circuit_is_in_the_devices_instruction_set(learner, gate):
    line = CouplingMap.from_line(5, bidirectional=gate == "cz")
    backend = GenericBackendV2(5, ["rz", "sx", "x", gate], coupling_map=line, noise_info=False)
    used = set()

    class Inspector(SamplerV2):
        def run(self, pubs, *, shots=None):
            for circuit in (SamplerPub.coerce(pub).circuit for pub in pubs):
                for item in circuit.data:
                    used.add((item.name, tuple(circuit.find_bit(q).index for q in item.qubits)))
            return super().run(pubs, shots=shots)

    adapter = pl.SamplerAdapter(Inspector(), backend=backend)
    result = learner(*CALLS[learner], backend=adapter, epsilon=1.5, delta=1e-4, seed=1)
    assert_learned(result, CALLS[learner][0], 1.5)
    assert gate in {name for name, _ in used}
    for name, qubits in used:
        assert name == "barrier" or backend.target.instruction_supported(name, qubits)


@pytest.mark.parametrize("learner", [pl.learn_junta, pl.learn_sparse, pl.learn_shallow])
def test_under_frobenius_a_budget_still_buys_an_answer(learner):
    with pytest.warns(pl.ConvergenceWarning, match="max_queries"):
        result = learner(
            *CALLS[learner], metric="frobenius", epsilon=1e-3, max_queries=10**6, seed=1
        )
    assert pl.frobenius_distance(result, GENERIC) <= result.error_bound < 0.3
