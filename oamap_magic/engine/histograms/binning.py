"""Numeric axes: how they bin, and how one is chosen when the user leaves it open."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import boost_histogram as bh
import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.outputs import AxisKind
from ..options import AxisOptions, Interval

DEFAULT_BINS = 100
MOST_UNIT_BINS = 200
# Beyond this, floats cannot be trusted to tell an integer from the bin edge beside it.
LARGEST_WHOLE = 2**48
LARGEST_FLOAT = 1e300
QUANTILE_SAMPLE = 20_000
MOST_CODES = 100
# -1, -2, -10, -99, 999, -1000, 1e+30 and the like.
_SENTINEL = re.compile(r"-[1-9]|-?(99+(\.9+)?|10+|1e\+\d+)")


@dataclass(frozen=True)
class Binning:
    """Its cells are the underflow, the bins, the overflow and NaN, in that order."""

    bins: int
    low: float
    high: float
    whole: bool = False
    """The edges are integers, and no rounding may move an integer across one."""
    edges: tuple[float, ...] | None = None
    sparse: bool = False
    """The bins are single integers and the gaps between them, which pictures leave out."""

    def axis(self) -> Any:
        if self.edges is not None:
            return bh.axis.Variable(self.edges, __dict__={"sparse": True} if self.sparse else None)
        regular: Any = bh.axis.Regular(self.bins, self.low, self.high)
        if not self.whole:
            return regular
        if self.high - self.low == self.bins and max(-self.low, self.high) < 2**31 - 1:
            return bh.axis.Integer(int(self.low), int(self.high))
        edges = self.low + (self.high - self.low) // self.bins * np.arange(self.bins + 1)
        exact = np.array_equal(regular.edges, edges) and np.array_equal(regular.index(edges), np.arange(len(edges)))
        return regular if exact else bh.axis.Variable(edges)

    @cached_property
    def _axis(self) -> Any:
        return self.axis()

    def cells(self, values: NDArray[Any]) -> NDArray[np.int64]:
        """The cell of each value."""
        if self.whole:
            clipped = np.fmax(np.fmin(values, float(self.high)), self.low - 1.0)
            found = np.floor((clipped - self.low) / ((self.high - self.low) // self.bins))
        else:
            found = self._axis.index(values.astype(np.float64, copy=False))
        cells: NDArray[np.int64] = found.astype(np.int64)
        cells += 1
        if values.dtype.kind == "f":
            cells[np.isnan(values)] = self.bins + 2
        return cells

    def fused_span(self, kind: AxisKind) -> Interval | None:
        """The range of a regular axis that bins values of this kind just as this one does, if there is one."""
        if self.edges is not None or (self.whole and kind == "float"):
            return None
        return (self.low - 0.5, self.high - 0.5) if self.whole else (self.low, self.high)


def needs_values(kind: AxisKind, request: AxisOptions) -> bool:
    return kind in ("int", "float") and request.span is None and not request.is_full


def choose(kind: AxisKind, request: AxisOptions, values: NDArray[Any]) -> Binning:
    """The axis for a request, with whatever it leaves open taken from the values."""
    if isinstance(request.bins, tuple):
        return Binning(len(request.bins) - 1, request.bins[0], request.bins[-1], edges=request.bins)
    if request.span is not None:
        if kind == "float" or request.bins is not None or max(map(abs, request.span)) > LARGEST_WHOLE:
            return Binning(request.bins or DEFAULT_BINS, *request.span)
        return _whole_over(*request.span)
    if kind == "bool":
        return Binning(2, 0, 2, whole=True)
    if kind == "int" and request.bins is None and (scattered := sparse(values)):
        return scattered
    ends = extent(kind, values)
    low, high = ends or (0.0, 0.0)
    if kind == "int" and max(-low, high) < LARGEST_WHOLE:
        return _whole(int(low), int(high) + 1, request.bins)
    return Binning(request.bins or DEFAULT_BINS, *(_rounded(low, high) if ends else (0.0, 1.0)))


def extent(kind: AxisKind, values: NDArray[Any]) -> tuple[float, ...]:
    """The least and the greatest value that an automatic range should hold; nothing if none is finite."""
    are_finite = np.isfinite(values)
    finite = (values if are_finite.all() else values[are_finite]).astype(np.float64, copy=False)
    if not len(finite):
        return ()
    finite = _without_sentinels(kind, finite)
    if kind == "int" and finite.max() - finite.min() < MOST_UNIT_BINS:
        return float(finite.min()), float(finite.max())
    return _bulk(finite)


def sparse(values: NDArray[Any]) -> Binning | None:
    """A bin for each value, if they are codes such as `pdgId`: few, repeated, and far apart."""
    if not len(values) or len(np.unique(values[:QUANTILE_SAMPLE])) > MOST_CODES or not np.isfinite(values).all():
        return None
    codes = np.unique(values).astype(np.float64)
    if len(codes) > min(MOST_CODES, len(values) / 3) or np.abs(codes).max() >= LARGEST_WHOLE:
        return None
    # One run of neighbours with a few stragglers is a count.
    if codes[-1] - codes[0] < max(20, 4 * len(codes)) or np.mean(np.diff(codes) == 1) > 0.7:
        return None
    edges = tuple(np.union1d(codes, codes + 1).tolist())
    return Binning(len(edges) - 1, edges[0], edges[-1], edges=edges, sparse=True)


def _without_sentinels(kind: AxisKind, finite: NDArray[np.float64]) -> NDArray[np.float64]:
    """Leave out stand-ins for "no value", however common: round numbers, repeated, that lie apart at an end."""
    ends = finite.min(), finite.max()
    if not any(_SENTINEL.fullmatch(f"{end:.7g}") for end in ends):
        return finite
    rest, suspects = finite, list[float]()
    for end in (np.min, np.max):
        while len(suspects) < 4 and len(rest) and _SENTINEL.fullmatch(f"{(value := end(rest)):.7g}"):
            if (others := rest != value).sum() > len(rest) - 2 or (kind == "int" and abs(value) < 99):
                break
            suspects.append(value)
            rest = rest[others]
    if not len(rest) or (low := rest.min()) == (high := rest.max()):
        return finite
    near = [value for value in suspects if max(low - value, value - high) < 0.5 * np.ptp(_bulk(rest))]
    return np.concatenate([rest, finite[np.isin(finite, near)]]) if near else rest


def _whole(low: int, high: int, bins: int | None) -> Binning:
    """Bins of one whole width, from `low` to `high` or a little beyond."""
    span = high - low
    if bins is not None:
        return Binning(bins, low, low + -(-span // bins) * bins, whole=True)
    width = 1 if span <= MOST_UNIT_BINS else round(_round_step(span / DEFAULT_BINS))
    low -= low % width
    bins = -(-(high - low) // width)
    return Binning(bins, low, low + bins * width, whole=True)


def _whole_over(low: float, high: float) -> Binning:
    """Bins of one whole width that keep to a given range, if any number of them does."""
    if not (high - low).is_integer():
        low, high = float(math.floor(low)), float(math.ceil(high))
    span = int(high - low)
    counts = [span] if span <= MOST_UNIT_BINS else [n for n in range(20, MOST_UNIT_BINS + 1) if span % n == 0]
    if not counts:
        return _whole(math.floor(low), math.ceil(high), -(-span // -(-span // DEFAULT_BINS)))
    return Binning(min(counts, key=lambda n: abs(n - DEFAULT_BINS)), low, high, whole=low.is_integer())


def _bulk(finite: NDArray[np.float64]) -> Interval:
    """The least and the greatest value, leaving out outliers that would squeeze the rest into a few bins."""
    # Evenly spread but not periodic, so that values which alternate are all seen.
    picks = (np.arange(QUANTILE_SAMPLE) * ((5**0.5 - 1) / 2) % 1 * len(finite)).astype(np.int64)
    sample = np.sort(finite if len(finite) <= QUANTILE_SAMPLE else finite[picks]).clip(-LARGEST_FLOAT, LARGEST_FLOAT)
    low, high = -LARGEST_FLOAT, LARGEST_FLOAT
    for tail, reach in ((0.1, 20.0), (0.005, 0.25)):
        skipped = int(len(sample) * tail)
        inner_low, inner_high = float(sample[skipped]), float(sample[-1 - skipped])
        if inner_low < inner_high:
            margin = reach * (inner_high - inner_low)
            low, high = max(low, inner_low - margin), min(high, inner_high + margin)
    least, greatest = float(finite.min()), float(finite.max())
    kept = sample[(sample >= low) & (sample <= high)]
    return least if low <= least <= high else float(kept[0]), greatest if low <= greatest <= high else float(kept[-1])


def _rounded(low: float, high: float) -> Interval:
    """A range with round ends that holds both values."""
    size = max(abs(low), abs(high))
    if high - low <= max(size * 1e-11, 1 / LARGEST_FLOAT):
        margin = size / 2 if size > 1 / LARGEST_FLOAT else 1.0
        low, high = low - margin, high + margin
    step = _round_step((high - low) / 40)
    first, last = math.floor(low / step), math.floor(high / step) + 1
    starts, stops = ([float(f"{n * step:.15g}") for n in pair] for pair in ((first, first - 1), (last, last + 1)))
    return starts[starts[0] > low], stops[stops[0] <= high]


def _round_step(least: float) -> float:
    """The next of 1, 2, 5, 10, 20..."""
    power = 10.0 ** math.floor(math.log10(least))
    return next((factor * power for factor in (1, 2, 5) if factor * power >= least), 10 * power)
