"""Arrays in NumPy's `.npy` format, in a folder or in a zip archive. Only the header is read until one is sliced."""

import math
import struct
import threading
import weakref
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from ....plur.slicing import Array
from ...io.access import File

_BLOCK = 1 << 24

# Each map holds a file descriptor, so past this many, arrays are copied instead.
_MAX_MAPS = 256
_maps: "weakref.WeakValueDictionary[Hashable, Array]" = weakref.WeakValueDictionary()


class _Npy(ABC):
    def __init__(self, stream: IO[bytes], size: int) -> None:
        first = npy_format.read_magic(stream) == (1, 0)
        read_header = npy_format.read_array_header_1_0 if first else npy_format.read_array_header_2_0
        self.shape, self._fortran, self.dtype = read_header(stream)
        self._start = stream.tell()
        self._size = size
        called_for = self._start + math.prod(self.shape) * self.dtype.itemsize
        if not self.dtype.hasobject and (called_for != size or min(self.shape, default=0) < 0):
            raise ValueError(f"it has {size} bytes, and its header calls for {called_for}")

    def __getitem__(self, rows: slice) -> Array:
        if self.dtype.hasobject:
            raise ValueError("it holds pickled objects, which are never loaded")
        if self._fortran:
            return self._view(self._start, self._size).reshape(self.shape, order="F")[rows]
        start, stop, _ = rows.indices(self.shape[0])
        width = math.prod(self.shape[1:]) * self.dtype.itemsize
        flat = self._view(self._start + start * width, self._start + stop * width)
        return flat.reshape(stop - start, *self.shape[1:])

    def _view(self, start: int, stop: int) -> Array:
        return np.frombuffer(self._bytes(start, stop) if start < stop else b"", self.dtype)

    @abstractmethod
    def _bytes(self, start: int, stop: int) -> Any: ...


class MappedNpy(_Npy):
    """A file of its own, mapped into memory."""

    def __init__(self, file: File, path: str) -> None:
        self._file = file
        self._path = path
        self._stamp = file.stamp()
        with file:
            super().__init__(file.as_file(), file.size)

    def _bytes(self, start: int, stop: int) -> Any:
        # To touch a map beyond the end of a file that has shrunk would end the process.
        self._file.check_unchanged()
        mapped = _maps.get(self._stamp)
        if mapped is None:
            if len(_maps) >= _MAX_MAPS:
                with self._file:
                    return self._file.read(start, stop)
            mapped = _maps[self._stamp] = np.memmap(self._path, np.uint8, "r", shape=self._size)
        return mapped[start:stop]


class ZippedNpy(_Npy):
    """A member of an archive. A stored one is read in place, once its checksum holds; a compressed one whole."""

    def __init__(self, file: File, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
        self._file = file
        self._archive = archive
        self._member = member
        self._lock = threading.Lock()
        self._position: int | None = None
        self._inflated: bytes | None = None
        with archive.open(member) as stream:
            super().__init__(stream, member.file_size)

    def _bytes(self, start: int, stop: int) -> Any:
        with self._lock:
            if self._member.compress_type != zipfile.ZIP_STORED:
                self._file.check_unchanged()
                inflated = self._inflated = self._inflated or self._archive.read(self._member)
                return memoryview(inflated)[start:stop]
            if self._position is None:
                self._position = self._verified_position()
        return self._file.read(self._position + start, self._position + stop)

    def _verified_position(self) -> int:
        header = self._member.header_offset
        position: int = header + 30 + sum(struct.unpack("<HH", self._file.read(header + 26, header + 30)))
        checksum = 0
        for at in range(0, self._size, _BLOCK):
            checksum = zlib.crc32(self._file.read(position + at, position + min(at + _BLOCK, self._size)), checksum)
        if checksum != self._member.CRC:
            raise ValueError("its checksum is wrong")
        return position

    def forget(self) -> None:
        self._inflated = None
