import numpy as np
import pytest
from hypothesis import given, settings
from qiskit.quantum_info import SparsePauliOp, Statevector, random_unitary

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.circuits.layers import matrix_circuit
from qiskit_paulilearn.learners.layers import arrangement
from qiskit_paulilearn.learners.layers.network import NoisyGate, marginals_of
from qiskit_paulilearn.learners.layers.samples import Directions, Samples
from testbed.layered import brickwork, heavy_hex
from tests.support import seeds


def along(vector):
    return SparsePauliOp(["X", "Y", "Z"], vector)


@settings(derandomize=True, deadline=None, max_examples=10)
@given(seed=seeds)
def test_light_cones_predict_a_state_vector_and_their_own_slopes(seed):
    rng = np.random.default_rng(seed)
    places = [tuple(rng.permutation(5)[:2].tolist()) for _ in range(5)]
    gates = [Gate(place, random_unitary(4, seed=rng).data) for place in places]
    channels = dict(enumerate(map(NoisyGate, gates)))
    directions = Directions.random(5, 1, rng)
    samples = Samples(directions, np.zeros((5, 1, 1), np.uint64), np.ones(1), None)
    state = Statevector([1])
    for vector in directions.inputs[..., 0]:
        state = state.expand(np.linalg.eigh(along(vector).to_matrix())[1][:, 1].copy())
    state = state.evolve(matrix_circuit(gates, 5))
    for marginal in marginals_of(places, samples):
        observable = along(directions.bases[marginal.qubits[0], :, 0])
        if len(marginal.qubits) == 2:
            observable = observable.expand(along(directions.bases[marginal.qubits[1], :, 0]))
        residuals, jacobian = marginal.linearised(channels)
        assert 1 - residuals[-1, 0] == pytest.approx(
            state.expectation_value(observable, marginal.qubits)
        )

        step = 1e-6 * rng.normal(size=(len(marginal.cone), 16))
        moved = {p: channels[p].moved(own) for p, own in zip(marginal.cone, step, strict=True)}
        change = np.tensordot(step.ravel(), jacobian, 1)
        assert np.allclose(residuals - marginal.residuals(moved), change, atol=1e-9, rtol=0)


@pytest.mark.parametrize("layers", [brickwork(10, 3), brickwork(12, 2, ring=True), heavy_hex()])
def test_light_cones_give_back_layers_in_any_numbering(layers):
    n = 1 + max(max(pair) for layer in layers for pair in layer)
    names = np.random.default_rng(0).permutation(n).tolist()
    slots = [(t, (names[a], names[b])) for t, layer in enumerate(layers) for a, b in layer]
    seen = arrangement.carried(slots, n)
    costs = arrangement.pair_costs(arrangement.likely_graphs(seen, n)[1], seen)
    found = arrangement.arrange(dict.fromkeys(seen, arrangement.CERTAIN), costs, len(layers), {})
    assert len(found) == len(slots)
    assert arrangement.carried(found, n) == seen
