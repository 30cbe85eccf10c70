"""The outer layer of a result file: its name, its version and a checksum of its content."""

import hashlib
import json
from os import PathLike
from typing import Any

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.files import decode_text, read_bytes, write_atomically

FORMAT = "qiskit-paulilearn result"
VERSION = 2
MAX_BYTES = 256 << 20


def write_envelope(path: str | PathLike[str], content: dict[str, Any]) -> None:
    """Write a result file. A failed write leaves any old file whole."""
    envelope = {"format": FORMAT, "version": VERSION, "sha256": _checksum(content)}
    text = json.dumps({**envelope, "content": content}, allow_nan=False)
    if len(text) >= MAX_BYTES:
        raise InvalidInputError(
            f"This result takes {len(text):,} bytes, and `load` reads at most {MAX_BYTES:,}. "
            "Save to_circuit() as QPY instead."
        )
    write_atomically(path, text.encode() + b"\n")


def read_envelope(path: str | PathLike[str]) -> dict[str, Any]:
    """Return the content of a result file, having checked that it is whole and not too new."""
    text = decode_text(read_bytes(path, max_bytes=MAX_BYTES), str(path))
    try:
        envelope = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"it is not valid JSON: {error}") from error
    if not isinstance(envelope, dict) or envelope.get("format") != FORMAT:
        raise InvalidInputError(
            f"{path} is not a result file. Pass one written by save() or `paulilearn learn -o`."
        )
    version = envelope.get("version")
    if type(version) is not int or version < 1:
        raise damaged(path, f"its format version is {version!r}")
    if version > VERSION:
        raise InvalidInputError(
            f"{path} has format version {version}, newer than the version {VERSION} that this "
            "release reads. Upgrade qiskit-paulilearn."
        )
    content = envelope.get("content")
    if not isinstance(content, dict) or envelope.get("sha256") != _checksum(content):
        raise damaged(path, "its content does not match its checksum")
    return content


def damaged(path: str | PathLike[str], reason: str) -> InvalidInputError:
    """Return the error for a result file that cannot be trusted."""
    return InvalidInputError(
        f"{path} is damaged or is not a result file: {reason}. Restore it from a copy, or run "
        "the learner again."
    )


def _checksum(content: dict[str, Any]) -> str:
    """Hash the values, not the text, so that a change of encoding or layout does no harm."""

    def as_float(number: str) -> float:
        # Other tools write 1.0 as 1, and -0.0 as 0.
        return float(number) + 0.0

    values = json.loads(json.dumps(content), parse_int=as_float, parse_float=as_float)
    canonical = json.dumps(values, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()
