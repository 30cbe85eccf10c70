"""The outer layer of a saved file: its name, its version and a checksum of its content."""

import hashlib
import json
from os import PathLike
from typing import Any, NamedTuple

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.files import decode_text, read_bytes, write_atomically

VERSION = 3
MAX_BYTES = 256 << 20


class FileKind(NamedTuple):
    """What a file holds, the newest version of its format, and the advice in its errors."""

    noun: str
    version: int
    written_by: str
    if_damaged: str
    if_too_large: str

    @property
    def format(self) -> str:
        """The name that the file gives itself."""
        return f"qiskit-paulilearn {self.noun}"


RESULT_FILE = FileKind(
    noun="result",
    version=VERSION,
    written_by="save() or `paulilearn learn -o`",
    if_damaged="run the learner again",
    if_too_large="Save to_circuit() as QPY instead.",
)


def write_envelope(
    path: str | PathLike[str], content: dict[str, Any], kind: FileKind = RESULT_FILE
) -> None:
    """Write a file. A failed write leaves any old file whole."""
    envelope = {"format": kind.format, "version": kind.version, "sha256": _checksum(content)}
    text = json.dumps({**envelope, "content": content}, allow_nan=False)
    if len(text) >= MAX_BYTES:
        raise InvalidInputError(
            f"This {kind.noun} takes {len(text):,} bytes, and at most {MAX_BYTES:,} can be read "
            f"back. {kind.if_too_large}"
        )
    write_atomically(path, text.encode() + b"\n")


def read_text(path: str | PathLike[str]) -> str:
    """Return the text of a file of at most `MAX_BYTES`."""
    return decode_text(read_bytes(path, max_bytes=MAX_BYTES), str(path))


def read_envelope(path: str | PathLike[str]) -> dict[str, Any]:
    """Return the content of a result file."""
    return open_envelope(read_text(path), path, RESULT_FILE)


def open_envelope(text: str, path: str | PathLike[str], kind: FileKind) -> dict[str, Any]:
    """Return the content of a file's text, having checked that it is whole and not too new."""
    try:
        envelope = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"it is not valid JSON: {error}", kind) from error
    if not isinstance(envelope, dict) or envelope.get("format") != kind.format:
        raise InvalidInputError(
            f"{path} is not a {kind.noun} file. Pass one written by {kind.written_by}."
        )
    version = envelope.get("version")
    if type(version) is not int or version < 1:
        raise damaged(path, f"its format version is {version!r}", kind)
    if version > kind.version:
        raise InvalidInputError(
            f"{path} has format version {version}, newer than the version {kind.version} that "
            "this release reads. Upgrade qiskit-paulilearn."
        )
    content = envelope.get("content")
    if not isinstance(content, dict) or envelope.get("sha256") != _checksum(content):
        raise damaged(path, "its content does not match its checksum", kind)
    return content


def damaged(
    path: str | PathLike[str], reason: str, kind: FileKind = RESULT_FILE
) -> InvalidInputError:
    """Return the error for a file that cannot be trusted."""
    return InvalidInputError(
        f"{path} is damaged or is not a {kind.noun} file: {reason}. Restore it from a copy, or "
        f"{kind.if_damaged}."
    )


def _checksum(content: dict[str, Any]) -> str:
    """Hash the values, not the text, so that a change of encoding or layout does no harm."""

    def as_float(number: str) -> float:
        # Other tools write 1.0 as 1, and -0.0 as 0.
        return float(number) + 0.0

    values = json.loads(json.dumps(content), parse_int=as_float, parse_float=as_float)
    canonical = json.dumps(values, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()
