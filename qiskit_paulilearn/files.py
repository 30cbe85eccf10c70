"""Reading and writing the user's files: encodings, size limits and safe replacement."""

import codecs
import gc
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qiskit_paulilearn.errors import InvalidInputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, the zero bytes of the opening ASCII characters give a wide encoding away.
_ZERO_BYTE_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CONTROL_CHARACTERS = [chr(code) for code in range(32) if chr(code) not in "\t\n\v\f\r"]


def decode_text(data: bytes, source: str) -> str:
    """Decode a text file and turn every line end into a line feed.

    UTF-8, UTF-16 and UTF-32 are recognised with or without a byte-order mark. Anything else is read
    as Latin-1.

    Args:
        data: The contents of the file.
        source: What to call the file in an error message.

    Raises:
        InvalidInputError: The data are binary, or break the encoding that they announce.
    """
    encoding = _announced_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InvalidInputError(
                f"{source} starts as {encoding.upper()} text but is cut off or damaged at byte "
                f"{error.start}. Copy it again, or save it as UTF-8."
            ) from None
        text = data.decode("latin-1")
    # DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if any(character in text for character in _CONTROL_CHARACTERS):
        raise InvalidInputError(
            f"{source} is a binary file, not text. Check that it is the file you meant, and unpack "
            "it if it is compressed."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _announced_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    zeros = tuple(byte == 0 for byte in data[:4])
    return next((name for pattern, name in _ZERO_BYTE_PATTERNS.items() if pattern == zeros), None)


def read_bytes(path: str | os.PathLike[str], *, max_bytes: int) -> bytes:
    """Read a whole file, which may be a pipe.

    Raises:
        InvalidInputError: It is missing, unreadable, a folder, empty or larger than `max_bytes`.
    """
    path = Path(path)
    try:
        if path.is_dir():
            raise InvalidInputError(f"{path} is a folder. Give the path of a file.")
        with path.open("rb") as file:
            # A pipe has no size to ask for, so read just enough to see the limit passed.
            data = bytearray()
            while len(data) <= max_bytes and (piece := file.read(2**16)):
                data += piece
    except FileNotFoundError:
        raise InvalidInputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InvalidInputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InvalidInputError(
            f"{path} is larger than the limit of {max_bytes:,} bytes. "
            "Check that it is the file you meant."
        )
    if not data:
        raise InvalidInputError(f"{path} is empty. Check that it was saved or copied in full.")
    return bytes(data)


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """Spare a parser the collector, which would search its growing tree again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def check_writable(path: str | os.PathLike[str]) -> None:
    """Check that `write_atomically` can write to a path, leaving any file there untouched.

    Raises:
        InvalidInputError: It is a folder or read-only, or its folder is missing or read-only.
    """
    try:
        target = Path(os.path.realpath(path))
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InvalidInputError(f"Cannot write {path}: it names a folder. Add a file name.")
        if not target.parent.is_dir():
            raise InvalidInputError(
                f"Cannot write {path}: the folder {target.parent} does not exist. Create it first."
            )
        if Path(path).exists() and not os.access(path, os.W_OK):
            raise InvalidInputError(f"Cannot write {path}: it is read-only. Choose another path.")
        if not _is_stream(path):
            probe = _temporary_beside(target)
            probe.touch(exist_ok=False)
            probe.unlink()
    except OSError as error:
        raise _write_error(path, error) from None


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Write a file so that a failure or a kill leaves the old one whole.

    Raises:
        InvalidInputError: The path cannot be written, or the disk is full.
    """
    check_writable(path)
    try:
        if _is_stream(path):
            Path(path).write_bytes(data)
        else:
            # Resolving keeps a symbolic link, and replaces the file that it points to.
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise _write_error(path, error) from error


def _replace(target: Path, data: bytes) -> None:
    temporary = _temporary_beside(target)
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether a path is a pipe or a device, which must be written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".paulilearn-{secrets.token_hex(8)}.tmp")


def _write_error(path: str | os.PathLike[str], error: OSError) -> InvalidInputError:
    return InvalidInputError(f"Cannot write {path}: {error.strerror}. Choose another path.")
