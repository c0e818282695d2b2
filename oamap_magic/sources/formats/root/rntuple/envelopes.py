"""An RNTuple's metadata: its fields, its columns, and where their pages lie (binary format 1)."""

import struct
from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from ....guards import damaged
from ....io.access import File, Range
from ..compression import decompress
from ..directory import Key

_ANCHOR = struct.Struct(">4H7Q")
_PAGE = np.dtype([("elements", "<i4"), ("nbytes", "<i4"), ("seek", "<i8")])
_HEADER, _FOOTER, _PAGE_LIST = 1, 2, 3
_CHECKSUM = 8
_REPETITIVE = 1
_DEFERRED, _HAS_RANGE = 1, 2
_LARGE_LOCATOR = 1
_LZMA = 2  # ROOT's settings are 100 times the algorithm, plus the level


class Role(IntEnum):
    LEAF = 0
    COLLECTION = 1
    RECORD = 2
    VARIANT = 3


class FieldRecord(NamedTuple):
    parent: int
    role: int
    name: str
    typename: str
    alias: str
    title: str
    repetition: int | None


class ColumnRecord(NamedTuple):
    type: int
    bits: int
    field: int
    representation: int
    first: int
    """A column added while the file was being written has zeros before this element."""
    limits: tuple[float, float] | None
    largest_key: int = 0
    """A larger page lies in several keys; 0 if there is no limit."""


class Pages(NamedTuple):
    rows: NDArray[np.int64]
    """Of each page: its position, its size with any checksum, its elements, and whether it has a checksum."""
    starts: list[int]
    suppressed: bool
    is_lzma: bool = False


class _Cursor:
    def __init__(self, data: bytes, at: int) -> None:
        self._data = data
        self._at = at

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(layout, self._data, self._at)
        self._at += struct.calcsize(layout)
        return values

    def string(self) -> str:
        (size,) = self.take("<I")
        self._at += size
        return self._data[self._at - size : self._at].decode(errors="replace")

    def frame(self) -> "_Cursor":
        """Step over a frame, giving a cursor at its content."""
        size = abs(struct.unpack_from("<q", self._data, self._at)[0])
        if size < 8:
            raise damaged("a frame is shorter than its own header")
        self._at += size
        return _Cursor(self._data, self._at - size + 8)

    def frames(self) -> Iterator["_Cursor"]:
        """Step over a list of frames, giving a cursor at the content of each."""
        return self.frame().items()

    def items(self) -> Iterator["_Cursor"]:
        """The frames of the list at whose content this cursor is."""
        return (self.frame() for _ in range(self.take("<I")[0]))

    def locator(self) -> Range:
        (size,) = self.take("<i")
        if size >= 0:
            (seek,) = self.take("<Q")
        elif -size >> 24 == _LARGE_LOCATOR:
            size, seek = self.take("<QQ")
        else:
            raise ValueError("its pages are in an object store")
        return seek, seek + size

    def pages(self) -> tuple[NDArray[np.int64], ...]:
        """Of a list of pages: the signed numbers of their elements, their sizes and their positions."""
        (count,) = self.take("<I")
        usual = np.frombuffer(self._data, _PAGE, count, self._at)
        if (usual["nbytes"] >= 0).all():
            self._at += usual.nbytes
            return tuple(usual[name].astype(np.int64) for name in ("elements", "nbytes", "seek"))
        elements, seeks, ends = np.array([(*self.take("<i"), *self.locator()) for _ in range(count)], np.int64).T
        return elements, ends - seeks, seeks

    def features(self) -> None:
        if self.take("<Q")[0]:
            raise ValueError("it uses features of a later RNTuple format")

    def copy(self) -> "_Cursor":
        return _Cursor(self._data, self._at)


class Cluster:
    """Its page lists are parsed only for the columns that are read."""

    def __init__(self, first: int, entries: int, page_lists: _Cursor) -> None:
        self.first = first
        self.entries = entries
        self._unparsed = page_lists
        self._pages: dict[int, Pages] = {}

    def pages(self, column: int) -> Pages:
        if column not in self._pages:
            self._pages[column] = self._parse(column)
        return self._pages[column]

    @cached_property
    def _page_lists(self) -> list[_Cursor]:
        return list(self._unparsed.copy().items())

    def _parse(self, column: int) -> Pages:
        if column >= len(self._page_lists):
            return Pages(np.empty((0, 4), np.int64), [0], suppressed=False)
        cursor = self._page_lists[column].copy()
        elements, nbytes, seeks = cursor.pages()
        checked = elements < 0
        rows = np.empty((len(seeks), 4), np.int64)
        rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3] = seeks, nbytes + _CHECKSUM * checked, abs(elements), checked
        suppressed = cursor.take("<q")[0] < 0
        is_lzma = not suppressed and cursor.take("<I")[0] // 100 == _LZMA
        return Pages(rows, [0, *rows[:, 2].cumsum().tolist()], suppressed, is_lzma)


