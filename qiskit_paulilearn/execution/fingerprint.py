"""Fingerprints that tell runs apart, and that rounding on another machine cannot change.

They are part of the checkpoint format: a change here needs a new format version.
"""

import hashlib
from collections.abc import Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.algebra.matrices import with_fixed_phase
from qiskit_paulilearn.circuits.experiment import Experiment

# Eigenvectors of close eigenvalues, of which some gates are made, magnify rounding errors.
_PARAMETER_TOLERANCE = 1e-7


def fingerprint_unitary(circuit: QuantumCircuit) -> dict[str, Any]:
    """Digest a flat circuit's gates, and project its numbers, which are compared approximately."""
    digest = hashlib.sha256(f"{circuit.num_qubits};".encode())
    numbers = []
    for item in circuit.data:
        qubits = ",".join(str(circuit.find_bit(qubit).index) for qubit in item.qubits)
        unit = item.operation.unit if item.name == "delay" else ""
        digest.update(f"{item.name}{unit} {qubits};".encode())
        # The instruction's own list of parameters leaves out the matrix of a UnitaryGate.
        parameters = item.operation.params
        numbers.append([p for p in parameters if isinstance(p, Number | np.ndarray)])
    values = _as_reals(numbers)
    return {
        "gates": digest.hexdigest(),
        "norm": float(np.linalg.norm(values)),
        "projections": _projections(values),
        "invariants": _projections(_as_reals(_without_lapacks_choices(circuit, numbers))),
    }


def is_same_unitary(first: dict[str, Any] | None, second: dict[str, Any] | None) -> bool:
    """Whether two fingerprints agree up to rounding. None stands for a missing inverse."""
    if first is None or second is None:
        return first is second
    tolerance = 1e-11 * (1 + first["norm"])
    # Versions 1 and 2 have no invariants.
    return first["gates"] == second["gates"] and any(
        np.allclose(first[key], second[key], rtol=0, atol=tolerance)
        for key in {"projections", "invariants"}.intersection(first, second)
    )


def _without_lapacks_choices(circuit: QuantumCircuit, numbers: list[list[Any]]) -> list[list[Any]]:
    """Undo what flattening leaves to LAPACK, in the numbers of each gate.

    It writes a controlled gate as a diagonal between two changes of basis, which are multiplied out
    here. And it splits a routed pair of qubits into two matrices, each with an arbitrary phase.
    """
    data, numbers = circuit.data, [list(own) for own in numbers]
    for index, item in enumerate(data):
        if item.name == "diagonal" and 0 < index < len(data) - 1:
            before, after = data[index - 1], data[index + 1]
            targets = item.qubits[-len(before.qubits) :]
            is_conjugated = before.name == after.name == "unitary" and bool(numbers[index - 1])
            if is_conjugated and before.qubits == after.qubits == targets:
                (into,), (back,) = numbers[index - 1], numbers[index + 1]
                entries = np.reshape(numbers[index], (len(into), -1))
                if np.all(entries[:, :-1] == 1):
                    branches = [back @ into, back * entries[:, -1] @ into]
                    numbers[index - 1 : index + 2] = [], branches, []
    for item, own in zip(data, numbers, strict=True):
        if own and item.name == "unitary" and len(item.qubits) == 1:
            own[0] = with_fixed_phase(np.ravel(own))
    return numbers


def _as_reals(numbers: list[list[Any]]) -> np.ndarray:
    parts = [np.ravel(part) for own in numbers for part in own]
    return np.concatenate([np.zeros(0), *parts]).astype(complex).view(float)


class Fingerprint(NamedTuple):
    """All of a batch but its shots.

    Attributes:
        circuits: A digest of the sizes, gates, qubits, measurements and twirl seeds.
        parameters: Projections of the gates' angles and matrices.
    """

    circuits: str
    parameters: list[float]

    @classmethod
    def of(cls, experiments: Sequence[Experiment]) -> "Fingerprint":
        """Return the fingerprint of a batch."""
        known: dict[int, Fingerprint] = {}
        parts = [_of_circuit(item.circuit, known) for item in experiments]
        words = [f"{p.circuits}~{item.twirl}" for p, item in zip(parts, experiments, strict=True)]
        return cls(digest_of(words), _projections(np.ravel([part.parameters for part in parts])))

    def matches(self, other: "Fingerprint") -> bool:
        """Whether two batches are the same up to rounding."""
        return self.circuits == other.circuits and np.allclose(
            self.parameters, other.parameters, rtol=0, atol=_PARAMETER_TOLERANCE
        )


def digest_of(words: Sequence[str]) -> str:
    """Return the SHA-256 of some words."""
    return hashlib.sha256(";".join(words).encode()).hexdigest()


def _of_circuit(circuit: QuantumCircuit, known: dict[int, Fingerprint]) -> Fingerprint:
    """`known` remembers circuits by identity, since many experiments share one box."""
    if id(circuit) in known:
        return known[id(circuit)]
    index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
    words, angles = [f"{circuit.num_qubits},{circuit.num_clbits}"], []
    entries: list[Any] = []
    for item in circuit.data:
        name = item.name
        if name == "composite":
            body = _of_circuit(item.operation.body, known)
            name = f"{item.operation.repetitions}*{body.circuits}"
            entries.append(body.parameters)
        elif name in ("unitary", "diagonal"):
            entries.append(np.array(item.operation.params, dtype=complex).ravel().view(float))
        else:
            angles += item.params
        words.append(f"{name} {[index[bit] for bit in item.qubits + item.clbits]}")
    # Rounding may turn an angle of π into -π.
    phases = np.exp(1j * np.array(angles, dtype=float)).view(float)
    values = np.concatenate([phases, *entries])
    known[id(circuit)] = Fingerprint(digest_of(words), _projections(values))
    return known[id(circuit)]


def _projections(values: np.ndarray) -> list[float]:
    positions = np.arange(1, len(values) + 1)
    return [float(np.cos(k * positions) @ values) for k in range(1, 5)]
