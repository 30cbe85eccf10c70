import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, pauli_basis, random_unitary
from scipy.linalg import expm

from qiskit_paulilearn.algebra.transfer import transfer_matrix
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.learners.gate_errors.circuits import sequence_circuits
from qiskit_paulilearn.learners.gate_errors.crosstalk import link_responses
from qiskit_paulilearn.learners.gate_errors.model import GateModel, parameters_of
from qiskit_paulilearn.learners.gate_errors.sequences import CLIFFORDS, Rung
from qiskit_paulilearn.learners.gate_errors.subsystems import split_into_blocks

seeds = st.integers(0, 2**32)
few = settings(max_examples=10, deadline=None, derandomize=True)


def random_rung(width, depth, rng, queried=True):
    return Rung(depth, queried and depth > 0, rng.integers(len(CLIFFORDS), size=(3, width, 3)))


def dense_chances(rung, unitary):
    """Run the very circuits that a device would get, on a state vector."""
    width = unitary.num_qubits
    box, chances = BlackBox.unknown(width, has_inverse=False), []
    for circuit in sequence_circuits(box, rung, range(width)):
        state = Statevector(QuantumCircuit(width))
        for item in circuit.data:
            is_repeated = item.name == "composite"
            body = item.operation.body if is_repeated else circuit
            for gate in list(body.data) * item.operation.repetitions if is_repeated else [item]:
                assert gate.name in ("query", "rz", "sx", "barrier", "measure")
                if gate.name not in ("barrier", "measure"):
                    operation = unitary if gate.name == "query" else gate.operation
                    state = state.evolve(operation, [body.find_bit(q).index for q in gate.qubits])
        chances.append(state.probabilities())
    return np.array(chances)


def ideal_model(target, terms):
    values = np.zeros_like(parameters_of(target.num_qubits).start)
    values[: len(terms)] = terms
    return GateModel(transfer_matrix(target.data), values)


@few
@given(seeds, st.integers(1, 3), st.sampled_from([0, 1, 4]), st.booleans())
def test_the_model_describes_the_circuits_that_run(seed, width, depth, queried):
    rng = np.random.default_rng(seed)
    target, terms = random_unitary(2**width, rng), rng.normal(0, 0.1, 4**width - 1)
    error = expm(-1j * SparsePauliOp(pauli_basis(width)[1:], terms).to_matrix())
    rung = random_rung(width, depth, rng, queried)
    predicted = ideal_model(target, terms).predict(rung).chances
    assert predicted == pytest.approx(dense_chances(rung, target.dot(error)), abs=1e-10)


@few
@given(seeds, st.integers(1, 2), st.sampled_from([0, 1, 8, 512]), st.booleans())
def test_the_slopes_are_those_of_the_chances(seed, width, depth, queried):
    rng, layout = np.random.default_rng(seed), parameters_of(width)
    target = transfer_matrix(random_unitary(2**width, rng).data)
    values = layout.start + rng.uniform(0, 0.05, len(layout.start)) / max(1, depth)
    values[layout.terms] = rng.normal(0, 0.2, 4**width - 1)
    rung, direction = random_rung(width, depth, rng, queried), rng.normal(size=len(values))
    up, down = (GateModel(target, values + h * direction).predict(rung) for h in (1e-8, -1e-8))
    difference = (up.chances - down.chances) / 2e-8
    slopes = GateModel(target, values).predict(rung).slopes
    assert slopes @ direction == pytest.approx(difference, abs=1e-5 * (1 + depth))


@few
@given(seeds, st.booleans())
def test_a_link_moves_the_outcomes_as_its_terms_do(seed, is_strong):
    rng = np.random.default_rng(seed)
    blocks = split_into_blocks([(0, 1), (2,)], [(0, 2)])
    gates = [random_unitary(4, rng), random_unitary(2, rng)]
    coefficients = rng.normal(0, 0.1 if is_strong else 1e-5, 9)
    labels = [f"{high}I{low}" for low in "XYZ" for high in "XYZ"]
    error = Operator(expm(-1j * SparsePauliOp(labels, coefficients).to_matrix()))
    rung = random_rung(3, 4, rng)
    joint = (
        dense_chances(rung, gates[0].expand(gates[1]).dot(error)).reshape(3, 2, 4).swapaxes(1, 2)
    )

    ends = [
        ideal_model(g, []).predict(rung.on(b)) for g, b in zip(gates, blocks.qubits, strict=True)
    ]
    change = next(link_responses(blocks.links, ends, [coefficients], [is_strong])).change
    first, second = joint.sum(axis=2), joint.sum(axis=1)
    assert ends[0].chances + change.marginals[0] == pytest.approx(first, abs=3e-8)
    assert ends[1].chances + change.marginals[1] == pytest.approx(second, abs=3e-8)
    assert change.correlations == pytest.approx(
        joint - first[..., None] * second[:, None], abs=3e-8
    )
