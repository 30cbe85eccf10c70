"""Gate calls: a file's own definitions, the known names, and modifiers."""

from collections.abc import Callable
from typing import Any, NamedTuple

from openqasm3 import ast
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    Gate,
    InverseModifier,
    Operation,
    PowerModifier,
)
from qiskit.circuit.library import GlobalPhaseGate

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.known_gates import QASM3_GATES, UNDEFINED_GATE_ADVICE
from qiskit_paulilearn.inputs.formats.qasm3.budget import Budget
from qiskit_paulilearn.inputs.formats.qasm3.builder import Builder
from qiskit_paulilearn.inputs.formats.qasm3.expressions import Evaluator
from qiskit_paulilearn.inputs.formats.qasm3.values import Type, Value, known
from qiskit_paulilearn.inputs.formats.qasm3.variables import Reference, Variable
from qiskit_paulilearn.inputs.limits import check_width
from qiskit_paulilearn.inputs.modifiers import Modifier, principal_angle

_STEPS_A_DEFINITION = 100
_STEPS_A_MODIFIER = 10
_NOT_UNITARY = {"measure_ff": "a mid-circuit measurement", "cc_prx": "classical control"}


class _Built(NamedTuple):
    """A gate with its parameters set.

    Attributes:
        gate: The gate.
        inner_gates: How many gates its definition expands to.
        disputed: The two readings of the first gate in it whose global phase is disputed.
    """

    gate: Gate
    inner_gates: int = 0
    disputed: str | None = None


