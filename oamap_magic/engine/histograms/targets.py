"""The user's own histograms: filled as private copies, and added to the originals when a run completes."""

import copy
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import boost_histogram as bh
import numpy as np

from ...compiler.ir.outputs import Rows
from ...errors import FillRejected, OptionError
from ..execution.receivers import empty_like
from ..report import Tally
from . import sums
from .accumulator import in_order_of_appearance, kept_rows, some_rows

FEW_LABELS = 32

Terms = tuple[Any, ...]
"""A histogram, and others like it that hold what its additions have rounded away."""


class TargetFill:
    """One chunk's fills of one of the user's histograms."""

    def __init__(self, target: Any) -> None:
        self.histogram = empty_like(target)
        self.errors: Terms = ()
        self.tally = Tally()
        self.rows: list[Rows] = []
        """Rows whose effect depends on every earlier fill. They are filled when the chunks merge."""
        self._grows, self._truncates = _grows_edges(target), _truncates(target)
        self._ends = [_ends(axis) for axis in target.axes]

    def fill(self, rows: Rows) -> None:
        waits = self._grows or (self._truncates and (rows.weights is not None or bool(self.rows)))
        try:
            fill(empty_like(self.histogram) if waits else self.histogram, rows)
        except (TypeError, ValueError, KeyError) as error:
            raise FillRejected(error) from None
        if waits:
            self.rows.append(kept_rows(rows))
        self.tally += self._count(rows)

    def added_to(self, total: Terms) -> Terms:
        """The running total after this chunk. The one given stays as it is."""
        total = (total[0].copy(deep=False),) if self._grows else _sum(total, (self.histogram, *self.errors))
        for rows in self.rows:
            fill(total[0], rows)
        return total

    def then(self, other: "TargetFill") -> "TargetFill | None":
        """The fills of both chunks, unless they must meet the running total one at a time."""
        exact = self._truncates or (
            _sums_floats(self.histogram) and not any(sums.may_overflow(_floats(one.histogram)) for one in (self, other))
        )
        if self._grows or self.rows or other.rows or not exact:
            return None
        both = copy.copy(self)
        terms = other.added_to((self.histogram, *self.errors))
        both.histogram, both.errors, both.tally = terms[0], terms[1:], self.tally + other.tally
        return both

    def _count(self, rows: Rows) -> Tally:
        nan, under, over = np.zeros((3, len(rows.values[0])), bool)
        for values, ends in zip(rows.values, self._ends, strict=True):
            if values.dtype.kind == "f":
                nan |= np.isnan(values)
            if ends is not None:
                under |= values < ends[0]
                over |= values >= ends[1]
        counts = (int(np.count_nonzero(mask)) for mask in (under & ~nan, over & ~under & ~nan, nan))
        return Tally(len(nan), *counts)


def _ends(axis: Any) -> tuple[float, float] | None:
    traits = axis.traits
    if traits.circular or traits.growth or not traits.ordered or isinstance(axis, bh.axis.Boolean):
        return None
    low, high = sorted((axis.value(0), axis.value(axis.size)))
    return low, high


def _truncates(histogram: Any) -> bool:
    """Integer storage cuts the sum down to a whole number after each weight."""
    return issubclass(histogram.storage_type, bh.storage.Int64 | bh.storage.AtomicInt64)


def _grows_edges(histogram: Any) -> bool:
    return any(axis.traits.growth and axis.traits.ordered for axis in histogram.axes)


def _sums_floats(histogram: Any) -> bool:
    return issubclass(histogram.storage_type, bh.storage.Double | bh.storage.Weight)


def _floats(histogram: Any) -> sums.Floats:
    """A flat view of such a storage."""
    return np.asarray(histogram.view(flow=True)).T.reshape(-1).view(np.float64)


