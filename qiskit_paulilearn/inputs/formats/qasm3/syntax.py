"""Parse OpenQASM 3 with the reference parser, widened to what tools write."""

import re
from collections.abc import Sequence
from typing import Any, NoReturn

from antlr4 import CommonTokenStream, InputStream, PredictionMode, Token
from antlr4.error.ErrorListener import ErrorListener
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError, QASMNodeVisitor, qasm3Lexer, qasm3Parser

from qiskit_paulilearn.files import garbage_collection_paused
from qiskit_paulilearn.inputs.limits import MAX_BRACKET_DEPTH

# Qiskit defines its global phase as a gate on no qubits, which the grammar does not allow.
_GATE_WITHOUT_QUBITS = re.compile(r"(\bgate\s++\w++\s*+(?:\([^()]*+\)\s*+)?)\{")
_NO_QUBIT = "__no_qubit__"
_LOCATED_MESSAGE = re.compile(r"L(?P<line>\d+):C\d+: (?P<cause>.*)", re.DOTALL)
_OPENING = {qasm3Lexer.LPAREN, qasm3Lexer.LBRACKET, qasm3Lexer.LBRACE}
_CLOSING = {qasm3Lexer.RPAREN, qasm3Lexer.RBRACKET, qasm3Lexer.RBRACE}


class ParseError(Exception):
    """A program that breaks the grammar, with what to do about it."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def parse(text: str) -> ast.Program:
    """Do what ``openqasm3.parse`` does, ten times as fast and with a line for every error.

    Raises:
        ParseError: The syntax is wrong.
    """
    with garbage_collection_paused():
        return _program(text)


def _program(text: str) -> ast.Program:
    lexer = qasm3Lexer(InputStream(_GATE_WITHOUT_QUBITS.sub(rf"\1 {_NO_QUBIT} {{", text)))
    _raise_errors(lexer)
    stream = CommonTokenStream(lexer)
    stream.fill()
    _match_brackets([token for token in stream.tokens if token.channel == Token.DEFAULT_CHANNEL])
    # ANTLR's quick mode gives the same tree whenever it succeeds, but may reject a valid program.
    try:
        tree = _tree(stream, PredictionMode.SLL)
    except ParseError:
        tree = _tree(stream, PredictionMode.LL)
    try:
        return _Visitor().visitProgram(tree)
    except QASM3ParsingError as error:
        located = _LOCATED_MESSAGE.match(str(error))
        line, cause = (int(located["line"]), located["cause"]) if located else (1, str(error))
        raise ParseError(line, f"Not valid OpenQASM 3: {cause[:200]}. Move or remove it.") from None


def _tree(stream: CommonTokenStream, mode: PredictionMode) -> Any:
    stream.seek(0)
    parser = qasm3Parser(stream)
    # ANTLR's Python runtime has no other way to choose the mode.
    parser._interp.predictionMode = mode
    _raise_errors(parser)
    return parser.program()


def _match_brackets(tokens: Sequence[Token]) -> None:
    """Limit the depth of brackets, and tell the function ``pow`` from the modifier."""
    opened = []
    for position, token in enumerate(tokens):
        if token.type in _OPENING:
            opened.append(position)
            if len(opened) > MAX_BRACKET_DEPTH:
                raise ParseError(
                    token.line,
                    f"Brackets nest deeper than the limit of {MAX_BRACKET_DEPTH}. Name the inner "
                    "parts as constants or subroutines.",
                )
        elif token.type in _CLOSING and opened:
            before = tokens[opened.pop() - 1]
            # The specification lists the function, but its grammar takes the name as a keyword.
            if before.type == qasm3Lexer.POW and tokens[position + 1].type != qasm3Lexer.AT:
                before.type = qasm3Lexer.Identifier
        elif token.type == qasm3Lexer.DecimalIntegerLiteral and token.stop - token.start > 400:
            raise ParseError(token.line, "This number is above every limit. Check it for a slip.")


def _raise_errors(recognizer: Any) -> None:
    recognizer.removeErrorListeners()
    recognizer.addErrorListener(_RaisingListener())


class _RaisingListener(ErrorListener):
    def syntaxError(
        self, recognizer: Any, token: Any, line: int, column: int, message: str, error: Any
    ) -> NoReturn:
        if token is None:
            advice = "Retype that character or, if it is not what you see, save the file as UTF-8."
            raise ParseError(line, f"Not valid OpenQASM 3: {message[:80]}. {advice}")
        if token.type == Token.EOF:
            raise ParseError(
                line,
                "The file ends in the middle of a statement. Check whether it is cut off, or lacks "
                "a final ';' or '}'.",
            )
        before = recognizer.getTokenStream().tokens[max(token.tokenIndex - 1, 0)]
        cause = f"a syntax error at '{token.text[:40]}'"
        raise ParseError(line, f"Not valid OpenQASM 3: {cause}. {_advice(before, token)}")


def _advice(before: Token, token: Token) -> str:
    if before.type == qasm3Lexer.FOR:
        return "Give the loop's variable a type, as in 'for int i in [0:3]'."
    if before.text == "opaque":
        return "OpenQASM 3 has no opaque gates: define this one, or use OpenQASM 2 or QPY."
    if before.line < token.line and before.text not in ";{}":
        return "Check for a missing ';' before this line."
    if token.text.isalpha() and token.type != qasm3Lexer.Identifier:
        return "That word is reserved: if it is meant as a name, choose another."
    return "Correct that statement."


class _Visitor(QASMNodeVisitor):
    def visitPragma(self, ctx: Any) -> ast.Pragma:
        # Braket writes pragmas inside boxes too.
        content = ctx.RemainingLineContent()
        return ast.Pragma(command=content.getText() if content else "")

    def visitGateStatement(self, ctx: Any) -> ast.QuantumGateDefinition:
        node = super().visitGateStatement(ctx)
        node.qubits = [qubit for qubit in node.qubits if qubit.name != _NO_QUBIT]
        return node
