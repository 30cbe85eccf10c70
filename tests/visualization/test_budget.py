"""The plots of a budget, on made-up figures whose bars and colours are known."""

from dataclasses import fields

import pytest
from qiskit.quantum_info import Pauli

import qiskit_paulilearn as pl
from qiskit_paulilearn import visualization
from qiskit_paulilearn.results.gate_errors.budget import Budget, ErrorTerm, GateErrors, Quantity

Figure = pytest.importorskip("matplotlib.figure").Figure


def filled(kind, **given):
    return kind(**dict.fromkeys(field.name for field in fields(kind)) | given)


def cz(qubits, noise):
    return filled(
        GateErrors,
        name="cz",
        qubits=qubits,
        terms=[ErrorTerm(Pauli("ZX"), -0.03, 1e-3), ErrorTerm(Pauli("IY"), 1e-3, 1e-3)],
        pauli_rates={"IX+ZX": Quantity(0.002, 1e-4), "ZI": Quantity(1e-4, 0.1)},
        infidelity=Quantity(noise + 0.001401, 1e-4),
        coherent_infidelity=Quantity(0.000901, 1e-5),
        stochastic_infidelity=Quantity(noise, 1e-4),
        leakage=Quantity(5e-4, 1e-4),
        reported_infidelity=noise,
    )


def fit_of(*gates, physical_qubits=None):
    return filled(pl.GateErrorFit, _found=Budget(gates, physical_qubits=physical_qubits))


def draw(function, *arguments):
    function(*arguments, ax=(ax := Figure().subplots()))
    return ax, [label.get_text() for label in ax.get_yticklabels()]


@pytest.mark.parametrize("function", [visualization.plot, visualization.plot_gate])
def test_the_causes_of_a_gate_add_up_to_its_infidelity(function):
    ax, names = draw(function, fit_of(cz((4, 2), 0.006)))
    assert names == ["unresolved noise", "X4 or X4·Z2", "X4·Z2 in H", "leakage", "rest of H"]
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == pytest.approx([0.004, 0.002, 9e-4, 5e-4, 1e-6])


def test_several_gates_are_stacked_worst_first():
    ax, names = draw(visualization.plot, fit_of(cz((0, 1), 0.003), cz((2, 1), 0.006)))
    assert names == ["cz on 2, 1", "cz on 0, 1"]
    ends = [bar.get_x() + bar.get_width() for bar in ax.patches[-2:]]
    assert ends == pytest.approx([0.007401, 0.004401])
    assert list(ax.lines[-1].get_xdata()) == [0.006, 0.003]


def test_the_map_is_darkest_at_the_worst_gate_on_its_physical_qubits():
    fit = fit_of(cz((0, 1), 0.003), cz((3, 2), 0.02), physical_qubits=(7, 5, 9, 6))
    ax, _ = draw(visualization.plot_infidelity_map, fit, [(7, 5), (5, 9), (9, 6)])
    qubits = {
        tuple(t.get_position()): int(t.get_text()) for t in ax.texts if t.get_text().isdigit()
    }
    edges = {
        tuple(sorted(qubits[tuple(point)] for point in line.get_xydata())): line
        for line in ax.lines
        if len(line.get_xydata()) == 2
    }
    assert sum(edges[6, 9].get_color()) < sum(edges[5, 7].get_color())
    assert edges[5, 9].get_linestyle() == ":"


def test_a_result_with_no_budget_is_refused():
    with pytest.raises(pl.InvalidInputError, match="no error budget"):
        visualization.plot_budget(fit_of())
