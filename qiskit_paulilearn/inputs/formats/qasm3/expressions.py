"""Evaluate expressions, and look up the names in them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from openqasm3 import ast
from qiskit.circuit import Qubit

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.qasm3.budget import Budget
from qiskit_paulilearn.inputs.formats.qasm3.operators import apply
from qiskit_paulilearn.inputs.formats.qasm3.values import (
    Type,
    Value,
    as_number,
    cast,
    check_bit_length,
    finite,
    integer,
    known,
)
from qiskit_paulilearn.inputs.formats.qasm3.variables import (
    Reference,
    Variable,
    elements,
    leaves,
    load,
    store,
)

_FLOAT = Type("float")
_CONSTANTS = {
    name: Variable(name, _FLOAT, Value("float", number), is_constant=True)
    for names, number in (
        (("pi", "π"), math.pi),
        (("tau", "τ"), math.tau),
        (("euler", "ℇ"), math.e),
    )
    for name in names
}
_LITERALS: dict[type, Callable[[Any], Value]] = {
    ast.IntegerLiteral: lambda node: integer("int", node.value, None),
    ast.FloatLiteral: lambda node: Value("float", node.value),
    ast.ImaginaryLiteral: lambda node: Value("complex", node.value * 1j),
    ast.BooleanLiteral: lambda node: Value("bool", node.value),
    ast.BitstringLiteral: lambda node: Value("bit", node.value, node.width),
    ast.DurationLiteral: lambda node: Value("duration", (node.value, node.unit.name)),
    ast.DurationOf: lambda _node: Value("duration", None),
}
_REFERENCES = (ast.Identifier, ast.IndexExpression, ast.IndexedIdentifier, ast.Concatenation)


class Evaluator:
    """The names in scope, and the values of expressions in them.

    Args:
        budget: What the work is counted against.
        remark: Takes what the user should be told.
        call: Runs a call of a function or subroutine.
        physical_qubit: Returns the qubit behind ``$n``.

    Attributes:
        scopes: The visible names, from the global ones inwards.
        in_gate: Whether a gate's body is being run, which sees no global name but a constant.
    """

    def __init__(
        self,
        budget: Budget,
        remark: Callable[[str], None],
        call: Callable[[ast.FunctionCall], Value],
        physical_qubit: Callable[[int], Qubit],
    ) -> None:
        self.scopes: list[dict[str, Reference]] = [{}]
        self.in_gate = False
        self._spend = budget.spend
        self._remark = remark
        self._call = call
        self._physical_qubit = physical_qubit

    def declare(self, name: str, reference: Reference) -> None:
        """Add a name to the innermost scope."""
        if name in self.scopes[-1]:
            raise InvalidInputError(f"'{name}' is declared twice. Rename one of them.")
        self.scopes[-1][name] = reference

    def value(self, node: Any) -> Value:
        """Evaluate a classical expression."""
        self._spend()
        if literal := _LITERALS.get(type(node)):
            return literal(node)
        if isinstance(node, ast.BinaryExpression):
            if node.op.name in ("&&", "||"):
                return self._logical(node)
            return apply(node.op.name, (self.value(node.lhs), self.value(node.rhs)))
        if isinstance(node, _REFERENCES):
            reference = self.reference(node)
            if isinstance(reference, list):
                self._spend(len(reference))
            return load(reference)
        if isinstance(node, ast.UnaryExpression):
            return apply(node.op.name, (self.value(node.expression),))
        if isinstance(node, ast.Cast):
            return cast(self.value(node.argument), self.type(node.type))
        if isinstance(node, ast.FunctionCall):
            return self._call(node)
        if isinstance(node, ast.SizeOf):
            return self._size_of(node)
        raise InvalidInputError("A single classical value is needed here. Give a number.")

    def whole(self, node: ast.Expression) -> int:
        """Evaluate an index, a size or a bound."""
        value = known(self.value(node))
        if value.kind in ("angle", "complex", "duration") or finite(value.data) % 1:
            raise InvalidInputError(
                f"A whole number is needed here, and this {value.kind} is not one. Round it with "
                "int(...)."
            )
        return int(value.data)

    def real(self, node: ast.Expression) -> Value:
        """Evaluate a gate's parameter, to a finite float or a symbol."""
        value = self.value(node)
        if value.note:
            self._remark(value.note)
        if value.kind == "symbol":
            return value
        if known(value).kind == "complex":
            raise InvalidInputError("A gate's parameter is complex. Take its real(...) part.")
        return Value("float", finite(float(as_number(value))))

    def assign(self, target: Reference, value: Value) -> None:
        """Store a value in a scalar or a register of bits."""
        if isinstance(target, list):
            self._spend(4 * len(target))
        if note := store(target, value):
            self._remark(note)

    def type(self, node: Any) -> Type:
        """Evaluate a scalar type, or ``bit[n]``."""
        if isinstance(node, ast.ArrayType | ast.ArrayReferenceType):
            raise InvalidInputError("An array cannot stand here. Use its elements one by one.")
        kind = type(node).__name__.removesuffix("Type").lower().replace("stretch", "duration")
        size = getattr(node.base_type if kind == "complex" else node, "size", None)
        if size is None:
            return Type(kind)
        width = self.size(size)
        if kind != "bit":
            if width == 0:
                raise InvalidInputError(f"This {kind} has no bits. Give it a positive size.")
            check_bit_length(width)
        self._spend(width // 64)
        return Type(kind, width)

    def size(self, node: ast.Expression) -> int:
        """Evaluate the size of a register, a type or an array."""
        if (size := self.whole(node)) < 0:
            raise InvalidInputError(f"A size here is {size}. Give a positive one.")
        return size

    def turns(self, node: ast.RangeDefinition) -> range:
        """Evaluate the range of a loop, which holds both of its ends."""
        if node.start is None or node.end is None:
            raise InvalidInputError("The range of a loop lacks an end. Give both, as in [0:3].")
        return _inclusive(self.whole(node.start), self.whole(node.end), self._step(node))

    def reference(self, node: Any) -> Reference:
        """Find what a name, an element, a slice or a concatenation refers to."""
        self._spend()
        if isinstance(node, ast.Identifier):
            return self._look_up(node.name)
        if isinstance(node, ast.IndexedIdentifier):
            reference = self._look_up(node.name.name)
            for index in node.indices:
                reference = self._indexed(reference, index)
            return reference
        if isinstance(node, ast.IndexExpression):
            return self._indexed(self.reference(node.collection), node.index)
        if isinstance(node, ast.Concatenation):
            parts = [self.reference(part) for part in (node.lhs, node.rhs)]
            joined = [item for p in parts for item in (p if isinstance(p, list) else [p])]
            self._spend(len(joined))
            return joined
        value = self.value(node)
        if value.kind == "bit" and value.size:
            bits: list[Reference] = [Variable("bit", Type("bit")) for _ in range(value.size)]
            self.assign(bits, value)
            return bits
        return Variable("This value", Type(value.kind, value.size), value, is_constant=True)

    def qubits(self, node: Any) -> Qubit | list[Qubit]:
        """Find the qubit, or the register, that an operand names."""
        reference = self.reference(node)
        if isinstance(reference, Qubit):
            return reference
        if isinstance(reference, list):
            self._spend(len(reference))
            if set(map(type, reference)) <= {Qubit}:
                return reference
        raise InvalidInputError("A classical value stands where a qubit should. Name a qubit.")

    def _look_up(self, name: str) -> Reference:
        for scope in reversed(self.scopes):
            if name in scope:
                if self.in_gate and scope is self.scopes[0]:
                    _check_constant(name, scope[name])
                return scope[name]
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if not name.startswith("$"):
            raise InvalidInputError(f"'{name}' is not declared. Declare it before this line.")
        if self.in_gate:
            raise InvalidInputError(f"A gate cannot name {name}. Pass it in as one of its qubits.")
        return self._physical_qubit(int(name[1:]))

    def _indexed(self, reference: Reference, index: ast.DiscreteSet | Sequence[Any]) -> Reference:
        members = elements(reference)
        if members is not reference:
            self._spend(len(members))
        if isinstance(index, ast.DiscreteSet):
            return [_member(members, self.whole(node)) for node in index.values]
        first, *rest = index
        if not isinstance(first, ast.RangeDefinition):
            member = _member(members, self.whole(first))
            return self._indexed(member, rest) if rest else member
        chosen = self._slice(members, first)
        return [self._indexed(member, rest) for member in chosen] if rest else chosen

    def _slice(self, members: list[Reference], node: ast.RangeDefinition) -> list[Reference]:
        step, size = self._step(node), len(members)
        first, last = (0, -1) if step > 0 else (-1, 0)
        start = first if node.start is None else self.whole(node.start)
        end = last if node.end is None else self.whole(node.end)
        wanted = _inclusive(start + size * (start < 0), end + size * (end < 0), step)
        self._spend(size)
        kept = [position for position in range(size) if position in wanted]
        if wanted[len(kept) :]:
            self._remark(
                f"a slice holds both of its ends, so {start}:{end} reaches outside these {size} "
                "elements. Only those inside are taken."
            )
        return [members[position] for position in (kept if step > 0 else reversed(kept))]

    def _step(self, node: ast.RangeDefinition) -> int:
        step = 1 if node.step is None else self.whole(node.step)
        if step == 0:
            raise InvalidInputError("A range has a step of 0. Write it as [start:step:end].")
        return step

    def _logical(self, node: ast.BinaryExpression) -> Value:
        left = cast(self.value(node.lhs), Type("bool"))
        if left.kind == "unknown":
            # Whether the right side runs is unknown too, so it must not be able to apply a gate.
            return known(left) if self._has_call(node.rhs) else left
        if bool(left.data) == (node.op.name == "||"):
            return left
        return cast(self.value(node.rhs), Type("bool"))

    def _has_call(self, node: ast.Expression) -> bool:
        parts = find_all(ast.Expression, [node])
        self._spend(len(parts))
        return any(isinstance(part, ast.FunctionCall) for part in parts)

    def _size_of(self, node: ast.SizeOf) -> Value:
        members = self.reference(node.target)
        for _ in range(0 if node.index is None else self.size(node.index)):
            if not isinstance(members, list):
                break
            members = _member(members, 0)
        if not isinstance(members, list):
            raise InvalidInputError("sizeof is given no array, or no dimension of one. Check it.")
        return Value("uint", len(members))


def find_all(kinds: Any, nodes: Sequence[Any]) -> list[Any]:
    """List the nodes of some kinds, at any depth, in some statements or expressions."""
    found, pending = [], list(nodes)
    while pending:
        node = pending.pop()
        if isinstance(node, list | tuple):
            pending += node
        elif isinstance(node, ast.QASMNode):
            pending += vars(node).values()
            if isinstance(node, kinds):
                found.append(node)
    return found[::-1]


def _inclusive(start: int, end: int, step: int) -> range:
    return range(start, end + (1 if step > 0 else -1), step)


def _member(members: list[Reference], position: int) -> Reference:
    if not -len(members) <= position < len(members):
        raise InvalidInputError(
            f"The index {position} is outside these {len(members)} elements. Count from 0, and "
            "mind that a range holds both of its ends."
        )
    return members[position]


def _check_constant(name: str, reference: Reference) -> None:
    first = next(leaves(reference), None)
    if not (isinstance(first, Variable) and first.is_constant):
        raise InvalidInputError(
            f"A gate cannot see '{name}', which is global and not a const. Pass it to the gate."
        )
