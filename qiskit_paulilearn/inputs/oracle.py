"""The black box that a learner queries."""

import numpy as np
from qiskit.circuit import Gate, Instruction, QuantumCircuit
from qiskit.circuit.library import DiagonalGate, UnitaryGate
from qiskit.quantum_info import Clifford, Pauli, random_statevector

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.flatten import (
    UnitaryLike,
    as_circuit,
    flatten,
    flatten_with_findings,
    opaque_names,
)
from qiskit_paulilearn.inputs.names import is_reserved_name, unreserved_name
from qiskit_paulilearn.inputs.query_gates import QueryGate, QueryGates

# An inverse is compared with its unitary only where that takes about a second at most.
_MAX_COMPARED_QUBITS = 14
_MAX_COMPARED_GATES = 5_000
_INVERSE_TOLERANCE = 1e-6


class Oracle:
    """A unitary that can be queried, and its inverse only if one is given.

    Learners take a plain circuit too, but then derive its inverse. An oracle has only what it is
    given, and its gates may be opaque, as a device's own gates are.

    Args:
        forward: The unitary: a ``QuantumCircuit``, ``Gate``, ``Operator``, ``Clifford`` or matrix.
        inverse: Its inverse up to a global phase, in any of those forms.

    Attributes:
        num_qubits: The width of the unitary.
        has_inverse: Whether the inverse can be queried.

    Raises:
        InvalidInputError: Either is not unitary, their widths differ, or they are small enough to
            compare and `inverse` does not undo `forward`.

    Example:
        >>> from qiskit.circuit import Gate
        >>> oracle = Oracle(Gate("native", 2, []))
        >>> oracle.num_qubits, oracle.has_inverse
        (2, False)
    """

    def __init__(self, forward: UnitaryLike, inverse: UnitaryLike | None = None) -> None:
        forward_gate = _query_gate(forward)
        inverse_gate = None
        if inverse is not None:
            inverse_gate = _query_gate(inverse, taken=forward_gate.instruction.name)
            _check_inverse(forward_gate, inverse_gate)
        placement = forward_gate.placement or (inverse_gate or forward_gate).placement
        self._gates = QueryGates(forward_gate, inverse_gate, placement)
        self.num_qubits: int = self._gates.num_qubits
        self.has_inverse: bool = inverse_gate is not None


def resolve_queries(unitary: UnitaryLike | Oracle) -> QueryGates:
    """Check a unitary and return what stands behind its queries.

    Anything but an `Oracle` supplies its own inverse, unless it holds an opaque gate.
    """
    if isinstance(unitary, Oracle):
        return unitary._gates
    forward = _query_gate(unitary)
    inverse = None if forward.opaque else _derived_inverse(forward)
    return QueryGates(forward, inverse, forward.placement)


def _query_gate(unitary: UnitaryLike, taken: str | None = None) -> QueryGate:
    """Flatten a unitary and choose its instruction. A gate made here is not named `taken`."""
    flat, findings = flatten_with_findings(unitary)
    if isinstance(unitary, Instruction) and not (
        unitary.num_clbits or findings.misleading_gate or hasattr(unitary, "blocks")
    ):
        instruction = unitary
    elif hasattr(unitary, "name") or isinstance(unitary, Clifford | Pauli):
        name = unreserved_name(getattr(unitary, "name", "oracle"))
        instruction = _gate_defined_by(flat, f"{name}_dg" if name == taken else name)
    else:
        instruction = flat.data[0].operation
    source = as_circuit(unitary).copy() if findings.lost_names else None
    return QueryGate(instruction, flat, opaque_names(flat), source)


def _derived_inverse(forward: QueryGate) -> QueryGate:
    if isinstance(forward.instruction, UnitaryGate):
        flat = flatten(forward.circuit.data[0].operation.to_matrix().conj().T)
        return QueryGate(flat.data[0].operation, flat)
    # The inverses of a few standard gates, such as iswap, are not standard.
    flat = flatten(forward.circuit.inverse())
    name = forward.instruction.name
    # A sampler that knows a gate by name, as Aer does, needs its inverse by name as well.
    if is_reserved_name(name) and len(flat.data) == 1 and not flat.global_phase:
        (only,) = flat.data
        if list(only.qubits) == flat.qubits:
            return QueryGate(only.operation, flat)
    return QueryGate(_gate_defined_by(flat, unreserved_name(f"{name}_dg")), flat)


def _gate_defined_by(flat: QuantumCircuit, name: str) -> Gate:
    # QuantumCircuit.to_gate would refuse barriers and delays.
    gate = Gate(name, flat.num_qubits, [])
    gate.definition = flat
    return gate


def _check_inverse(forward: QueryGate, inverse: QueryGate) -> None:
    width = forward.circuit.num_qubits
    if inverse.circuit.num_qubits != width:
        raise InvalidInputError(
            f"The oracle's unitary acts on {width} qubits but its inverse on "
            f"{inverse.circuit.num_qubits}. Give both on the same qubits."
        )
    if not (_is_cheap_to_simulate(forward) and _is_cheap_to_simulate(inverse)):
        return
    # Only a multiple of the identity has a random state as an eigenvector.
    before = random_statevector(2**width, seed=0)
    after = before.evolve(forward.circuit).evolve(inverse.circuit)
    deviation = np.linalg.norm(after.data - before.inner(after) * before.data)
    if deviation > _INVERSE_TOLERANCE:
        raise InvalidInputError(
            "The oracle's inverse does not undo its unitary: one after the other, they move a test "
            f"state by {deviation:.2g}. Give the exact inverse, or leave it out."
        )


def _is_cheap_to_simulate(gate: QueryGate) -> bool:
    circuit = gate.circuit
    if gate.opaque or circuit.num_qubits > _MAX_COMPARED_QUBITS:
        return False
    # Statevector runs a diagonal through its definition, which has a gate or two for each entry.
    cost = sum(
        2 ** len(item.qubits) if isinstance(item.operation, DiagonalGate) else 1
        for item in circuit.data
    )
    return bool(cost <= _MAX_COMPARED_GATES)
