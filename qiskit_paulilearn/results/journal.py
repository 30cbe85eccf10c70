"""The file under a checkpoint: JSON records that are only appended, and survive a kill."""

import json
import os
import re
import zlib
from pathlib import Path
from typing import Any

from qiskit_paulilearn.errors import InvalidInputError

VERSION = 1

_SIGNATURE = b"qiskit-paulilearn checkpoint "
_FIRST_LINE = b"%s%d\n" % (_SIGNATURE, VERSION)


class Journal:
    """A line that names the format, then one line for each record: its CRC-32 and its JSON.

    The file is neither created nor changed before the first `append`.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._intact_size = 0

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
                first_line = file.readline(2 * len(_FIRST_LINE))
                if not _FIRST_LINE.startswith(first_line):
                    raise self._wrong_format(first_line)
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

    def append(self, *records: Any) -> None:
        """Add records, in place of any torn one, and return when they are on the disk.

        Raises:
            InvalidInputError: The file cannot be written.
        """
        is_new = self._intact_size == 0
        lines = [_frame(json.dumps(record, separators=(",", ":")).encode()) for record in records]
        data = b"".join([_FIRST_LINE, *lines] if is_new else lines)
        try:
            with self.path.open("ab") as file:
                file.truncate(self._intact_size)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if is_new and os.name == "posix":
                _sync_folder(self.path.parent)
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

    def _wrong_format(self, first_line: bytes) -> InvalidInputError:
        match = re.fullmatch(_SIGNATURE + rb"(\d+)\r?\n", first_line)
        if match is None:
            return InvalidInputError(
                f"{self.path} exists and is not a checkpoint. Choose another path."
            )
        if int(match[1]) <= VERSION:
            return self.damaged("its first line was changed, perhaps by a copy in text mode")
        return InvalidInputError(
            f"The checkpoint {self.path} has format version {int(match[1])}, and this release "
            f"reads version {VERSION}. Upgrade qiskit-paulilearn."
        )


def _frame(payload: bytes) -> bytes:
    return b"%08x %s\n" % (zlib.crc32(payload), payload)


def _sync_folder(folder: Path) -> None:
    """Make a new file's name as durable as its contents."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
