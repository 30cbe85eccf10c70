"""Parsers for the values that flags take, and the error for flags that cannot be used."""

import re
from argparse import ArgumentTypeError
from fractions import Fraction

from qiskit_paulilearn.errors import InvalidInputError

_NUMBER = re.compile(r"[0-9]{1,100}(\.[0-9]+)?([eE]\+?[0-9]{1,2})?")


class UsageError(InvalidInputError):
    """The flags cannot be parsed, or contradict each other."""


def natural_number(text: str) -> int:
    """Read a whole number of at least 0, written out or as in ``2e6``."""
    if _NUMBER.fullmatch(text) and (number := Fraction(text)).denominator == 1:
        return number.numerator
    raise ArgumentTypeError(f"'{text}' is not a whole number of at least 0")


def qubit_list(text: str) -> list[int]:
    """Read qubit indices with commas between them."""
    try:
        return [int(index) for index in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is not a list of qubits such as 4,1,7") from None


def pair_list(text: str) -> list[tuple[int, int]]:
    """Read pairs of qubit indices, with a hyphen inside each and commas between them."""
    try:
        return [(int(a), int(b)) for a, b in (pair.split("-") for pair in text.split(","))]
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is not a list of pairs such as 0-1,1-2") from None


def file_name(text: str) -> str:
    """Accept a path as it was typed: a ``Path`` would drop the slash that marks a folder."""
    if text in ("", "-"):
        raise ArgumentTypeError(f"'{text}' is not a file name")
    return text


def named_file(text: str) -> tuple[str, str]:
    """Read a name and a path, with an equals sign between them."""
    name, _, path = text.partition("=")
    if not (name and path):
        raise ArgumentTypeError(f"'{text}' is not a name and a file, such as Gw=wait.qasm")
    return name, file_name(path)


def backend_name(text: str) -> str:
    """Refuse an empty name, as from an unset shell variable: IBM's client would pick any device."""
    if not text.strip():
        raise ArgumentTypeError("the name is empty")
    return text
