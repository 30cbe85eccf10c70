import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, random_unitary
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import depolarizing_error

import qiskit_paulilearn as pl
from qiskit_paulilearn.learners.layers import search
from testbed.layered import brickwork, haar_layers, ising_step, pairwise_ansatz, square_grid
from testbed.truth import dense_error
from tests.support import Vault, assert_learned, image_of, noisy_simulator

SURE = {"seed": 1, "delta": 1e-3}
SHUFFLED = [[(3, 0), (1, 4)], [(0, 1), (4, 2)]]


def czs(result):
    return result.to_circuit().count_ops().get("cz", 0)


def exchange(layers, angle):
    circuit = ising_step(layers, 0, 0.3)
    for pair in (pair for layer in layers for pair in layer):
        circuit.rxx(angle, *pair)
        circuit.ryy(angle, *pair)
    return circuit


@pytest.fixture(scope="module")
def learned():
    unitary = haar_layers(SHUFFLED, 0)
    return unitary, pl.learn_layers(unitary, 2, **SURE)


def test_the_pairs_and_their_layers_come_from_the_data(learned):
    unitary, result = learned
    assert_learned(result, unitary)
    assert result.structure == "2 layers with 4 two-qubit gates, 12 CZ"
    assert result.to_circuit().depth(lambda item: item.name == "cz") == 6


@pytest.mark.parametrize("label", ["IIIII", "IIYII", "-iZIIXY"])
def test_heisenberg_is_that_of_the_circuit(learned, label):
    _, result = learned
    expected = image_of(result.to_circuit(), Pauli(label))
    assert np.allclose(result.heisenberg(label).to_matrix(), expected)


def test_it_is_stored_whole_with_its_images(learned, tmp_path):
    _, result = learned
    result.save(tmp_path / "layers.json")
    loaded = pl.load(tmp_path / "layers.json")
    assert loaded.to_circuit() == result.to_circuit()
    assert len(loaded.images) == 10
    assert np.allclose(loaded.images["IXIII"].to_matrix(), image_of(result, "IXIII"))


def test_the_plot_shows_each_gate_with_its_czs(learned):
    pytest.importorskip("matplotlib")
    ax = pl.visualization.plot(learned[1]).axes[0]
    drawn = {tuple(line.get_xdata()) for line in ax.lines}
    assert drawn == {(0, 3), (1, 4), (0, 1), (2, 4)}
    assert [text.get_text() for text in ax.texts] == ["3"] * 4


def test_an_opaque_gate_needs_no_inverse_and_no_ancilla():
    unitary = haar_layers(brickwork(3, 2), 2)
    vault = Vault(unitary, inverse=False)
    assert_learned(vault.learn(pl.learn_layers, 2, epsilon=0.2, delta=1e-3), unitary, 0.2)
    assert vault.max_width == 3


def test_gates_take_the_fewest_czs():
    unitary = QuantumCircuit(6)
    unitary.unitary(random_unitary(4, seed=1), [0, 1])
    unitary.rzz(0.7, 2, 3)
    unitary.ry(0.4, range(6))
    unitary.cx(2, 1)
    result = pl.learn_layers(unitary, 2, coupling_map=CouplingMap.from_line(6), **SURE)
    assert_learned(result, unitary)
    assert czs(result) == 3 + 2 + 1


def test_repeated_pairs_share_out_their_czs():
    unitary = pairwise_ansatz(3, 0)
    unitary.cx(0, 1)
    result = pl.learn_layers(unitary, 3, epsilon=0.02, **SURE)
    assert_learned(result, unitary, 0.02)
    assert czs(result) == 3


def test_commuting_gates_on_an_odd_ring_take_three_layers():
    unitary = ising_step([[(q, (q + 1) % 5)] for q in range(5)], np.pi / 2, 0.5)
    result = pl.learn_layers(unitary, 3, **SURE)
    assert_learned(result, unitary)
    assert result.structure == "3 layers with 5 two-qubit gates, 5 CZ"


@pytest.mark.parametrize("metric", ["diamond", "frobenius", "local"])
def test_a_hundred_times_the_precision_takes_under_a_hundred_times_the_queries(metric):
    unitary = haar_layers(brickwork(4, 2), 3)
    result = pl.learn_layers(unitary, 2, epsilon=1e-3, metric=metric, **SURE)
    assert dense_error(unitary, result) <= result.error_bound <= 1e-3
    assert result.queries < 100 * 3e5


