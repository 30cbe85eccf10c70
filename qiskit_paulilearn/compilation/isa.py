"""The check that a device can run a circuit. IBM's client-side sampler makes none."""

from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import Target

from qiskit_paulilearn.compilation.synthesis import PlacedGate, placed_gates
from qiskit_paulilearn.errors import InvalidInputError


def is_supported(gate: PlacedGate, target: Target) -> bool:
    """Whether the target has a gate on these qubits, in this direction and at these angles."""
    operation, qubits = gate
    if operation.name == "barrier":
        return True
    if not target.instruction_supported(operation.name, qubits):
        return False
    return not target.gate_has_angle_bounds(operation.name) or bool(
        target.supported_angle_bound(operation.name, operation.params)
    )


def check_isa(circuit: QuantumCircuit, target: Target, *, advice: str) -> None:
    """Check a circuit on physical qubits against a target.

    Raises:
        InvalidInputError: It names the first instruction that the target lacks, then the advice.
    """
    for operation, qubits in placed_gates(circuit):
        if not is_supported((operation, qubits), target):
            raise InvalidInputError(
                f"The backend cannot run '{operation.name}' on physical qubits {list(qubits)}. "
                + advice
            )
