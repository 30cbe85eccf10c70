"""Run a program's statements: blocks, loops, branches and calls."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, NoReturn

import openqasm3
from openqasm3 import ast
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.qasm3.budget import Budget
from qiskit_paulilearn.inputs.formats.qasm3.builder import Builder
from qiskit_paulilearn.inputs.formats.qasm3.declarations import Declarations
from qiskit_paulilearn.inputs.formats.qasm3.expressions import Evaluator, find_all
from qiskit_paulilearn.inputs.formats.qasm3.gates import Gates
from qiskit_paulilearn.inputs.formats.qasm3.instructions import Instructions
from qiskit_paulilearn.inputs.formats.qasm3.operators import FUNCTIONS, apply
from qiskit_paulilearn.inputs.formats.qasm3.values import Type, Value, cast, known
from qiskit_paulilearn.inputs.formats.qasm3.variables import Reference, elements, load
from qiskit_paulilearn.inputs.limits import MAX_GATES, check_gate_count, check_nesting

_STEPS_A_CALL = 10
_NOTHING = Value("unknown", "This uses a subroutine that returns no value. Give it a return type.")

# Remarks that differ only in their numbers and quotations are of one kind.
_PARTICULARS = re.compile(r"-?\d[\d.]*(?:e[-+]\d+)?|'.*'")
_EXITS = (ast.BreakStatement, ast.ReturnStatement, ast.EndStatement)

_Definition = ast.QuantumGateDefinition | ast.SubroutineDefinition


class _Jump(NamedTuple):
    """A ``break``, ``continue`` or ``return`` on its way out of the blocks around it."""

    kind: str
    value: Value = _NOTHING


class _EndOfProgram(Exception):
    """An ``end`` statement was reached."""


class Interpreter:
    """Runs one program.

    Attributes:
        lines: The line of each statement that is being run, from the outermost inwards. After an
            error it still says where that arose.
        remarks: What the user should be told: of each kind, the first remark on each line.
    """

    def __init__(self, program: ast.Program) -> None:
        self.lines: list[int] = []
        self.remarks: dict[str, dict[int, str]] = {}
        self._program = program
        self._budget = budget = Budget()
        self._builder = builder = Builder(budget)
        self._evaluator = evaluator = Evaluator(
            budget, self._remark, self._call, builder.physical_qubit
        )
        own = {n.name.name for n in program.statements if isinstance(n, ast.QuantumGateDefinition)}
        self._gates = Gates(own, evaluator, builder, budget, self._remark, self._run_body)
        self._instructions = Instructions(evaluator, builder, self._remark)
        self._declarations = Declarations(evaluator, builder, budget, self._instructions)
        self._subroutines: dict[str, ast.SubroutineDefinition] = {}
        self._num_calls_in: dict[str, int] = {}
        self._running: list[str] = []
        self._handlers: dict[str, Any] = {
            "QuantumGate": self._gate,
            "QuantumPhase": self._gates.apply_phase,
            "QuantumGateDefinition": self._define,
            "SubroutineDefinition": self._define,
            "ExpressionStatement": self._expression,
            "CompoundStatement": lambda node: self._block(node.statements),
            "Box": self._box,
            "ForInLoop": self._for,
            "WhileLoop": self._while,
            "BranchingStatement": self._if,
            "SwitchStatement": self._switch,
            "BreakStatement": lambda _node: _Jump("break"),
            "ContinueStatement": lambda _node: _Jump("continue"),
            "ReturnStatement": self._return,
            "EndStatement": self._end,
            **self._instructions.handlers,
            **self._declarations.handlers,
        }

    def run(self) -> QuantumCircuit:
        """Return the circuit that the program applies."""
        try:
            self._statements(self._program.statements)
        except _EndOfProgram:
            self.lines.clear()
        return self._builder.finish()

    def _remark(self, text: str) -> None:
        self.remarks.setdefault(_PARTICULARS.sub("", text), {}).setdefault(self.lines[-1], text)

    def _statements(self, statements: Sequence[Any]) -> _Jump | None:
        for node in statements:
            self.lines.append(node.span.start_line)
            self._budget.spend()
            for annotation in getattr(node, "annotations", ()):
                self._remark(f"the annotation '@{annotation.keyword}' was set aside.")
            jump = self._handlers.get(type(node).__name__, _refuse_statement)(node)
            self.lines.pop()
            if jump:
                return jump
        return None

    def _block(
        self, statements: Sequence[Any], names: dict[str, Reference] | None = None
    ) -> _Jump | None:
        self._budget.spend()
        self._evaluator.scopes.append(names or {})
        jump = self._statements(statements)
        self._evaluator.scopes.pop()
        return jump

    def _box(self, node: ast.Box) -> _Jump | None:
        with self._instructions.box(node):
            return self._block(node.body)

    def _for(self, node: ast.ForInLoop) -> _Jump | None:
        evaluator, source = self._evaluator, node.set_declaration
        values: Iterable[Value]
        if isinstance(source, ast.RangeDefinition):
            turns = evaluator.turns(source)
            # A range can be too long for `len`.
            count = max(0, -((turns.start - turns.stop) // turns.step))
            values = (Value("int", number) for number in turns)
        elif isinstance(source, ast.DiscreteSet):
            values, count = [evaluator.value(item) for item in source.values], len(source.values)
        else:
            members = elements(evaluator.reference(source))
            values, count = map(load, members), len(members)
        if count > MAX_GATES:
            parts = find_all(ast.QASMNode, node.block)
            self._budget.spend(len(parts))
            if not any(isinstance(part, _EXITS) for part in parts):
                check_gate_count(count, "This loop")
        name, kind = node.identifier.name, evaluator.type(node.type)
        with self._budget.repeating(count, len(node.block)):
            for value in values:
                jump = self._block(
                    node.block, {name: self._declarations.holding(name, kind, value)}
                )
                if jump and jump.kind != "continue":
                    return jump if jump.kind == "return" else None
        return None

    def _while(self, node: ast.WhileLoop) -> _Jump | None:
        with self._budget.repeating(math.inf, len(node.block)):
            while self._decide(node.while_condition, node, "bool"):
                jump = self._block(node.block)
                if jump and jump.kind != "continue":
                    return jump if jump.kind == "return" else None
        return None

    def _if(self, node: ast.BranchingStatement) -> _Jump | None:
        holds = self._decide(node.condition, node, "bool")
        return self._block(node.if_block if holds else node.else_block)

    def _switch(self, node: ast.SwitchStatement) -> _Jump | None:
        target = self._decide(node.target, node, "int")
        for labels, case in node.cases:
            if any(self._evaluator.whole(label) == target for label in labels):
                return self._block(case.statements)
        return self._block(node.default.statements) if node.default else None

    def _decide(self, condition: ast.Expression, node: ast.Statement, kind: str) -> int:
        value = self._evaluator.value(condition)
        if value.kind == "unknown":
            statement = " ".join(openqasm3.dumps(node).split())[:80]
            raise InvalidInputError(
                f"Classical control is not unitary: '{statement}' depends on a measurement, or on "
                "a variable with no value. Remove it, or use a controlled gate in its place."
            )
        return int(cast(known(value), Type(kind)).data)

    def _return(self, node: ast.ReturnStatement) -> _Jump:
        if node.expression is None:
            return _Jump("return")
        if isinstance(node.expression, ast.QuantumMeasurement):
            return _Jump("return", self._instructions.measure(node.expression, None))
        return _Jump("return", self._evaluator.value(node.expression))

    def _end(self, _node: ast.EndStatement) -> NoReturn:
        if self._evaluator.in_gate:
            raise InvalidInputError("A gate cannot end the program. Remove this statement.")
        raise _EndOfProgram

    def _gate(self, node: ast.QuantumGate) -> None:
        self._check_gate(node.name.name)
        self._gates.apply(node)

    def _check_gate(self, name: str) -> None:
        if name in self._subroutines and name not in self._gates:
            raise InvalidInputError(
                f"'{name}' is a subroutine, not a gate. Call it with its qubits inside the "
                "brackets, and without modifiers."
            )
        self._gates.check_defined(name)

    def _expression(self, node: ast.ExpressionStatement) -> None:
        call = node.expression
        name = call.name if isinstance(call, ast.FunctionCall) else call
        if (
            isinstance(name, ast.Identifier)
            and name.name in self._gates
            and name.name not in self._subroutines
        ):
            # A gate on no qubits looks like a call of a function.
            definition = self._gates.definitions.get(name.name)
            if definition is None or definition.qubits:
                raise InvalidInputError(
                    f"The gate '{name.name}' is given no qubits. List them after it, outside the "
                    "brackets."
                )
            self._gates.apply(ast.QuantumGate([], name, getattr(call, "arguments", []), []))
        else:
            self._evaluator.value(call)

    def _define(self, node: _Definition) -> None:
        name = node.name.name
        if name in self._num_calls_in:
            raise InvalidInputError(f"'{name}' is defined twice. Remove or rename one of them.")
        parameters = [getattr(item.name, "name", item.name) for item in node.arguments]
        parameters += [qubit.name for qubit in getattr(node, "qubits", ())]
        if len(set(parameters)) < len(parameters):
            raise InvalidInputError(f"Two arguments of '{name}' share a name. Rename one of them.")
        calls = find_all(ast.QuantumGate | ast.FunctionCall, node.body)
        if isinstance(node, ast.SubroutineDefinition):
            self._subroutines[name] = node
        else:
            # Only earlier gates may be used, which rules out cycles.
            for call in calls:
                if isinstance(call, ast.QuantumGate):
                    self.lines.append(call.span.start_line if call.span else self.lines[-1])
                    self._check_gate(call.name.name)
                    self.lines.pop()
            self._gates.definitions[name] = node
        self._num_calls_in[name] = sum(call.name.name in self._num_calls_in for call in calls)

    def _call(self, node: ast.FunctionCall) -> Value:
        name = node.name.name
        subroutine = self._subroutines.get(name)
        if subroutine is None and name not in FUNCTIONS:
            raise InvalidInputError(
                f"The function '{name}' has no definition. Define it with 'def' before this line, "
                f"or use one of {', '.join(sorted(FUNCTIONS))}."
            )
        wanted = FUNCTIONS[name] if subroutine is None else len(subroutine.arguments)
        if len(node.arguments) != wanted:
            raise InvalidInputError(
                f"'{name}' takes {wanted} arguments, not {len(node.arguments)}. Give it that many."
            )
        if subroutine is None:
            return apply(name, [self._evaluator.value(argument) for argument in node.arguments])
        names = self._declarations.arguments(subroutine.arguments, node.arguments)
        with self._instructions.nested():
            jump = self._run_body(subroutine, names)
        if jump is None or subroutine.return_type is None:
            return _NOTHING
        return cast(jump.value, self._declarations.global_type(subroutine.return_type))

    def _run_body(self, node: _Definition, names: dict[str, Reference]) -> _Jump | None:
        name = node.name.name
        if name in self._running:
            raise InvalidInputError(
                f"'{name}' calls itself, directly or through others. Write it as a loop."
            )
        self._running.append(name)
        check_nesting(len(self._running))
        self._budget.spend(_STEPS_A_CALL)
        # A body sees the global names, and not those of its caller.
        outer = self._evaluator.scopes
        self._evaluator.scopes = [outer[0], names]
        with self._budget.repeating(max(self._num_calls_in[name], 1), len(node.body)):
            jump = self._statements(node.body)
        self._evaluator.scopes = outer
        self._running.pop()
        return jump


def _refuse_statement(node: ast.Statement) -> NoReturn:
    if isinstance(node, ast.CalibrationStatement | ast.CalibrationDefinition):
        raise InvalidInputError(
            "A pulse-level block, 'cal' or 'defcal', states no unitary. Remove it, and give each "
            "gate that it plays as a 'gate' definition."
        )
    raise InvalidInputError(
        f"A statement of the kind {type(node).__name__} cannot be read here. Remove it."
    )