class Gates:
    """Defines gates and applies them.

    Args:
        own_names: The gates that the file defines anywhere, which hide the known ones.
        evaluator: Gives parameters and operands.
        builder: Takes the instructions.
        budget: What the work is counted against.
        remark: Takes what the user should be told.
        run_body: Runs a definition's statements with some local names.
    """

    def __init__(
        self,
        own_names: set[str],
        evaluator: Evaluator,
        builder: Builder,
        budget: Budget,
        remark: Callable[[str], None],
        run_body: Callable[[ast.QuantumGateDefinition, dict[str, Reference]], object],
    ) -> None:
        self.definitions: dict[str, ast.QuantumGateDefinition] = {}
        self._known = {name: gate for name, gate in QASM3_GATES.items() if name not in own_names}
        self._evaluator = evaluator
        self._builder = builder
        self._budget = budget
        self._remark = remark
        self._run_body = run_body
        self._built: dict[tuple[str, tuple[Value, ...]], _Built] = {}
        self._disputed: str | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.definitions or name in self._known

    def check_defined(self, name: str) -> None:
        """Refuse a name that is not yet a gate."""
        if name in self:
            return
        if name in _NOT_UNITARY:
            raise InvalidInputError(
                f"Braket's '{name}' is {_NOT_UNITARY[name]}, which is not unitary. Remove it."
            )
        raise InvalidInputError(f"The gate '{name}' is not defined. {UNDEFINED_GATE_ADVICE}")

    def apply(self, node: ast.QuantumGate) -> None:
        """Apply a gate, with its modifiers, to qubits or registers."""
        name = node.name.name
        angles = tuple(self._evaluator.real(argument) for argument in node.arguments)
        gate, inner_gates, disputed = self._build(name, angles)
        modifiers = [self._modifier(modifier) for modifier in reversed(node.modifiers)]
        if disputed and any(map(_shows_phase, modifiers)):
            self._remark(f"a control or a fractional power reaches {disputed}")
        self._disputed = self._disputed or disputed
        operands = [self._evaluator.qubits(operand) for operand in node.qubits]
        operation = AnnotatedOperation(gate, modifiers) if modifiers else gate
        self._apply(name, operation, operands, inner_gates)

    def apply_phase(self, node: ast.QuantumPhase) -> None:
        """Apply ``gphase``. Qubits beyond its controls make no difference."""
        phase = self._evaluator.real(node.argument).data
        modifiers = [self._modifier(modifier) for modifier in reversed(node.modifiers)]
        while modifiers and not isinstance(modifiers[0], ControlModifier):
            exponent = getattr(modifiers.pop(0), "power", -1)
            if exponent % 1 and isinstance(phase, float):
                phase = principal_angle(phase)
            phase = phase * exponent
        operands = [self._evaluator.qubits(operand) for operand in node.qubits]
        if modifiers:
            operation = AnnotatedOperation(GlobalPhaseGate(phase), modifiers)
            self._apply("gphase", operation, operands[: operation.num_qubits], 0)
        else:
            self._builder.add_phase(phase)

    def _apply(self, name: str, operation: Operation, operands: list[Any], inner: int) -> None:
        if len(operands) != operation.num_qubits:
            raise InvalidInputError(
                f"'{name}' acts on {operation.num_qubits} qubits here, not {len(operands)}. Give "
                "it that many."
            )
        self._builder.append(operation, operands, inner)

    def _build(self, name: str, angles: tuple[Value, ...]) -> _Built:
        self.check_defined(name)
        node = self.definitions.get(name)
        wanted = self._known[name].num_params if node is None else len(node.arguments)
        if len(angles) != wanted:
            raise InvalidInputError(
                f"'{name}' takes {wanted} parameters, not {len(angles)}. Give it that many."
            )
        numbers = [angle.data for angle in angles]
        if node is None:
            gate = self._known[name].constructor(*numbers)
            if type(gate) is Gate:
                self._budget.spend(_STEPS_A_DEFINITION)
            return _Built(gate, 0, _two_readings(name, numbers))
        if (name, angles) not in self._built:
            self._built[name, angles] = self._define(node, angles)
        return self._built[name, angles]

    def _define(self, node: ast.QuantumGateDefinition, angles: tuple[Value, ...]) -> _Built:
        self._budget.spend(_STEPS_A_DEFINITION)
        outer = self._evaluator.in_gate, self._disputed, self._budget.num_gates
        self._evaluator.in_gate, self._disputed = True, None
        with self._builder.defining(len(node.qubits)) as body:
            names: dict[str, Reference] = {
                name.name: Variable(name.name, Type("float"), angle, is_constant=True)
                for name, angle in zip(node.arguments, angles, strict=True)
            }
            names |= {name.name: bit for name, bit in zip(node.qubits, body.qubits, strict=True)}
            self._run_body(node, names)
        gate = Gate(node.name.name, len(node.qubits), [angle.data for angle in angles])
        gate.definition = body
        built = _Built(gate, self._budget.num_gates - outer[2], self._disputed)
        # The inner gates are counted again at each use.
        self._evaluator.in_gate, self._disputed, self._budget.num_gates = outer
        return built

    def _modifier(self, node: ast.QuantumGateModifier) -> Modifier:
        self._budget.spend(_STEPS_A_MODIFIER)
        kind, argument = node.modifier.name, node.argument
        if kind in ("inv", "pow"):
            if argument is None:
                return InverseModifier()
            return PowerModifier(known(self._evaluator.real(argument)).data)
        count = 1 if argument is None else self._evaluator.size(argument)
        check_width(count + 1, "The controlled gate")
        return ControlModifier(count, None if kind == "ctrl" else 0)


def _shows_phase(modifier: Modifier) -> bool:
    return isinstance(modifier, ControlModifier) or bool(getattr(modifier, "power", 0) % 1)


def _two_readings(name: str, angles: list[Any]) -> str | None:
    """Say how Qiskit's gate differs from that of the specification, if it does."""
    if name == "U":
        formula, phase = "θ/2", angles[0] / 2
    elif name in ("u2", "u3"):
        formula, phase = "-(φ+λ)/2", -(angles[-2] + angles[-1]) / 2
    else:
        return None
    here = f", here {phase:.6g}" if isinstance(phase, float) else ""
    return (
        f"{name}, whose global phase then matters. It is read as Qiskit and Braket mean it, with "
        f"cos(θ/2) as its first entry. The OpenQASM 3 specification gives it a further phase of "
        f"{formula}{here}. For that reading, put gphase({formula}) beside it in a gate of your own."
    )
