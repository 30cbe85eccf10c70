"""What stands behind a query. Only the execution layer may look at it."""

from dataclasses import dataclass, replace

from qiskit.circuit import Instruction, QuantumCircuit

from qiskit_paulilearn.inputs.expansion import Keep, expand
from qiskit_paulilearn.inputs.layout import DevicePlace, place_of, undo_layout


@dataclass(frozen=True, eq=False)
class QueryGate:
    """The unitary, or its inverse, in the forms that samplers need.

    Attributes:
        instruction: The user's own instruction, for a sampler that takes circuits uncompiled.
        circuit: The same, flattened to standard gates, ``UnitaryGate``, ``DiagonalGate``, barriers,
            delays and opaque gates, with no classical bits.
        opaque: The names of the gates in `circuit` that have no definition.
        source: The circuit as it was given, if flattening lost a name, a label or a duration.
    """

    instruction: Instruction
    circuit: QuantumCircuit
    opaque: frozenset[str] = frozenset()
    source: QuantumCircuit | None = None

    def as_named(self, keep: Keep) -> QuantumCircuit:
        """Flatten again, but leave timed boxes and the operations that `keep` picks."""
        if self.source is None:
            return self.circuit
        named, _ = expand(self.source, keep)
        if self.source.layout is not None:
            named, _ = undo_layout(named, self.source.layout)
        # A kept gate that routing took through a spare qubit cannot be parted from that qubit.
        return named if named.num_qubits == self.circuit.num_qubits else self.circuit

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
