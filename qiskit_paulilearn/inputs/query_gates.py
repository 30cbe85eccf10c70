"""What stands behind a query. Only the execution layer may look at it."""

from dataclasses import dataclass

from qiskit.circuit import Instruction, QuantumCircuit


@dataclass(frozen=True, eq=False)
class QueryGate:
    """The unitary, or its inverse, in the two forms that samplers need.

    Attributes:
        instruction: The user's own instruction, for a sampler that takes circuits uncompiled.
        circuit: The same, flattened to standard gates, ``UnitaryGate``, ``DiagonalGate``, barriers,
            delays and opaque gates, with no classical bits.
        opaque: The names of the gates in `circuit` that have no definition.
    """

    instruction: Instruction
    circuit: QuantumCircuit
    opaque: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class QueryGates:
    """The checked unitary and, where there is one, its inverse."""

    forward: QueryGate
    inverse: QueryGate | None

    @property
    def num_qubits(self) -> int:
        """The width of the unitary."""
        return int(self.forward.circuit.num_qubits)
