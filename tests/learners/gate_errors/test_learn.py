from functools import partial

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import CCXGate, CXGate, CZGate
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error
from scipy.linalg import expm, logm

import qiskit_paulilearn as pl
from qiskit_paulilearn.core.protocols import CURRENT
from testbed.model_device import GATES, model_device
from tests.support import Vault, assert_learned, diamond, image_of, norm, rotations

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_paulilearn.ConvergenceWarning")

FAULTY_CX = QuantumCircuit(2)
FAULTY_CX.rzz(0.06, 0, 1)
FAULTY_CX.rx(0.04, 0)
FAULTY_CX.cx(0, 1)


def worst_coefficient(result, unitary, target):
    truth = 1j * logm(Operator(target).adjoint().dot(Operator(unitary)).data)
    difference = result.generator - SparsePauliOp.from_operator(truth)
    return np.abs(difference.simplify().coeffs).max()


def scores(result, hamiltonian):
    truth = dict(hamiltonian.to_list())
    return [(h - truth.get(p.to_label(), 0).real) / error for p, h, error in result.terms]


def layer(width):
    circuit = QuantumCircuit(width)
    circuit.cz(range(0, width, 2), range(1, width, 2))
    return circuit


def test_on_a_fake_device_the_error_is_found_and_corrected():
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    result = pl.learn_coherent_error(FAULTY_CX, CXGate(), backend=fakes.FakeGuadalupeV2(), seed=1)
    assert worst_coefficient(result, FAULTY_CX, CXGate()) < 0.005
    assert result.queries < 2e6
    assert 0.01 < result.nonunitarity < result.error_bound / 2
    corrected = result.correction().compose(FAULTY_CX)
    assert diamond(corrected, CXGate()) < diamond(FAULTY_CX, CXGate()) / 4


def test_an_opaque_gate_needs_no_ancilla_and_no_inverse():
    vault = Vault(FAULTY_CX, inverse=False)
    result = vault.learn(pl.learn_coherent_error, CXGate(), delta=1e-4)
    assert_learned(result, FAULTY_CX)
    assert vault.max_width == 2
    assert [term.pauli.to_label() for term in result.terms[:2]] == ["ZZ", "IX"]
    assert worst_coefficient(result, FAULTY_CX, CXGate()) < 4 * result.standard_errors.max() < 0.004
    model = Operator(CXGate()).data @ expm(-1j * result.generator.to_matrix())
    assert norm(result.heisenberg("XY").to_matrix() - image_of(model, "XY")) < 1e-8


@pytest.mark.parametrize(
    ("error", "target"),
    [
        (rotations(("X", 0.9), ("Z", 0.5)), np.eye(2)),
        pytest.param(rotations(("XYZ", 0.05), ("IIY", 0.02)), CCXGate(), marks=pytest.mark.slow),
    ],
)
def test_large_and_three_body_errors_reach_a_small_epsilon(error, target):
    unitary = Operator(target).dot(error)
    result = pl.learn_coherent_error(unitary, target, epsilon=0.004, delta=1e-4, seed=1)
    assert_learned(result, unitary, 0.004)


def test_a_wide_layer_keeps_only_its_real_terms():
    target, error = layer(8), QuantumCircuit(8)
    error.rzz(0.06, 1, 2)
    error.rx(-0.05, 2)
    error.ryy(0.04, 0, 7)
    result = pl.learn_coherent_error(error.compose(target), target, delta=1e-3, seed=1)
    assert result.generator.paulis.to_labels() == ["IIIIIZZI", "IIIIIXII", "YIIIIIIY"]
    assert result.generator.coeffs == pytest.approx([0.03, -0.025, 0.02], abs=0.003)
    assert_learned(result, error.compose(target))


@pytest.mark.parametrize("gate", ["ecr", "rzz"])
def test_every_term_is_found_though_all_gates_are_faulty(gate):
    device = model_device(gate, 0.08, seed=3)
    call = partial(pl.learn_coherent_error, GATES[gate], GATES[gate], backend=device.backend)
    result = call(precision=0.001, delta=1e-4, seed=1)
    assert result.standard_errors.max() <= 0.001
    assert np.abs(scores(result, device.hamiltonian)).max() < 4
    assert diamond(result.to_operator(), device.unitary) < result.error_bound < 0.03
    assert result.nonunitarity == pytest.approx(0.0057, abs=0.0015)
    assert result.rounds == 2


