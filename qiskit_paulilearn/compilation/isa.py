"""The check that a device can run a circuit. IBM's client-side sampler makes none."""

from numbers import Real

from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.transpiler import Target

from qiskit_paulilearn.compilation.synthesis import ROUNDING, PlacedGate, placed_gates
from qiskit_paulilearn.errors import InvalidInputError


def gates_on(target: Target, qubits: tuple[int, ...]) -> frozenset[str]:
    """Name the instructions that a target has on some qubits."""
    try:
        return frozenset(target.operation_names_for_qargs(qubits))
    except KeyError:
        # A qubit that is not operational is left out of the target altogether.
        return frozenset()


def has_couplers(target: Target) -> bool:
    """Whether a target confines two-qubit gates to certain pairs."""
    return any(qubits is not None and len(qubits) == 2 for qubits in target.qargs or ())


def fixed_angles(target: Target, name: str) -> dict[int, float]:
    """Return the parameters of an instruction for which a target allows one value, by position."""
    operation = target.operation_from_name(name)
    parameters = () if isinstance(operation, type) else operation.params
    return {i: float(value) for i, value in enumerate(parameters) if isinstance(value, Real)}


def takes_angles(target: Target, operation: Instruction) -> bool:
    """Whether a target that has an instruction also takes its angles."""
    name, angles = operation.name, operation.params
    if not angles:
        return True
    if target.gate_has_angle_bounds(name) and not target.supported_angle_bound(name, angles):
        return False
    return all(abs(angles[i] - only) < ROUNDING for i, only in fixed_angles(target, name).items())


def is_supported(gate: PlacedGate, target: Target) -> bool:
    """Whether the target has a gate on these qubits, in this direction and at these angles."""
    operation, qubits = gate
    if operation.name == "barrier":
        return True
    return target.instruction_supported(operation.name, qubits) and takes_angles(target, operation)


def check_isa(circuit: QuantumCircuit, target: Target, *, advice: str) -> None:
    """Check a circuit on physical qubits against a target.

    Raises:
        InvalidInputError: It names the first instruction that the target lacks, then the advice.
    """
    for operation, qubits in placed_gates(circuit):
        if not is_supported((operation, qubits), target):
            angles = ""
            if target.instruction_supported(operation.name, qubits):
                angles = f" at the angles {[round(angle, 6) for angle in operation.params]}"
            raise InvalidInputError(
                f"The backend cannot run '{operation.name}'{angles} on physical qubits "
                f"{list(qubits)}. {advice}"
            )
