"""The baskets of a TTree's branch: where they lie, and the bytes of a range of their entries."""

import bisect
import struct
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....guards import damaged
from ....io.access import File, Range
from ..compression import Bytes, as_bytes, decompress, inflate_start
from ..directory import key_at
from ..pieces import Loader, Piece

_HEADER_END = struct.Struct(">iix")  # the number of entries, and where their bytes end
_SHORTEST_HEADER = 48
_AHEAD = 3
_PEEK = 1 << 9
_SMALL = 1 << 13  # a basket this small takes one read, which beats one for each of its parts


class Basket:
    """The entries' bytes and then, if entries differ in size, a count and a table of where each begins.

    The table counts from the start of the key, which is `origin` bytes before the first entry.
    """

    def __init__(self, entries: int, border: int, origin: int, content: Bytes) -> None:
        self.entries = entries
        self.border = border
        self.origin = origin
        self.nbytes = self._size = len(content)
        self._content = content

    @classmethod
    def of(cls, entries: int, data: Bytes, starts: NDArray[Any] | None, origin: int) -> "Basket":
        table = [] if starts is None else [entries, *(starts[:entries] + origin)]
        return cls(entries, len(data), origin, np.concatenate([data, np.array(table, ">i4").view(np.uint8)]))

    @property
    def has_table(self) -> bool:
        return self._size >= self.border + 4 * (self.entries + 1)

    def bytes(self, start: int, stop: int) -> Bytes:
        return self._content[start:stop]

    def copy(self, start: int, stored: np.dtype[Any], out: NDArray[Any]) -> None:
        """Fill a flat array from the numbers that begin at this byte."""
        np.copyto(out, self.bytes(start, start + len(out) * stored.itemsize).view(stored), casting="unsafe")

    def position(self, entry: int) -> int:
        """The byte at which an entry begins."""
        if entry in (0, self.entries):
            return self.border if entry else 0
        return int(self.positions(entry, entry)[0])

    def positions(self, start: int, stop: int) -> NDArray[np.int32]:
        """The bytes at which these entries begin, and the one after them."""
        if not self.has_table:
            raise damaged("a basket does not say where its entries begin")
        last = min(stop + 1, self.entries)
        positions = np.empty(stop + 1 - start, np.int32)
        positions[-1] = self.border
        if self._table(0, 1)[0]:
            np.subtract(self._table(start, last), self.origin, out=positions[: last - start])
        else:  # written with kGenerateOffsetMap, which stores sizes
            positions[: last - start] = np.cumsum(self._table(0, last))[start:]
        if positions[0] < 0 or positions[-1] > self.border or (positions[1:] < positions[:-1]).any():
            raise damaged("the entries of a basket overlap or overrun it")
        return positions

    def _table(self, start: int, stop: int) -> NDArray[Any]:
        return self.bytes(self.border + 4 + 4 * start, self.border + 4 + 4 * stop).view(">i4")


class _BasketOnDisk(Basket):
    """Not compressed, so only the bytes wanted are read, and straight into their column."""

    def __init__(self, entries: int, border: int, origin: int, file: File, where: Range) -> None:
        super().__init__(entries, border, origin, np.empty(0, np.uint8))
        self._file = file
        self._seek = where[0] + origin
        self._size = where[1] - self._seek

    def bytes(self, start: int, stop: int) -> Bytes:
        return as_bytes(self._file.read(self._seek + start, self._seek + stop))

    def copy(self, start: int, stored: np.dtype[Any], out: NDArray[Any]) -> None:
        if stored.newbyteorder("=") != out.dtype:
            super().copy(start, stored, out)
            return
        self._file.read_into(out.view(np.uint8).data, self._seek + start)
        # Several times faster than `byteswap`.
        np.copyto(out, out.view(stored))


class Counted(NamedTuple):
    """What a counter says of some entries of a branch: where each begins, in items, and the bytes of an item."""

    offsets: NDArray[Any]
    itemsize: int

    def tables(self, origin: int, border: int) -> Iterator[Bytes]:
        """How a basket of just these entries ends: as ROOT writes it, and then as uproot does."""
        offsets = self.offsets
        if int(offsets[-1] - offsets[0]) * self.itemsize != border:
            return
        table = np.empty(len(offsets) + 1, np.int32)
        table[0] = len(offsets)
        positions = np.subtract(offsets, offsets[0], out=table[1:], casting="unsafe")
        positions *= self.itemsize
        positions += origin
        stored = table.astype(">i4")
        for last in (0, origin + border):
            stored[-1] = last
            yield stored.view(np.uint8)


