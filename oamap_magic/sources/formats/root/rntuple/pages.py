"""Reading ranges of an RNTuple's column from its pages."""

import bisect
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from ....guards import damaged
from ....io.access import Range
from ..arena import new_column
from ..compression import decompress
from ..native.calls import routines_for_rows
from ..native.pages import read_pages
from ..offsets import LARGEST_INT32
from ..pieces import Loader, Piece, ranges_of
from .encodings import Encoded, decode, encoding_of, list_ends
from .envelopes import Cluster, ColumnRecord, read_blob


class ElementRange(NamedTuple):
    """Elements `start` to `stop`, counted from the beginning of a cluster."""

    cluster: Cluster
    start: int
    stop: int


class _Cut(NamedTuple):
    """Elements `start` to `stop` of a page; without one, as many zeros."""

    piece: Piece[Any] | None
    start: int
    stop: int


class _Run(NamedTuple):
    """Whole pages that no other read needs."""

    rows: NDArray[np.int64]
    record: ColumnRecord
    elements: int

    def cuts(self) -> list[_Cut]:
        return [_Cut(_piece(row, self.record, shared=False), 0, row[2]) for row in self.rows.tolist() if row[2]]

    def read_natively(self, loader: Loader, out: NDArray[Any]) -> bool:
        routines, form = routines_for_rows(self.rows), encoding_of(self.record).form
        if not routines or form is None or 0 < self.record.largest_key < self.rows[:, 1].max():
            return False
        with loader.sources(self.rows) as (descriptor, rows):
            return bool(routines.read(read_pages, descriptor, rows, len(rows), form, self.record.bits, out))


def _piece(row: list[int], record: ColumnRecord, shared: bool) -> Piece[Any]:
    seek, nbytes, elements, has_checksum = row
    where = seek, seek + nbytes
    form = elements, record.type, record.bits, record.limits
    return Piece(where, form, partial(_load, where, elements, bool(has_checksum), record), shared)


