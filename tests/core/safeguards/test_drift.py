import warnings

import numpy as np
import pytest
from qiskit.circuit.library import RZZGate

import qiskit_paulilearn as pl
from testbed.model_device import in_native_gates, model_device
from tests.support import Vault, diamond, rotations


class Drifting(Vault):
    """A noiseless sampler whose secret gate turns a little further in each job."""

    def __init__(self, rate):
        super().__init__(rotations(("ZZ", 0.7)), inverse=False)
        self.rate, self.angles = rate, []

    def run(self, pubs, *, shots=None):
        self.angles.append(0.7 + self.rate * len(self.angles))
        self._meanings["secret"] = rotations(("ZZ", self.angles[-1]))
        return super().run(pubs, shots=shots)


@pytest.mark.parametrize(("learner", "arguments"), [(pl.learn_junta, (2,)), (pl.learn, ())])
def test_drift_without_noise_is_named_and_the_bound_covers_every_job(learner, arguments):
    vault = Drifting(0.01)
    with pytest.warns(pl.DriftWarning, match="drift"):
        result = vault.learn(learner, *arguments, epsilon=0.01)
    assert not result.converged
    assert "Drift" in result.promise
    assert max(diamond(RZZGate(a), result.to_operator()) for a in vault.angles) < result.error_bound


def test_a_steady_sampler_pays_a_small_share_for_the_watch():
    with warnings.catch_warnings(action="error"):
        watched = Drifting(0).learn(pl.learn_junta, 2, epsilon=0.02)
    assert watched.queries < 1.15 * pl.learn_junta(RZZGate(0.7), 2, epsilon=0.02, seed=1).queries


@pytest.mark.parametrize("drift", [0, 0.01])
def test_on_a_device_only_drift_is_reported_and_a_replay_agrees(drift, tmp_path):
    native = in_native_gates(rotations(("XZ", 1.0)))
    options = {"qubits": [0, 1], "epsilon": 0.3, "seed": 1, "checkpoint": tmp_path / "run"}
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = pl.learn_junta(native, 2, backend=model_device(drift=drift).backend, **options)
        replayed = pl.learn_junta(native, 2, **options)
    assert [warning.category for warning in caught] == [pl.DriftWarning] * (2 if drift else 0)
    assert replayed.to_dict() == result.to_dict()
    assert np.array_equal(replayed.to_operator().data, result.to_operator().data)
