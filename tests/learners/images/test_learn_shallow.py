import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp

import qiskit_paulilearn as pl
from qiskit_paulilearn.random import random_near_clifford, random_shallow
from tests.support import (
    Vault,
    assert_learned,
    clifford_circuit,
    diamond,
    image_of,
    norm,
    rotations,
)

SURE = {"delta": 1e-3}


@pytest.mark.parametrize("clifford_first", [True, False])
def test_either_order_is_found_and_sewn(clifford_first):
    layers = [clifford_circuit(3, 1), random_shallow(3, 1, seed=1)][:: 1 if clifford_first else -1]
    unitary = layers[0].compose(layers[1])
    result, matrix = pl.learn_shallow(unitary, 1, seed=1, **SURE), Operator(unitary)
    assert_learned(result, unitary)
    assert result.structure.startswith("Q or Q·C" if clifford_first else "C·Q")
    assert diamond(result.to_circuit(), matrix.adjoint().tensor(matrix)) <= result.error_bound
    assert norm(result.heisenberg("XZY").to_matrix() - image_of(unitary, "XZY")) <= 0.1
    assert diamond(result.to_sparse_pauli_op().to_matrix(), unitary) <= 0.1


def test_brickwork_of_pauli_rotations():
    first = [("IIIIXY", 0.7), ("IIZXII", 2.1), ("YYIIII", 1.2)]
    unitary = rotations(*first, ("IIIYZI", 0.4), ("IXXIII", 2.6))
    assert_learned(pl.learn_shallow(unitary, 2, seed=1, **SURE), unitary)


def test_near_clifford_factor_through_an_opaque_gate():
    unitary = random_near_clifford(3, 1, seed=1).compose(rotations(("IXY", 0.7)))
    assert_learned(Vault(unitary).learn(pl.learn_shallow, 1, 1, epsilon=1.0), unitary, 1.0)


def test_local_metric_on_a_wide_circuit():
    angles, unitary = np.linspace(0.3, 2.5, 7), QuantumCircuit(14)
    for pair, angle in enumerate(angles):
        unitary.rzx(angle, 2 * pair, 2 * pair + 1)
    result = pl.learn_shallow(unitary, 1, metric="local", seed=1, **SURE)
    assert result.converged
    for pair, angle in enumerate(angles):
        for label in ("IX", "XI", "IZ", "ZI"):
            qubits = [2 * pair, 2 * pair + 1]
            truth = SparsePauliOp.from_operator(image_of(rotations(("XZ", angle)), label))
            learned = result.heisenberg(Pauli(label).apply_layout(qubits, 14))
            difference = (learned - truth.apply_layout(qubits, 14)).simplify()
            assert np.linalg.norm(difference.coeffs) <= result.error_bound


def test_frobenius_tolerates_faint_long_range_terms():
    unitary = rotations(("IIXY", 0.7), ("ZXII", 2.1), ("XYZX", 0.004))
    result = pl.learn_shallow(unitary, 1, metric="frobenius", epsilon=0.3, seed=1, **SURE)
    assert pl.frobenius_distance(result, unitary) <= result.error_bound <= 0.3


def test_a_deeper_circuit_is_refuted_in_both_directions():
    with pytest.raises(pl.PromiseViolationError, match="other direction"):
        pl.learn_shallow(random_shallow(4, 3, seed=1), 1, seed=1)
