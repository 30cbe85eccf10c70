"""Random circuits, and their true distributions by a route that shares nothing with the sampler."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Statevector, random_clifford, random_unitary
from scipy.stats import binom

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.inputs.query_gates import QueryGate, QueryGates

STANDARD = {
    name: gate
    for name, gate in get_standard_gate_name_mapping().items()
    if name not in ("measure", "reset", "delay", "global_phase")
}
CLIFFORD_NAMES = ["x", "y", "z", "h", "s", "sdg", "sx", "cx", "cy", "cz", "swap", "ecr", "iswap"]
QUARTER_TURN_NAMES = ["rx", "ry", "rz", "u", "rzz", "rzx"]


def random_gate(rng, max_width, clifford):
    if rng.random() < 0.15:
        width = int(rng.integers(1, min(max_width, 3) + 1))
        if clifford:
            return UnitaryGate(random_clifford(width, seed=rng).to_matrix())
        if rng.random() < 0.5:
            return DiagonalGate(np.exp(1j * rng.uniform(-4, 4, 2**width)))
        return UnitaryGate(random_unitary(2**width, seed=rng))
    names = CLIFFORD_NAMES + QUARTER_TURN_NAMES if clifford else sorted(STANDARD)
    gate = STANDARD[rng.choice([name for name in names if STANDARD[name].num_qubits <= max_width])]
    size = len(gate.params)
    return gate.base_class(
        *(rng.integers(4, size=size) * np.pi / 2 if clifford else rng.normal(size=size))
    )


def random_gates(rng, width, count, clifford=False):
    circuit = QuantumCircuit(width)
    for _ in range(count):
        gate = random_gate(rng, width, clifford)
        circuit.append(gate, rng.permutation(width)[: gate.num_qubits].tolist())
    return circuit


def queries_of(unitary):
    return QueryGates(*(QueryGate(c.to_instruction(), c) for c in (unitary, unitary.inverse())))


def chain(width, *pieces):
    circuit = QuantumCircuit(width)
    for piece in pieces:
        if isinstance(piece, QuantumCircuit):
            circuit.compose(piece, range(piece.num_qubits), inplace=True)
        else:
            circuit.append(piece, range(piece.num_qubits))
    return circuit


def image(width, middle):
    return Composite(chain(width, Query(width), middle, Query(width, adjoint=True)))


def measuring(circuit, qubits):
    measured = QuantumCircuit(circuit.num_qubits, len(qubits)).compose(circuit)
    measured.measure(qubits, range(len(qubits)))
    return measured


def bell_sampling(gate):
    width = gate.num_qubits
    pairs = QuantumCircuit(2 * width)
    for qubit in range(width):
        pairs.h(width + qubit)
        pairs.cx(width + qubit, qubit)
    return measuring(chain(2 * width, pairs, gate, pairs.inverse()), range(2 * width))


def random_nested(rng, width, clifford):
    """Return a unitary, and a circuit of frames, images and residuals that queries it."""

    def gates(most):
        return random_gates(rng, width, rng.integers(most + 1), clifford)

    def nested(depth):
        if depth == 0:
            return Query(width, adjoint=bool(rng.integers(2)))
        inner = image(width, gates(2)) if rng.random() < 0.5 else nested(depth - 1)
        frame = gates(5)
        body = chain(width, frame, gates(2), inner, frame.inverse())
        return Composite(body, int(rng.integers(1, 4)))

    ancillas = random_gates(rng, width + 1, 6, clifford)
    circuit = chain(width + 1, ancillas, nested(rng.integers(3)), gates(3), ancillas.inverse())
    return gates(12), circuit


def written_out(circuit, unitary):
    flat = QuantumCircuit(circuit.num_qubits)
    for instruction in circuit.data:
        gate = instruction.operation
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        if isinstance(gate, Query):
            flat.compose(unitary.inverse() if gate.adjoint else unitary, qubits, inplace=True)
        elif isinstance(gate, Composite):
            body = written_out(gate.body, unitary)
            for _ in range(gate.repetitions):
                flat.compose(body, qubits, inplace=True)
        elif gate.name != "measure":
            flat.append(gate, qubits)
    return flat


def true_probabilities(circuit, measured, unitary=None):
    return Statevector(written_out(circuit, unitary)).probabilities(list(measured))


def sample_bits(sampler, circuit, shots):
    (result,) = sampler.run([circuit], shots=shots).result()
    return result.join_data().to_bool_array(order="little")


def assert_distributed_as(bits, probabilities):
    """Check every outcome's count and every bit's, each with a false alarm rate of 2e-10."""
    shots, width = bits.shape
    outcome_bits = np.arange(2**width)[:, None] >> np.arange(width) & 1
    histogram = np.bincount(bits @ (1 << np.arange(width)), minlength=2**width)
    counts = np.concatenate([histogram, bits.sum(axis=0)])
    rates = np.clip(np.concatenate([probabilities, probabilities @ outcome_bits]), 0, 1)
    tails = np.minimum(binom.cdf(counts, shots, rates), binom.sf(counts - 1, shots, rates))
    assert tails.min() > 1e-10, (counts[tails.argmin()], shots * rates[tails.argmin()])
