"""Machine code on disk, of kernels and of readers. Only what this user alone could have written is loaded.

Nothing here raises: a cache that is damaged, full, read-only or someone else's is a cache that misses.
"""

import contextlib
import hashlib
import os
import secrets
import stat
import time
from collections.abc import Iterator
from pathlib import Path

LIMIT_BYTES = 64 * 2**20
LIMIT_FILES = 2000
_KERNEL, _PARTIAL = ".kernel", ".partial"
_ABANDONED_AFTER_SECONDS = 3600
_DIGEST_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """The user's cache for the sample and for kernels. It may not exist yet, and may be read-only."""
    if chosen := os.environ.get("OAMAP_CACHE_DIR"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "oamap_magic"


def load(key: str) -> bytes | None:
    """What was stored under this key, if it is still there and whole."""
    with contextlib.suppress(OSError), _private_folder(create=False) as folder:
        # Without O_NONBLOCK, opening a named pipe would wait for ever.
        with open(os.open(_name(key), os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder), "rb") as file:
            status = os.fstat(file.fileno())
            if not (stat.S_ISREG(status.st_mode) and _is_private(status) and status.st_size <= LIMIT_BYTES):
                return None
            digest, payload = file.read(_DIGEST_BYTES), file.read()
        if digest == _digest(key, payload):
            with contextlib.suppress(OSError):
                os.utime(_name(key), dir_fd=folder)
            return payload
    return None


def store(key: str, payload: bytes) -> None:
    """Keep a payload if that is possible, making room by dropping those that were used longest ago."""
    if _DIGEST_BYTES + len(payload) > LIMIT_BYTES:
        return
    with contextlib.suppress(OSError), _private_folder(create=True) as folder:
        partial = secrets.token_hex(16) + _PARTIAL
        try:
            with open(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=folder), "wb") as file:
                file.write(_digest(key, payload) + payload)
            os.replace(partial, _name(key), src_dir_fd=folder, dst_dir_fd=folder)
        finally:
            _remove(folder, partial)
        _trim(folder, keep=_name(key))


@contextlib.contextmanager
def _private_folder(create: bool) -> Iterator[int]:
    """A descriptor, so that the folder that is checked is the one that is used."""
    if os.open not in os.supports_dir_fd:
        raise PermissionError("this system cannot tell who may write to a folder")
    path = cache_folder() / "kernels"
    if create:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.mkdir(mode=0o700, exist_ok=True)
    folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if not _is_private(os.fstat(folder)):
            raise PermissionError(f"others can write to {path}")
        yield folder
    finally:
        os.close(folder)


def _is_private(status: os.stat_result) -> bool:
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _name(key: str) -> str:
    return _digest(key, b"").hex() + _KERNEL


def _digest(key: str, payload: bytes) -> bytes:
    """Covers the key too, so that a file under another's name is not believed."""
    return hashlib.sha256(ascii(key).encode() + payload).digest()


def _trim(folder: int, keep: str) -> None:
    kernels = []
    for name in os.listdir(folder):
        with contextlib.suppress(OSError):
            status = os.stat(name, dir_fd=folder, follow_symlinks=False)
            if name.endswith(_KERNEL):
                kernels.append((name == keep, status.st_mtime_ns, status.st_size, name))
            elif name.endswith(_PARTIAL) and time.time() - status.st_mtime > _ABANDONED_AFTER_SECONDS:
                _remove(folder, name)
    total = 0
    for count, (_, _, size, name) in enumerate(sorted(kernels, reverse=True), 1):
        total += size
        if total > LIMIT_BYTES or count > LIMIT_FILES:
            _remove(folder, name)


def _remove(folder: int, name: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(name, dir_fd=folder)
