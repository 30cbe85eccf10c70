from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit

import qiskit_paulilearn as pl
from qiskit_paulilearn.visualization import plot_error_map

Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture(scope="module")
def result():
    error = QuantumCircuit(5)
    error.rzx(0.1, 1, 2)
    error.ry(-0.06, 4)
    options = {"precision": 0.002, "max_power": 4, "delta": 1e-3, "seed": 1}
    line = [(0, 1), (1, 2), (2, 3), (3, 4)]
    learned = pl.learn_coherent_error(error, QuantumCircuit(5), coupling_map=line, **options)
    return replace(learned, layout=(7, 3, 1, 0, 2))


def draw(result, *arguments):
    ax = Figure().subplots()
    plot_error_map(result, *arguments, ax=ax)
    places = {text.get_text(): tuple(text.get_position()) for text in ax.texts}
    numbers = {place: int(name) for name, place in places.items() if name.isdigit()}
    edges = {
        tuple(sorted(numbers[tuple(point)] for point in line.get_xydata())): line
        for line in ax.lines
        if len(line.get_xydata()) == 2
    }
    return places, edges


def test_terms_are_drawn_on_their_physical_qubits(result):
    places, edges = draw(result)
    assert {name.split("\n")[0] for name in places if "\n" in name} == {"X1·Z3", "Y2"}
    assert edges.keys() == {(3, 7), (1, 3), (0, 1), (0, 2)}
    assert max(edges, key=lambda pair: edges[pair].get_linewidth()) == (1, 3)
    lengths = [np.linalg.norm(np.subtract(*line.get_xydata())) for line in edges.values()]
    assert lengths == pytest.approx([1] * 4, abs=0.05)


def test_the_rest_of_the_chip_is_dotted(result):
    _, edges = draw(result, [(7, 3), (3, 1), (1, 0), (0, 2), (2, 9), (9, 7)])
    assert {pair for pair, line in edges.items() if line.get_linestyle() == ":"} == {(2, 9), (7, 9)}
    with pytest.raises(pl.InvalidInputError, match="coupling_map"):
        draw(result, [1, 2])
