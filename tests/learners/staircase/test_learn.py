import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import coherent_unitary_error, depolarizing_error

import qiskit_paulilearn as pl
from testbed.staircases import ansatz, haar_sequence, shuffled_chain, w_state
from testbed.truth import dense_error, returning_error
from tests.support import Vault, assert_learned, noisy_simulator, rotations

SURE = {"seed": 1, "delta": 1e-3}
FAN_OUT = [(2, 4), (2, 0), (4, 1), (0, 3)]


def czs(result):
    return result.to_circuit().count_ops().get("cz", 0)


@pytest.fixture(scope="module")
def learned():
    unitary = haar_sequence(shuffled_chain(5, 0), 0)
    return unitary, pl.learn_staircase(unitary, **SURE)


def test_the_order_comes_from_the_data(learned):
    unitary, result = learned
    assert_learned(result, unitary)
    assert result.structure == "1 sweep with 4 two-qubit gates, 12 CZ"
    estimate = pl.estimate_cost(pl.learn_staircase, unitary, delta=1e-3)
    assert 0.5 < result.queries / estimate.queries < 2


def test_it_is_stored_whole_and_plotted(learned, tmp_path):
    learned[1].save(tmp_path / "staircase.json")
    loaded = pl.load(tmp_path / "staircase.json")
    assert loaded.to_circuit() == learned[1].to_circuit()
    pytest.importorskip("matplotlib")
    drawn = [tuple(line.get_xdata()) for line in pl.visualization.plot(loaded).axes[0].lines]
    assert drawn == [tuple(sorted(pair)) for pair in shuffled_chain(5, 0)]


@pytest.mark.parametrize(
    ("unitary", "count"),
    [
        (ansatz(real_amplitudes, 4, 0, reps=1, entanglement="linear"), 3),
        (ansatz(efficient_su2, 4, 0, reps=1), 3),
        (w_state(4), 6),
        (haar_sequence(FAN_OUT, 0), 12),
        (rotations(("IIY", 0.4), ("XZI", 0.9)), 2),
        (rotations(("Y", 0.4)), 0),
    ],
)
def test_chains_trees_and_idle_qubits_take_the_fewest_czs(unitary, count):
    result = pl.learn_staircase(unitary, **SURE)
    assert_learned(result, unitary)
    assert czs(result) == count


def test_a_faint_gate_is_found_in_its_place():
    unitary = rotations(("IIXY", 0.9), ("IZZI", 0.05), ("XYII", 1.2))
    result = pl.learn_staircase(unitary, epsilon=0.03, **SURE)
    assert_learned(result, unitary, 0.03)
    assert czs(result) == 6


def test_two_sweeps_come_back_as_two_qubit_gates():
    unitary = haar_sequence(2 * shuffled_chain(4, 1), 1)
    result = pl.learn_staircase(unitary, 3, **SURE)
    assert_learned(result, unitary)
    assert result.structure == "2 sweeps with 6 two-qubit gates, 18 CZ"


@pytest.mark.parametrize("metric", ["diamond", "frobenius", "local"])
def test_a_hundred_times_the_precision_takes_under_a_hundred_times_the_queries(metric):
    unitary = haar_sequence(shuffled_chain(3, 2), 2)
    result = pl.learn_staircase(unitary, epsilon=1e-3, metric=metric, **SURE)
    assert dense_error(unitary, result) <= result.error_bound <= 1e-3
    assert result.queries < 100 * 3e5


def test_a_wide_one_is_refined_in_several_frames():
    unitary = ansatz(real_amplitudes, 13, 0, reps=1, entanglement="linear")
    result = pl.learn_staircase(unitary, epsilon=0.4, **SURE)
    assert returning_error(unitary, result) <= result.error_bound <= 0.4
    assert czs(result) == 12


@pytest.mark.parametrize(
    ("extra", "options"),
    [
        (("ZIZ", 1.0), {}),
        (("ZIZ", np.pi / 2), {}),
        (("XIY", 0.004), {"epsilon": 0.002}),
        (("IIZ", 1.0), {"coupling_map": [(0, 1), (0, 2)]}),
    ],
)
def test_one_gate_outside_the_promise_is_refused(extra, options):
    unitary = haar_sequence([(0, 1), (1, 2)], 0).compose(rotations(extra))
    with pytest.raises(pl.PromiseViolationError, match="not a staircase of 1 sweep"):
        pl.learn_staircase(unitary, seed=1, **options)


def test_an_opaque_gate_needs_no_inverse_and_no_ancilla():
    unitary = haar_sequence([(2, 0), (0, 1)], 2)
    vault = Vault(unitary, inverse=False)
    options = {"epsilon": 0.3, "delta": 1e-3, "coupling_map": CouplingMap([(0, 1), (2, 0)])}
    assert_learned(vault.learn(pl.learn_staircase, **options), unitary, 0.3)
    assert vault.max_width == 3


@pytest.mark.parametrize(("budget", "is_peeled"), [(60_000, False), (200_000, True)])
def test_a_budget_leaves_a_true_bound(budget, is_peeled):
    unitary = haar_sequence(shuffled_chain(3, 0), 0)
    with pytest.warns(pl.ConvergenceWarning, match="max_queries"):
        result = pl.learn_staircase(unitary, epsilon=0.001, max_queries=budget, **SURE)
    assert result.queries <= budget
    assert dense_error(unitary, result) <= result.error_bound
    assert (result.error_bound < 2) == is_peeled


def test_the_bound_covers_noise_and_the_faults_of_our_own_gates():
    native, faulty = QuantumCircuit(2), QuantumCircuit(2)
    fault = rotations(("ZZ", 0.1))
    for circuit in (native, faulty):
        circuit.sx(0)
        circuit.cz(0, 1)
    faulty.compose(fault, inplace=True)
    backend = noisy_simulator()
    error = coherent_unitary_error(fault.data[0].operation.to_matrix())
    backend.options.noise_model.add_quantum_error(error, "cz", [0, 1], warnings=False)
    backend.options.noise_model.add_quantum_error(error, "cz", [1, 0], warnings=False)
    result = pl.learn_staircase(native, epsilon=0.5, backend=backend, **SURE)
    assert dense_error(faulty, result) <= result.error_bound <= 0.5


def test_noise_inside_the_query_alone_is_no_broken_promise():
    unitary = rotations(("XX", 0.8))
    vault = Vault(unitary, inverse=False)
    vault._meanings["secret"] = unitary.copy()
    vault._meanings["secret"].append(depolarizing_error(0.05, 2).to_instruction(), [0, 1])
    with pytest.warns(pl.ConvergenceWarning, match="noise"):
        result = vault.learn(pl.learn_staircase)
    assert result.nonunitarity == pytest.approx(0.05, rel=0.4)
    assert dense_error(unitary, result) + 0.09 <= result.error_bound


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sweeps": 0}, "sweeps is 0. Pass a whole number from 1 to 3"),
        ({"sweeps": 4}, "sweeps is 4"),
        ({"coupling_map": [(0, 3)]}, "from 0 to 2"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(pl.InvalidInputError, match=message):
        pl.learn_staircase(QuantumCircuit(3), **arguments)
