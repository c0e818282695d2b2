import io
import os
import zipfile

import pytest

from oamap_magic.errors import DataError
from oamap_magic.sources.io.files import open_file


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a b:c").write_bytes(b"0123456789")
    return tmp_path / "a b:c"


def test_ranges(path):
    file = open_file(str(path))
    assert file.read_ranges([(7, 10), (0, 2), (4, 4)]) == [b"789", b"01", b""]
    with pytest.raises(DataError, match="truncated or damaged: it has 10 bytes"):
        file.read(5, 11)


def test_without_positioned_reads(path, monkeypatch):
    monkeypatch.delattr(os, "preadv")
    assert open_file(str(path)).read(3, 6) == b"345"


def test_ways_to_name_a_file(path, monkeypatch):
    monkeypatch.setenv("HOME", str(path.parent))
    monkeypatch.chdir(path.parent)
    files = [open_file(name) for name in (path.name, f"~/{path.name}", path.as_uri(), f"file://{path}")]
    monkeypatch.chdir("/")
    for file in files:
        file.close()
        assert file.read(0, 1) == b"0"


def test_file_objects_have_positions_of_their_own(path):
    file = open_file(str(path))
    with file.as_file() as one, file.as_file() as other:
        one.seek(-3, io.SEEK_END)
        assert (other.read(2), one.read(), one.read(), other.tell()) == (b"01", b"789", b"", 2)
    assert file.read(0, 1) == b"0"


def test_a_library_reads_the_file_object(tmp_path):
    with zipfile.ZipFile(tmp_path / "f.zip", "w") as archive:
        archive.writestr("member", "content")
    assert zipfile.ZipFile(open_file(str(tmp_path / "f.zip")).as_file()).read("member") == b"content"


def test_a_replacement_of_the_same_size_and_time_is_noticed(path):
    file, status = open_file(str(path)), path.stat()
    stamp = file.stamp()
    other = path.with_name("other")
    other.write_bytes(b"9876543210")
    os.utime(other, ns=(status.st_atime_ns, status.st_mtime_ns))
    other.replace(path)
    assert file.stamp() != stamp
    with pytest.raises(DataError, match="was changed"):
        file.read(0, 1)


def test_what_is_not_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in [("absent", "no such file"), ("", "a folder"), ("pipe", "a pipe"), ("a\0", "embedded null")]:
        with pytest.raises(DataError, match=message):
            open_file(f"{tmp_path}/{name}")
