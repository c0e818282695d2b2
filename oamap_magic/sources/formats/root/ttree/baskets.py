"""The baskets of a TTree's branch: where they lie, and the bytes of a range of their entries."""

import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .....errors import DataError
from ....guards import damaged
from ....io.access import File, Range
from ..compression import Bytes, as_bytes, decompress
from ..directory import key_at
from ..native.baskets import SHORTEST_KEY
from ..pieces import Loader, Piece

_HEADER_END = struct.Struct(">iix")  # the number of entries, and where their bytes end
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


def _load(where: Range, entries: int, loader: Loader) -> Basket:
    file, (seek, end) = loader.file, where
    if not 0 <= seek <= end <= file.size:
        raise damaged(f"a basket at byte {seek} overruns the file")
    whole = file.remote or end - seek <= _SMALL
    raw = loader.read(where) if whole else file.read(seek, seek + _PEEK)
    key, _ = key_at(raw)
    if (key.seek, key.nbytes) != (seek, end - seek) or not SHORTEST_KEY <= key.length <= key.nbytes:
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
    return Basket(entries, border, key.length, decompress(stored, key.size))


class Part(NamedTuple):
    """Entries `start` to `stop` of a basket, which itself begins at entry `first` of the tree."""

    basket: Basket
    start: int
    stop: int
    first: int


class Selection(NamedTuple):
    """The baskets that a read needs."""

    numbers: Sequence[int]
    inner: NDArray[np.int64]
    """The rows of those that lie wholly inside the read, and not in the tree."""
    outer: list[int]
    """The numbers of the rest."""


class Baskets:
    """All baskets of a branch: those in the file at large, then those stored inside the tree."""

    def __init__(self, seeks: ArrayLike, sizes: ArrayLike, starts: ArrayLike, embedded: Sequence[Basket] = ()) -> None:
        self._seeks, self._sizes = np.asarray(seeks), np.asarray(sizes)
        self._embedded = embedded
        self.starts = np.asarray(starts, np.int64)
        for basket in embedded:
            self.starts = np.append(self.starts, self.starts[-1] + basket.entries)

    @cached_property
    def rows(self) -> NDArray[np.int64]:
        """Of the baskets in the file, as native routines take them."""
        rows = np.empty((len(self._seeks), 5), np.int64)
        for at, column in enumerate((self._seeks, self._sizes, self._seeks, self.starts, self.starts[1:])):
            rows[:, at] = column[: len(rows)]
        return rows

    @cached_property
    def _firsts(self) -> list[int]:
        """`starts`, checked. Only reading asks, so that damage does not change the branch's type."""
        firsts: list[int] = self.starts.tolist()
        if len(firsts) != len(self._seeks) + len(self._embedded) + 1 or firsts[0] or firsts != sorted(firsts):
            raise damaged("its table of baskets is out of order")
        return firsts

    def is_lzma(self, file: File) -> bool:
        """By the largest basket itself: in a merged file, the recorded setting need not be the one that was used."""
        with suppress(ValueError, IndexError, struct.error, DataError):  # reading reports the damage
            seek = int(self._seeks[self._sizes.argmax()])
            raw = file.read(seek, min(seek + _PEEK, file.size))
            key, _ = key_at(raw)
            return key.size != key.nbytes - key.length and bytes(raw[key.length : key.length + 2]) == b"XZ"
        return False

    def select(self, start: int, stop: int, wanted: NDArray[Any] | None = None) -> Selection:
        """Those with entries in this range; or, given some of its entries in rising order, with any of these."""
        firsts = self._firsts
        if start == stop:
            return Selection([], self.rows[:0], [])
        if stop > firsts[-1]:
            raise ValueError(f"it has only {firsts[-1]} entries, fewer than the tree")
        begin, end = bisect_right(firsts, start) - 1, bisect_left(firsts, stop)
        low = begin + (firsts[begin] < start)
        high = max(low, min(end - (firsts[end] > stop), len(self._seeks)))
        outer = [*range(begin, low), *range(high, end)]
        if wanted is None:
            return Selection(range(begin, end), self.rows[low:high], outer)
        touched = np.diff(wanted.searchsorted(self.starts[begin : end + 1])) > 0
        inner = self.rows[low:high][touched[low - begin : high - begin]]
        return Selection((begin + np.flatnonzero(touched)).tolist(), inner, [n for n in outer if touched[n - begin]])

    def pieces(self, numbers: Iterable[int], start: int, stop: int) -> list[Piece[Basket]]:
        return [self._piece(number, start, stop) for number in self._filled(numbers) if number < len(self._seeks)]

    def parts(self, loader: Loader, numbers: Iterable[int], start: int, stop: int) -> list[Part]:
        parts = []
        for number in self._filled(numbers):
            inside = number - len(self._seeks)
            if inside >= 0:
                basket = self._embedded[inside]
            else:
                ahead = range(number + 1, min(number + 1 + _AHEAD, len(self._seeks)))
                basket = loader.load(self._piece(number, start, stop), (self._piece(later, 0, 0) for later in ahead))
            first = self._firsts[number]
            parts.append(Part(basket, max(start - first, 0), min(stop - first, basket.entries), first))
        return parts

    def _filled(self, numbers: Iterable[int]) -> list[int]:
        return [number for number in numbers if self._firsts[number] < self._firsts[number + 1]]

    def _piece(self, number: int, start: int, stop: int) -> Piece[Basket]:
        seek, nbytes, _, first, end = self.rows[number].tolist()
        where = seek, seek + nbytes
        return Piece(where, end - first, partial(_load, where, end - first), first < start or stop < end)
