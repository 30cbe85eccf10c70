"""The file under a checkpoint: JSON records that are only appended, and survive a kill."""

import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.files import check_writable, write_atomically
from qiskit_paulilearn.results import envelope

VERSION = 3

_SIGNATURE = b"qiskit-paulilearn checkpoint "
_FIRST_LINES = {version: b"%s%d\n" % (_SIGNATURE, version) for version in range(1, VERSION + 1)}


class Journal:
    """A line that names the format, then one line for each record: its CRC-32 and its JSON.

    The file is neither created nor changed before the first `append`.

    Attributes:
        header: The first record, which `append` writes into a new file or an upgraded one.
        version: The version of the file.
        is_writable: Whether the file is locked, and so may be written.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.header: dict[str, Any] = {}
        self.version = VERSION
        self.is_writable = False
        self._obstacle = f"The checkpoint {path} is open for reading only."
        self._given_path = path
        self._intact_size = 0

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. A file that cannot be written needs no lock, and can still be read.

        Raises:
            InvalidInputError: Another run holds the lock.
        """
        lock = FileLock(f"{os.path.realpath(self.path)}.lock", timeout=0)
        try:
            check_writable(self._given_path)
            lock.acquire()
            self.is_writable = True
        except Timeout:
            raise InvalidInputError(
                f"The checkpoint {self.path} is in use by another process or run. Wait for that "
                "to end, or choose another path."
            ) from None
        except InvalidInputError as error:
            self._obstacle = str(error)
        except OSError as error:
            self._obstacle = f"Cannot lock {lock.lock_file}: {error.strerror}. Choose another path."
        try:
            yield
        finally:
            if self.is_writable:
                self.is_writable = False
                # Deleted while it is held, so that nobody can lock a file that then vanishes.
                with suppress(OSError):
                    os.unlink(lock.lock_file)
                lock.release()

    def check_writable(self) -> None:
        """Raise the reason why no record can be added, if there is one."""
        if not self.is_writable:
            raise InvalidInputError(self._obstacle)

    def read(self) -> list[Any]:
        """Return every record, less a last one that was cut short.

        Raises:
            InvalidInputError: The file is unreadable, foreign, damaged or from a newer version.
        """
        if not self.path.exists():
            return []
        if not self.path.is_file():
            raise InvalidInputError(f"The checkpoint {self.path} is not a file. Give a file name.")
        records: list[Any] = []
        try:
            with self.path.open("rb") as file:
                self.version = self._version_of(file.readline(2 * len(_SIGNATURE)))
                for line in file:
                    if line != _frame(line[9:-1]):
                        if file.read(1):
                            raise self.damaged(f"record {len(records) + 1} fails its checksum")
                        break
                    records.append(json.loads(line[9:]))
                    self._intact_size = file.tell()
        except OSError as error:
            raise InvalidInputError(f"{self.path} cannot be read: {error.strerror}.") from None
        return records

    def append(self, record: dict[str, Any]) -> None:
        """Add a record, in place of any torn one, and return when it is on the disk.

        Raises:
            InvalidInputError: The file cannot be written.
        """
        self.check_writable()
        data, is_new = _line(record), self._intact_size == 0
        try:
            if is_new:
                data, self.version = _FIRST_LINES[VERSION] + _line(self.header) + data, VERSION
            elif self.version < VERSION:
                self._upgrade()
            with self.path.open("ab") as file:
                file.truncate(self._intact_size)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if is_new:
                _sync_folder(self.path)
        except OSError as error:
            raise InvalidInputError(
                f"Cannot write the checkpoint {self.path}: {error.strerror}."
            ) from error
        self._intact_size += len(data)

    def damaged(self, symptom: str) -> InvalidInputError:
        """Make the error for a file that cannot be trusted."""
        return InvalidInputError(
            f"The checkpoint {self.path} is damaged: {symptom}. Restore it from a copy, or choose "
            "another path."
        )

    def _upgrade(self) -> None:
        """Swap in a copy with a new first line and header. A kill leaves one or the other."""
        _, _, records = self.path.read_bytes()[: self._intact_size].split(b"\n", 2)
        data = _FIRST_LINES[VERSION] + _line(self.header) + records
        write_atomically(self.path, data)
        self.version, self._intact_size = VERSION, len(data)
        _sync_folder(self.path)

    def _version_of(self, first_line: bytes) -> int:
        for version, whole in reversed(_FIRST_LINES.items()):
            if whole.startswith(first_line):
                return version
        match = re.fullmatch(_SIGNATURE + rb"(\d+)\r?\n", first_line)
        if match is None:
            raise InvalidInputError(
                f"{self.path} exists and is not a checkpoint. Choose another path."
            )
        if int(match[1]) <= VERSION:
            raise self.damaged("its first line was changed, perhaps by a copy in text mode")
        raise InvalidInputError(
            f"The checkpoint {self.path} has format version {int(match[1])}, and this release "
            f"reads up to version {VERSION}. Upgrade qiskit-paulilearn."
        )


def is_checkpoint(path: str | os.PathLike[str]) -> bool:
    """Whether a file begins as a checkpoint does. A pipe is left unread."""
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return file.read(len(_SIGNATURE)) == _SIGNATURE
    return False


def result_record(content: dict[str, Any]) -> dict[str, Any]:
    """Return the record that closes a finished run, given the content of its result file."""
    return {"record": "result", "version": envelope.VERSION, "content": content}


def stored_result(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the content of the result that a checkpoint holds.

    Raises:
        InvalidInputError: It holds none, or is damaged or from a newer release.
    """
    journal = Journal(path)
    return result_content(journal, journal.read())


def result_content(journal: Journal, records: list[Any]) -> dict[str, Any]:
    """Like `stored_result`, for a journal that has been read."""
    match records:
        case [*_, {"record": "result", "version": int(version), "content": dict(content)}]:
            if version <= envelope.VERSION:
                return content
            reason = "its result is from a newer release. Upgrade qiskit-paulilearn."
        case _ if journal.version == 1:
            reason = (
                "format version 1 stores bits alone. Repeat the call that made it: no finished "
                "job runs again, and the file then holds the result too."
            )
        case _:
            reason = "its run is unfinished. Repeat the call that made it, to go on from there."
    raise InvalidInputError(f"No result can be read from the checkpoint {journal.path}: {reason}")


def frozen(value: Any) -> Any:
    """Give back the tuples that JSON stored as lists."""
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def _line(record: dict[str, Any]) -> bytes:
    return _frame(json.dumps(record, separators=(",", ":")).encode())


def _frame(payload: bytes) -> bytes:
    return b"%08x %s\n" % (zlib.crc32(payload), payload)


def _sync_folder(path: Path) -> None:
    """Make a new file's name as durable as its contents."""
    if os.name != "posix":
        return
    descriptor = os.open(path.resolve().parent, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
