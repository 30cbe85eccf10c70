import numpy as np
import pytest
from qiskit.quantum_info import Operator, SparsePauliOp

import qiskit_paulilearn as pl
from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.circuits.projection import frame_filter


def projected(unitary, labels):
    terms = dict(SparsePauliOp.from_operator(Operator(unitary)).to_list())
    return SparsePauliOp(labels, [terms[label] for label in labels]).to_matrix()


@pytest.mark.parametrize(
    ("span", "members"),
    [
        ([], ["II"]),
        (["XY"], ["II", "XY"]),
        (["IX", "ZZ", "ZY"], ["II", "IX", "ZZ", "ZY"]),
        (["XI", "ZI", "IY"], ["II", "XI", "YI", "ZI", "IY", "XY", "YY", "ZY"]),
    ],
)
def test_twirl_block_encodes_the_projection(span, members):
    unitary = pl.random.random_junta(2, 2, seed=1)
    circuit = pl.pauli_projection_circuit(unitary, span)
    assert 2 ** (6 - circuit.num_qubits) == len(members)
    assert np.allclose(Operator(circuit).data[:4, :4], projected(unitary, members))


def test_cheap_filter_projects_the_core_alike():
    unitary = pl.random.random_junta(3, 3, seed=1)
    opening, checked = frame_filter(Frame.of(Subspace.on_qubits(3, (0,), (1,))))
    circuit = opening.compose(unitary, range(3)).compose(opening.inverse())
    expected = projected(unitary, [f"I{z}{p}" for z in "IZ" for p in "IXYZ"])
    assert checked == [2, 3, 4]
    assert np.allclose(Operator(circuit).data[:4, :4], expected[:4, :4])


@pytest.mark.parametrize("span", [["X"], ["XQ"], 3])
def test_bad_spans_are_refused(span):
    with pytest.raises(pl.InvalidInputError, match="span"):
        pl.pauli_projection_circuit(pl.random.random_junta(2, 2, seed=1), span)
