from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, ECRGate
from qiskit.quantum_info import Statevector

import qiskit_paulilearn as pl
from qiskit_paulilearn.learners.gate_errors.measured import subsystems_of
from qiskit_paulilearn.learners.gate_errors.model.gate_set import Channels
from qiskit_paulilearn.learners.gate_errors.model.programs import pack
from qiskit_paulilearn.learners.gate_errors.model.propagation import Trace
from qiskit_paulilearn.learners.gate_errors.model.sources import Source
from qiskit_paulilearn.learners.gate_errors.sequences import Sequences, gate_set_for, query_of


def random_gates(width, count, rng):
    circuit = QuantumCircuit(width)
    for _ in range(count):
        first, second = rng.permutation(max(width, 2))[:2].tolist()
        name = rng.choice(["rz", "rz", "sx", "x", "h", "barrier", "cz", "ecr", "delay"])
        if name in ("cz", "ecr"):
            if width > 1:
                getattr(circuit, name)(first, second)
        elif name == "barrier":
            circuit.barrier()
        else:
            arguments = {"rz": [rng.uniform(-4, 4)], "delay": [int(rng.integers(3))]}
            getattr(circuit, name)(*arguments.get(name, []), first % width)
    return circuit


@settings(max_examples=30, deadline=None, derandomize=True)
@given(width=st.integers(1, 3), repeats=st.sampled_from([1, 3, 45]), seed=st.integers(0, 10**6))
def test_with_no_errors_the_model_gives_qiskits_probabilities(width, repeats, seed):
    rng = np.random.default_rng(seed)
    circuit, body = random_gates(width, 6, rng), random_gates(width, 8, rng)
    for part in (*[body] * repeats, random_gates(width, 6, rng)):
        circuit.compose(part, inplace=True)
    state = Statevector(circuit)
    circuit.measure_all()
    data = pl.Dataset([circuit], [{"0" * width: 1}])
    for qubits, gate_set, (group,) in subsystems_of(data._records, data._targets):
        trace = Trace(group.program, Channels(gate_set, np.zeros(len(gate_set.spreads))))
        assert trace.probabilities[0] == pytest.approx(state.probabilities(qubits), abs=1e-9)


@pytest.mark.parametrize(
    ("gate", "leaky", "has_crosstalk"), [(CZGate(), [1], False), (ECRGate(), [], True)]
)
def test_the_jacobian_is_that_of_finite_differences(gate, leaky, has_crosstalk):
    rng, leaks = np.random.default_rng(1), [Source("leakage", (q,), query_of(2)) for q in leaky]
    plain = gate_set_for(gate.to_matrix())
    gate_set = replace(plain, leaks=tuple(leaks), has_crosstalk=has_crosstalk)
    sets = [Sequences(depth, True, rng.integers(24, size=(3, 2, 3))) for depth in (1, 3, 21)]
    program = pack([line for sequences in sets for line in sequences.timelines([0, 1])], 2)
    values = rng.uniform(0, 0.01, len(gate_set.spreads)) * np.where(gate_set.is_rate, 0.1, 1)
    jacobian = Trace(program, Channels(gate_set, values)).jacobian()
    for direction in rng.normal(size=(3, len(values))):
        more, less = (
            Trace(program, Channels(gate_set, values + step * direction)).probabilities
            for step in (1e-7, -1e-7)
        )
        assert direction @ jacobian == pytest.approx((more - less) / 2e-7, abs=2e-3)
