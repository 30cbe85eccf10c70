import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit.quantum_info import Operator, PauliList, SparsePauliOp, Statevector

from qiskit_paulilearn.circuits.bell import bell_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.synthesis import mode_shift_circuit
from qiskit_paulilearn.learners.sparse.tilts import tilted_circuits
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.postprocessing.rotations import fit_direction, fit_rotation
from qiskit_paulilearn.random import random_matchgate
from tests.support import reveal

MAJORANAS = PauliList(["IIX", "IIY", "IXZ", "IYZ", "XZZ", "YZZ"])


@pytest.mark.parametrize("odd", [False, True])
def test_shifted_bell_samples_give_the_rotation_and_its_spread(odd):
    unitary, rng = random_matchgate(3, odd=odd, seed=1), np.random.default_rng(1)
    matrix, gammas = Operator(unitary).data, MAJORANAS.to_matrix(array=True)
    truth = np.einsum("aij,bji->ab", matrix.conj().T @ gammas @ matrix, gammas).real / 8
    box = BlackBox.unknown(3, has_inverse=False)
    circuits = [bell_circuit(box.between(None, mode_shift_circuit(3, k))) for k in range(6)]
    chances = [Statevector(reveal(circuit, unitary)).probabilities() for circuit in circuits]
    seen, drawn = [], []
    for _ in range(40):
        arrays = [BitArray(rng.choice(64, (400, 1), p=p).astype(np.uint8), 6) for p in chances]
        fit = fit_rotation([Outcomes.from_bit_array(a) for a in arrays], True, rng)
        seen.append(np.sum((fit.value - truth) ** 2))
        drawn.append(np.sum((fit.draws - fit.value) ** 2) / len(fit.draws))
        assert abs(fit.visibility - 1) < 5 * fit.visibility_error
    assert np.mean(seen) == pytest.approx(np.mean(drawn), rel=0.25)


@pytest.mark.parametrize("power", [1, 4])
def test_tilts_show_the_signed_power_of_a_sum(power):
    paulis, error = MAJORANAS[:4], np.array([0.6, -0.8, 0.0])
    unitary = QuantumCircuit(3)
    weights = np.array([np.cos(0.1), *(np.sin(0.1) * error)])
    unitary.unitary(SparsePauliOp(paulis, weights).to_matrix(), range(3))
    box = BlackBox.unknown(3, has_inverse=False)
    outcomes = np.hstack([paulis.x, paulis.z]) @ (1 << np.arange(6))
    counts = [
        1e9 * Statevector(reveal(circuit, unitary)).probabilities()[outcomes]
        for circuit in tilted_circuits(box, paulis, np.eye(4)[0], power)
    ]
    fit = fit_direction(np.array(counts), 10**9, np.random.default_rng(1))
    expected = [np.cos(0.1 * power), *(np.sin(0.1 * power) * error)]
    np.testing.assert_allclose(fit.value, expected, atol=1e-7)
