import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Clifford, random_clifford

from qiskit_paulilearn.algebra.binary import (
    Subspace,
    anticommutes,
    bit_table,
    to_paulis,
    to_vectors,
)
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.symplectic import (
    clifford_skeleton,
    complete_basis,
    symplectic_gram_schmidt,
)
from tests.support import seeds


@st.composite
def vector_stacks(draw, max_qubits=6):
    n = draw(st.integers(1, max_qubits))
    rng = np.random.default_rng(draw(seeds))
    density = draw(st.sampled_from([0.15, 0.5]))
    return rng.random((draw(st.integers(1, 2 * n)), 2 * n)) < density


@given(vector_stacks(max_qubits=4))
def test_span_and_commutant_match_enumeration(vectors):
    span, everything = Subspace.spanned_by(vectors), bit_table(vectors.shape[1])
    members = {tuple(row) for row in bit_table(len(vectors)).astype(int) @ vectors % 2}
    assert span.contains(everything).tolist() == [tuple(row) in members for row in everything]
    commuting = to_paulis(everything).commutes_with_all(to_paulis(vectors))
    assert np.flatnonzero(span.commutant().contains(everything)).tolist() == commuting.tolist()


@given(vector_stacks())
def test_gram_schmidt_completes_to_a_clifford(vectors):
    span = Subspace.spanned_by(vectors)
    basis = symplectic_gram_schmidt(span.basis)
    assert np.array_equal(Subspace.spanned_by(np.vstack(basis)).basis, span.basis)
    assert not anticommutes(basis.central, span.basis).any()
    rows = complete_basis(basis)
    assert Clifford(rows, validate=False).is_unitary()
    assert Subspace.spanned_by(rows[: len(basis.xs)]).dimension == len(basis.xs)


@given(vector_stacks())
def test_frame_reaches_block_form_on_the_spans_own_qubits(vectors):
    span = Subspace.spanned_by(vectors)
    frame = Frame.of(span)
    moved = to_paulis(vectors).evolve(Clifford(frame.circuit), frame="s")
    canonical = Subspace.on_qubits(span.num_qubits, frame.inner, frame.selectors)
    assert np.array_equal(Subspace.spanned_by(to_vectors(moved)).basis, canonical.basis)
    assert {qubit for _, qubits in frame.steps for qubit in qubits} <= set(span.qubits)
    assert np.array_equal(frame.span.basis, span.basis)


def test_a_span_in_block_form_needs_no_gates():
    frame = Frame.of(Subspace.on_qubits(7, (5, 2), (0, 6)))
    assert (frame.steps, frame.inner, frame.selectors) == ((), (2, 5), (0, 6))


@given(st.integers(1, 6), seeds)
def test_skeleton_of_a_clifford_is_that_clifford(n, seed):
    clifford = random_clifford(n, seed=seed)
    skeleton = clifford_skeleton(clifford.adjoint().symplectic_matrix, Subspace.on_qubits(n))
    assert np.array_equal(skeleton.symplectic_matrix, clifford.symplectic_matrix)


def test_images_that_commute_wrongly_have_no_skeleton():
    assert clifford_skeleton(np.eye(4, dtype=bool)[[0, 2, 1, 3]], Subspace.on_qubits(2)) is None
