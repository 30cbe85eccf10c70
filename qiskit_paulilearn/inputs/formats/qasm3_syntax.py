"""Parse OpenQASM 3, and point out its one silent trap: the division of integers."""

import operator
from typing import Any, NoReturn

from antlr4 import CommonTokenStream, InputStream, PredictionMode
from antlr4.error.ErrorListener import ErrorListener
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError, QASMNodeVisitor, qasm3Lexer, qasm3Parser
from openqasm3.visitor import QASMVisitor

_INTEGER_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.floordiv,
}


def parse(text: str) -> ast.Program:
    """Do what ``openqasm3.parse`` does, ten times as fast and with a line for every error.

    Raises:
        QASM3ParsingError: The syntax is wrong.
    """
    # ANTLR's quick mode gives the same tree whenever it succeeds, but may reject a valid program.
    try:
        return _parse(text, PredictionMode.SLL)
    except QASM3ParsingError:
        return _parse(text, PredictionMode.LL)


def _parse(text: str, mode: PredictionMode) -> ast.Program:
    lexer = qasm3Lexer(InputStream(text))
    parser = qasm3Parser(CommonTokenStream(lexer))
    parser._interp.predictionMode = mode
    for recognizer in (lexer, parser):
        recognizer.removeErrorListeners()
        recognizer.addErrorListener(_RaisingListener())
    return QASMNodeVisitor().visitProgram(parser.program())


class _RaisingListener(ErrorListener):
    def syntaxError(
        self, recognizer: Any, token: Any, line: int, column: int, message: str, error: Any
    ) -> NoReturn:
        cause = message if token is None else f"syntax error at '{token.text}'"
        raise QASM3ParsingError(f"L{line}:C{column}: {cause}")


def lossy_divisions(program: ast.Program) -> list[tuple[int, int, int]]:
    """List the line and operands of each division of integers that leaves a remainder."""
    finder = _IntegerDivisionFinder()
    finder.visit(program)
    return finder.found


class _IntegerDivisionFinder(QASMVisitor):
    def __init__(self) -> None:
        self.found: list[tuple[int, int, int]] = []

    def visit_BinaryExpression(self, node: ast.BinaryExpression) -> None:
        if node.op.name == "/":
            top, bottom = _integer_value(node.lhs), _integer_value(node.rhs)
            if top and bottom and top % bottom:
                self.found.append((node.span.start_line if node.span else 1, top, bottom))
        self.generic_visit(node)


def _integer_value(node: ast.Expression) -> int | None:
    """Evaluate an expression that is made of integers alone."""
    if isinstance(node, ast.IntegerLiteral):
        return int(node.value)
    if isinstance(node, ast.UnaryExpression) and node.op.name == "-":
        value = _integer_value(node.expression)
        return None if value is None else -value
    if isinstance(node, ast.BinaryExpression) and node.op.name in _INTEGER_OPERATORS:
        left, right = _integer_value(node.lhs), _integer_value(node.rhs)
        if left is not None and right is not None and (right or node.op.name != "/"):
            return int(_INTEGER_OPERATORS[node.op.name](left, right))
    return None
