"""The few files that are open at any time, shared by all datasets."""

import os
from collections.abc import Hashable, Sequence
from typing import Any

from numpy.typing import NDArray

from ...errors import DataError
from ..base import Columns
from ..cache import Cache
from ..formats.added import with_fields
from ..formats.detection import open_source
from ..io.access import File
from ..io.files import open_file
from .disk_cache import DiskCached
from .locations import Location, is_pattern

MOST_OPEN = 16


class Handle:
    """One version of one file, opened."""

    def __init__(self, location: Location) -> None:
        self._released = False
        self._location = location
        self._file = _file_at(location)
        self.size = self._file.size if self._file else 0
        try:
            self.stamp = self._file.opened if self._file else self.current_stamp()
            source = open_source(self._file or location.address, location.tree)
            if self._file:
                source = DiskCached(source, self._file, location)
            self.source = with_fields(source, dict(location.partition))
        except BaseException:
            if self._file:
                self._file.close()
            raise

    def current_stamp(self) -> Hashable:
        return self._file.stamp() if self._file else _folder_stamp(self._location.address)

    def read(self, columns: Sequence[str], start: int, stop: int, entries: NDArray[Any] | None = None) -> Columns:
        try:
            if entries is not None:
                return self.source.read_sparse(columns, start, stop, entries)
            return self.source.read(columns, start, stop)
        finally:
            # Reading opens the file again, if another thread has pushed it out meanwhile.
            if self._released:
                self.release()

    def release(self) -> None:
        self._released = True
        self.source.close()
        if self._file:
            self._file.close()


_OPEN: Cache[Handle] = Cache(lambda: MOST_OPEN, Handle.release)


def handle_for(location: Location, stamp: Hashable = None) -> Handle:
    """The file in the version that has this stamp; without one, as it is now."""
    handle = _OPEN.get(location)
    if handle is None or handle.stamp != (handle.current_stamp() if stamp is None else stamp):
        handle = Handle(location)
        _OPEN.put(location, handle, 1)
    if stamp is not None and handle.stamp != stamp:
        raise DataError(f"{location.name} was changed or replaced while it was being read")
    return handle


def current_stamp(location: Location) -> Hashable:
    """The stamp of what is at a location now, without decoding any of it."""
    if handle := _OPEN.get(location):
        return handle.current_stamp()
    if (file := _file_at(location)) is None:
        return _folder_stamp(location.address)
    with file:
        return file.stamp()


def _file_at(location: Location) -> File | None:
    """None for a folder."""
    if not location.remote:
        if os.path.isdir(location.address):
            return None
        if is_pattern(location.address) and not os.path.lexists(location.address):
            raise DataError(f"{location.name}: no such file, and none that matches this pattern")
    return open_file(location.address, location.options)


def _folder_stamp(path: str) -> Hashable:
    try:
        with os.scandir(path) as listing:
            found = [(entry.name, entry.stat()) for entry in listing if entry.name.endswith(".npy")]
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}") from None
    return tuple(sorted((name, status.st_size, status.st_mtime_ns, status.st_ctime_ns) for name, status in found))
