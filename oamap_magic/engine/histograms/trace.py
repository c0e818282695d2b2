"""Finding the elements of the data behind a part of a histogram."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import boost_histogram as bh
import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.outputs import Output, Rows
from ...errors import OamapError, OptionError, did_you_mean
from ...proxy.entry_lists import from_entry_lists
from ...sources.dataset.dataset import Dataset
from ..collect.selections import Trail, joined
from ..execution.chunks import Chunk, Signature
from ..execution.receivers import ChunkReceiver
from ..execution.reducers import RunSummary
from .accumulator import Accumulator, Binnings


@dataclass(frozen=True)
class Between:
    """A stretch of a numeric axis."""

    axis: Any
    low: float
    high: float

    def holds(self, values: NDArray[Any], labels: Any) -> NDArray[np.bool_]:
        inside: NDArray[np.bool_] = self._reaches(values, self.low)
        return inside if self.high == math.inf else inside & ~self._reaches(values, self.high)

    def _reaches(self, values: NDArray[Any], bound: float) -> Any:
        axis = self.axis
        if axis.traits.continuous and math.isfinite(bound):
            edges = axis.edges
            nearest = int(np.argmin(np.abs(edges - bound)))
            width = abs(axis.widths[min(nearest, axis.size - 1)])
            # Rounding decides the bin of a value next to an edge, so there the bins have the last word.
            if abs(edges[nearest] - bound) <= 1e-9 * width < math.inf and edges[0] < edges[-1]:
                return (axis.index(values.astype(np.float64)) >= nearest) & ~np.isnan(values)
        return values >= bound


@dataclass(frozen=True)
class Among:
    """Some of the categories of an axis."""

    chosen: frozenset[str]

    def holds(self, values: NDArray[Any], labels: Any) -> NDArray[np.bool_]:
        return np.isin(values, [code for code, label in enumerate(labels) if label in self.chosen])


def windows(histogram: Any, low: Any, high: Any) -> tuple[Between | Among | None, ...]:
    """One for each axis; None takes all of it."""
    lows, highs = (list(bound) if isinstance(bound, tuple | list) else [bound] for bound in (low, high))
    if max(len(lows), len(highs)) > histogram.ndim:
        raise OptionError(f"the histogram has {histogram.ndim} axes, but the bounds are {low!r} and {high!r}")
    padding = [None] * histogram.ndim
    return tuple(map(_window, histogram.axes, lows + padding, highs + padding))


def _window(axis: Any, low: Any, high: Any) -> Between | Among | None:
    if low is None and high is None:
        return None
    if isinstance(axis, bh.axis.StrCategory):
        labels = list(map(str, axis))
        first = _position(labels, low, 0)
        if high is None:
            return Among(frozenset(labels[first : first + 1]))
        return Among(frozenset(labels[first : _position(labels, high, 0) + isinstance(high, str)]))
    bounds = -math.inf if low is None else low, math.inf if high is None else high
    if not all(isinstance(bound, numbers.Real) for bound in bounds) or not bounds[0] <= bounds[1]:
        raise OptionError(f"low and high must be numbers, with low not above high, not {low!r} and {high!r}")
    return Between(axis, *bounds)


def _position(labels: list[str], bound: Any, otherwise: int) -> int:
    if not isinstance(bound, str):
        return otherwise if bound is None else math.ceil(min(max(0, bound), len(labels)))
    if bound not in labels:
        raise OptionError(f"there is no category {bound!r}.{did_you_mean(bound, labels)}")
    return labels.index(bound)


@dataclass(frozen=True)
class Traced:
    chosen: NDArray[np.int64]
    """Positions among the chunk's items."""
    rows: int
    accumulator: Accumulator | None


@dataclass(frozen=True)
class TracePlan:
    name: str
    windows: tuple[Between | Among | None, ...]
    binnings: Binnings | None
    """For filling the histogram again, as a check. None for the user's own."""

    def receiver(self, dataset: Dataset, chunk: Chunk, outputs: list[Output], once: bool) -> "TraceReceiver":
        return TraceReceiver(dataset, chunk, outputs, self)


class TraceReceiver(ChunkReceiver):
    def __init__(self, dataset: Dataset, chunk: Chunk, outputs: list[Output], plan: TracePlan) -> None:
        super().__init__(dataset, chunk, outputs)
        self._plan = plan
        self._chosen = np.zeros(len(chunk), bool)
        self._rows = 0
        self._accumulator = None if plan.binnings is None else Accumulator(plan.name, plan.binnings, False)

    def rows(self, output: int, rows: Rows) -> None:
        if self.outputs[output].name != self._plan.name:
            return
        assert rows.items is not None
        if len(rows.items) and rows.items[0] < 0:
            raise OamapError(f"{self._plan.name!r} is filled inside oam.python, where fills cannot be traced to events")
        inside = np.ones(len(rows.items), bool)
        for window, values in zip(self._plan.windows, rows.values, strict=True):
            if window is not None:
                inside &= window.holds(values, rows.labels)
        self._chosen[rows.items[inside]] = True
        self._rows += len(inside)
        if self._accumulator is not None:
            self._accumulator.fill(Rows(rows.values, rows.labels, None, None, None))

    def finish(self) -> Traced:
        return Traced(np.flatnonzero(self._chosen), self._rows, self._accumulator)


class TraceReducer:
    """The reducer of a run that traces. It refuses to answer unless it fills the histogram as it was shown."""

    def __init__(self, plan: TracePlan, signatures: list[Signature], rows: int, shown: Accumulator | None) -> None:
        self._plan = plan
        self._signatures = signatures
        self._rows = rows
        self._shown = shown
        empty = None if shown is None else Accumulator(shown.name, shown.binnings, False)
        self.state: tuple[Trail[Chunk], int, Accumulator | None] = Trail(), 0, empty

    def plan(self) -> TracePlan:
        return self._plan

    def add(self, chunk: Chunk, traced: Traced, again: Callable[[Any], Any]) -> None:
        chunks, rows, accumulator = self.state
        accumulator = None if accumulator is None or traced.accumulator is None else accumulator + traced.accumulator
        self.state = chunks.then(chunk[traced.chosen]), rows + traced.rows, accumulator

    def result(self, summary: RunSummary) -> Any:
        chunks, rows, accumulator = summary.checkpoint.state
        if summary.complete and (rows != self._rows or (self._shown and not _same_counts(self._shown, accumulator))):
            raise OamapError(
                f"the function no longer fills {self._plan.name!r} as it did: the data, or something that the "
                "function reads, has changed since the run. Run it again first."
            )
        picked = list(chunks) or [Chunk(0, 0, np.zeros(0, np.int64))]
        return from_entry_lists(joined(chunk.entry_list(self._signatures[chunk.signature]) for chunk in picked))


def _same_counts(shown: Accumulator, traced: Accumulator) -> bool:
    # Adding lines the categories up.
    return bool(np.array_equal((shown + traced).counts, 2 * shown.counts))
