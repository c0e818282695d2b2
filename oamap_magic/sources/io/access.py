"""What every file provides, wherever it lies: bytes at any position, all from one version of it."""

import io
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO, Self

from ...errors import DataError

Range = tuple[int, int]

HEAD = 1 << 12
"""The first bytes are part of a file's version. In a ROOT file they hold its UUID."""
SETTLING_SECONDS = 2
"""A time in whole seconds tells a version only once it is this old, as another write may get the same."""


class File(ABC):
    """A file open for reading, from several threads at once. Reading one that has changed is a DataError."""

    name: str
    """For messages; never holds a password or a token."""

    size: int

    opened: Hashable
    """The stamp of the version that is being read."""

    remote: bool = False
    """Whether a request costs so much that all ranges had better be asked for at once."""

    def read_ranges(self, ranges: Sequence[Range]) -> list[memoryview]:
        """The bytes of each `(start, stop)`, in full."""
        for start, stop in ranges:
            self.check_range(start, stop)
        return self._read_ranges(ranges)

    def read(self, start: int, stop: int) -> memoryview:
        return self.read_ranges([(start, stop)])[0]

    def read_into(self, buffer: memoryview, start: int) -> None:
        """Fill a buffer of bytes from this position on."""
        buffer[:] = self.read(start, start + len(buffer))

    def keep_tail(self) -> None:  # noqa: B027
        """From now on, a read near the end of a remote file fetches all of that end, for the reads that follow."""

    @contextmanager
    def descriptor(self) -> Iterator[int | None]:
        """A number that native code may `pread` from meanwhile, in place of `read_ranges`, if the file has one."""
        yield None

    def as_file(self) -> BinaryIO:
        """A seekable file object with a position of its own. Closing it leaves this file open."""
        return io.BufferedReader(_Stream(self), 1 << 16 if self.remote else io.DEFAULT_BUFFER_SIZE)

    @abstractmethod
    def stamp(self) -> Hashable:
        """What tells the version now at the file's location from other versions."""

    def lasting_version(self) -> Hashable:
        """Tells the version that is being read from any that the location will ever hold; None if nothing does."""
        return None

    def check_unchanged(self) -> None:  # noqa: B027
        """Raise if the file is known to have changed since it was opened. Asks no server."""

    def close(self) -> None:  # noqa: B027
        """Release the handle. A later read opens it again."""

    @abstractmethod
    def _read_ranges(self, ranges: Sequence[Range]) -> list[memoryview]: ...

    def check_range(self, start: int, stop: int) -> None:
        if not 0 <= start <= stop <= self.size:
            raise DataError(f"{self.name} is truncated or damaged: it has {self.size} bytes, not {start} to {stop}")

    def _changed(self) -> DataError:
        return DataError(f"{self.name} was changed, replaced or removed while it was being read")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<File {self.name}>"


class _Stream(io.RawIOBase):
    def __init__(self, file: File) -> None:
        self._file = file
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._file.size)[whence]
        if position < 0:
            raise OSError(f"cannot seek before the start of {self._file.name}")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")[: max(0, self._file.size - self._position)]
        if view:
            self._file.read_into(view, self._position)
        self._position += len(view)
        return len(view)

    def readall(self) -> bytes:
        return self.read(max(0, self._file.size - self._position)) or b""
