"""Read OpenQASM 3 with Qiskit's importer, mended where it would misread a file."""

import re
from functools import cache
from typing import Any

from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    Gate,
    InverseModifier,
    Operation,
    PowerModifier,
    QuantumCircuit,
    Qubit,
)
from qiskit.exceptions import QiskitError
from qiskit_qasm3_import import ConversionError, types
from qiskit_qasm3_import.converter import ConvertVisitor
from qiskit_qasm3_import.data import Scope, Symbol
from qiskit_qasm3_import.state import GateScope, State

from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.inputs.formats.qasm2_reader import KNOWN_GATES
from qiskit_paulilearn.inputs.formats.qasm3_syntax import lossy_divisions, parse
from qiskit_paulilearn.inputs.formats.qasm_scan import check_classical_bits
from qiskit_paulilearn.inputs.formats.qasm_source import QasmSource
from qiskit_paulilearn.inputs.limits import check_width

# The reference parser is pure Python, and some hundred times slower than that of OpenQASM 2.
MAX_QASM3_CHARACTERS = 2 * 2**20

_STDGATES_ALIASES = {"CX": "cx", "phase": "p", "cphase": "cp"}
_LOCATED_MESSAGE = re.compile(r"L?(?P<line>\d+)(?:,|:C)\d+: (?P<cause>.*)", re.DOTALL)


def read_qasm3(source: QasmSource, declared: frozenset[str]) -> QuantumCircuit:
    """Build a program's circuit. The names that it has `declared` win over the standard gates."""
    if len(source.text) > MAX_QASM3_CHARACTERS:
        raise InvalidInputError(
            f"{source.path} is longer than the limit for OpenQASM 3, {MAX_QASM3_CHARACTERS:,} "
            "characters without comments. Save the circuit as QPY or OpenQASM 2."
        )
    try:
        program = parse(source.text)
        circuit = _Converter(declared).convert(program).circuit
    except (QASM3ParsingError, ConversionError) as error:
        raise InvalidInputError(_describe(error, source)) from error
    if divisions := lossy_divisions(program):
        line, top, bottom = divisions[0]
        others = f" The file has {len(divisions) - 1} more." if divisions[1:] else ""
        warn(
            f"{source.at_line(line)}: {top}/{bottom} is an integer division in OpenQASM 3, and "
            f"gives {top // bottom}. For the fraction, write {top}.0/{bottom}.{others}",
            InputWarning,
        )
    return circuit


def _describe(error: Exception, source: QasmSource) -> str:
    where, cause = str(source.path), str(error)
    if located := _LOCATED_MESSAGE.match(cause):
        where, cause = source.at_line(int(located["line"])), located["cause"]
    return (
        f"{where}: cannot be read as OpenQASM 3: {cause.rstrip('.')}. Correct it, or export the "
        "circuit again."
    )


class _Converter(ConvertVisitor):
    """Qiskit's converter, with limits, and with gate definitions and modifiers of our own.

    The stock one binds a gate's parameters in alphabetical order rather than as declared, copies
    nested definitions at every level, and controls a gate by its name rather than by its body.
    """

    def __init__(self, declared: frozenset[str]) -> None:
        super().__init__()
        self._declared = declared

    def visit(self, node: ast.QASMNode, context: State | None = None) -> State:
        try:
            return super().visit(node, context)
        except (QiskitError, ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise ConversionError(getattr(error, "message", str(error)), node) from error

    def visit_Program(self, node: ast.Program, context: State) -> State:
        for name in {*KNOWN_GATES, *_STDGATES_ALIASES} - self._declared - _variables(node):
            gate = KNOWN_GATES[_STDGATES_ALIASES.get(name, name)]
            self._define_gate(
                name, gate.constructor, gate.num_params, gate.num_qubits, node, context
            )
        return super().visit_Program(node, context)

    def visit_QubitDeclaration(self, node: ast.QubitDeclaration, context: State) -> State:
        if node.size is not None:
            check_width(context.circuit.num_qubits + self._resolve_constant_int(node.size, context))
        return super().visit_QubitDeclaration(node, context)

    def visit_ClassicalDeclaration(self, node: ast.ClassicalDeclaration, context: State) -> State:
        if isinstance(node.type, ast.BitType) and node.type.size is not None:
            size = self._resolve_constant_int(node.type.size, context)
            check_classical_bits(context.circuit.num_clbits + size)
        return super().visit_ClassicalDeclaration(node, context)

    def visit_QuantumGateDefinition(self, node: ast.QuantumGateDefinition, context: State) -> State:
        for call in node.body:
            # Only earlier gates may be used, which rules out cycles and keeps `scan` right.
            if isinstance(call, ast.QuantumGate) and call.name.name not in context.symbol_table:
                raise ConversionError(f"gate '{call.name.name}' is not defined", call)

        @cache
        def build(*angles: Any) -> Gate:
            gate = Gate(node.name.name, len(node.qubits), list(angles))
            gate.definition = self._gate_body(node, angles, context)
            return gate

        return self._define_gate(
            node.name.name, build, len(node.arguments), len(node.qubits), node, context
        )

    def _gate_body(
        self, node: ast.QuantumGateDefinition, angles: tuple[Any, ...], context: State
    ) -> QuantumCircuit:
        if len(angles) != len(node.arguments):
            raise ValueError(
                f"'{node.name.name}' takes {len(node.arguments)} parameters, not {len(angles)}"
            )
        # The body sees the global names alone, not those of its caller.
        outer = State()
        outer.symbol_table.push(context.symbol_table[0])
        with GateScope(outer) as inner:
            for name, angle in zip(node.arguments, angles, strict=True):
                kind = types.Float(const=True)
                inner.symbol_table.insert(Symbol(name.name, angle, kind, Scope.GATE, node))
            for name in node.qubits:
                qubit = Qubit()
                inner.circuit.add_bits([qubit])
                inner.symbol_table.insert(Symbol(name.name, qubit, types.Qubit(), Scope.GATE, node))
            for statement in node.body:
                self.visit(statement, inner)
        return inner.circuit

    def _apply_gate_modifier(
        self, modifier: ast.QuantumGateModifier, gate: Operation, context: State
    ) -> Operation:
        kind, argument = modifier.modifier.name, modifier.argument
        if kind in ("ctrl", "negctrl"):
            count = 1 if argument is None else self._resolve_constant_int(argument, context)
            check_width(count + gate.num_qubits, "The controlled gate")
            added = ControlModifier(count, None if kind == "ctrl" else 0)
        else:
            exponent = -1 if argument is None else self._resolve_constant_float(argument, context)
            if gate.num_qubits == 0:
                # The importer reads the angle of a bare gphase from its definition.
                return QuantumCircuit(
                    global_phase=exponent * gate.definition.global_phase
                ).to_gate()
            added = InverseModifier() if kind == "inv" else PowerModifier(exponent)
        if isinstance(gate, AnnotatedOperation):
            return AnnotatedOperation(gate.base_op, [*gate.modifiers, added])
        return AnnotatedOperation(gate, added)


def _variables(program: ast.Program) -> set[str]:
    """Name the program's inputs and aliases."""
    return {
        node.target.name if isinstance(node, ast.AliasStatement) else node.identifier.name
        for node in program.statements
        if isinstance(node, ast.AliasStatement | ast.IODeclaration)
    }
