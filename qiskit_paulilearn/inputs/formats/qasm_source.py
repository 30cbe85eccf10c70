"""The text of an OpenQASM file, without comments and with its includes in place."""

import re
from bisect import bisect_right
from pathlib import Path

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.files import decode_text, read_bytes

MAX_FILE_BYTES = 64 * 2**20
MAX_INCLUDES = 1_000

QUANTINUUM_INCLUDES = ("hqslib1.inc", "hqslib1_dev.inc")
_BUILT_IN_INCLUDES = ("qelib1.inc", "stdgates.inc", "braket_gates.inc", *QUANTINUUM_INCLUDES)
_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?(?:\*/|(?P<unclosed>\Z))', re.DOTALL)
_INCLUDE = re.compile(r"""\binclude\s*(["'])(?P<name>[^"'\n]*)\1\s*;""")
_HEADER = re.compile(r"\s*OPENQASM\s+(?P<major>\d{1,9})(?:\.\d+)?\s*;")
# Text copied from a web page or a PDF brings these along.
_ODD_SPACES = re.compile("[\v\f\u00a0\u2009\u200b\u202f\ufeff]")


class QasmSource:
    """One program, which remembers the file and line that each of its lines came from.

    Attributes:
        path: The main file.
        text: The program without its header. The standard includes are left out too, since the
            readers supply those gates themselves.
        version: The major version of OpenQASM.
        built_in_includes: The standard includes that it names.
    """

    def __init__(self, path: Path, data: bytes) -> None:
        self.path = path
        self.built_in_includes: set[str] = set()
        self._pieces: list[str] = []
        self._first_lines = [1]
        self._origins: list[tuple[Path, int]] = []
        self._bytes_left = MAX_FILE_BYTES - len(data)
        self._includes_left = MAX_INCLUDES
        text = _without_comments(decode_text(data, str(path)), path)
        self.version = _version(text, path)
        self._add_file(text, (path,))
        self.text = "\n".join(self._pieces)

    def at_line(self, line: int) -> str:
        """Name the file and line behind a line of `text`, counted from 1."""
        piece = min(max(bisect_right(self._first_lines, line) - 1, 0), len(self._origins) - 1)
        path, first_line = self._origins[piece]
        return f"{path}, line {first_line + line - self._first_lines[piece]}"

    def at_offset(self, offset: int) -> str:
        """Name the file and line behind a position in `text`."""
        return self.at_line(self.text.count("\n", 0, offset) + 1)

    def _add_file(self, text: str, chain: tuple[Path, ...]) -> None:
        position = header.end() if (header := _HEADER.match(text)) else 0
        line = text.count("\n", 0, position) + 1
        for include in _INCLUDE.finditer(text):
            self._add_piece(text[position : include.start()], chain[-1], line)
            line += text.count("\n", position, include.end())
            position = include.end()
            self._add_include(include["name"], f"{chain[-1]}, line {line}", chain)
        self._add_piece(text[position:].rstrip(), chain[-1], line)

    def _add_piece(self, text: str, path: Path, line: int) -> None:
        self._pieces.append(text)
        self._origins.append((path, line))
        self._first_lines.append(self._first_lines[-1] + text.count("\n") + 1)

    def _add_include(self, name: str, where: str, chain: tuple[Path, ...]) -> None:
        self._includes_left -= 1
        if self._includes_left < 0:
            raise InvalidInputError(
                f"{where}: more includes than the limit of {MAX_INCLUDES:,}. Join the files."
            )
        if name in _BUILT_IN_INCLUDES:
            self.built_in_includes.add(name)
            return
        candidates = (parent.parent / name for parent in reversed(chain))
        path = next((candidate for candidate in candidates if candidate.is_file()), None)
        if path is None:
            raise InvalidInputError(
                f"{where}: the include '{name}' was not found. Put it beside {chain[-1].name}."
            )
        if any(path.samefile(parent) for parent in chain):
            raise InvalidInputError(f"{where}: '{name}' includes itself. Remove that include.")
        size = path.stat().st_size
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise InvalidInputError(
                f"{where}: with '{name}' the program is larger than the limit of "
                f"{MAX_FILE_BYTES:,} bytes. Include only what it uses."
            )
        if size:
            text = decode_text(read_bytes(path, max_bytes=MAX_FILE_BYTES), str(path))
            self._add_file(_without_comments(text, path), (*chain, path))


def _without_comments(text: str, path: Path) -> str:
    def blank(match: re.Match[str]) -> str:
        if match["unclosed"] is not None:
            line = text.count("\n", 0, match.start()) + 1
            raise InvalidInputError(
                f"{path}, line {line}: this comment is never closed. Check whether the file is "
                "cut off."
            )
        return match[0] if match[0].startswith('"') else " " + "\n" * match[0].count("\n")

    return _ODD_SPACES.sub(" ", _STRING_OR_COMMENT.sub(blank, text))


def _version(text: str, path: Path) -> int:
    if header := _HEADER.match(text):
        if int(header["major"]) in (2, 3):
            return int(header["major"])
        raise InvalidInputError(
            f"{path} is in OpenQASM {header['major']}. Export it as OpenQASM 2 or 3."
        )
    if not text.strip():
        raise InvalidInputError(
            f"{path} is empty but for spaces and comments. Check that it was saved in full."
        )
    # The header is optional in OpenQASM 3, and often left out of OpenQASM 2.
    if re.search(r"stdgates\.inc|\bqubit\s*(?:\[|\w+\s*;)|\$\d+\s*;", text):
        return 3
    if re.search(r"\bqreg\s+\w+\s*\[", text):
        return 2
    raise InvalidInputError(
        f"{path} is not an OpenQASM 2, OpenQASM 3 or QPY file, or is cut off. An OpenQASM file "
        "starts with a line such as 'OPENQASM 2.0;'."
    )
