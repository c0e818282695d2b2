"""The user's own histograms: filled as private copies, and added to the originals when a run completes."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import boost_histogram as bh
import numpy as np

from ...compiler.ir.outputs import Rows
from ...errors import FillRejected
from ..execution.receivers import empty_like
from ..report import Tally
from .accumulator import in_order_of_appearance, kept_rows, some_rows

FEW_LABELS = 32


class TargetFill:
    """One chunk's fills of one of the user's histograms."""

    def __init__(self, target: Any) -> None:
        self.histogram = empty_like(target)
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

    def added_to(self, total: Any) -> Any:
        """The running total after this chunk. The one given stays as it is."""
        total = total.copy(deep=False)
        if not self._grows:
            add(total, self.histogram)
        for rows in self.rows:
            fill(total, rows)
        return total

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
