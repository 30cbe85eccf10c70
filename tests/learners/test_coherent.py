import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import CCXGate, CXGate
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error
from scipy.linalg import expm, logm

import qiskit_paulilearn as pl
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
        (rotations(("XYZ", 0.05), ("IIY", 0.02)), CCXGate()),
    ],
)
def test_large_and_three_body_errors_reach_a_small_epsilon(error, target):
    unitary = Operator(target).dot(error)
    result = pl.learn_coherent_error(unitary, target, epsilon=0.004, delta=1e-4, seed=1)
    assert_learned(result, unitary, 0.004)


def test_a_wide_layer_keeps_only_its_real_terms():
    target, error = QuantumCircuit(8), QuantumCircuit(8)
    target.cz(range(0, 8, 2), range(1, 8, 2))
    error.rzz(0.06, 1, 2)
    error.rx(-0.05, 2)
    error.ryy(0.04, 0, 7)
    result = pl.learn_coherent_error(error.compose(target), target, delta=1e-3, seed=1)
    assert result.generator.paulis.to_labels() == ["IIIIIZZI", "IIIIIXII", "YIIIIIIY"]
    assert result.generator.coeffs == pytest.approx([0.03, -0.025, 0.02], abs=0.003)
    assert_learned(result, error.compose(target))


@pytest.mark.parametrize("width", [2, 6])
def test_an_inverse_made_of_the_faulty_gate_is_noticed_and_left_out(width):
    layer = QuantumCircuit(width)
    layer.cz(range(0, width, 2), range(1, width, 2))
    noise = NoiseModel(basis_gates=["cz", "rz", "sx", "x"])
    error = Operator(rotations(("ZY", 0.1)))
    noise.add_all_qubit_quantum_error(coherent_unitary_error(error), "cz")
    backend = AerSimulator(noise_model=noise, max_parallel_threads=1)
    result = pl.learn_coherent_error(layer, layer, backend=backend, epsilon=0.4, seed=1)
    # Moved to before the CZ, ZY becomes IY. With the inverse in the loop, both would show.
    found = result.terms[: width // 2]
    assert "not amplified" in result.structure
    assert {term.pauli.to_label().strip("I") for term in found} == {"Y"}
    for term in found:
        assert abs(term.coefficient - 0.05) < 4 * term.standard_error
    assert abs(result.terms[width // 2].coefficient) < 0.025


def test_patches_can_be_named():
    unitary = rotations(("XIYIZ", 0.08))
    result = pl.learn_coherent_error(unitary, QuantumCircuit(5), patches=[[4, 2, 0], [1]], seed=1)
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
    ],
)
def test_bad_arguments_are_named(target, options, message):
    with pytest.raises(pl.InvalidInputError, match=message):
        pl.learn_coherent_error(FAULTY_CX, target, **options)
