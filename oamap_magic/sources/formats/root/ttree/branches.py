"""Reading numeric branches straight from their baskets: flat, sized by a counter, or vectors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Container
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....plur.layout import Lists, Node, Values
from ....base import Columns
from ....guards import damaged
from ..arena import new_column
from ..offsets import offsets_from
from ..pieces import Loader
from .baskets import Baskets, Counted, Part

VECTOR_HEADER = 10  # a byte count, a version and the number of items


class BranchRead:
    """One read of a range of entries. It works out the offsets of each collection once."""

    def __init__(self, loader: Loader, start: int, stop: int, wanted: Container[str] = ()) -> None:
        self.loader = loader
        self.wanted = wanted
        self.start = start
        self.stop = stop
        self._columns: dict[Reader, Columns] = {}
        self._offsets: dict[Reader, NDArray[Any]] = {}

    def columns(self, reader: "Reader") -> Columns:
        if reader not in self._columns:
            self._columns[reader] = reader.read(self)
        return self._columns[reader]

    def offsets(self, counter: "Reader") -> NDArray[Any]:
        if counter not in self._offsets:
            self._offsets[counter] = offsets_from(self.columns(counter)[counter.path])
        return self._offsets[counter]

    def parts(self, reader: "Reader", counted: Counted | None = None) -> list[Part]:
        return reader.baskets.parts(self.loader, self.start, self.stop, counted)


class Reader(ABC):
    """Makes the columns of one branch."""

    node: Node
    """The layout of one entry; with a counter, of one of the items that it counts."""

    def __init__(self, path: str, baskets: Baskets, counter: "Reader | None" = None) -> None:
        self.path = path
        self.baskets = baskets
        self.counter = counter

    @property
    def can_count(self) -> bool:
        return False

    @property
    def offsets_column(self) -> str:
        """Of the lists that this branch holds, or counts."""
        return f"{self.path}-Lo"

    @abstractmethod
    def read(self, request: BranchRead) -> Columns: ...

    def extent(self, request: BranchRead, part: Part, itemsize: int) -> tuple[int, int]:
        """The bytes of a part that holds items of one size, checked against how many there must be."""
        basket, start, stop, first = part
        if self.counter is None:
            if basket.border != basket.entries * itemsize:
                raise damaged(f"a basket has {basket.border} bytes for {basket.entries} entries of {itemsize}")
            return start * itemsize, stop * itemsize
        offsets = request.offsets(self.counter)
        size = int(offsets[first + stop - request.start] - offsets[first + start - request.start]) * itemsize
        if basket.has_table or stop - start == basket.entries:
            begin, end = basket.position(start), basket.position(stop)
        else:
            whole = BranchRead(request.loader, first, first + basket.entries).offsets(self.counter)
            if int(whole[-1]) * itemsize != basket.border:
                raise self.miscounted()
            begin, end = int(whole[start]) * itemsize, int(whole[stop]) * itemsize
        if end - begin != size:
            raise self.miscounted()
        return begin, end

    def miscounted(self) -> ValueError:
        assert self.counter
        return ValueError(f"its lists do not have the lengths that {self.counter.path!r} gives them")


class _Numeric(Reader):
    def __init__(self, path: str, baskets: Baskets, item: np.dtype[Any], counter: Reader | None = None) -> None:
        """`item` is the dtype in the file, with the shape of a fixed-size array."""
        super().__init__(path, baskets, counter)
        self._itemsize = item.itemsize
        self.node = self._values = Values(path, item.base.newbyteorder("="), item.shape)
        # A byte other than 0 and 1 is no valid boolean, so booleans are converted and not viewed.
        self._stored = np.dtype(np.uint8) if item.base.kind == "b" else item.base


class Numbers(_Numeric):
    """One number or fixed-size array an entry, or as many as a counter says."""

    @property
    def can_count(self) -> bool:
        return self.counter is None and self._values.dtype.kind in "iu" and not self._values.shape

    def read(self, request: BranchRead) -> Columns:
        stored = self._stored
        parts = request.parts(self, Counted(request.offsets(self.counter), self._itemsize) if self.counter else None)
        extents = [(part.basket, *self.extent(request, part, self._itemsize)) for part in parts]
        # A counter that is only summed is soon freed, and the allocator can reuse its memory.
        new = new_column if self.path in request.wanted else np.empty
        out = new(sum(end - begin for _, begin, end in extents) // stored.itemsize, self._values.dtype)
        filled = 0
        for basket, begin, end in extents:
            count = (end - begin) // stored.itemsize
            basket.copy(begin, stored, out[filled : filled + count])
            filled += count
        return {self.path: out.reshape(-1, *self._values.shape) if self._values.shape else out}


class Vectors(_Numeric):
    """A list of numbers an entry, after a header of fixed size. The basket's table gives the lengths."""

    def __init__(self, path: str, baskets: Baskets, item: np.dtype[Any], header: int) -> None:
        super().__init__(path, baskets, item)
        self._header = header
        self.node = Lists(self.offsets_column, self._values)

    def read(self, request: BranchRead) -> Columns:
        lists = [self._lists(part) for part in request.parts(self)]
        counts = np.concatenate([np.empty(0, np.int32), *(counts for counts, _ in lists)])
        numbers = [np.empty(0, self._stored), *(numbers for _, numbers in lists)]
        values = np.concatenate(numbers, dtype=self._values.dtype, casting="unsafe")
        return {self.offsets_column: offsets_from(counts), self.path: values.reshape(-1, *self._values.shape)}

    def _lists(self, part: Part) -> tuple[NDArray[Any], NDArray[Any]]:
        positions = part.basket.positions(part.start, part.stop)
        data = part.basket.bytes(positions[0], positions[-1])
        sizes = np.diff(positions) - self._header
        counts = sizes // self._itemsize
        if sizes.min() < 0 or (counts * self._itemsize != sizes).any():
            raise damaged("an entry does not hold a whole number of items")
        if not self._header:
            return counts, data.view(self._stored)
        starts = (positions[:-1] - positions[0]).astype(np.intp)
        if self._header == VECTOR_HEADER:
            number_at = np.ndarray(len(data) - 3, ">i4", data, strides=(1,))
            if (number_at[starts + (VECTOR_HEADER - 4)] != counts).any():
                raise damaged("a vector's length disagrees with its size")
        unit = math.gcd(self._header, self._itemsize)
        words = data.view(f"u{unit}")
        wanted = np.ones(len(words), bool)
        starts //= unit
        for word in range(self._header // unit):
            wanted[word:][starts] = False
        return counts, words[wanted].view(self._stored)
