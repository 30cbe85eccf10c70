import numpy as np
import pytest
from hypothesis import given, settings
from qiskit.circuit.library import CXGate, SwapGate, iSwapGate
from qiskit.quantum_info import Operator, random_unitary

from qiskit_paulilearn.algebra.layers import Gate, PauliTensor
from qiskit_paulilearn.algebra.weyl import Weyl
from qiskit_paulilearn.circuits.layers import cz_circuit, matrix_circuit
from qiskit_paulilearn.learners.layers.halves import halves, middle_generators
from tests.support import diamond, seeds


def matrix_of(gates):
    """With qubit 0 as the most significant."""
    return Operator(matrix_circuit(gates, 4)).reverse_qargs().data


@settings(derandomize=True, deadline=None, max_examples=10)
@given(seed=seeds)
def test_a_turn_after_any_gate_is_its_generator_between_the_halves(seed):
    rng = np.random.default_rng(seed)
    pairs = [tuple(rng.permutation(4)[:2].tolist()) for _ in range(4)]
    gates = [Gate(pair, random_unitary(4, seed=rng).data) for pair in pairs]
    position, angles = rng.integers(4), np.r_[0, 1e-6 * rng.normal(size=15)]
    rotated = [gate.rotated(angles * (p == position)) for p, gate in enumerate(gates)]
    assert np.allclose(gates[position].angles_to(rotated[position]), angles, atol=1e-12)

    earlier, later = (matrix_of([gates[p] for p in half]) for half in halves(gates))
    residual = later.conj().T @ matrix_of(rotated) @ earlier.conj().T
    qubits, paulis = middle_generators(gates)[position]
    (generator,) = (
        PauliTensor(qubits, np.tensordot(angles, paulis, 1)[None]).on(range(4)).matrices()
    )
    assert np.allclose(residual, np.eye(16) - 1j * generator, atol=1e-9, rtol=0)


@settings(derandomize=True, deadline=None, max_examples=10)
@given(seed=seeds)
def test_a_rounded_gate_takes_its_number_of_czs(seed):
    weyl = Weyl.of(random_unitary(4, seed=seed).data)
    for count in range(4):
        gates = [Gate((1, 0), weyl.rounded(count).matrix())]
        circuit = cz_circuit(gates, [count], 2)
        assert circuit.count_ops().get("cz", 0) == count
        assert diamond(circuit, matrix_circuit(gates, 2)) < 1e-7


@pytest.mark.parametrize(("gate", "count"), [(CXGate(), 1), (iSwapGate(), 2), (SwapGate(), 3)])
def test_degenerate_gates_are_synthesised_exactly(gate, count):
    assert diamond(cz_circuit([Gate((1, 0), gate.to_matrix())], [count], 2), gate) < 1e-7
