import errno
import fcntl
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from oamap_magic.native import diskcache


def kept(folder):
    return [path for path in folder.iterdir() if path.name != "usage"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("OAMAP_CACHE_DIR", str(tmp_path / "not" / "yet"))
    return tmp_path / "not" / "yet" / "kernels"


@pytest.fixture
def stored(folder):
    diskcache.store("key", b"machine code")
    (path,) = kept(folder)
    assert diskcache.load("key") == b"machine code"
    return path


@pytest.mark.parametrize("key", ["", "../../outside", "x" * 5000, "\0\ud800é"])
def test_any_key_gives_back_its_own_payload(key, folder):
    assert diskcache.load(key) is None
    diskcache.store(key, b"first")
    diskcache.store(key + "!", b"")
    diskcache.store(key, b"second")
    assert (diskcache.load(key), diskcache.load(key + "!")) == (b"second", b"")
    assert len(kept(folder)) == 2


def test_what_is_written_is_private_under_any_umask(folder):
    previous = os.umask(0)
    try:
        diskcache.store("key", b"code")
    finally:
        os.umask(previous)
    assert [stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())] == [0o700, 0o600, 0o600]


def test_any_damage_is_a_miss_and_storing_mends_it(stored):
    whole = stored.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            stored.write_bytes(damaged)
            assert diskcache.load("key") is None
    diskcache.store("key", b"mended")
    assert diskcache.load("key") == b"mended"


def test_a_file_under_another_keys_name_is_a_miss(stored, folder):
    diskcache.store("other", b"other code")
    (other,) = set(kept(folder)) - {stored}
    other.replace(stored)
    assert diskcache.load("key") is None


@pytest.mark.parametrize("permission", [stat.S_IWGRP, stat.S_IWOTH])
@pytest.mark.parametrize("of_folder", [True, False])
def test_what_others_can_write_is_not_loaded(stored, of_folder, permission):
    path = stored.parent if of_folder else stored
    path.chmod(path.stat().st_mode | permission)
    assert diskcache.load("key") is None


def test_another_users_cache_is_neither_read_nor_written(stored, folder, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: stored.stat().st_uid + 1)
    diskcache.store("other", b"code")
    assert diskcache.load("key") is None
    assert kept(folder) == [stored]


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: path.symlink_to("moved")])
def test_only_a_plain_file_is_loaded(stored, make):
    stored.rename(stored.with_name("moved"))
    make(stored)
    assert diskcache.load("key") is None


def test_a_folder_that_cannot_be_made_is_harmless(tmp_path):
    (tmp_path / "not").write_text("a file")
    diskcache.store("key", b"code")
    assert diskcache.load("key") is None


def test_a_cache_that_cannot_be_changed_still_serves(stored, folder, monkeypatch):
    def refuse(*arguments, **keywords):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(os, "utime", refuse)
    diskcache.store("key", b"newer")
    assert diskcache.load("key") == b"machine code"
    assert kept(folder) == [stored]


@pytest.mark.parametrize(("limit", "value"), [("LIMIT_BYTES", 3500), ("LIMIT_FILES", 3)])
def test_the_least_recently_used_make_room(folder, monkeypatch, limit, value):
    monkeypatch.setattr(diskcache, limit, value)
    for key in "abc":
        diskcache.store(key, bytes(1000))
        for path in kept(folder):
            os.utime(path, (0, path.stat().st_mtime - 10))
    diskcache.load("a")
    diskcache.store("d", bytes(1000))
    assert [key for key in "abcd" if diskcache.load(key)] == ["a", "c", "d"]


def test_a_payload_beyond_the_limit_evicts_nothing(stored, folder, monkeypatch):
    monkeypatch.setattr(diskcache, "LIMIT_BYTES", 100)
    diskcache.store("large", bytes(100))
    assert kept(folder) == [stored]


def test_what_a_killed_writer_left_is_removed_in_time(stored, folder):
    for name in ("old.partial", "new.partial"):
        (folder / name).touch()
    for name in ("old.partial", "usage"):
        os.utime(folder / name, (0, 0))
    diskcache.store("key", b"code")
    assert [path.name for path in folder.glob("*.partial")] == ["new.partial"]


def test_concurrent_writers_always_leave_one_whole_payload(folder):
    payloads = [bytes([n]) * (50_000 + n) for n in range(8)]

    def write_and_read(n):
        diskcache.store("key", payloads[n % 8])
        return diskcache.load("key")

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(write_and_read, range(200))) <= set(payloads)
    assert len(kept(folder)) == 1


def test_a_writer_that_hangs_does_not_keep_others_out(stored, folder):
    with open(folder / "usage") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        for _ in range(2):
            diskcache.store("other", b"code")
        assert diskcache.load("other") == b"code"


@pytest.mark.parametrize("record", [b"", bytes(32), b"x" * 100])
def test_a_damaged_record_of_usage_is_made_again(folder, monkeypatch, record):
    monkeypatch.setattr(diskcache, "LIMIT_FILES", 3)
    for key in "abcdef":
        diskcache.store(key, b"code")
        (folder / "usage").write_bytes(record)
    assert len(kept(folder)) == 3
