"""Experiments to compile, and ways to read what comes out."""

from itertools import groupby

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_statevector, random_unitary

from qiskit_paulilearn.circuits.experiment import Composite, Experiment, Query


def listing(circuit):
    return [
        (item.name, tuple(circuit.find_bit(qubit).index for qubit in item.qubits), item.params)
        for item in circuit.data
    ]


def measured_qubits(circuit):
    return [qubits[0] for name, qubits, _ in listing(circuit) if name == "measure"]


def couplers_used(circuit):
    return [q for name, q, _ in listing(circuit) if len(q) == 2 and name != "barrier"]


def between_barriers(circuit):
    runs = groupby(listing(circuit), key=lambda entry: entry[0] == "barrier")
    return [list(run) for is_barrier, run in runs if not is_barrier]


def assert_same_unitary(compiled, logical):
    """Compare on a random state, in which borrowed qubits are dirty too."""
    order = list(
        dict.fromkeys(measured_qubits(compiled) + [q for e in listing(compiled) for q in e[1]])
    )
    narrow = QuantumCircuit(len(order), global_phase=compiled.global_phase)
    for item, (name, qubits, _) in zip(compiled.data, listing(compiled), strict=True):
        if name != "measure":
            narrow.append(item.operation, [order.index(qubit) for qubit in qubits])
    state = random_statevector(2 ** len(order), seed=0)
    # Qiskit 2.3 applies a circuit's global phase to the input state in place.
    expected = state.copy().evolve(logical, list(range(logical.num_qubits)))
    np.testing.assert_allclose(state.evolve(narrow).data, expected.data, rtol=0, atol=1e-10)


def assert_same_outcomes(compiled, logical):
    """Compare the states that reach the measurements, up to phases of the outcomes."""
    measured = {item.clbits[0]: item.qubits[0] for item in compiled.data if item.name == "measure"}
    gates = [item for item in compiled.data if item.name not in ("measure", "barrier")]
    order = [measured[bit] for bit in compiled.clbits]
    order = list(dict.fromkeys(order + [qubit for item in gates for qubit in item.qubits]))
    narrow = QuantumCircuit(len(order))
    for item in gates:
        narrow.append(item.operation, [order.index(qubit) for qubit in item.qubits])
    expected = np.abs(Statevector(logical).data)
    np.testing.assert_allclose(
        np.abs(Statevector(narrow).data[: len(expected)]), expected, rtol=0, atol=1e-10
    )


def tangled_unitary():
    circuit = QuantumCircuit(3, global_phase=0.3)
    circuit.unitary(random_unitary(4, seed=1), [2, 0])
    circuit.swap(0, 1)
    circuit.ccx(1, 2, 0)
    circuit.rzz(-4e-5, 1, 2)
    return circuit


def tangled_experiment():
    body = QuantumCircuit(3)
    body.append(Query(3), range(3))
    body.cy(2, 0)
    circuit = QuantumCircuit(5, 5)
    circuit.h(3)
    circuit.cx(3, 2)
    circuit.cz(4, 3)
    circuit.append(Composite(body, 2), range(3))
    circuit.unitary(random_unitary(8, seed=2), [4, 0, 1])
    circuit.append(Query(3, adjoint=True), range(3))
    circuit.measure(range(5), range(5))
    return Experiment(circuit, 1)