@pytest.mark.parametrize(("angle", "epsilon"), [(0.08, 0.1), (0.002, 0.002)])
def test_gates_too_faint_for_the_first_look_are_found(angle, epsilon):
    unitary = exchange(brickwork(4, 2), angle)
    result = pl.learn_layers(unitary, 2, epsilon=epsilon, **SURE)
    assert_learned(result, unitary, epsilon)
    assert "3 two-qubit gates" in result.structure


@pytest.mark.parametrize(
    ("unitary", "depth", "options"),
    [
        (haar_layers(brickwork(6, 3), 0), 2, {}),
        (haar_layers(brickwork(3, 3), 0), 2, {}),
        (haar_layers(SHUFFLED, 0), 2, {"coupling_map": CouplingMap.from_line(5)}),
        (exchange([[(0, 2)]], 0.05), 1, {"coupling_map": [(0, 1), (1, 2)]}),
        (exchange(brickwork(3, 2), 0.002), 1, {"epsilon": 1e-3}),
    ],
)
def test_a_further_layer_or_another_pair_is_refused(unitary, depth, options):
    with pytest.raises(pl.PromiseViolationError, match=rf"not {depth} layer.*Raise depth"):
        pl.learn_layers(unitary, depth, seed=1, **options)


def test_a_false_influence_adds_no_gate(monkeypatch):
    seen = search.walk_influences
    monkeypatch.setattr(search, "walk_influences", lambda walk: (seen(walk)[0], {(0, 3), (3, 0)}))
    unitary = ising_step(brickwork(5, 2), 0.8, 0.6)
    result = pl.learn_layers(unitary, 2, **SURE)
    assert_learned(result, unitary)
    assert czs(result) == 8


def test_noise_widens_the_bound():
    unitary = ising_step(brickwork(3, 2), 0.8, 0.6)
    options = {"metric": "local", "epsilon": 0.25, "backend": noisy_simulator()}
    result = pl.learn_layers(unitary, 2, **options, **SURE)
    assert dense_error(unitary, result) + 2 * result.nonunitarity <= result.error_bound <= 0.25
    assert result.nonunitarity == pytest.approx(4 * 0.008, rel=0.3)
    assert czs(result) == 4


def test_noise_inside_the_query_alone_is_no_broken_promise():
    unitary = QuantumCircuit(2)
    unitary.rxx(0.8, 0, 1)
    unitary.append(depolarizing_error(0.05, 2).to_instruction(), [0, 1])
    vault = Vault(QuantumCircuit(2), inverse=False)
    vault._meanings["secret"] = unitary
    with pytest.warns(pl.ConvergenceWarning, match="noise"):
        result = vault.learn(pl.learn_layers, 1)
    assert result.nonunitarity == pytest.approx(0.05 * 15 / 16, rel=0.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"depth": -1}, "depth is -1"),
        ({"depth": 1, "coupling_map": [(0, 3)]}, "from 0 to 2"),
        ({"depth": 1, "coupling_map": [(0, 1, 2)]}, "Pass a CouplingMap or pairs"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(pl.InvalidInputError, match=message):
        pl.learn_layers(QuantumCircuit(3), **arguments)


@pytest.mark.parametrize("strength", [1, 0.15])
def test_an_ising_step_on_a_grid_is_found_from_its_commuting_gates(strength):
    rng, layers = np.random.default_rng(0), square_grid(2, 3)
    unitary = QuantumCircuit(6)
    for qubit in range(6):
        unitary.u(*rng.uniform(0, 6, 3), qubit)
    for pair in (pair for layer in layers for pair in layer):
        unitary.rzz(strength * rng.uniform(0.6, 1.3), *pair)
    unitary.rx(0.6, range(6))
    result = pl.learn_layers(unitary, 4, **SURE)
    assert_learned(result, unitary)
    assert result.structure == "3 layers with 7 two-qubit gates, 14 CZ"


@pytest.mark.parametrize(
    ("missed", "blamed"), [({(1, 4)}, set()), (set(), {(0, 5)}), ({(0, 1), (2, 5)}, {(2, 3)})]
)
def test_the_pairs_of_a_clifford_ising_step_are_found_whatever_the_walk_saw(
    missed, blamed, monkeypatch
):
    layers = square_grid(2, 3)
    pairs = {pair for layer in layers for pair in layer}
    seen = {pair for a, b in (pairs - missed) | blamed for pair in ((a, b), (b, a))}
    monkeypatch.setattr(search, "walk_influences", lambda _: (seen, set()))
    unitary = ising_step(layers, -np.pi / 2, 0.6)
    result = pl.learn_layers(unitary, 3, **SURE)
    assert_learned(result, unitary)
    assert result.structure == "3 layers with 7 two-qubit gates, 7 CZ"
