"""The few files that are open at any time, shared by all datasets."""

import os
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

from numpy.typing import NDArray

from ...errors import DataError
from ..base import Columns, TreeReference
from ..cache import Cache
from ..formats.added import with_fields
from ..formats.detection import open_source
from ..io.access import File
from ..io.files import open_file
from .disk_cache import DiskCached
from .friends.joined import Joined, given_friend, stored_friend
from .friends.references import Circle, resolve
from .locations import Location, is_pattern

MOST_OPEN = 16


class Handle:
    """One version of one file and of its friends, opened."""

    def __init__(self, location: Location, circle: Circle | None = None) -> None:
        """`circle` is given for a friend."""
        self._friends: list[Handle] = []
        self._absent: list[Location] = []
        self._released = False
        self._location = location
        self._file = _file_at(location)
        self.size = self._file.size if self._file else 0
        try:
            self.stamp = self._file.opened if self._file else _folder_stamp(location.address)
            source = open_source(self._file or location.address, location.tree)
            stored, self.is_indexed, self.is_skim = source.friends, source.is_indexed, source.is_skim
            if self._file:
                source = DiskCached(source, self._file, location)
            self.source = with_fields(source, dict(location.partition))
            if stored or location.friends:
                self._join(stored, circle or Circle())
        except BaseException:
            for friend in self._friends:
                friend.release()
            if self._file:
                self._file.close()
            raise

    def current_stamp(self) -> Hashable:
        own = self._file.stamp() if self._file else _folder_stamp(self._location.address)
        return self._with_friends(own, [friend.current_stamp() for friend in self._friends])

    def _with_friends(self, own: Hashable, friends: list[Hashable]) -> Hashable:
        stamps = *friends, *(os.path.exists(absent.address) for absent in self._absent)
        return (own, stamps) if stamps else own

    def _join(self, stored: Sequence[TreeReference], circle: Circle) -> None:
        circle = circle.around(self._location, self.source.tree)
        friends = []
        for name, location in self._location.friends:
            self._friends.append(handle := Handle(location, circle))
            friends.append(given_friend(self.source, handle.source, name))
        for reference in stored:
            if found := self._open_stored(reference, circle):
                self._friends.append(found)
                friends.append(stored_friend(self.source, found.source, reference, is_indexed=found.is_indexed))
        self.source = Joined(self.source, friends) if friends else self.source
        self.size += sum(friend.size for friend in self._friends if friend._location.address != self._location.address)
        self.stamp = self._with_friends(self.stamp, [friend.stamp for friend in self._friends])

    def _open_stored(self, reference: TreeReference, circle: Circle) -> "Handle | None":
        """A file is of use without its friends, which are often left behind when it is copied."""
        location = None
        try:
            location = resolve(self._location, reference)
            return Handle(location, circle) if circle.admits(location) else None
        except DataError as error:
            self._absent += [location] if location and not location.remote else []
            warnings.warn(f"the friend {reference.alias!r} of {self._location.name} is left out: {error}", stacklevel=2)
            return None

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
        for friend in self._friends:
            friend.release()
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
    """The stamp of what is at a location now, without decoding any of it. Friends count only while it is open."""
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
