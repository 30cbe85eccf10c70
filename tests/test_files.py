import errno
import os

import pytest

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.files import check_writable, decode_text, read_bytes, write_atomically

TEXT = "// café\nx q[0];\n"
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "mark"), [("latin-1", ""), *((e, m) for e in UNICODE for m in ("", "\ufeff"))]
)
def test_every_encoding_and_line_end_gives_the_same_text(encoding, mark, line_end):
    assert decode_text((mark + TEXT.replace("\n", line_end)).encode(encoding), "file") == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0", "binary"),
        (bytes(8), "binary"),
        (TEXT.encode("utf-16")[:-1], "cut"),
    ],
)
def test_data_that_are_not_text_are_refused(data, cause):
    with pytest.raises(InvalidInputError, match=f"notes.txt.*{cause}"):
        decode_text(data, "notes.txt")


def test_read_bytes_names_each_cause(tmp_path):
    (tmp_path / "blank").touch()
    (tmp_path / "four").write_bytes(b"1234")
    assert read_bytes(tmp_path / "four", max_bytes=4) == b"1234"
    causes = {"gone": "not exist", ".": "a folder", "blank": "is empty", "four": "limit of 3"}
    for name, cause in causes.items():
        with pytest.raises(InvalidInputError, match=cause):
            read_bytes(tmp_path / name, max_bytes=3)


def test_check_writable_leaves_no_trace(tmp_path):
    check_writable(tmp_path / "new.json")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InvalidInputError, match="names a folder"):
        check_writable(tmp_path)
    with pytest.raises(InvalidInputError, match="does not exist"):
        check_writable(tmp_path / "gone" / "new.json")


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def fill_the_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "result.json"
    write_atomically(path, b"old")
    monkeypatch.setattr(os, "fsync", fill_the_disk)
    with pytest.raises(InvalidInputError, match="No space left"):
        write_atomically(path, b"new")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and modes")
def test_a_write_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "private", tmp_path / "link"
    path.touch(mode=0o600)
    link.symlink_to(path)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)
