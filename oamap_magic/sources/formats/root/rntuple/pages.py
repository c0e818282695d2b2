"""Reading ranges of an RNTuple's column from its pages."""

import bisect
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from ....guards import damaged
from ..arena import new_column
from ..compression import decompress
from ..offsets import LARGEST_INT32
from ..pieces import Loader, Piece
from .encodings import Encoded, encoding_of, list_ends
from .envelopes import Cluster, ColumnRecord, Page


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


def _load(page: Page, record: ColumnRecord, loader: Loader) -> Encoded:
    stored = loader.read(page.where)
    if page.has_checksum:
        stored, checksum = stored[:-8], stored[-8:]
        if xxhash.xxh3_64_intdigest(stored) != int.from_bytes(checksum, "little"):
            raise damaged("a page fails its checksum")
    return Encoded(decompress(stored, (page.elements * record.bits + 7) // 8), page.elements, record)


def _load_ends(page: Page, record: ColumnRecord, loader: Loader) -> NDArray[Any]:
    return list_ends(_load(page, record, loader))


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

    def pieces(self, spans: Sequence[ElementRange]) -> list[Piece[Any]]:
        return [cut.piece for span in spans for cut in self._cuts(span) if cut.piece]

    def values(self, loader: Loader, spans: Sequence[ElementRange]) -> NDArray[Any]:
        cuts = [cut for span in spans for cut in self._cuts(span)]
        values = new_column(sum(stop - start for _, start, stop in cuts), self.dtype)
        filled = 0
        for piece, start, stop in cuts:
            out = values[filled : filled + stop - start]
            filled += stop - start
            if piece is None:
                out[:] = 0
                continue
            page = loader.load(piece)
            encoding = encoding_of(page.record)
            decoded = out if encoding.dtype == self.dtype else np.empty(len(out), encoding.dtype)
            encoding.decode(page, start, decoded)
            if decoded is not out:
                out[:] = decoded
        return values

    def identity(self, spans: Sequence[ElementRange]) -> tuple[Any, ...]:
        """Equal for columns that ROOT found to be the same here, and stored once."""
        cuts = (cut for span in spans for cut in self._cuts(span))
        return *spans, *((piece and (piece.where, piece.form), start, stop) for piece, start, stop in cuts)

    def offsets(self, loader: Loader, spans: Sequence[ElementRange]) -> tuple[NDArray[Any], list[ElementRange]]:
        """Of an index column: offsets from 0, and the spans that hold the items of those lists."""
        runs, inner, total = [], [], 0
        for span in spans:
            ends = [
                loader.load(piece)[start:stop] if piece else np.zeros(stop - start, np.int32)
                for piece, start, stop in self._cuts(span)
            ]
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

    def _cuts(self, span: ElementRange) -> list[_Cut]:
        cluster, start, stop = span
        # A list begins where the one before it ends.
        start -= self.is_index and start > 0
        in_use = (number for number in self._representations if not cluster.pages(number).suppressed)
        number = next(in_use, next(iter(self._representations)))
        record, (pages, starts, _) = self._representations[number], cluster.pages(number)
        zeros = max(0, record.first - cluster.first * self._per_entry) if self._per_entry else 0
        if stop > zeros + starts[-1]:
            raise damaged("a column has fewer elements than its lists or its cluster call for")
        cuts = [_Cut(None, start, min(stop, zeros))] if start < zeros else []
        start, stop = max(start - zeros, 0), stop - zeros
        for at in range(bisect.bisect_right(starts, start) - 1, bisect.bisect_left(starts, stop)):
            page = pages[at]
            low, high = max(start - starts[at], 0), min(stop - starts[at], page.elements)
            shared = high - low < page.elements or (self.is_index and stop == starts[at + 1])
            form = page.elements, record.type, record.bits, record.limits
            if low < high:
                load = partial(_load_ends if self.is_index else _load, page, record)
                cuts.append(_Cut(Piece(page.where, form, load, shared), low, high))
        return cuts
