"""What a task needs to travel to a worker cheaply, and to run there at full speed."""

import ctypes
import os
import pickle
import platform
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

_Content = TypeVar("_Content")

# The names of glibc's mallopt, its first threshold for mmap, and the largest that it adapts to.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_FIRST_MMAP_BYTES, _MAX_MMAP_BYTES = 2**17, 2**25


class Sealed(Generic[_Content]):
    """A value that is pickled once on its way, and not at all if it stays in this process.

    Dask would otherwise search and hash every small object in it, and its scheduler would unpickle
    and pickle them again. That takes longer than many of our tasks.
    """

    def __init__(self, content: _Content | bytes, is_pickled: bool = False) -> None:
        self._content: Any = content
        self._is_pickled = is_pickled

    def open(self) -> _Content:
        """Return the value."""
        content: _Content = pickle.loads(self._content) if self._is_pickled else self._content
        return content

    def __reduce__(self) -> tuple[Any, ...]:
        if self._is_pickled:
            return Sealed, (self._content, True)
        # The executor's own pickler may know how to send a class from a script or a function.
        try:
            data = pickle.dumps(self._content, pickle.HIGHEST_PROTOCOL)
        except (pickle.PicklingError, AttributeError):
            return Sealed, (self._content,)
        return Sealed, (self._content,) if b"__main__" in data else (data, True)

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Keep freed memory until the task ends, where glibc was told to return it at once.

    Dask starts its workers that way. Every large temporary array then needs fresh pages, which
    doubles the time of a fit.
    """
    if (trim := _trim_threshold()) is None:
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_M_MMAP_THRESHOLD, _MAX_MMAP_BYTES)
    libc.mallopt(_M_TRIM_THRESHOLD, 2 * _MAX_MMAP_BYTES)
    try:
        yield
    finally:
        libc.mallopt(_M_MMAP_THRESHOLD, _FIRST_MMAP_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, trim)
        libc.malloc_trim(0)


@cache
def _trim_threshold() -> int | None:
    """Return the threshold that glibc was started with, if that was its only such setting."""
    # Dask also puts it into the caller's os.environ, where it has no effect.
    started_with = Path("/proc/self/environ")
    if platform.libc_ver()[0] != "glibc" or not os.access(started_with, os.R_OK):
        return None
    settings = dict(entry.partition(b"=")[::2] for entry in started_with.read_bytes().split(b"\0"))
    trim = settings.get(b"MALLOC_TRIM_THRESHOLD_", b"")
    return int(trim) if trim.isdigit() and b"MALLOC_MMAP_THRESHOLD_" not in settings else None