def _sum(first: Terms, second: Terms) -> Terms:
    """Exact, for storages that hold sums."""
    total = first[0].copy(deep=False)
    add(total, second[0])
    if not _sums_floats(total):
        return (total,)

    def aligned(term: Any) -> sums.Floats:
        if any(axis.traits.growth for axis in total.axes) and term.axes != total.axes:
            add(wider := empty_like(total), term)
            return _floats(wider).copy()
        return _floats(term)

    terms = [aligned(term).copy() for term in first]
    for term in second:
        sums.add(terms, aligned(term))
    return tuple(_holding(total, term) for term in terms)


def _holding(like: Any, values: sums.Floats) -> Any:
    histogram = like.copy(deep=False)
    _floats(histogram)[:] = values
    return histogram


def rounded(total: Terms) -> Any:
    """One histogram, of the nearest floats to the exact sums."""
    return _holding(total[0], sums.rounded(list(map(_floats, total)))) if _sums_floats(total[0]) else total[0]


def check_summable(name: str, target: Any, scaled: bool) -> None:
    """Refuse a histogram that cannot take the sum of several samples."""
    if scaled and not issubclass(target.storage_type, bh.storage.Weight | bh.storage.Double | bh.storage.Unlimited):
        raise OptionError(
            f"your histogram {name!r} has {target.storage_type.__name__} storage, which cannot be scaled to a "
            "cross section; give it the storage Weight()"
        )
    if _grows_edges(target):
        raise OptionError(f"your histogram {name!r} has a numeric axis that grows, which samples cannot share")


def first_total(target: Any) -> Any:
    """What a run's fills are added to."""
    return target.copy(deep=False) if _grows_edges(target) or _truncates(target) else empty_like(target)


def commit(target: Any, total: Any) -> Any:
    """Put a run's total into a histogram, in place."""
    if _grows_edges(target) or (_truncates(target) and target.axes != total.axes):
        target.__setstate__(total.copy(deep=False).__getstate__())
    elif _truncates(target):
        target.view(flow=True)[...] = total.view(flow=True)
        target._variance_known = total._variance_known
    else:
        add(target, total)
    return target


def add(histogram: Any, other: Any) -> None:
    # `+=` forgets that plain counts are their own variances, which filling would have remembered.
    known = histogram._variance_known and other._variance_known
    histogram += other
    histogram._variance_known = known


def fill(histogram: Any, rows: Rows) -> None:
    """Fill a batch, with the outcome of filling its rows one by one."""
    axes = list(histogram.axes)
    strings = [number for number, axis in enumerate(axes) if isinstance(axis, bh.axis.StrCategory)]
    growing = [number for number, axis in enumerate(axes) if axis.traits.growth]
    if any(axes[number].traits.ordered for number in growing):
        for batch in _between_flows(rows, axes):
            _fill(histogram, batch, strings)
    elif len(strings) == 1 < len(axes) and set(growing) <= set(strings) and len(rows.labels) <= FEW_LABELS:
        # boost-histogram takes 110 ns a row with an array of strings, and 5 ns with a single string.
        codes = rows.values[strings[0]]
        for code in in_order_of_appearance(codes):
            _fill(histogram, some_rows(rows, np.flatnonzero(codes == code)), strings, rows.labels[code])
    else:
        _fill(histogram, rows, strings)


def _fill(histogram: Any, rows: Rows, strings: list[int], label: str | None = None) -> None:
    values: list[Any] = list(rows.values)
    for number in strings:
        values[number] = np.array(rows.labels, str)[values[number]] if label is None else label
    bh.Histogram.fill(histogram, *values, weight=rows.weights, sample=rows.samples)


def _between_flows(rows: Rows, axes: list[Any]) -> Iterator[Rows]:
    """Infinities and NaN apart from the rest: if an axis grows later in their batch, they land in its new bins."""
    finite = np.logical_and.reduce(
        [np.isfinite(values) for values, axis in zip(rows.values, axes, strict=True) if axis.traits.growth]
    )
    odd = np.flatnonzero(~finite)
    for start, stop in pairwise(np.unique([0, *odd, *(odd + 1), len(finite)])):
        yield some_rows(rows, slice(start, stop))
