import numpy as np
import pytest
from hypothesis import given, settings
from qiskit.quantum_info import Operator

from qiskit_paulilearn.algebra.layers import Gate, PauliTensor
from qiskit_paulilearn.circuits.layers import matrix_circuit
from qiskit_paulilearn.learners.staircase.frames import FittedStaircase, framed, generators_in
from qiskit_paulilearn.learners.staircase.synthesis import random_gate
from testbed.staircases import random_tree
from tests.support import seeds

WIDTH, SMALL = 7, 1e-6


def matrix(gates):
    return Operator(matrix_circuit(gates, WIDTH)).data


def perturbed_tree(seed):
    rng = np.random.default_rng(seed)
    gates = [random_gate(tuple(pair), rng) for pair in rng.permutation(random_tree(WIDTH, seed))]
    ordered, frames = framed(gates)
    assert np.allclose(matrix(ordered), matrix(gates))
    angles = rng.normal(size=(len(gates), 16)) * (np.arange(16) > 0)
    return ordered, frames, angles, matrix(map(Gate.rotated, ordered, SMALL * angles))


def generator(unitary):
    return 0.5j * (unitary - unitary.conj().T) / SMALL


@settings(max_examples=5)
@given(seeds)
def test_a_frame_holds_the_terms_of_the_residual_on_its_qubits(seed):
    gates, frames, angles, truth = perturbed_tree(seed)
    for frame in frames:
        earlier, later = matrix(gates[: frame.cut]), matrix(gates[frame.cut :])
        whole = generator(later.conj().T @ truth @ earlier.conj().T)
        terms = sum(angles[p] @ moved for p, moved in generators_in(frame, gates).items())
        part = PauliTensor(frame.qubits, terms.reshape(1, *(4,) * len(frame.qubits))).matrices()[0]
        padded = Gate(frame.qubits, part).on(tuple(reversed(range(WIDTH)))).matrix
        # The projection is the one operator on those qubits that overlaps the whole as itself.
        probe = Gate(frame.qubits, part @ part + part).on(tuple(reversed(range(WIDTH)))).matrix
        assert np.vdot(probe, whole) == pytest.approx(np.vdot(probe, padded), rel=1e-3)


@settings(max_examples=5)
@given(seeds)
def test_the_clusters_bound_the_whole_error(seed):
    gates, _, angles, truth = perturbed_tree(seed)
    whole = np.linalg.eigvalsh(generator(truth @ matrix(gates).conj().T))
    fitted = FittedStaircase(gates, angles[:, None], [], None)
    widths = [np.ptp(np.linalg.eigvalsh(cluster.matrices())) for cluster in fitted.clusters()]
    assert np.ptp(whole) <= 1.001 * sum(widths) <= 2 * np.ptp(whole)
