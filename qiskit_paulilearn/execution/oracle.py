"""The black box that a learner queries."""

from typing import Any

from qiskit.circuit import Gate, QuantumCircuit

from qiskit_paulilearn.execution.flatten import flatten, opaque_names
from qiskit_paulilearn.execution.query_gates import QueryGate, QueryGates


class Oracle:
    """A unitary, and its inverse only if one is given."""

    def __init__(self, forward: Any, inverse: Any = None) -> None:
        self._gates = QueryGates(
            _query_gate(forward), None if inverse is None else _query_gate(inverse)
        )
        self.num_qubits: int = self._gates.num_qubits
        self.has_inverse: bool = inverse is not None


def resolve_queries(unitary: Any) -> QueryGates:
    """Check a unitary and return what stands behind its queries."""
    if isinstance(unitary, Oracle):
        return unitary._gates
    forward = _query_gate(unitary)
    return QueryGates(forward, None if forward.opaque else _query_gate(forward.circuit.inverse()))


def _query_gate(unitary: Any) -> QueryGate:
    flat: QuantumCircuit = flatten(unitary)
    gate = unitary
    if not isinstance(unitary, Gate):
        gate = Gate(getattr(unitary, "name", "oracle"), flat.num_qubits, [])
        gate.definition = flat
    return QueryGate(gate, flat, opaque_names(flat))
