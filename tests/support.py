"""Independent truths and stand-in backends that the learners' tests share."""

import json

import numpy as np
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate
from qiskit.primitives import BaseSamplerV2
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford
from qiskit.transpiler import PassManager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_aer.primitives import SamplerV2
from scipy.linalg import expm

import qiskit_paulilearn as pl
from qiskit_paulilearn.circuits.experiment import Composite, Query

seeds = st.integers(0, 2**32)


class Vault(BaseSamplerV2):
    """A sampler that alone knows what two opaque gates mean, and counts their uses."""

    def __init__(self, circuit, *, inverse=True):
        basis = ["u", "rz", "cx", "h", "s", "sdg", "x", "y", "z", "swap"]
        flat = circuit
        if not set(circuit.count_ops()) <= {*basis, "unitary"}:
            flat = transpile(circuit, basis_gates=basis, optimization_level=0)
        self._meanings = {"secret": flat, "terces": flat.inverse()}
        gates = [Gate(name, circuit.num_qubits, []) for name in self._meanings]
        self.oracle = pl.Oracle(*gates[: 1 + inverse])
        self.adapter = pl.SamplerAdapter(self, pass_manager=PassManager())
        self.queries = self.shots = self.num_circuits = self.num_jobs = 0
        self.max_power = self.max_width = 0
        self._rng = np.random.default_rng(5)

    def run(self, pubs, *, shots=None):
        self.num_jobs += 1
        revealed = []
        for pub in (SamplerPub.coerce(pub, shots) for pub in pubs):
            circuit, power = pub.circuit.copy_empty_like(), 0
            for item in pub.circuit.data:
                if item.name in self._meanings:
                    circuit.compose(self._meanings[item.name], item.qubits, inplace=True)
                    power += 1
                elif item.name != "barrier":
                    circuit.append(item)
            self.queries += power * pub.shots
            self.shots += pub.shots
            self.num_circuits += 1
            self.max_power = max(self.max_power, power)
            self.max_width = max(self.max_width, circuit.num_qubits)
            revealed.append((circuit, None, pub.shots))
        options = {"backend_options": {"max_parallel_threads": 1}}
        return SamplerV2(seed=int(self._rng.integers(2**62)), options=options).run(revealed)

    def learn(self, learner, *args, **options):
        """Run a learner on the opaque gate, and check its counts against the sampler's own."""
        result = learner(self.oracle, *args, backend=self.adapter, seed=1, **options)
        counted = self.queries, self.shots, self.num_circuits, self.num_jobs
        assert (result.queries, result.shots, result.num_circuits, result.num_jobs) == counted
        return result


def noisy_simulator(method="automatic"):
    """Depolarising and readout noise at the rates of a device."""
    noise = NoiseModel(basis_gates=["cz", "rz", "sx", "x"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.008, 2), "cz")
    noise.add_all_qubit_quantum_error(depolarizing_error(0.0003, 1), ["sx", "x"])
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.03, 0.97]]))
    return AerSimulator(noise_model=noise, method=method, max_parallel_threads=1)


def diamond(first, second):
    """Twice the sine of half the narrowest arc that holds the eigenvalues of first†·second."""
    values = np.linalg.eigvals(Operator(first).data.conj().T @ Operator(second).data)
    arc = min(np.mod(np.angle(values / start) + 1e-13, 2 * np.pi).max() for start in values)
    return 2 * np.sin(min(arc, np.pi) / 2)


def assert_learned(result, unitary, epsilon=0.1):
    """The bound is met and holds, and the circuit is the operator."""
    assert result.converged
    assert diamond(result.to_operator(), unitary) <= result.error_bound + 1e-9
    assert result.error_bound <= epsilon
    circuit = result.to_circuit()
    if circuit.num_qubits == result.num_qubits:
        assert diamond(circuit, result.to_operator()) < 1e-7


def jobs_in(checkpoint):
    records = [json.loads(line[9:]) for line in checkpoint.read_bytes().splitlines()[1:]]
    return [(r["batch"], r["pubs"], r["outcomes"]) for r in records if r["record"] == "finished"]


def image_of(unitary, pauli):
    matrix = Operator(unitary).data
    return matrix.conj().T @ SparsePauliOp(pauli).to_matrix() @ matrix


def norm(matrix):
    return np.linalg.norm(matrix, 2)


def rotations(*terms):
    """exp(-i·angle·Pauli/2) for each (label, angle), in order of time."""
    circuit = QuantumCircuit(len(terms[0][0]))
    for label, angle in terms:
        qubits = [q for q, letter in enumerate(reversed(label)) if letter != "I"]
        generator = SparsePauliOp(label.replace("I", "")).to_matrix()
        circuit.unitary(expm(-0.5j * angle * generator), qubits)
    return circuit


def clifford_circuit(num_qubits, seed):
    return random_clifford(num_qubits, seed=seed).to_circuit()


def reveal(circuit, unitary):
    """Put a unitary in place of a circuit's queries, and drop its measurements."""
    plain = QuantumCircuit(circuit.num_qubits, global_phase=circuit.global_phase)
    for item in circuit.data:
        qubits, gate = [circuit.find_bit(qubit).index for qubit in item.qubits], item.operation
        if isinstance(gate, Query):
            plain.compose(unitary.inverse() if gate.adjoint else unitary, qubits, inplace=True)
        elif isinstance(gate, Composite):
            for _ in range(gate.repetitions):
                plain.compose(reveal(gate.body, unitary), qubits, inplace=True)
        elif item.name != "measure":
            plain.append(gate, qubits)
    return plain
