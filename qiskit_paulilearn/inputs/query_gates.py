"""What stands behind a query. Only the execution layer may look at it."""

from dataclasses import dataclass, replace

from qiskit.circuit import Instruction, QuantumCircuit

from qiskit_paulilearn.inputs.layout import DevicePlace, place_of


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

    @property
    def placement(self) -> DevicePlace | None:
        """Where on a device the user's circuit was placed."""
        return place_of(self.circuit)


@dataclass(frozen=True, eq=False)
class QueryGates:
    """The checked unitary and, where there is one, its inverse.

    Attributes:
        placement: Where on a device they are to run, unless ``physical_qubits`` says otherwise.
    """

    forward: QueryGate
    inverse: QueryGate | None
    placement: DevicePlace | None = None

    def placed_like(self, circuit: QuantumCircuit | None) -> "QueryGates":
        """Take the placement of a flat circuit, for want of another."""
        if self.placement is not None or circuit is None:
            return self
        return replace(self, placement=place_of(circuit))

    @property
    def num_qubits(self) -> int:
        """The width of the unitary."""
        return int(self.forward.circuit.num_qubits)
