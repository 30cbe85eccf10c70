import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, process_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qiskit_paulilearn as pl
from qiskit_paulilearn.core.safeguards import product_tomography
from qiskit_paulilearn.random import random_junta
from tests.core.cases import CALLS
from tests.support import diamond, noisy_simulator, rotations


def test_a_junta_is_found_on_a_fake_device_but_a_tiny_epsilon_is_not_claimed():
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    unitary = QuantumCircuit(4).compose(random_junta(2, 2, seed=1), [3, 1])
    with pytest.warns(pl.ConvergenceWarning, match="noise"):
        result = pl.learn_junta(unitary, 2, backend=fakes.FakeGuadalupeV2(), epsilon=1e-4, seed=1)
    assert not result.converged
    assert result.qubits == (1, 3)
    assert process_fidelity(result.to_operator(), Operator(unitary)) > 0.99
    assert 2 * result.nonunitarity < result.error_bound < 0.3
    assert result.misfit > 0
    assert len(set(result.layout)) == 8


@pytest.mark.filterwarnings("ignore::qiskit_paulilearn.ConvergenceWarning")
def test_strays_do_not_fill_a_loose_promise():
    result = pl.learn_pauli_dimension(rotations(("IXZ", 1.2)), 5, backend=noisy_simulator(), seed=1)
    assert result.span.to_labels() == ["IXZ"]
    assert "the noise" in result.promise


@pytest.mark.filterwarnings("ignore::qiskit_paulilearn.ConvergenceWarning")
@pytest.mark.parametrize("angle", [pytest.param(0.08, marks=pytest.mark.slow), 0.16])
def test_a_term_below_the_noise_emerges_under_repetition(angle):
    unitary = rotations(("IZ", 1.2), ("XI", angle))
    result = pl.learn_junta(unitary, 2, backend=noisy_simulator(), epsilon=0.02, seed=1)
    assert result.qubits == (0, 1)
    assert diamond(result.to_operator(), unitary) < 0.05


@pytest.mark.filterwarnings("ignore::qiskit_paulilearn.ConvergenceWarning")
@pytest.mark.parametrize("angle", [0.01, 0.5, 3])
def test_a_unitary_said_to_act_on_no_qubit_takes_one_echo_and_keeps_a_true_bound(angle):
    unitary = rotations(("XZ", angle))
    options = {"qubits": [], "backend": noisy_simulator()}
    result = pl.learn_junta(unitary, 0, seed=1, **options)
    assert result.queries == pl.estimate_cost(pl.learn_junta, unitary, 0, **options).queries < 2000
    assert diamond(result.to_operator(), unitary) <= result.error_bound
    assert "coherent errors" in result.promise


@pytest.mark.parametrize("width", [2, 6])
def test_noise_inside_the_query_alone_is_seen_and_counted(width):
    noise = NoiseModel(basis_gates=["cx", "rz", "rzz", "sx", "x"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.08, 2), "rzz")
    options = {"backend": AerSimulator(noise_model=noise, max_parallel_threads=1), "seed": 1}
    unitary, target = QuantumCircuit(width), QuantumCircuit(width)
    unitary.rzz(0.8, 0, 1)
    target.cx(0, 1)
    target.rz(0.8, 1)
    target.cx(0, 1)
    with pytest.warns(pl.ConvergenceWarning, match="noise"):
        result = (
            pl.learn_junta(unitary, 2, **options)
            if width == 2
            else pl.learn_coherent_error(
                unitary, target, patches=[[0, 1], [2, 3], [4, 5]], **options
            )
        )
    assert result.nonunitarity == pytest.approx(0.08 * 15 / 16, rel=0.3)
    assert result.error_bound > 2 * 0.08 * 15 / 16


@pytest.mark.slow
@pytest.mark.parametrize("learner", CALLS)
def test_no_learner_claims_what_noise_denied_it(learner, monkeypatch):
    # Fewer shots only make the test quicker, and the error that it allows harder to meet.
    monkeypatch.setattr(product_tomography, "MAX_CHECKING_SHOTS", 2**16)
    with pytest.warns(pl.ConvergenceWarning, match="noise"):
        result = learner(*CALLS[learner], backend=noisy_simulator(), epsilon=1e-3, seed=1)
    assert result.nonunitarity > 0
    assert diamond(result.to_operator(), CALLS[learner][0]) <= min(result.error_bound, 0.15)


@pytest.mark.filterwarnings("ignore::qiskit_paulilearn.ConvergenceWarning")
@pytest.mark.parametrize(("label", "rate"), [("ZZ", 1e-4), ("Z", 1e-2)])
def test_noise_that_is_faint_or_only_on_the_ancillas_refutes_no_promise(label, rate):
    noise = NoiseModel(basis_gates=["cz", "rz", "sx", "x"])
    noise.add_all_qubit_quantum_error(depolarizing_error(rate, 2), "cz")
    backend, unitary = AerSimulator(noise_model=noise), rotations((label, 0.7))
    result = pl.learn_pauli_dimension(unitary, 1, epsilon=0.01, delta=1e-4, backend=backend, seed=1)
    assert result.span.to_labels() == [label]
    assert diamond(result.to_operator(), unitary) <= result.error_bound
