"""Reading numeric branches straight from their baskets: flat, sized by a counter, or vectors."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....plur.layout import Lists, Node, Values
from ....base import Columns
from ....guards import damaged
from ..arena import new_column, sparse_column
from ..native import baskets as native
from ..native.baskets import BOOLEAN, VECTOR_HEADER, Branch
from ..native.calls import address, routines_for_rows
from ..offsets import offsets_from
from ..pieces import Loader
from .baskets import Baskets, Part, Selection

_GAP = 1 << 10  # wanted entries this close are copied with those between them


class BranchRead:
    """One read of a range of entries. It works out the offsets of each collection once."""

    def __init__(self, loader: Loader, start: int, stop: int) -> None:
        self.loader = loader
        self.start = start
        self.stop = stop
        self.sparse: dict[Reader, NDArray[Any]] = {}
        """The entries that are wanted of a branch, if not all are."""
        self.known_offsets: dict[Reader, NDArray[Any]] = {}
        self._whole = np.array([(start, stop)], np.int64)
        self._runs: NDArray[np.int64] | None = None
        self._columns: dict[Reader, Columns] = {}
        self._selections: dict[Reader, Selection] = {}

    def columns(self, reader: "Reader") -> Columns:
        if reader not in self._columns:
            self._columns[reader] = reader.read(self)
        return self._columns[reader]

    def offsets(self, counter: "Reader") -> NDArray[Any]:
        if counter not in self.known_offsets:
            self.known_offsets[counter] = offsets_from(self.columns(counter)[counter.path])
        return self.known_offsets[counter]

    def selection(self, reader: "Reader") -> Selection:
        if reader not in self._selections:
            self._selections[reader] = reader.baskets.select(self.start, self.stop, self.sparse.get(reader))
        return self._selections[reader]

    def parts(self, reader: "Reader", only_outer: bool = False) -> list[Part]:
        selection = self.selection(reader)
        numbers = selection.outer if only_outer else selection.numbers
        return reader.baskets.parts(self.loader, numbers, self.start, self.stop)

    def ranges(self, reader: "Reader") -> NDArray[np.int64]:
        """The first and the end of each run of wanted entries."""
        if (entries := self.sparse.get(reader)) is None:
            return self._whole
        if self._runs is None:  # all branches are wanted at the same entries
            apart = np.ones(len(entries) + 1, np.bool_)
            apart[1:-1] = entries[1:] - entries[:-1] > _GAP
            self._runs = np.empty((np.count_nonzero(apart) - 1, 2), np.int64)
            self._runs[:, 0], self._runs[:, 1] = entries[apart[:-1]], entries[apart[1:]] + 1
        return self._runs


class Reader(ABC):
    """Makes the columns of one branch."""

    node: Node
    """The layout of one entry; with a counter, of one of the items that it counts."""

    library: str | None = None
    """The name and version of another package that decodes it."""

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

    def _branch(self, rows: NDArray[np.int64], **fields: int) -> Branch:
        width = BOOLEAN if self._values.dtype.kind == "b" else self._stored.itemsize
        return Branch(address(rows), len(rows), itemsize=self._itemsize, width=width, **fields)


class Numbers(_Numeric):
    """One number or fixed-size array an entry, or as many as a counter says."""

    @property
    def can_count(self) -> bool:
        return self.counter is None and self._values.dtype.kind in "iu" and not self._values.shape

    def read(self, request: BranchRead) -> Columns:
        request.selection(self)  # a range that the branch does not have is refused before there is memory for it
        offsets = request.offsets(self.counter) if self.counter else None
        numbers = self._itemsize // self._stored.itemsize
        items = request.stop - request.start if offsets is None else int(offsets[-1])
        out = (sparse_column if self in request.sparse else new_column)(items * numbers, self._values.dtype)
        for part in request.parts(self, only_outer=self._read_inner(request, offsets, out)):
            begin, end = self.extent(request, part, self._itemsize)
            entry = part.first + part.start - request.start
            at = numbers * (entry if offsets is None else int(offsets[entry]))
            part.basket.copy(begin, self._stored, out[at : at + (end - begin) // self._stored.itemsize])
        return {self.path: out.reshape(-1, *self._values.shape) if self._values.shape else out}

    def _read_inner(self, request: BranchRead, offsets: NDArray[Any] | None, out: NDArray[Any]) -> bool:
        rows = request.selection(self).inner
        routines = routines_for_rows(rows)
        if not routines or (offsets is not None and offsets.dtype != np.int32):
            return False
        ranges = request.ranges(self)
        with request.loader.sources(rows) as (descriptor, rows):
            branch = self._branch(rows, start=request.start, target=address(out), wanted=address(ranges))
            branch.ranges, branch.offsets = len(ranges), 0 if offsets is None else address(offsets)
            return bool(routines.read(native.read_numbers, descriptor, branch))


class Vectors(_Numeric):
    """A list of numbers an entry, after a header of fixed size. The basket's table gives the lengths."""

    def __init__(self, path: str, baskets: Baskets, item: np.dtype[Any], header: int) -> None:
        super().__init__(path, baskets, item)
        self._header = header
        self.node = Lists(self.offsets_column, self._values)

    def read(self, request: BranchRead) -> Columns:
        inner = self._read_inner(request)
        parts = request.parts(self, only_outer=bool(inner))
        lists = [self._lists(part) for part in parts]
        if inner:
            lists.insert(sum(part.first < request.start for part in parts), inner)
        if inner and len(lists) == 1:
            counts, values = inner
        else:
            counts = np.concatenate([np.empty(0, np.int32), *(counts for counts, _ in lists)])
            numbers = [np.empty(0, self._stored), *(numbers for _, numbers in lists)]
            values = np.concatenate(numbers, dtype=self._values.dtype, casting="unsafe")
        return {self.offsets_column: offsets_from(counts), self.path: values.reshape(-1, *self._values.shape)}

    def _read_inner(self, request: BranchRead) -> tuple[NDArray[Any], NDArray[Any]] | None:
        rows = request.selection(self).inner
        routines = routines_for_rows(rows)
        if not routines:
            return None
        entries = int(rows[-1, -1] - rows[0, -2])
        with request.loader.sources(rows) as (descriptor, rows):
            branch = self._branch(rows)
            size = routines.read(native.measure_vectors, descriptor, branch) - entries * self._header
            if size < 0:
                return None
            counts, values = (
                new_column(entries, np.int32),
                new_column(size // self._stored.itemsize, self._values.dtype),
            )
            branch.target = address(values)
            done = routines.read(native.read_vectors, descriptor, branch, self._header, counts, values.nbytes)
        return (counts, values) if done else None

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
