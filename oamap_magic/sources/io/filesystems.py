"""Files behind any other URL, through fsspec."""

import time
from collections.abc import Hashable, Sequence
from datetime import datetime
from typing import Any

import fsspec

from ...errors import DataError
from .access import HEAD, Range
from .credentials import StorageOptions
from .remote import CLOCK_SKEW, Connection, RemoteFile

# What fsspec's file systems call the things that tell a version.
_TAGS, _MODIFIED = ("etag", "generation", "crc"), ("mtime", "lastmodified", "last_modified")


class FileSystem(Connection):
    def __init__(self, url: str, options: StorageOptions) -> None:
        super().__init__(url, options)
        self._url = url
        self._system, self._path = self._retry(lambda: self._in_time(lambda: fsspec.url_to_fs(url, **options.given)))

    def glob(self) -> list[str]:
        """The URLs that this one matches now, each with its query."""
        bare, mark, query = self._url.partition("?")
        pattern = self._path.partition("?")[0]
        self._system.dircache.clear()
        matches = self._retry(lambda: self._system.glob(pattern))
        # What the file system takes off a URL, such as the host, goes back on each match.
        start, fixed = bare[: bare.index("*")], pattern[: pattern.index("*")]
        return [start + match.removeprefix(fixed) + mark + query for match in matches]


class FsspecFile(FileSystem, RemoteFile):
    def __init__(self, url: str, options: StorageOptions) -> None:
        super().__init__(url, options)
        info = self._info(reopen=True)
        self.opened, self.size = _stamp(info), int(info["size"])
        times = (when.timestamp() if isinstance(when, datetime) else when for when in map(info.get, _MODIFIED))
        self._is_lasting = any(info.get(key) and not str(info[key]).startswith("W/") for key in _TAGS) or any(
            isinstance(when, int | float) and 0 < when < time.time() - CLOCK_SKEW for when in times
        )

    def stamp(self) -> Hashable:
        return _stamp(self._info())

    def lasting_version(self) -> Hashable:
        return (self.opened, bytes(self.read(0, min(self.size, HEAD)))) if self._is_lasting else None

    def _info(self, reopen: bool = False) -> dict[str, Any]:
        def ask() -> dict[str, Any]:
            system, bare = self._system, self._path.partition("?")[0]
            # Some file systems close their handle on a path that they are told to forget, so this is done once.
            if reopen:
                system.invalidate_cache(self._path)
            # `info` may answer from what it keeps of the file or of its folder.
            system.dircache.pop(bare, None)
            system.invalidate_cache(system._parent(bare))
            return dict(system.info(self._path))

        info = {key.lower(): value for key, value in self._retry(lambda: self._in_time(ask)).items()}
        if info.get("type") == "directory" or info.get("size") is None:
            raise DataError(f"{self.name} is not a file")
        return info

    def _read_ranges(self, ranges: Sequence[Range]) -> list[memoryview]:
        buffers = super()._read_ranges(ranges)
        if self.stamp() != self.opened:
            raise self._changed()
        return buffers

    def _fetch(self, start: int, stop: int) -> bytes:
        return self._in_time(lambda: bytes(self._system.cat_file(self._path, start=start, end=stop)), stop - start)


def _stamp(info: dict[str, Any]) -> Hashable:
    return tuple(str(info.get(key)) for key in ("size", "created", *_TAGS, *_MODIFIED))
