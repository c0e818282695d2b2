"""A bounded folder of checksummed files in the user's cache. Only what this user alone could have written is loaded.

Nothing here raises: a cache that is damaged, full, read-only or someone else's is a cache that misses.
"""

import contextlib
import hashlib
import os
import secrets
import stat
import struct
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import xxhash

T = TypeVar("T")

_PARTIAL = ".partial"
_ABANDONED_AFTER_SECONDS = 3600
_DIGEST_BYTES = 16
# The bytes and the files in the folder, so that a writer need not list it. Its lock lets one writer in at a time.
_USAGE, _COUNTS = "usage", struct.Struct("<2Q")
_LOCK_ATTEMPTS, _LOCK_PAUSE = 100, 0.002


def cache_folder() -> Path:
    """The user's cache for the sample, kernels and columns. It may not exist yet, and may be read-only."""
    if chosen := os.environ.get("OAMAP_CACHE_DIR"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "oamap_magic"


class Store:
    def __init__(self, folder: str, suffix: str, largest: int, limits: Callable[[], tuple[int, int]]) -> None:
        """`largest` bounds one file, and `limits` gives the most bytes and files of all together."""
        self._folder = folder
        self._suffix = suffix
        self._largest = largest
        self._limits = limits

    def load(self, key: str, allocate: Callable[[int], T]) -> T | None:
        """What was stored under this key, if it is still there and whole, in a buffer of bytes from `allocate`."""
        name = self._name(key)
        with contextlib.suppress(OSError, MemoryError), self._open(create=False) as folder:
            with _private_file(folder, name, os.O_RDONLY) as descriptor, open(descriptor, "rb", closefd=False) as file:
                size = os.fstat(descriptor).st_size
                if not _DIGEST_BYTES <= size <= self._largest:
                    return None
                payload: Any = allocate(size - _DIGEST_BYTES)
                whole = file.readinto(payload) == len(payload) and file.read() == _digest(name, payload)
            if whole:
                with contextlib.suppress(OSError):
                    os.utime(name, dir_fd=folder)
                found: T = payload
                return found
        return None

    def store(self, key: str, *pieces: Any) -> None:
        """Keep these buffers of bytes as one if that is possible, dropping what was used longest ago to make room."""
        name, size, limits = self._name(key), sum(map(len, pieces)) + _DIGEST_BYTES, self._limits()
        if size + _COUNTS.size + _DIGEST_BYTES > min(self._largest, limits[0]):
            return
        with contextlib.suppress(OSError), self._open(create=True) as folder:
            partial = secrets.token_hex(16) + _PARTIAL
            try:
                with open(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=folder), "wb") as file:
                    file.writelines([*pieces, _digest(name, *pieces)])
                with _locked(folder) as usage:
                    self._make_room(folder, usage, size, limits)
                    os.replace(partial, name, src_dir_fd=folder, dst_dir_fd=folder)
            finally:
                _remove(folder, partial)

    def clear(self) -> None:
        with contextlib.suppress(OSError), self._open(create=False) as folder:
            for name in os.listdir(folder):
                if name.endswith((self._suffix, _PARTIAL)) or name == _USAGE:
                    _remove(folder, name)

    def _make_room(self, folder: int, usage: int, size: int, limits: tuple[int, int]) -> None:
        """The record may count files that have since been replaced or deleted, which only brings a listing forward."""
        most_bytes, most_files = limits[0] - _COUNTS.size - _DIGEST_BYTES, limits[1]
        record = os.pread(usage, _COUNTS.size + _DIGEST_BYTES, 0)
        known = record[_COUNTS.size :] == _digest(_USAGE, record[: _COUNTS.size])
        known = known and abs(time.time() - os.fstat(usage).st_mtime) < _ABANDONED_AFTER_SECONDS
        total, count = _COUNTS.unpack_from(record) if known else limits
        if total + size > most_bytes or count >= most_files:
            # With some to spare, or a full folder would be listed for every file.
            total, count = self._trim(folder, most_bytes - most_bytes // 16 - size, most_files - most_files // 16 - 1)
        counts = _COUNTS.pack(total + size, count + 1)
        os.pwrite(usage, counts + _digest(_USAGE, counts), 0)

    def _trim(self, folder: int, most_bytes: int, most_files: int) -> tuple[int, int]:
        """Returns the bytes and the files that are left."""
        files = []
        for name in os.listdir(folder):
            with contextlib.suppress(OSError):
                status = os.stat(name, dir_fd=folder, follow_symlinks=False)
                if name.endswith(self._suffix):
                    files.append((status.st_mtime_ns, status.st_size, name))
                elif name.endswith(_PARTIAL) and time.time() - status.st_mtime > _ABANDONED_AFTER_SECONDS:
                    _remove(folder, name)
        files.sort(reverse=True)
        total = sum(size for _, size, _ in files)
        while files and (total > most_bytes or len(files) > most_files):
            _, size, name = files.pop()
            _remove(folder, name)
            total -= size
        return total, len(files)

    @contextlib.contextmanager
    def _open(self, create: bool) -> Iterator[int]:
        """A descriptor, so that the folder that is checked is the one that is used."""
        if os.open not in os.supports_dir_fd:
            raise PermissionError("this system cannot tell who may write to a folder")
        path = cache_folder() / self._folder
        if create and not path.is_dir():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.mkdir(mode=0o700, exist_ok=True)
        folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            if not _is_private(os.fstat(folder)):
                raise PermissionError(f"others can write to {path}")
            yield folder
        finally:
            os.close(folder)

    def _name(self, key: str) -> str:
        return hashlib.sha256(ascii(key).encode()).hexdigest() + self._suffix


@contextlib.contextmanager
def _private_file(folder: int, name: str, flags: int) -> Iterator[int]:
    # Without O_NONBLOCK, opening a named pipe would wait for ever.
    descriptor = os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600, dir_fd=folder)
    try:
        status = os.fstat(descriptor)
        if not (stat.S_ISREG(status.st_mode) and _is_private(status)):
            raise PermissionError(f"{name} is not a plain file of this user's alone")
        yield descriptor
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _locked(folder: int) -> Iterator[int]:
    """The record of usage. A process that was stopped while it held the lock delays others only briefly."""
    assert sys.platform != "win32"
    import fcntl

    with _private_file(folder, _USAGE, os.O_RDWR | os.O_CREAT) as usage:
        for _ in range(_LOCK_ATTEMPTS):
            try:
                fcntl.flock(usage, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(_LOCK_PAUSE)
                continue
            except OSError:  # a file system without locks
                pass
            break
        else:
            # The record goes, and its lock with it; the next writer makes another.
            _remove(folder, _USAGE)
            raise TimeoutError
        try:
            yield usage
        finally:
            with contextlib.suppress(OSError):  # closing would not do, if the process has forked meanwhile
                fcntl.flock(usage, fcntl.LOCK_UN)


def _is_private(status: os.stat_result) -> bool:
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _digest(name: str, *pieces: Any) -> bytes:
    """Covers the name too, so that a file under another's name is not believed."""
    digest = xxhash.xxh3_128(name.encode())
    for piece in pieces:
        digest.update(piece)
    return digest.digest()


def _remove(folder: int, name: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(name, dir_fd=folder)
