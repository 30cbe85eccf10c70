"""Circuits with placeholders for the unknown unitary: what a learner asks to have run."""

from dataclasses import dataclass
from functools import cached_property

from qiskit.circuit import Gate, Operation, QuantumCircuit


class Query(Gate):
    """One use of the unknown unitary or its inverse, always on qubits 0..n-1 in order.

    It has no definition. The execution layer puts the real gate in its place.
    """

    def __init__(self, num_qubits: int, *, adjoint: bool = False) -> None:
        super().__init__("query_dg" if adjoint else "query", num_qubits, [])
        self.adjoint = adjoint


class Composite(Gate):
    """A circuit that may hold queries, repeated, and shared between many experiments.

    It is never changed once built, so simulators and compilers cache their work on it by identity.
    Like a query, it always sits on qubits 0..n-1 in order.
    """

    def __init__(self, body: QuantumCircuit, repetitions: int = 1) -> None:
        super().__init__("composite", body.num_qubits, [])
        self.body = body
        self.repetitions = repetitions
        self.num_queries = repetitions * count_queries(body)


def trips_aer(gate: Operation) -> bool:
    """Whether a gate is the matrix diag(±i, 1), which Aer's state vector applies wrongly."""
    if gate.name not in ("unitary", "diagonal") or gate.num_qubits != 1:
        return False
    entries = gate.params if gate.name == "diagonal" else gate.params[0].diagonal()
    return bool(entries[1] == 1 and entries[0] in (1j, -1j))


def count_queries(circuit: QuantumCircuit) -> int:
    """Count the uses of the unitary and its inverse in one shot of a circuit."""
    counts = circuit.count_ops()
    composites = circuit.get_instructions("composite") if "composite" in counts else []
    nested = sum(instruction.operation.num_queries for instruction in composites)
    return int(counts.get("query", 0) + counts.get("query_dg", 0) + nested)


@dataclass(frozen=True, eq=False)
class Experiment:
    """A circuit and how often to run it.

    Qubits 0..n-1 carry the unitary and ancillas follow. There is one classical register, named
    ``c``, and every measurement comes last. Besides `Query` and `Composite`, the circuit holds only
    Qiskit's standard gates, ``UnitaryGate``, ``DiagonalGate`` and barriers.

    Attributes:
        twirl: The seed of a Pauli twirl of every two-qubit gate outside the queries, if wanted.
    """

    circuit: QuantumCircuit
    shots: int
    twirl: int | None = None

    @cached_property
    def queries_per_shot(self) -> int:
        """Uses of the unitary and its inverse in one shot."""
        return count_queries(self.circuit)

    @property
    def queries(self) -> int:
        """Uses of the unitary and its inverse over all shots."""
        return self.shots * self.queries_per_shot