def _load(where: Range, entries: int, counted: Counted | None, loader: Loader) -> Basket:
    file, (seek, end) = loader.file, where
    if not 0 <= seek <= end <= file.size:
        raise damaged(f"a basket at byte {seek} overruns the file")
    whole = file.remote or end - seek <= _SMALL
    raw = loader.read(where) if whole else file.read(seek, seek + _PEEK)
    key, _ = key_at(raw)
    if (key.seek, key.nbytes) != (seek, end - seek) or not _SHORTEST_HEADER <= key.length <= key.nbytes:
        raise damaged(f"there is no basket at byte {seek}")
    if key.length > len(raw):
        raw = file.read(seek, seek + key.length)
    found, last = _HEADER_END.unpack_from(raw, key.length - _HEADER_END.size)
    border = last - key.length
    if found != entries or not 0 <= border <= key.size:
        raise damaged(f"the basket at byte {seek} disagrees with the tree about its size")
    if not whole and key.size == key.nbytes - key.length:
        return _BasketOnDisk(entries, border, key.length, file, where)
    stored = raw[key.length :] if whole else file.read(seek + key.length, end)
    # The table takes about a third of the time to inflate, and only repeats the counter.
    content = None
    if counted and key.size > border:
        content = inflate_start(stored, key.size, border, counted.tables(key.length, border))
    return Basket(entries, border, key.length, decompress(stored, key.size) if content is None else content)


class Part(NamedTuple):
    """Entries `start` to `stop` of a basket, which itself begins at entry `first` of the tree."""

    basket: Basket
    start: int
    stop: int
    first: int


class Baskets:
    """All baskets of a branch: those in the file at large, then those stored inside the tree."""

    def __init__(self, seeks: list[int], sizes: list[int], starts: list[int], embedded: Sequence[Basket] = ()) -> None:
        self.starts = starts
        self._seeks = seeks
        self._sizes = sizes
        self._embedded = embedded
        for basket in embedded:
            starts.append(starts[-1] + basket.entries)
        # Raised only by reading, so that damage does not change the branch's type.
        self._in_order = len(starts) == len(seeks) + len(embedded) + 1 and starts[0] == 0 and starts == sorted(starts)

    def pieces(self, start: int, stop: int) -> list[Piece[Basket]]:
        return [self._piece(number, start, stop) for number in self._numbers(start, stop) if number < len(self._seeks)]

    def parts(self, loader: Loader, start: int, stop: int, counted: Counted | None = None) -> list[Part]:
        """With `counted`, which covers the same entries, whole baskets may come without their tables."""
        if not self._in_order:
            raise damaged("its table of baskets is out of order")
        if start < stop > self.starts[-1]:
            raise ValueError(f"it has only {self.starts[-1]} entries, fewer than the tree")
        parts = []
        for number in self._numbers(start, stop):
            inside = number - len(self._seeks)
            if inside >= 0:
                basket = self._embedded[inside]
            else:
                ahead = range(number + 1, min(number + 1 + _AHEAD, len(self._seeks)))
                piece = self._piece(number, start, stop, counted)
                basket = loader.load(piece, (self._piece(later, 0, 0) for later in ahead))
            first = self.starts[number]
            parts.append(Part(basket, max(start - first, 0), min(stop - first, basket.entries), first))
        return parts

    def _numbers(self, start: int, stop: int) -> list[int]:
        starts = self.starts
        if start == stop or not self._in_order:
            return []
        numbers = range(bisect.bisect_right(starts, start) - 1, bisect.bisect_left(starts, min(stop, starts[-1])))
        return [number for number in numbers if starts[number] < starts[number + 1]]

    def _piece(self, number: int, start: int, stop: int, counted: Counted | None = None) -> Piece[Basket]:
        first, last = self.starts[number : number + 2]
        where = self._seeks[number], self._seeks[number] + self._sizes[number]
        shared = first < start or stop < last
        if counted:
            counted = None if shared else Counted(counted.offsets[first - start : last - start + 1], counted.itemsize)
        return Piece(where, last - first, partial(_load, where, last - first, counted), shared)
