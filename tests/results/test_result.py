from dataclasses import replace

import pytest
from qiskit.circuit.library import TGate

import qiskit_paulilearn as pl
from tests.support import rotations


@pytest.fixture(scope="module")
def result():
    return pl.learn_junta(rotations(("XIZ", 1.0)), 2, seed=1)


def test_the_summary_shows_structure_bound_promise_and_cost(result):
    lines = dict(line.split("  ", 1) for line in str(result).splitlines())
    assert lines["Learned"].strip() == "3-qubit unitary: a 2-junta on qubits 0, 2"
    assert "Z0·X2 0.2" in lines["Pauli weights"]
    assert f"{result.error_bound:.3g} in diamond distance" in lines["Error bound"]
    assert lines["Promise"].strip() == "U acts on at most 2 qubits."
    assert f"{result.queries:,} queries" in lines["Cost"]


def test_text_stays_text_in_a_notebook(result):
    html = replace(result, promise="<script>alert(1)</script>")._repr_html_()
    assert "<script>" not in html
    assert "&lt;script&gt;" in html


@pytest.mark.parametrize(
    ("pauli", "message"), [("XQ", "not a Pauli"), (3.5, "not a Pauli"), ("X", "Pad it")]
)
def test_heisenberg_names_a_bad_pauli(result, pauli, message):
    with pytest.raises(pl.InvalidInputError, match=message):
        result.heisenberg(pauli)


def test_what_a_result_hands_out_is_a_copy():
    result = pl.learn_sparse(TGate(), 2, seed=1)
    before = result.to_operator()
    result.to_sparse_pauli_op().coeffs[:] = 0
    result.to_circuit().x(0)
    assert result.to_operator() == before
    with pytest.raises(pl.InvalidInputError, match="sewn"):
        _ = result.images
