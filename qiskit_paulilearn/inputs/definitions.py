"""What an operation is made of, one level down, and how many gates that comes to."""

from collections.abc import Hashable

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    BoxOp,
    ControlledGate,
    ControlModifier,
    ForLoopOp,
    Operation,
    QuantumCircuit,
)
from qiskit.circuit.library import (
    DiagonalGate,
    PauliEvolutionGate,
    PermutationGate,
    PhaseGate,
    QFTGate,
    UnitaryGate,
    XGate,
    ZGate,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, SparseObservable, SparsePauliOp
from qiskit.synthesis import MatrixExponential, synth_permutation_basic

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.limits import check_gate_count, check_nesting
from qiskit_paulilearn.inputs.modifiers import growth, merged_modifiers

# Each projector in a term doubles the number of Paulis that it expands to.
_MAX_EXPANDED_TERM_WEIGHT = 10
_TERMS_PER_CHUNK = 512


class Definitions:
    """Looks inside operations, and remembers what it found while one circuit is flattened."""

    def __init__(self) -> None:
        # Each entry holds its operation, so that no other object can take over the id in its key.
        self._bodies: dict[Hashable, tuple[Operation, QuantumCircuit | None]] = {}
        self._sizes: dict[Hashable, tuple[Operation, int]] = {}

    def body(self, operation: Operation) -> QuantumCircuit | None:
        """Return the circuit that defines an operation, not to be changed, if there is one."""
        declaration = _openqasm2_declaration(operation)
        key = id(operation) if declaration is None else (declaration, *operation.params)
        if key not in self._bodies:
            try:
                self._bodies[key] = (operation, _define(operation))
            except (QiskitError, ArithmeticError, TypeError, ValueError) as error:
                raise InvalidInputError(
                    f"The definition of the gate '{operation.name}' cannot be built: {error}. "
                    "Check its parameters."
                ) from error
        return self._bodies[key][1]

    def check_size(self, circuit: QuantumCircuit, depth: int = 0) -> int:
        """Count a circuit's gates at every level without expanding it, and enforce the limits."""
        check_nesting(depth)
        total = len(circuit.data)
        check_gate_count(total)
        for item in circuit.data:
            if not item.is_standard_gate():
                total += self._inner_size(item.operation, depth)
                check_gate_count(total)
        return total

    def _inner_size(self, operation: Operation, depth: int) -> int:
        key = _openqasm2_declaration(operation) or id(operation)
        if key in self._sizes:
            return self._sizes[key][1]
        if (annotated := as_annotated(operation)) is not None:
            size = self.check_size(circuit_of(annotated.base_op), depth + 1)
            for modifier in merged_modifiers(annotated):
                size *= growth(modifier)
        elif isinstance(operation, ForLoopOp):
            indices, _, loop = operation.params
            size = len(indices) * (1 + self.check_size(loop, depth + 1))
        elif isinstance(operation, QFTGate):
            # Building the definition only to count it would take the memory that the limit guards.
            size = operation.num_qubits**2 // 2
        else:
            body = self.body(operation)
            size = 0 if body is None else self.check_size(body, depth + 1)
        self._sizes[key] = (operation, size)
        return size


def _openqasm2_declaration(operation: Operation) -> Hashable | None:
    """Identify the ``gate`` statement behind a gate that Qiskit's OpenQASM 2 loader made.

    That loader makes a new object for every use, so remembering objects would save nothing.
    """
    scope = getattr(operation, "_gates", None)
    if scope and type(operation).__module__ == "qiskit.qasm2.parse":
        return operation.name, id(scope)
    return None


def _define(operation: Operation) -> QuantumCircuit | None:
    if isinstance(operation, UnitaryGate | DiagonalGate):
        return None
    if isinstance(operation, BoxOp):
        return operation.body
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if isinstance(operation, PermutationGate):
        return synth_permutation_basic(operation.pattern)
    return getattr(operation, "definition", None)


def circuit_of(operation: Operation) -> QuantumCircuit:
    """Put one operation in a circuit of its own."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits, copy=False)
    return circuit


def as_annotated(operation: Operation) -> AnnotatedOperation | None:
    """Return an operation as a base with modifiers, where that is the way to flatten it."""
    if isinstance(operation, AnnotatedOperation):
        return operation
    if (
        isinstance(operation, ControlledGate)
        and operation.num_qubits == operation.num_ctrl_qubits + 1
        and isinstance(operation.base_gate, XGate | ZGate | PhaseGate)
    ):
        control = ControlModifier(operation.num_ctrl_qubits, operation.ctrl_state)
        return AnnotatedOperation(operation.base_gate, control)
    return None


def is_exact_evolution(gate: PauliEvolutionGate) -> bool:
    """Whether a gate's definition is known to equal the exponential that it stands for."""
    if isinstance(gate.synthesis, MatrixExponential):
        return True
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    if sum(map(len, parts)) <= 1:
        return True
    observables = [part for part in parts if isinstance(part, SparseObservable)]
    if any(len(term.indices) > _MAX_EXPANDED_TERM_WEIGHT for part in observables for term in part):
        return False
    hamiltonian = SparsePauliOp.sum(
        [
            SparsePauliOp.from_sparse_observable(part)
            if isinstance(part, SparseObservable)
            else part
            for part in parts
        ]
    )
    paulis = hamiltonian.paulis[hamiltonian.coeffs != 0]
    left = np.hstack([paulis.x, paulis.z]).astype(np.float32)
    right = np.hstack([paulis.z, paulis.x]).astype(np.float32).T
    return not any(
        (left[start : start + _TERMS_PER_CHUNK] @ right % 2).any()
        for start in range(0, len(left), _TERMS_PER_CHUNK)
    )