def test_precision_sets_the_standard_errors_and_the_estimate_follows():
    shots = []
    for precision in (0.01, 1e-4):
        options = {"precision": precision, "max_power": 64}
        result = pl.learn_coherent_error(FAULTY_CX, CXGate(), seed=1, **options)
        cost = pl.estimate_cost(pl.learn_coherent_error, FAULTY_CX, CXGate(), **options)
        assert precision / 20 < result.standard_errors.max() <= precision
        assert 1 / 3 < cost.shots / result.shots < 3
        shots.append(result.shots)
    assert shots[1] > 10 * shots[0]
    with pytest.warns(pl.ConvergenceWarning, match="did not reach precision=0.0001"):
        pl.learn_coherent_error(FAULTY_CX, CXGate(), precision=1e-4, max_queries=10**5, seed=1)


def test_max_power_is_kept():
    vault = Vault(FAULTY_CX, inverse=False)
    assert_learned(vault.learn(pl.learn_coherent_error, CXGate(), max_power=5), FAULTY_CX)
    assert vault.max_power == 4


def test_drift_is_named_and_the_bound_holds_for_every_job():
    device = model_device("cz", drift=0.01)
    with pytest.warns(pl.DriftWarning):
        result = pl.learn_coherent_error(CZGate(), CZGate(), backend=device.backend, seed=1)
    assert result.num_jobs == 2
    last = device.unitary.dot(rotations(("ZZ", 0.01)))
    worst = max(diamond(result.to_operator(), gate) for gate in (device.unitary, last))
    assert worst < result.error_bound - 2 * result.nonunitarity


def test_a_single_qubit_correction_leaves_what_it_says_and_little_noise():
    device = model_device("cz", {"IZ": 0.05, "XI": -0.04, "ZY": 0.006})
    learn = partial(pl.learn_coherent_error, target=CZGate(), backend=device.backend, seed=1)
    before = learn(CZGate())
    corrected, left = before.correction(max_weight=1), before.residual(max_weight=1)
    assert corrected.num_nonlocal_gates() == 0
    assert left.paulis[0] == Pauli("ZY")
    size = np.linalg.norm(left.coeffs)
    assert size == pytest.approx(0.006, abs=4 * before.standard_errors.max())
    assert f"max_weight=1 leaves {size:.2g}" in str(before)
    assert not before.residual().coeffs.any()
    corrected.barrier()
    after = learn(corrected.compose(CZGate()))
    assert np.abs((after.generator - left).simplify().coeffs).max() < 0.003
    assert after.nonunitarity < before.nonunitarity + 0.001
    with pytest.raises(pl.InvalidInputError, match="max_weight"):
        before.correction(max_weight=0)


def test_a_gate_on_a_device_is_studied_with_its_neighbours_alone():
    couplers = [(0, 5), (5, 2), (2, 8), (8, 1), (1, 3), (3, 4), (4, 6), (6, 7)]
    device = model_device("cz", {"ZX": 0.01}, coupling_map=couplers)
    target, spectator = QuantumCircuit(9), QuantumCircuit(9)
    target.cz(0, 5)
    spectator.rz(0.04, 2)
    result = pl.learn_coherent_error(
        spectator.compose(target), target, backend=device.backend, precision=0.003, seed=1
    )
    assert result.generator.paulis.to_labels() == ["IIIIIIZII", "IIIZIIIIX"]
    assert result.unexamined_qubits == (1, 3, 4, 6, 7, 8)
    assert (0, 2) in result.unexamined_pairs
    assert (2, 5) not in result.unexamined_pairs
    assert "qubits 1, 3, 4, 6, 7, 8; pairs (0, 2)" in str(result)


def test_strong_crosstalk_is_measured_on_a_named_coupler_and_noticed_elsewhere():
    unitary = rotations(("XIIZ", 0.16)).compose(layer(4))
    learn = partial(pl.learn_coherent_error, unitary, layer(4), precision=0.003, seed=1)
    result = learn(coupling_map=CouplingMap([[3, 0]]))
    assert np.abs(scores(result, SparsePauliOp("XIIZ", 0.08))).max() < 4
    assert result.unexamined_pairs == ((0, 2), (1, 2), (1, 3))
    assert result.nonunitarity == 0
    with pytest.warns(pl.ConvergenceWarning, match=r"explains qubits \[0, 1, 2, 3\] poorly"):
        learn(coupling_map=[(1, 2)])