def _load(where: Range, elements: int, has_checksum: bool, record: ColumnRecord, loader: Loader) -> Any:
    """A page as it is encoded; of an index column, the ends of its lists."""
    stored = read_blob(loader.read, where, record.largest_key)
    if has_checksum:
        stored, checksum = stored[:-8], stored[-8:]
        if xxhash.xxh3_64_intdigest(stored) != int.from_bytes(checksum, "little"):
            raise damaged("a page fails its checksum")
    page = Encoded(decompress(stored, (elements * record.bits + 7) // 8), elements, record)
    return list_ends(page) if encoding_of(record).is_index else page


def _length(part: _Cut | _Run) -> int:
    return part.elements if isinstance(part, _Run) else part.stop - part.start


def _fill(loader: Loader, parts: Sequence[_Cut | _Run], values: NDArray[Any]) -> None:
    for part in parts:
        out, values = values[: _length(part)], values[_length(part) :]
        if isinstance(part, _Run):
            decoded = _as_stored(part.record, out)
            if not part.read_natively(loader, decoded):
                _fill(loader, part.cuts(), decoded)
        elif part.piece:
            page = loader.load(part.piece)
            decode(page, part.start, decoded := _as_stored(page.record, out))
        else:
            decoded = np.zeros_like(out)
        if decoded is not out:
            out[:] = decoded


def _as_stored(record: ColumnRecord, out: NDArray[Any]) -> NDArray[Any]:
    dtype = encoding_of(record).dtype
    return out if dtype == out.dtype else np.empty(len(out), dtype)


def _list_ends(loader: Loader, parts: Sequence[_Cut | _Run]) -> Iterator[NDArray[Any]]:
    for part in parts:
        if isinstance(part, _Cut):
            yield loader.load(part.piece)[part.start : part.stop] if part.piece else np.zeros(_length(part), np.int32)
        elif part.read_natively(loader, ends := np.empty(part.elements, np.int32)):
            yield ends
        else:
            yield from _list_ends(loader, part.cuts())


class Column:
    """A column in all its representations, of which each cluster uses one."""

    def __init__(self, representations: dict[int, ColumnRecord], per_entry: int, single: bool = False) -> None:
        """`per_entry` counts the elements of an entry, 0 inside a list or a variant. `single` is for a `float`."""
        self._representations = representations
        self._per_entry = per_entry
        encodings = [encoding_of(record) for record in representations.values()]
        self.is_index = encodings[0].is_index
        if any(encoding.is_index != self.is_index for encoding in encodings):
            raise damaged("the representations of a column disagree")
        dtype = np.result_type(*(encoding.dtype for encoding in encodings))
        self.dtype = np.dtype(np.float32) if dtype == np.float16 or (single and dtype.kind == "f") else dtype

    def is_lzma(self, cluster: Cluster) -> bool:
        return any(cluster.pages(number).is_lzma for number in self._representations)

    def needs(self, spans: Sequence[ElementRange], remote: bool) -> tuple[list[Piece[Any]], list[Range]]:
        """The pages at the ends of the spans, and in a remote file the ranges of the others."""
        parts = self._parts(spans)
        others = [where for part in parts if remote and isinstance(part, _Run) for where in ranges_of(part.rows)]
        return [part.piece for part in parts if isinstance(part, _Cut) and part.piece], others

    def values(self, loader: Loader, spans: Sequence[ElementRange]) -> NDArray[Any]:
        parts = self._parts(spans)
        values = new_column(sum(map(_length, parts)), self.dtype)
        _fill(loader, parts, values)
        return values

    def identity(self, spans: Sequence[ElementRange]) -> tuple[Any, ...]:
        """Equal for columns that ROOT found to be the same here, and stored once."""
        return *spans, *(
            (part.rows.tobytes(), part.record.type)
            if isinstance(part, _Run)
            else (part.piece and (part.piece.where, part.piece.form), part.start, part.stop)
            for part in self._parts(spans)
        )

    def offsets(self, loader: Loader, spans: Sequence[ElementRange]) -> tuple[NDArray[Any], list[ElementRange]]:
        """Of an index column: offsets from 0, and the spans that hold the items of those lists."""
        runs, inner, total = [], [], 0
        for span in spans:
            ends = list(_list_ends(loader, self._parts([span])))
            if any(before[-1] > after[0] for before, after in pairwise(ends)):
                raise damaged("the offsets of its lists fall")
            first, last = int(ends[0][0]) if span.start else 0, int(ends[-1][-1])
            ends[0] = ends[0][bool(span.start) :]
            runs += [(run, total - first) for run in ends]
            total += last - first
            if first < last:
                inner.append(ElementRange(span.cluster, first, last))
        offsets = new_column(1 + sum(len(run) for run, _ in runs), np.int32 if total <= LARGEST_INT32 else np.int64)
        offsets[0], filled = 0, 1
        for run, shift in runs:
            wide = np.result_type(run, offsets)
            np.add(run, shift, out=offsets[filled : filled + len(run)], dtype=wide, casting="unsafe")
            filled += len(run)
        return offsets, inner

    def _parts(self, spans: Sequence[ElementRange]) -> list[_Cut | _Run]:
        return [part for span in spans for part in self._parts_of(span)]

    def _parts_of(self, span: ElementRange) -> Iterator[_Cut | _Run]:
        cluster, start, stop = span
        # A list begins where the one before it ends.
        start -= self.is_index and start > 0
        in_use = (number for number in self._representations if not cluster.pages(number).suppressed)
        number = next(in_use, next(iter(self._representations)))
        record, (rows, starts, *_) = self._representations[number], cluster.pages(number)
        zeros = max(0, record.first - cluster.first * self._per_entry) if self._per_entry else 0
        if stop > zeros + starts[-1]:
            raise damaged("a column has fewer elements than its lists or its cluster call for")
        if start < zeros:
            yield _Cut(None, start, min(stop, zeros))
        start, stop = max(start - zeros, 0), stop - zeros
        if start >= stop:
            return

        def shared(at: int) -> _Cut:
            piece = _piece(rows[at].tolist(), record, shared=True)
            return _Cut(piece, max(start - starts[at], 0), min(stop, starts[at + 1]) - starts[at])

        low, high = bisect.bisect_right(starts, start) - 1, bisect.bisect_left(starts, stop)
        if starts[low] < start:
            yield shared(low)
            low += 1
        # The next read of an index column begins with the last element of this one.
        ends_shared = low < high and (stop < starts[high] or (self.is_index and stop < starts[-1]))
        if starts[low] < starts[high - ends_shared]:
            yield _Run(rows[low : high - ends_shared], record, starts[high - ends_shared] - starts[low])
        if ends_shared:
            yield shared(high - 1)
