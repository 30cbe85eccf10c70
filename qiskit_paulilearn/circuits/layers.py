"""Circuits for layers of two-qubit gates: the queries that learn them, and the answer."""

from collections.abc import Iterable, Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.synthesis import OneQubitEulerDecomposer

from qiskit_paulilearn.algebra.layers import Gate, halves, undone
from qiskit_paulilearn.algebra.weyl import Weyl
from qiskit_paulilearn.circuits.black_box import BlackBox


def product_circuits(
    box: BlackBox,
    inputs: np.ndarray,
    bases: np.ndarray,
    qubits: Sequence[int],
    rng: np.random.Generator,
) -> list[QuantumCircuit]:
    """Prepare and measure some qubits along Bloch vectors, of shape (all qubits, 3, circuits).

    Each is reached by a turn of random sense, so that pulses which overshoot favour no direction.
    """
    rotations = []
    for x, y, z in (vectors[list(qubits)].transpose(1, 2, 0) for vectors in (inputs, bases)):
        sense = rng.choice([-1, 1], size=z.shape)
        polar, azimuth = sense * np.arctan2(np.hypot(x, y), z), np.arctan2(sense * y, sense * x)
        rotations.append(np.stack([polar, azimuth], axis=-1).tolist())
    empty = QuantumCircuit(box.num_qubits, box.num_qubits)
    readout = empty.copy()
    readout.measure(qubits, qubits)
    wires, circuits = [empty.qubits[qubit] for qubit in qubits], []
    for preparations, measurements in zip(*rotations, strict=True):
        circuit = empty.copy()
        for qubit, (polar, azimuth) in zip(wires, preparations, strict=True):
            circuit.u(polar, azimuth, 0, qubit)
        box.append_to(circuit)
        for qubit, (polar, azimuth) in zip(wires, measurements, strict=True):
            circuit.u(-polar, 0, -azimuth, qubit)
        circuit.compose(readout, inplace=True, copy=False)
        circuits.append(circuit)
    return circuits


def residual_box(box: BlackBox, gates: Sequence[Gate], power: int) -> BlackBox:
    """Return (V₂†·U·V₁†)^p, for the earlier half V₁ and the later half V₂ of a circuit."""
    before, after = (
        matrix_circuit(undone([gates[position] for position in half]), box.num_qubits)
        for half in halves(gates)
    )
    return box.between(before, after, power)


def matrix_circuit(gates: Iterable[Gate], num_qubits: int) -> QuantumCircuit:
    """Return a circuit with one matrix for each gate."""
    circuit = QuantumCircuit(num_qubits)
    for qubits, matrix in gates:
        circuit.append(UnitaryGate(matrix, check_input=False), qubits[::-1], copy=False)
    return circuit


def cz_circuit(gates: Sequence[Gate], cz_counts: Sequence[int], num_qubits: int) -> QuantumCircuit:
    """Return a circuit of ``u`` and ``cz``, with a given number of CZs for each gate."""
    circuit, euler = QuantumCircuit(num_qubits), OneQubitEulerDecomposer("U")
    waiting = np.tile(np.eye(2, dtype=complex), (num_qubits, 1, 1))

    def flush(qubits: Iterable[int]) -> None:
        for qubit in qubits:
            circuit.u(*euler.angles(waiting[qubit]), qubit)
            waiting[qubit] = np.eye(2)

    for (qubits, matrix), count in zip(gates, cz_counts, strict=True):
        stages = Weyl.of(matrix).around_czs(count) if len(qubits) == 2 else [matrix]
        for index, singles in enumerate(stages):
            if index:
                flush(qubits)
                circuit.cz(*qubits)
            waiting[list(qubits)] = singles @ waiting[list(qubits)]
    flush(range(num_qubits))
    return circuit