@pytest.mark.slow
def test_a_pair_that_the_default_leaves_out_is_added_when_the_data_point_to_it():
    target, error = layer(26), QuantumCircuit(26)
    error.rzz(0.1, 3, 20)
    result = pl.learn_coherent_error(
        error.compose(target), target, precision=0.01, max_power=16, delta=1e-3, seed=1
    )
    (found,) = result.generator
    assert found.paulis[0] == Pauli("ZZ").apply_layout([3, 20], 26)
    assert found.coeffs[0] == pytest.approx(0.05, abs=4 * result.standard_errors[0])
    assert (3, 10) in result.unexamined_pairs


def test_a_dead_gate_is_left_out_and_named_and_the_rest_is_measured():
    noise = NoiseModel(basis_gates=["cz", "rz", "sx"])
    noise.add_quantum_error(depolarizing_error(1, 2), "cz", [0, 1])
    target, error = QuantumCircuit(3), QuantumCircuit(3)
    target.cz(0, 1)
    error.rz(0.06, 2)
    options = {"coupling_map": [(1, 2)], "max_power": 4, "seed": 1}
    backend = AerSimulator(noise_model=noise, max_parallel_threads=1)
    with pytest.warns(pl.ConvergenceWarning, match=r"qubits \[0, 1\] gave next to no signal"):
        result = pl.learn_coherent_error(error.compose(target), target, backend=backend, **options)
    assert result.unexamined_qubits == (0, 1)
    assert result.error_bound == 2
    assert np.abs(scores(result, SparsePauliOp("ZII", 0.03))).max() < 4


@pytest.mark.parametrize("splits", [True, False])
def test_the_bound_covers_terms_too_faint_to_keep(splits):
    target, error = layer(6), QuantumCircuit(6)
    if not splits:
        target.cz([1, 3], [2, 4])
    error.rz(0.006, range(6))
    error.rzz(0.006, range(5), range(1, 6))
    unitary, line = error.compose(target), CouplingMap.from_line(6)
    result = pl.learn_coherent_error(
        unitary, target, coupling_map=line, max_power=2, epsilon=1.5, seed=1
    )
    assert len(result.generator) < 5
    assert 0.02 < diamond(result.to_operator(), unitary) < result.error_bound


def test_an_inverse_made_of_the_faulty_gate_is_noticed_and_left_out(monkeypatch):
    monkeypatch.setitem(CURRENT, "best", "1")
    noise = NoiseModel(basis_gates=["cz", "rz", "sx", "x"])
    noise.add_all_qubit_quantum_error(
        coherent_unitary_error(Operator(rotations(("ZY", 0.1)))), "cz"
    )
    backend = AerSimulator(noise_model=noise, max_parallel_threads=1)
    result = pl.learn_coherent_error(layer(2), layer(2), backend=backend, epsilon=0.4, seed=1)
    # Moved to before the CZ, ZY becomes IY. With the inverse in the loop, both would show.
    assert "not amplified" in result.structure
    assert np.abs(scores(result, SparsePauliOp("IY", 0.05))).max() < 4


@pytest.mark.slow
def test_patches_can_be_named():
    unitary = rotations(("XIYIZ", 0.08))
    patches = [[4, 2, 0], [1]]
    result = pl.learn_coherent_error(
        unitary, QuantumCircuit(5), patches=patches, max_power=2, seed=1
    )
    assert result.terms[0].pauli.to_label() == "XIYIZ"
    assert len(result.terms) == 63 + 3


def test_the_wrong_target_is_refuted():
    with pytest.raises(pl.PromiseViolationError, match="too far from the target"):
        pl.learn_coherent_error(FAULTY_CX.reverse_bits(), CXGate(), seed=1)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (CCXGate(), {}, "3 qubits"),
        (Gate("native", 2, []), {}, "opaque gate 'native'"),
        (np.ones((4, 4)), {}, "In the target"),
        (CXGate(), {"patches": [[0, 2]]}, "from 0 to 1"),
        (CXGate(), {"patches": []}, "1 to 4 qubits"),
        (CXGate(), {"precision": 0}, "precision is 0"),
        (CXGate(), {"precision": "0.1"}, "precision is '0.1'"),
        (CXGate(), {"coupling_map": [(1, 2)]}, "coupling_map"),
    ],
)
def test_bad_arguments_are_named(target, options, message):
    with pytest.raises(pl.InvalidInputError, match=message):
        pl.learn_coherent_error(FAULTY_CX, target, **options)
