import inspect
import io
import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli

import qiskit_paulilearn as pl
from qiskit_paulilearn.circuits.paulis import pauli_name
from qiskit_paulilearn.visualization import (
    plot,
    plot_convergence,
    plot_error_terms,
    plot_light_cones,
    plot_spectrum,
)

pyplot = pytest.importorskip("matplotlib.pyplot")

PLOTS = [plot, plot_convergence, plot_error_terms, plot_light_cones, plot_spectrum]


@pytest.fixture(autouse=True)
def headless():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def junta():
    return pl.learn_junta(pl.random.random_junta(5, 2, seed=1), 2, epsilon=0.01, seed=1)


@pytest.fixture(scope="module")
def sewn():
    circuit = QuantumCircuit(3)
    circuit.rzz(0.8, 0, 2)
    return pl.learn_shallow(circuit, 1, metric="local", seed=1)


@pytest.fixture(scope="module")
def clifford():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    return pl.learn_clifford(circuit, seed=1)


@pytest.fixture(scope="module")
def matchgate():
    return pl.learn_matchgate(pl.random.random_matchgate(2, seed=1), epsilon=0.3, seed=1)


@pytest.fixture(scope="module")
def coherent():
    actual = QuantumCircuit(2)
    actual.rzz(0.06, 0, 1)
    actual.rx(-0.04, 0)
    return pl.learn_coherent_error(actual, QuantumCircuit(2), max_power=1, seed=1)


@pytest.fixture(scope="module")
def starved():
    with pytest.warns(pl.ConvergenceWarning):
        return pl.learn_junta(pl.random.random_junta(2, 2, seed=1), 2, max_queries=1, seed=1)


def texts(labels):
    return [label.get_text() for label in labels]


def lines(figure):
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


def cells(figure):
    return figure.axes[0].images[0].get_array()


@pytest.mark.parametrize("max_terms", [1, 5, 100])
def test_spectrum_shows_the_heaviest_weights_from_the_top(junta, max_terms):
    terms = junta.to_sparse_pauli_op()
    weights = {pauli_name(p): abs(c) ** 2 for p, c in zip(terms.paulis, terms.coeffs, strict=True)}
    names = sorted(weights, key=weights.get, reverse=True)[:max_terms]
    (ax,) = plot_spectrum(junta, max_terms=max_terms).axes
    assert texts(ax.get_yticklabels()) == names
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([weights[n] for n in names])
    assert ax.yaxis_inverted()
    share = f"{len(names)} of 16 terms, {sum(weights[n] for n in names):.0%}"
    assert (share in ax.get_title()) == (max_terms < 16)


def test_convergence_shows_the_history_epsilon_and_guide(junta):
    figure = plot_convergence(junta)
    drawn = lines(figure)
    np.testing.assert_array_equal(drawn["error bound"], junta.history)
    np.testing.assert_array_equal(drawn["ε = 0.01"][:, 1], 0.01)
    np.testing.assert_allclose(drawn["∝ 1/queries"].prod(axis=1), junta.queries * junta.error_bound)
    assert figure.axes[0].get_xscale() == figure.axes[0].get_yscale() == "log"


@pytest.mark.filterwarnings("error::UserWarning")
def test_convergence_marks_an_exact_result(clifford):
    figure = plot_convergence(clifford)
    figure.savefig(io.BytesIO())
    assert lines(figure).keys() == {"error bound 0", "ε = 0.1"}
    np.testing.assert_array_equal(lines(figure)["error bound 0"][:, 0], clifford.queries)


def test_convergence_needs_queries(junta):
    with pytest.raises(pl.InvalidInputError, match="no queries"):
        plot_convergence(replace(junta, history=((0, 2.0),)))


def test_light_cones_of_a_cx(clifford):
    figure = plot_light_cones(clifford)
    assert texts(figure.axes[0].get_xticklabels()) == ["X0", "Z0", "X1", "Z1"]
    assert cells(figure).tolist() == [[1, 1, None, 1], [1, None, 1, 1]]


def test_light_cones_of_a_sewn_result_are_its_images(sewn):
    shares = cells(plot_light_cones(sewn))
    for column, label in enumerate(["IIX", "IIZ", "IXI", "IZI", "XII", "ZII"]):
        terms = sewn.images[label].to_list()
        for qubit in range(3):
            expected = sum(abs(c) ** 2 for name, c in terms if name[-1 - qubit] != "I")
            assert shares.filled(0)[qubit, column] == pytest.approx(expected)
            assert shares.mask[qubit, column] == (expected == 0)


