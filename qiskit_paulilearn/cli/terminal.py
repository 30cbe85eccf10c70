"""Writing to standard output and standard error, whatever they can encode or lead to."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from tqdm import tqdm

from qiskit_paulilearn.cli.wording import in_terms_of_flags
from qiskit_paulilearn.errors import (
    ConvergenceWarning,
    CostWarning,
    InputWarning,
    InvalidInputError,
)

PROGRAM = "paulilearn"

_ASCII_SPELLINGS = {
    "ε": "epsilon",
    "δ": "delta",
    "χ": "chi",
    "π": "pi",
    "Ω": "Omega",
    "Θ": "Theta",
    "†": "^dagger",
    "±": "+/-",
    "·": "*",
    "√": "sqrt ",
    "≈": "~",
    "≤": "<=",
    "≥": ">=",
    "²": "^2",
    "³": "^3",
    "⁴": "^4",
}


def print_lines(*lines: str) -> None:
    """Print on standard output, and flush it.

    Raises:
        BrokenPipeError: The reader has gone.
        InvalidInputError: The write failed in another way, as on a full disk.
    """
    if sys.stdout is None:
        return
    try:
        sys.stdout.writelines(f"{_printable(line, sys.stdout)}\n" for line in lines)
        sys.stdout.flush()
    except OSError as error:
        _discard(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise
        raise InvalidInputError(f"Cannot write to standard output: {error.strerror}.") from None


def tell(label: str, message: object) -> None:
    """Print one line on standard error, above any progress bar."""
    if sys.stderr is None:
        return
    text = in_terms_of_flags(str(message)).replace("\n", " ")
    try:
        tqdm.write(_printable(f"{PROGRAM}: {label}: {text}", sys.stderr), file=sys.stderr)
    except OSError:
        _discard(sys.stderr)


def is_watched() -> bool:
    """Whether standard error is a terminal, where a progress bar belongs."""
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def warnings_as_remarks() -> Iterator[None]:
    """Show each distinct warning once, on one line and without its place in the source."""
    seen: set[str] = set()

    def show(message: Warning | str, *_place: object, **_details: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell("warning", message)

    with warnings.catch_warnings():
        # These are part of the command's output, so Python's warning options do not govern them.
        for category in (InputWarning, ConvergenceWarning, CostWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = show
        yield


def _printable(text: str, stream: TextIO) -> str:
    """Escape control characters, and spell out what the stream cannot encode."""

    def spell(character: str) -> str:
        if character.isprintable() and character.encode(stream.encoding or "utf-8", "ignore"):
            return character
        return _ASCII_SPELLINGS.get(character) or ascii(character)[1:-1]

    return text.translate({ord(character): spell(character) for character in set(text)})


def _discard(stream: TextIO) -> None:
    """Point a failed stream at the null device, or Python's last flush would fail again."""
    with suppress(OSError), open(os.devnull, "wb") as null:
        os.dup2(null.fileno(), stream.fileno())