class Descriptor:
    """All that the anchor, the header, the footer and the page lists say."""

    def __init__(self, file: File, key: Key) -> None:
        anchor = key.content(file)[6:]
        if xxhash.xxh3_64_digest(anchor[:-_CHECKSUM]) != anchor[-_CHECKSUM:]:
            raise damaged("the RNTuple's anchor fails its checksum")
        epoch, *_, at, nbytes, size, footer_at, footer_nbytes, footer_size, self._largest_key = _ANCHOR.unpack_from(
            anchor
        )
        if epoch != 1:
            raise ValueError(f"it has RNTuple format {epoch}, not 1")
        stored = self._read(file, [(at, at + nbytes), (footer_at, footer_at + footer_nbytes)])
        header, self._checksum = _envelope(stored[0], size, _HEADER)
        footer, _ = _envelope(stored[1], footer_size, _FOOTER)
        self.fields: list[FieldRecord] = []
        self.columns: list[ColumnRecord] = []
        self.aliases: list[tuple[int, int]] = []
        """Of each column that a projected field borrows: its number, and the field's."""
        self.clusters: list[Cluster] = []
        self.entries = 0

        header.features()
        _name, self.description, _writer = header.string(), header.string(), header.string()
        self._add_schema(header)
        footer.features()
        self._check_belongs(footer)
        self._add_schema(footer.frame())
        groups = [(group.take("<20xQ")[0], group.locator()) for group in footer.frames()]
        for (size, _), page_list in zip(groups, self._read(file, [where for _, where in groups]), strict=True):
            self._add_clusters(_envelope(page_list, size, _PAGE_LIST)[0])

    def _read(self, file: File, ranges: list[Range]) -> list[memoryview]:
        if any(0 < self._largest_key < stop - start for start, stop in ranges):
            return [read_blob(lambda part: file.read(*part), where, self._largest_key) for where in ranges]
        return file.read_ranges(ranges)

    def _check_belongs(self, envelope: _Cursor) -> None:
        if envelope.take("<Q")[0] != self._checksum:
            raise damaged("parts of the RNTuple belong to different headers")

    def _add_schema(self, cursor: _Cursor) -> None:
        self.fields += map(_field, cursor.frames())
        self.columns += (_column(frame)._replace(largest_key=self._largest_key) for frame in cursor.frames())
        self.aliases += (alias.take("<II") for alias in cursor.frames())

    def _add_clusters(self, page_list: _Cursor) -> None:
        self._check_belongs(page_list)
        for summary, columns in zip(page_list.frames(), page_list.frames(), strict=True):
            first, entries = summary.take("<QQ")
            if first != self.entries or entries >> 56:
                raise ValueError("its clusters are sharded or out of order")
            self.clusters.append(Cluster(first, entries, columns))
            self.entries += entries


def read_blob(read: Callable[[Range], memoryview], where: Range, largest_key: int) -> memoryview:
    """A page or an envelope. If it takes several keys, the first ends with the positions of the others."""
    start, stop = where
    if not 0 < largest_key < stop - start:
        return read(where)
    others = -((largest_key - (stop - start)) // max(largest_key - 8, 1))
    own = largest_key - 8 * others
    if own < 0:
        raise damaged("a page or an envelope takes more keys than its first can list")
    first = read((start, start + largest_key))
    parts, left = [first[:own]], stop - start - own
    for seek in struct.unpack(f"<{others}Q", first[own:]):
        parts.append(read((seek, seek + min(left, largest_key))))
        left -= len(parts[-1])
    return memoryview(b"".join(parts))


def _envelope(stored: memoryview, size: int, kind: int) -> tuple[_Cursor, int]:
    data = decompress(stored, size).tobytes()
    checksum = int.from_bytes(data[-_CHECKSUM:], "little")
    if xxhash.xxh3_64_intdigest(data[:-_CHECKSUM]) != checksum or int.from_bytes(data[:2], "little") != kind:
        raise damaged("the RNTuple's metadata fails its checksum")
    return _Cursor(data, 8), checksum


def _field(cursor: _Cursor) -> FieldRecord:
    parent, role, flags = cursor.take("<8xIHH")
    name, typename, alias, title = cursor.string(), cursor.string(), cursor.string(), cursor.string()
    repetition = cursor.take("<Q")[0] if flags & _REPETITIVE else None
    return FieldRecord(parent, role, name, typename, alias, title, repetition)


def _column(cursor: _Cursor) -> ColumnRecord:
    kind, bits, field, flags, representation = cursor.take("<HHIHH")
    first = abs(cursor.take("<q")[0]) if flags & _DEFERRED else 0
    limits = cursor.take("<dd") if flags & _HAS_RANGE else None
    return ColumnRecord(kind, bits, field, representation, first, limits)
