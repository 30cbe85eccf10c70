"""Fingerprints that tell runs apart, and that rounding on another machine cannot change.

They are part of the checkpoint format: a change here needs a new format version.
"""

import hashlib
from collections.abc import Sequence
from numbers import Number
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.circuits.experiment import Experiment


def fingerprint_unitary(circuit: QuantumCircuit) -> dict[str, Any]:
    """Digest a flat circuit's gates, and project its numbers, which are compared approximately."""
    digest = hashlib.sha256(f"{circuit.num_qubits};".encode())
    numbers = [np.zeros(0, dtype=complex)]
    for item in circuit.data:
        qubits = ",".join(str(circuit.find_bit(qubit).index) for qubit in item.qubits)
        unit = item.operation.unit if item.name == "delay" else ""
        digest.update(f"{item.name}{unit} {qubits};".encode())
        # The instruction's own list of parameters leaves out the matrix of a UnitaryGate.
        parameters = item.operation.params
        numbers += [np.asarray(p).ravel() for p in parameters if isinstance(p, Number | np.ndarray)]
    values = np.concatenate(numbers).astype(complex).view(float)
    positions = np.arange(1, len(values) + 1)
    return {
        "gates": digest.hexdigest(),
        "norm": float(np.linalg.norm(values)),
        "projections": [float(np.cos(k * positions) @ values) for k in range(1, 5)],
    }


def is_same_unitary(first: dict[str, Any] | None, second: dict[str, Any] | None) -> bool:
    """Whether two fingerprints agree up to rounding. None stands for a missing inverse."""
    if first is None or second is None:
        return first is second
    tolerance = 1e-11 * (1 + first["norm"])
    return first["gates"] == second["gates"] and np.allclose(
        first["projections"], second["projections"], rtol=0, atol=tolerance
    )


def fingerprint_batch(experiments: Sequence[Experiment]) -> str:
    """Digest the shots, sizes, queries, measurements, fixed gates and twirls of a batch.

    Gates with parameters are left out altogether. They come from numerical estimates, so rounding
    may change their values, or whether they are there at all.
    """
    bodies: dict[int, str] = {}

    def describe(circuit: QuantumCircuit) -> str:
        index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
        words = [f"{circuit.num_qubits},{circuit.num_clbits}"]
        for item in circuit.data:
            if item.name == "composite":
                body = item.operation.body
                if id(body) not in bodies:
                    bodies[id(body)] = describe(body)
                words.append(f"{item.operation.repetitions}*{bodies[id(body)]}")
            elif item.name not in ("barrier", "unitary") and not item.params:
                bits = ",".join(str(index[bit]) for bit in item.qubits + item.clbits)
                words.append(f"{item.name} {bits}")
        return _digest(words)

    words = [f"{item.shots}*{describe(item.circuit)}" for item in experiments]
    twirls = [f"{i}~{item.twirl}" for i, item in enumerate(experiments) if item.twirl is not None]
    return _digest(words + twirls)


def _digest(words: Sequence[str]) -> str:
    return hashlib.sha256(";".join(words).encode()).hexdigest()
