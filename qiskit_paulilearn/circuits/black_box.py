"""The handle through which a learner uses the unknown unitary."""

from collections.abc import Callable
from functools import cached_property

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Pauli

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.circuits.paulis import append_pauli
from qiskit_paulilearn.errors import InvalidInputError


class BlackBox:
    """A unitary made of queries and known gates. It can be placed in circuits, and no more."""

    def __init__(self, gate: Query | Composite, invert: Callable[[], "BlackBox"] | None) -> None:
        self.gate = gate
        self._invert = invert

    @classmethod
    def unknown(cls, num_qubits: int, *, has_inverse: bool) -> "BlackBox":
        """Return the unknown unitary itself."""
        backward = cls(Query(num_qubits, adjoint=True), lambda: forward)
        forward = cls(Query(num_qubits), (lambda: backward) if has_inverse else None)
        return forward

    @property
    def num_qubits(self) -> int:
        """The width."""
        return int(self.gate.num_qubits)

    @property
    def num_queries(self) -> int:
        """Uses of the unknown unitary and its inverse in one use of this box."""
        return self.gate.num_queries if isinstance(self.gate, Composite) else 1

    @property
    def is_bare(self) -> bool:
        """Whether the box is one query, with no gate of ours."""
        return isinstance(self.gate, Query)

    @property
    def has_inverse(self) -> bool:
        """Whether `inverse` is available."""
        return self._invert is not None

    @cached_property
    def inverse(self) -> "BlackBox":
        """The inverse box."""
        if self._invert is None:
            raise InvalidInputError("This oracle has no inverse. Pass Oracle(forward, inverse).")
        return self._invert()

    def append_to(self, circuit: QuantumCircuit) -> None:
        """Apply the box to the first qubits of a circuit."""
        circuit.append(self.gate, circuit.qubits[: self.num_qubits], copy=False)

    def between(
        self, before: QuantumCircuit | None, after: QuantumCircuit | None, repetitions: int = 1
    ) -> "BlackBox":
        """Return the box that runs `before`, this box and `after`, so many times over."""
        if repetitions == 1 and not before and not after:
            return self
        body = QuantumCircuit(self.num_qubits)
        if before:
            body.compose(before, inplace=True, copy=False)
        self.append_to(body)
        if after:
            body.compose(after, inplace=True, copy=False)

        def invert() -> BlackBox:
            undo = [circuit.inverse() if circuit else None for circuit in (after, before)]
            return self.inverse.between(undo[0], undo[1], repetitions)

        return BlackBox(Composite(body, repetitions), invert if self.has_inverse else None)

    def image(self, pauli: Pauli) -> "BlackBox":
        """Return B†·pauli·B for this box B, up to the Pauli's sign. It is its own inverse."""
        body = QuantumCircuit(self.num_qubits)
        self.append_to(body)
        append_pauli(body, pauli)
        self.inverse.append_to(body)
        image: BlackBox = BlackBox(Composite(body), lambda: image)
        return image
