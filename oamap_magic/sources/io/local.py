"""Reading local files."""

import os
import stat
import threading
import time
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ...errors import DataError
from .access import HEAD, SETTLING_SECONDS, File, Range


class LocalFile(File):
    """Read by system calls and not through a memory map, with which a truncated file would kill the process."""

    def __init__(self, path: str) -> None:
        self.name = path
        self.path = os.path.abspath(os.path.expanduser(path))
        try:
            status = os.stat(self.path)
        except FileNotFoundError:
            raise DataError(f"{path}: no such file") from None
        except (OSError, ValueError) as error:
            raise self._unreadable(error) from None
        if not stat.S_ISREG(status.st_mode):
            raise DataError(
                f"{path} is {'a folder' if stat.S_ISDIR(status.st_mode) else 'a device or a pipe'}, not a file"
            )
        self.size = status.st_size
        self.opened = _stamp(status)
        self._settled = bool(status.st_ctime_ns % 10**9) or time.time() - status.st_ctime > SETTLING_SECONDS
        self._descriptor: _Descriptor | None = None
        self._open()

    def stamp(self) -> Hashable:
        try:
            return _stamp(os.stat(self.path))
        except OSError:
            return None

    def lasting_version(self) -> Hashable:
        return (self.opened, bytes(self.read(0, min(self.size, HEAD)))) if self._settled else None

    def check_unchanged(self) -> None:
        if self.stamp() != self.opened:
            raise self._changed()

    def close(self) -> None:
        self._descriptor = None

    def read_into(self, buffer: memoryview, start: int) -> None:
        self.check_range(start, start + len(buffer))
        self._fill(buffer, start)
        self.check_unchanged()

    @contextmanager
    def descriptor(self) -> Iterator[int | None]:
        held = self._descriptor or self._open()
        yield held.number if hasattr(os, "pread") else None
        self.check_unchanged()

    def _read_ranges(self, ranges: Sequence[Range]) -> list[memoryview]:
        buffers = [np.empty(stop - start, np.uint8).data for start, stop in ranges]
        for buffer, (start, _) in zip(buffers, ranges, strict=True):
            self._fill(buffer, start)
        self.check_unchanged()
        return buffers

    def _fill(self, buffer: memoryview, start: int) -> None:
        descriptor = self._descriptor or self._open()
        while buffer:
            try:
                count = descriptor.read_into(buffer, start)
            except OSError as error:
                raise self._unreadable(error) from None
            if not count:
                raise self._changed()
            buffer, start = buffer[count:], start + count

    def _open(self) -> "_Descriptor":
        self.check_unchanged()
        try:
            descriptor = self._descriptor = _Descriptor(os.open(self.path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))
        except OSError as error:
            raise self._unreadable(error) from None
        return descriptor

    def _unreadable(self, error: Exception) -> DataError:
        return DataError(f"{self.name} cannot be read: {getattr(error, 'strerror', None) or error}")


def _stamp(status: os.stat_result) -> Hashable:
    # The change time gives away a rewrite that restores the modification time. The device is left out, as
    # workers see one network mount under different numbers.
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class _Descriptor:
    """Closed when its last user lets go, so that no thread reads from a number that now means another file."""

    def __init__(self, number: int) -> None:
        self.number = number
        self._close = os.close
        self._seeking = threading.Lock()

    def read_into(self, buffer: memoryview, start: int) -> int:
        if hasattr(os, "preadv"):
            return os.preadv(self.number, [buffer], start)
        with self._seeking:
            os.lseek(self.number, start, os.SEEK_SET)
            data = os.read(self.number, min(len(buffer), 1 << 30))
        buffer[: len(data)] = data
        return len(data)

    def __del__(self) -> None:
        self._close(self.number)
