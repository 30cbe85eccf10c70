"""Experiments, samplers and a small learner for testing the way from circuits to bits."""

from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import Statevector

from qiskit_paulilearn.circuits.experiment import Composite, Experiment, Query
from qiskit_paulilearn.execution.adapter import connect
from qiskit_paulilearn.execution.ibm import backend_by_name
from qiskit_paulilearn.inputs.oracle import resolve_queries

fake = cache(backend_by_name)


def lopsided_unitary(angle=0.7):
    circuit = QuantumCircuit(2)
    circuit.ry(angle, 0)
    circuit.cx(0, 1)
    circuit.rx(0.4, 1)
    circuit.t(0)
    return circuit


def opened(backend=None, unitary=None, seed=1, settings=None, **options):
    queries = resolve_queries(lopsided_unitary() if unitary is None else unitary)
    return connect(backend, queries, seed=seed, settings=settings or {}, **options)


def probe(shots, power=1, angle=0.0, num_qubits=2, width=None):
    """Rotate qubit 0, apply a power of the unitary and measure everything."""
    width = width or num_qubits
    body = QuantumCircuit(num_qubits)
    body.append(Query(num_qubits), range(num_qubits))
    circuit = QuantumCircuit(width, width)
    circuit.ry(angle, 0)
    circuit.append(Composite(body, power), range(num_qubits))
    circuit.measure(range(width), range(width))
    return Experiment(circuit, shots)


def bell(num_qubits, shots):
    system, ancillas = range(num_qubits), range(num_qubits, 2 * num_qubits)
    circuit = QuantumCircuit(2 * num_qubits, 2 * num_qubits)
    circuit.h(ancillas)
    circuit.cx(ancillas, system)
    circuit.append(Query(num_qubits), system)
    circuit.cx(ancillas, system)
    circuit.h(ancillas)
    circuit.measure(circuit.qubits, circuit.clbits)
    return Experiment(circuit, shots)


def substitute(circuit, unitary):
    """Put the unitary in place of each query and drop measurements, as plainly as possible."""
    plain = QuantumCircuit(circuit.num_qubits)
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "composite":
            for _ in range(item.operation.repetitions):
                plain.compose(substitute(item.operation.body, unitary), qubits, inplace=True)
        elif item.name.startswith("query"):
            gate = unitary.inverse() if item.operation.adjoint else unitary
            plain.compose(gate, qubits, inplace=True)
        elif item.name != "measure":
            plain.append(item.operation, qubits)
    return plain


def assert_samples_ideally(outcomes, experiment, unitary):
    exact = Statevector(substitute(experiment.circuit, unitary)).probabilities()
    seen = outcomes.histogram(range(outcomes.num_bits))
    assert seen.sum() == experiment.shots
    expected = experiment.shots * exact
    assert np.all(np.abs(seen - expected) <= 6 * np.sqrt(expected) + 3 * (exact > 1e-12) + 1e-6)


def tally(outcomes):
    return [(entry.packed.tolist(), entry.counts.tolist()) for entry in outcomes]


def adaptive_learner(connection):
    """Run three batches, each of which depends on the bits of the one before and on the seed."""
    angle = np.random.default_rng([connection.seed, 0]).uniform(1, 2)
    seen = []
    for power in (1, 2, 3):
        batch = [probe(shots, power, angle) for shots in (40, 25, 40, 110)]
        outcomes = connection.run(batch)
        angle += outcomes[-1].rates()[0]
        seen += tally(outcomes)
    return seen


class Killed(BaseException):
    pass


class RecordingSampler(BaseSamplerV2):
    """Wraps a sampler, keeps every call, and may be killed at one."""

    def __init__(self, inner=None, killed_at=None):
        self.inner = inner or StatevectorSampler(seed=5)
        self.killed_at = killed_at
        self.calls = []

    def run(self, pubs, *, shots=None):
        if len(self.calls) == self.killed_at:
            raise Killed
        self.calls.append([SamplerPub.coerce(pub, shots) for pub in pubs])
        return self.inner.run(self.calls[-1])

    @property
    def pubs(self):
        return [pub for call in self.calls for pub in call]