def test_light_cones_of_a_wide_result_keep_few_labels():
    circuit = QuantumCircuit(100)
    circuit.rzz(1.0, 3, 90)
    figure = plot_light_cones(pl.learn_pauli_dimension(circuit, 1, seed=1))
    assert texts(figure.axes[0].get_xticklabels()) == [f"X{qubit}" for qubit in range(0, 100, 5)]
    assert cells(figure).shape == (100, 200)
    assert np.flatnonzero(cells(figure).filled(0)[:, 2 * 3]).tolist() == [3, 90]


def test_light_cones_of_a_ring_count_from_the_generators_qubit():
    circuit = QuantumCircuit(30)
    circuit.cx([4, 29], [6, 0])
    figure = plot_light_cones(pl.learn_clifford(circuit, seed=1))
    shares = cells(figure).filled(0)
    assert figure.axes[0].get_ylim() == (-2.5, 2.5)
    assert shares[:, 2 * 4].tolist() == [0, 0, 1, 0, 1]
    assert shares[:, 2 * 6 + 1].tolist() == [1, 0, 1, 0, 0]
    assert shares[:, 2 * 29].tolist() == [0, 0, 1, 1, 0]


def test_error_terms_show_signed_coefficients_and_standard_errors(coherent):
    (ax,) = plot_error_terms(coherent, max_terms=4).axes
    terms = coherent.terms[:4]
    assert [term.pauli for term in terms[:2]] == [Pauli("ZZ"), Pauli("IX")]
    assert texts(ax.get_yticklabels()) == [pauli_name(term.pauli) for term in terms]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([h for _, h, _ in terms])
    whiskers = np.array(ax.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(whiskers, [(h - error, h + error) for _, h, error in terms])
    assert "4 of 15" in ax.get_title()


def test_error_terms_need_a_coherent_error(junta):
    with pytest.raises(pl.InvalidInputError, match="learn_coherent_error"):
        plot_error_terms(junta)


@pytest.mark.parametrize(
    ("fixture", "title"),
    [
        ("junta", "Pauli spectrum"),
        ("sewn", "Light cones"),
        ("clifford", "Light cones"),
        ("matchgate", "Light cones"),
        ("coherent", "Error Hamiltonian"),
    ],
)
def test_plot_picks_by_kind_also_after_loading(fixture, title, request, tmp_path):
    request.getfixturevalue(fixture).save(tmp_path / "result.json")
    assert plot(pl.load(tmp_path / "result.json")).axes[0].get_title().startswith(title)


def test_plot_does_not_pass_a_placeholder_off_as_the_identity(starved):
    with pytest.raises(pl.InvalidInputError, match="no queries"):
        plot(starved)
    assert plot(replace(starved, history=((1, 2.0),))).axes[0].get_title() == "Convergence"


@pytest.mark.parametrize("function", PLOTS)
def test_what_is_not_a_learned_unitary_is_refused_before_drawing(function):
    for wrong in (pl.check_pauli_dimension(QuantumCircuit(1), 1, seed=1), "result.json"):
        with pytest.raises(pl.InvalidInputError, match=type(wrong).__name__):
            function(wrong)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("function", [plot_spectrum, plot_error_terms])
def test_max_terms_is_checked(function, coherent):
    with pytest.raises(pl.InvalidInputError, match="max_terms"):
        function(coherent, max_terms=0)


@pytest.mark.parametrize("function", PLOTS)
def test_given_axes_are_used_and_their_root_figure_returned(function, coherent):
    figure = pyplot.figure()
    ax = figure.subfigures(1, 2)[1].subplots()
    assert function(coherent, ax=ax) is figure
    assert ax.has_data()
    assert pyplot.get_fignums() == [figure.number]


def test_text_from_a_result_is_not_parsed_as_maths(junta):
    metric = r"$\nosuchsymbol{$"
    figure = plot_convergence(replace(junta, metric=metric))
    figure.savefig(io.BytesIO())
    assert metric in figure.axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("backend", "stays_open"),
    [("agg", True), ("inline", False), ("module://matplotlib_inline.backend_inline", False)],
)
def test_only_a_notebook_has_its_figure_closed(backend, stays_open, junta, monkeypatch):
    monkeypatch.setattr(pyplot, "get_backend", lambda: backend)
    assert (plot(junta).number in pyplot.get_fignums()) == stays_open


def test_without_matplotlib_the_module_loads_and_names_the_extra(junta, monkeypatch):
    with monkeypatch.context() as patch:
        for name in [name for name in sys.modules if name.partition(".")[0] == "matplotlib"]:
            patch.setitem(sys.modules, name, None)
        reloaded = runpy.run_path(inspect.getfile(plot))
        with pytest.raises(pl.MissingExtraError, match=r"\[plot\]"):
            reloaded["plot"](junta)
