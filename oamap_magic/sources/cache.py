"""Caches of bounded size, and those that hold decoded columns, in memory and on disk."""

import functools
import os
import re
import shutil
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, Generic, TypeVar

from numpy.typing import NDArray

from ..errors import OamapError
from ..native.store import Store, cache_folder
from .memory import memory_limit

T = TypeVar("T")

OVERHEAD = 512
"""What an entry costs apart from its data, so that many tiny arrays are bounded too."""

_LARGEST_DEFAULT = 1 << 30
_LARGEST_DISK_DEFAULT = 2 * 10**9
_LARGEST_FILE, _MOST_FILES = 1 << 30, 50_000
_SIZE = re.compile(r"(\d+\.?\d*(?:e\d{1,2})?) *(?:([kmgt])(i?))?b?")
_CLEARERS: list[Callable[[], None]] = []
_cap = sys.maxsize


def cache_bytes() -> int:
    """The limit on all that is kept decoded: OAMAP_CACHE_BYTES, or a quarter of the memory up to 1 GiB."""
    return min(_cap, _default_bytes() if (size := _setting("OAMAP_CACHE_BYTES")) is None else size)


def disk_cache_bytes() -> int:
    """The limit on columns on disk: OAMAP_DISK_CACHE_BYTES, or a tenth of the free space up to 2 GB."""
    if (size := _setting("OAMAP_DISK_CACHE_BYTES")) is not None:
        return size
    for folder in (cache_folder(), *cache_folder().parents):
        with suppress(OSError):
            return min(shutil.disk_usage(folder).free // 10, _LARGEST_DISK_DEFAULT)
    return 0


def disk_cache_is_on() -> bool:
    return _setting("OAMAP_DISK_CACHE_BYTES") != 0


def cap_cache(size: int) -> None:
    """Keep no more than this, whatever the setting."""
    global _cap
    _cap = size
    COLUMNS.trim()


@functools.cache
def _default_bytes() -> int:
    return min(memory_limit() // 4, _LARGEST_DEFAULT)


def _setting(name: str) -> int | None:
    return _parsed(name, os.environ.get(name, ""))


@functools.lru_cache(maxsize=4)
def _parsed(name: str, setting: str) -> int | None:
    if not setting.strip():
        return None
    found = _SIZE.fullmatch(setting.strip().lower())
    if not found:
        raise OamapError(f"{name} is {setting!r}, not a size such as 500000000, 500MB or 2GiB")
    number, prefix, binary = found.groups()
    return int(float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix or " "))


class Cache(Generic[T]):
    """Drops what was used longest ago once the sizes add up to more than a limit. Safe for threads."""

    def __init__(self, limit: Callable[[], int], release: Callable[[T], None] | None = None, spare: int = 0) -> None:
        """`release` is told of each value that is dropped. The newest `spare` values stay whatever their size."""
        self.size = 0
        self._limit = limit
        self._release = release
        self._spare = spare
        self._held: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()
        self._renew_lock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew_lock)
        _CLEARERS.append(self.clear)

    def _renew_lock(self) -> None:
        self._lock = threading.RLock()

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            found = self._held.get(key)
            if found is None:
                return None
            self._held.move_to_end(key)
            return found[0]

    def put(self, key: Hashable, value: T, size: int) -> None:
        limit = self._limit()
        if size > limit and not self._spare:
            return
        with self._lock:
            dropped = [old for old in self._pop(key) if old is not value]
            self._held[key] = value, size
            self.size += size
            dropped += self._pop_beyond(limit)
        self._let_go(dropped)

    def trim(self) -> None:
        """For when the limit has fallen."""
        with self._lock:
            dropped = self._pop_beyond(self._limit())
        self._let_go(dropped)

    def clear(self) -> None:
        with self._lock:
            dropped = [value for value, _ in self._held.values()]
            self._held.clear()
            self.size = 0
        self._let_go(dropped)

    def _pop(self, key: Hashable) -> list[T]:
        if key not in self._held:
            return []
        value, size = self._held.pop(key)
        self.size -= size
        return [value]

    def _pop_beyond(self, limit: int) -> list[T]:
        dropped = []
        while self.size > limit and len(self._held) > self._spare:
            dropped += self._pop(next(iter(self._held)))
        return dropped

    def _let_go(self, values: list[T]) -> None:
        if self._release:
            for value in values:
                self._release(value)


# The last quarter is for the windows of proxies, so that browsing and runs do not evict each other.
COLUMNS: Cache[NDArray[Any]] = Cache(lambda: cache_bytes() * 3 // 4)
DISK = Store("columns", ".column", _LARGEST_FILE, lambda: (disk_cache_bytes(), _MOST_FILES))


def on_clear(function: Callable[[], None]) -> None:
    """Have `clear_cache` call this once the caches are empty."""
    _CLEARERS.insert(0, function)


def clear_cache(*, disk: bool = False) -> None:
    """Drop all decoded columns from memory, and close the files. With `disk`, drop those on disk too."""
    if disk:
        DISK.clear()
    for clear in _CLEARERS[::-1]:
        clear()
