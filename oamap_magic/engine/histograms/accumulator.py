"""The contents of a histogram that the engine bins, for one chunk or for many."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import boost_histogram as bh
import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.outputs import Rows
from ...errors import TooLarge, in_bytes
from ...sources.memory import memory_limit
from ..report import Tally
from . import sums
from .binning import Binning

Binnings = tuple[Binning | None, ...]
"""One for each axis; None is a category axis."""

SUM, SQUARES, COUNT = range(3)
MOST_CATEGORIES = 100_000
# Every task in flight holds a copy of each histogram.
COPIES = 32


class Accumulator:
    """Counts; or, once weighted, a last dimension of the sum, the sum of squares and the count."""

    def __init__(self, name: str, binnings: Binnings, weighted: bool) -> None:
        self.name = name
        self.binnings = binnings
        self.labels: list[dict[str, int]] = [{} for _ in binnings]
        self.weighted = weighted
        self.array = self._zeros()
        self.errors: list[sums.Floats] = []
        """What the additions of weighted accumulators have rounded away; see `rounded`."""

    @property
    def counts(self) -> NDArray[np.int64]:
        return self.array[..., COUNT].astype(np.int64) if self.weighted else self.array

    def fill(self, rows: Rows) -> None:
        if rows.weights is not None:
            self._weigh()
        indices = [
            self._categories(axis, values, rows.labels) if binning is None else binning.cells(values)
            for axis, (binning, values) in enumerate(zip(self.binnings, rows.values, strict=True))
        ]
        self._grow()
        flat = indices[0]
        for extent, index in zip(self.array.shape[1:], indices[1:], strict=False):
            flat = flat * extent + index
        # One addition a row, in order, as in a kernel: sums then do not depend on who filled, or in what batches.
        if self.weighted:
            weights = np.ones(len(flat)) if rows.weights is None else rows.weights
            with np.errstate(all="ignore"):
                for slot, addends in ((SUM, weights), (SQUARES, weights * weights), (COUNT, 1.0)):
                    np.add.at(self.array.reshape(-1), flat * 3 + slot, addends)
        else:
            np.add.at(self.array.reshape(-1), flat, 1)

    def __add__(self, other: "Accumulator") -> "Accumulator":
        """Exact, and so associative."""
        total = copy.copy(self)
        total.labels, total.array = [dict(labels) for labels in self.labels], self.array.copy()
        if other.weighted:
            total._weigh()
        for axis, labels in enumerate(other.labels):
            if labels:
                total._numbers(axis, list(labels))
        total._grow()
        if not total.weighted:
            total.array += total._aligned(other, other.array)
            return total
        terms = [total.array.reshape(-1), *(total._aligned(self, error).flatten() for error in self.errors)]
        for addend in (other.array, *other.errors):
            sums.add(terms, total._aligned(other, addend).reshape(-1))
        total.errors = terms[1:]
        return total

    def rounded(self) -> "Accumulator":
        """With the nearest floats to the exact sums in `array`."""
        total = copy.copy(self)
        if self.weighted:
            total.array = sums.rounded([self.array.reshape(-1), *self.errors]).reshape(self.array.shape)
            total.errors = []
        return total

    def in_order(self, first: Sequence[str], *, keep_unused: bool) -> "Accumulator":
        """With these categories ahead of the others."""
        ordered = Accumulator(self.name, self.binnings, self.weighted)
        for axis, binning in enumerate(self.binnings):
            if binning is None:
                ordered._numbers(axis, [label for label in first if keep_unused or label in self.labels[axis]])
        ordered._grow()
        return ordered + self

    def histogram(self) -> bh.Histogram[Any]:
        axes, array = [], self.array
        for axis, binning in enumerate(self.binnings):
            if binning is None:
                axes.append(bh.axis.StrCategory(list(self.labels[axis]), growth=True))
            else:
                axes.append(binning.axis())
                # boost-histogram keeps NaN in the overflow.
                array = np.add.reduceat(array, np.arange(binning.bins + 2), axis)
        histogram: Any = bh.Histogram(*axes, storage=bh.storage.Weight() if self.weighted else bh.storage.Double())
        view = histogram.view(flow=True)
        if self.weighted:
            view["value"], view["variance"] = array[..., SUM], array[..., SQUARES]
        else:
            view[...] = array
        return histogram  # type: ignore[no-any-return]

    def tally(self) -> Tally:
        counts = self.counts
        left = [int(counts.sum())]
        for kept in (slice(None, -1), slice(1, None), slice(None, -1)):
            counts = counts[tuple(slice(None) if binning is None else kept for binning in self.binnings)]
            left.append(int(counts.sum()))
        return Tally(left[0], nan=left[0] - left[1], underflow=left[1] - left[2], overflow=left[2] - left[3])

    def _aligned(self, other: "Accumulator", array: NDArray[Any]) -> NDArray[Any]:
        """An array of another accumulator, whose categories this one has, in the shape of this one's."""
        array = array.reshape(other.array.shape)
        if self.weighted and not other.weighted:
            array = np.repeat(array[..., None].astype(np.float64), 3, axis=-1)
        if self.labels == other.labels:
            return array
        numbers = (
            self._numbers(axis, list(labels)) if binning is None else np.arange(binning.bins + 3)
            for axis, (binning, labels) in enumerate(zip(self.binnings, other.labels, strict=True))
        )
        aligned = np.zeros_like(self.array)
        aligned[np.ix_(*numbers)] = array
        return aligned

    def _categories(self, axis: int, codes: NDArray[Any], labels: Sequence[str]) -> NDArray[np.int64]:
        used = np.flatnonzero(np.bincount(codes)).tolist()
        if any(labels[code] not in self.labels[axis] for code in used):
            used = in_order_of_appearance(codes).tolist()
        numbers = np.zeros(len(labels), np.int64)
        numbers[used] = self._numbers(axis, [labels[code] for code in used])
        return numbers.take(codes)

    def _numbers(self, axis: int, labels: Sequence[str]) -> NDArray[np.int64]:
        known = self.labels[axis]
        numbers = np.array([known.setdefault(label, len(known)) for label in labels], np.int64)
        if len(known) > MOST_CATEGORIES:
            raise TooLarge(f"{self.name!r} has over {MOST_CATEGORIES:,} different strings; use collect to list them")
        return numbers

    def _shape(self) -> tuple[int, ...]:
        pairs = zip(self.binnings, self.labels, strict=True)
        extents = tuple(len(labels) if binning is None else binning.bins + 3 for binning, labels in pairs)
        return (*extents, 3) if self.weighted else extents

    def _zeros(self) -> NDArray[Any]:
        shape = self._shape()
        size = 8 * math.prod(shape)
        if size > 2**20 and size * COPIES > memory_limit():
            bins = " by ".join(f"{b.bins if b else n:,}" for b, n in zip(self.binnings, shape, strict=False))
            raise TooLarge(
                f"{self.name!r} has too many bins: {bins} would take {in_bytes(size)} for each task, "
                f"and the limit here is {in_bytes(memory_limit() / COPIES)}"
            )
        return np.zeros(shape, np.float64 if self.weighted else np.int64)

    def _grow(self) -> None:
        if self.array.shape != self._shape():
            old, self.array = self.array, self._zeros()
            self.array[tuple(map(slice, old.shape))] = old

    def _weigh(self) -> None:
        if not self.weighted:
            self.weighted = True
            self.array = np.repeat(self.array[..., None].astype(np.float64), 3, axis=-1)


def in_order_of_appearance(codes: NDArray[Any]) -> NDArray[np.int64]:
    """Each of these small non-negative integers once."""
    first = np.full(codes.max(initial=-1) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    found: NDArray[np.int64] = codes[np.sort(first[first < len(codes)])]
    return found


def some_rows(rows: Rows, which: slice | NDArray[Any]) -> Rows:
    weights, samples = (None if array is None else array[which] for array in (rows.weights, rows.samples))
    return Rows(tuple(values[which] for values in rows.values), rows.labels, weights, samples, None)


def kept_rows(rows: Rows) -> Rows:
    """A copy that outlives the call in which the rows arrived."""
    weights, samples = (None if array is None else array.copy() for array in (rows.weights, rows.samples))
    values = tuple(values.copy() for values in rows.values)
    return replace(rows, values=values, labels=tuple(rows.labels), weights=weights, samples=samples)
