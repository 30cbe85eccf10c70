"""Declarations, assignments, and the arguments of subroutines."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from openqasm3 import ast
from qiskit.circuit import Parameter

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.qasm3.budget import Budget
from qiskit_paulilearn.inputs.formats.qasm3.builder import Builder
from qiskit_paulilearn.inputs.formats.qasm3.expressions import Evaluator
from qiskit_paulilearn.inputs.formats.qasm3.instructions import Instructions
from qiskit_paulilearn.inputs.formats.qasm3.operators import apply
from qiskit_paulilearn.inputs.formats.qasm3.values import Type, Value
from qiskit_paulilearn.inputs.formats.qasm3.variables import (
    BIT,
    Reference,
    Variable,
    is_bit_register,
    leaves,
    load,
)
from qiskit_paulilearn.inputs.limits import check_classical_bits

# Elements take memory as well as time. At this price a program can make a million in all.
_STEPS_AN_ELEMENT = 30


class Declarations:
    """Makes and changes what names refer to.

    Attributes:
        handlers: The method for each kind of statement.
    """

    def __init__(
        self, evaluator: Evaluator, builder: Builder, budget: Budget, instructions: Instructions
    ) -> None:
        self._evaluator = evaluator
        self._builder = builder
        self._budget = budget
        self._instructions = instructions
        self.handlers: dict[str, Callable[[Any], None]] = {
            "QubitDeclaration": self._qubits,
            "ClassicalDeclaration": self._variable,
            "ConstantDeclaration": self._variable,
            "IODeclaration": self._input_or_output,
            "AliasStatement": self._alias,
            "ClassicalAssignment": self._assignment,
            # These do nothing until they are used, and their uses are refused.
            "ExternDeclaration": lambda _node: None,
            "CalibrationGrammarDeclaration": lambda _node: None,
        }

    def holding(self, name: str, kind: Type, value: Value) -> Reference:
        """Make a variable with a value."""
        variable = self._new(name, kind)
        self._evaluator.assign(variable, value)
        return variable

    def arguments(self, formal: Sequence[Any], actual: Sequence[Any]) -> dict[str, Reference]:
        """Bind a subroutine's arguments: qubits and arrays by reference, and the rest by value."""
        names: dict[str, Reference] = {}
        for argument, node in zip(formal, actual, strict=True):
            name = argument.name.name
            if isinstance(argument, ast.QuantumArgument):
                names[name] = self._qubit_argument(argument, node)
            elif isinstance(argument.type, ast.ArrayReferenceType):
                names[name] = self._evaluator.reference(node)
            else:
                kind = self.global_type(argument.type)
                names[name] = self.holding(name, kind, self._evaluator.value(node))
        return names

    def global_type(self, node: ast.ClassicalType) -> Type:
        """Evaluate a type in a subroutine's signature, which its caller's names must not hide."""
        with self._globals_only():
            return self._evaluator.type(node)

    @contextmanager
    def _globals_only(self) -> Iterator[None]:
        scopes = self._evaluator.scopes
        self._evaluator.scopes = scopes[:1]
        yield
        self._evaluator.scopes = scopes

    def _qubit_argument(self, argument: ast.QuantumArgument, node: ast.Expression) -> Reference:
        qubits: list[Reference] = list(leaves(self._evaluator.qubits(node)))
        with self._globals_only():
            size = 1 if argument.size is None else self._evaluator.size(argument.size)
        if len(qubits) != size:
            raise InvalidInputError(
                f"The argument '{argument.name.name}' takes {size} qubits, not {len(qubits)}. Give "
                "it that many."
            )
        return qubits[0] if argument.size is None else qubits

    def _qubits(self, node: ast.QubitDeclaration) -> None:
        name = node.qubit.name
        size = None if node.size is None else self._evaluator.size(node.size)
        # The name is claimed first, so that Qiskit never meets two registers that share one.
        self._evaluator.declare(name, [])
        self._evaluator.scopes[-1][name] = self._builder.declare_qubits(name, size)

    def _variable(self, node: Any) -> None:
        name, initial = node.identifier.name, getattr(node, "init_expression", None)
        variable = self._declared(name, node.type)
        is_measured = isinstance(initial, ast.QuantumMeasurement)
        if isinstance(node.type, ast.StretchType):
            self._evaluator.assign(variable, Value("duration", None))
        elif initial is not None and not is_measured:
            self._fill(variable, initial)
        self._evaluator.declare(name, variable)
        scalars = [item for item in leaves(variable) if isinstance(item, Variable)]
        is_global = len(self._evaluator.scopes) == 1
        if isinstance(node.type, ast.BitType) and is_global and (initial is None or is_measured):
            size = len(variable) if isinstance(variable, list) else None
            for bit, clbit in zip(scalars, self._builder.declare_clbits(name, size), strict=True):
                bit.clbit = clbit
        if is_measured:
            self._instructions.measure(initial, variable)
        for scalar in scalars:
            scalar.is_constant = isinstance(node, ast.ConstantDeclaration)

    def _input_or_output(self, node: ast.IODeclaration) -> None:
        self._variable(node)
        if node.io_identifier is ast.IOKeyword.output:
            return
        name = node.identifier.name
        if isinstance(node.type, ast.FloatType | ast.AngleType):
            value = Value("symbol", Parameter(name))
        else:
            advice = f"The input '{name}' has no value. Remove the word 'input', and assign one."
            value = Value("unknown", advice)
        for scalar in leaves(self._evaluator.scopes[-1][name]):
            self._evaluator.assign(scalar, value)

    def _alias(self, node: ast.AliasStatement) -> None:
        self._evaluator.declare(node.target.name, self._evaluator.reference(node.value))

    def _assignment(self, node: ast.ClassicalAssignment) -> None:
        target = self._evaluator.reference(node.lvalue)
        if node.op.name == "=":
            self._fill(target, node.rvalue)
            return
        if isinstance(target, list):
            self._budget.spend(len(target))
        operands = (load(target), self._evaluator.value(node.rvalue))
        self._evaluator.assign(target, apply(node.op.name[:-1], operands))

    def _fill(self, target: Reference, node: Any) -> None:
        """Assign an expression to a scalar or to bits, or a list or an array to an array."""
        if isinstance(node, ast.ArrayLiteral):
            for member, item in _paired(target, node.values):
                self._fill(member, item)
        elif isinstance(target, list) and not is_bit_register(target):
            pairs = list(
                _paired(list(leaves(target)), list(leaves(self._evaluator.reference(node))))
            )
            self._budget.spend(4 * len(pairs))
            # The two may overlap, so every value is read before one is written.
            for member, value in [(member, load(source)) for member, source in pairs]:
                self._evaluator.assign(member, value)
        else:
            self._evaluator.assign(target, self._evaluator.value(node))

    def _declared(self, name: str, node: ast.ClassicalType) -> Reference:
        if not isinstance(node, ast.ArrayType):
            return self._new(name, self._evaluator.type(node))
        kind = self._evaluator.type(node.base_type)
        shape = [self._evaluator.size(size) for size in node.dimensions]
        self._budget.spend(_STEPS_AN_ELEMENT * math.prod(max(size, 1) for size in shape))

        def array(sizes: list[int]) -> Reference:
            return [array(sizes[1:]) for _ in range(sizes[0])] if sizes else self._new(name, kind)

        return array(shape)

    def _new(self, name: str, kind: Type) -> Reference:
        if kind.kind != "bit" or kind.size is None:
            return Variable(name, kind)
        check_classical_bits(kind.size)
        self._budget.spend(_STEPS_AN_ELEMENT * kind.size)
        return [Variable(name, BIT) for _ in range(kind.size)]


def _paired(target: Reference, sources: Sequence[Any]) -> Iterator[tuple[Reference, Any]]:
    size = len(target) if isinstance(target, list) else None
    if not isinstance(target, list) or size != len(sources):
        raise InvalidInputError(
            f"{len(sources)} values are assigned to {size or 'a single'} "
            f"{'elements' if size else 'variable'}. Make the two agree."
        )
    return zip(target, sources, strict=True)
