"""The content of a histogram's bin, as a scale factor. The compiler inlines `lookup` and `_bin`."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .marks import static

Floats = NDArray[np.float64]
_MOST_KNOWN = 256


class Intervals(NamedTuple):
    """The bins of an axis of numbers."""

    thresholds: Floats
    """The least value in each bin but the first, times `direction`."""
    direction: float
    """-1 for an axis that runs downward."""
    circle: tuple[float, float] | None
    """The ends of an axis that wraps around."""


class Categories(NamedTuple):
    labels: tuple[int | str, ...]


def lookup(histogram: Any, x: Any, y: Any = None, z: Any = None, *, sigma: float | None = None) -> float:
    """The content of the bin that holds this point, in a boost-histogram, a hist, or uproot's TH1, TH2 or TH3.

    A point beyond an axis gets the bin at that end, never the underflow or overflow. NaN gets the last bin.
    `sigma` adds that many times the bin's error: 1 and -1 give the up and the down variation.
    """
    if z is not None:
        axes, values = _table(histogram, 3)
        return _shifted(histogram, values, (_bin(axes[0], x), _bin(axes[1], y), _bin(axes[2], z)), sigma)
    if y is not None:
        axes, values = _table(histogram, 2)
        return _shifted(histogram, values, (_bin(axes[0], x), _bin(axes[1], y)), sigma)
    axes, values = _table(histogram, 1)
    return _shifted(histogram, values, _bin(axes[0], x), sigma)


def _shifted(histogram: Any, values: Any, at: Any, sigma: float | None) -> float:
    if sigma is None:
        return float(values[at])
    return float(values[at]) + float(sigma) * math.sqrt(float(_variances(histogram)[at]))


@static
def _variances(histogram: Any) -> Any:
    """Those of plain counts are the counts themselves, which is no error of a scale factor."""
    if not (histogram.weighted if hasattr(histogram, "weighted") else histogram.view().dtype.names):
        raise ValueError("lookup's sigma needs a histogram that stores errors: Weight() storage, or ROOT's Sumw2.")
    return histogram.variances()


def _bin(axis: Intervals | Categories, coordinate: Any) -> int:
    if isinstance(axis, Categories):
        if coordinate not in axis.labels:
            raise KeyError("The histogram of this lookup has no such category.")
        return axis.labels.index(coordinate)
    position = axis.direction * float(coordinate)
    if axis.circle is not None:
        low, high = axis.circle
        if not low <= position < high:
            position = low + (position - low) % (high - low)
    return int(np.searchsorted(axis.thresholds, position, side="right"))


# By the histogram's id, which holding it keeps unique. Axes change only by growing, which shows in the shape.
_known_axes: dict[int, tuple[Any, tuple[int, ...], tuple[Intervals | Categories, ...]]] = {}


@static
def _table(histogram: Any, dimensions: int) -> tuple[tuple[Intervals | Categories, ...], NDArray[Any]]:
    known = _known_axes.get(id(histogram))
    if known is None and not (hasattr(histogram, "axes") and hasattr(histogram, "variances")):
        raise TypeError(
            f"lookup needs a boost-histogram, a hist, or a TH1 or TH2 from uproot, not {type(histogram).__name__}."
        )
    values = histogram.values()
    if values.ndim != dimensions:
        raise TypeError(f"This histogram has {values.ndim} dimensions, but lookup was given a point in {dimensions}.")
    if not values.size:
        raise ValueError("The histogram of this lookup has no bins.")
    if known is None or known[1] != values.shape:
        if len(_known_axes) >= _MOST_KNOWN:
            _known_axes.clear()
        known = _known_axes[id(histogram)] = histogram, values.shape, tuple(map(_describe, histogram.axes))
    return known[2], values


def _describe(axis: Any) -> Intervals | Categories:
    if callable(axis.edges):  # uproot's
        labels = axis.labels()
        return Categories(tuple(map(str, labels))) if labels else Intervals(axis.edges()[1:-1], 1.0, None)
    import boost_histogram as bh

    if not axis.traits.ordered:
        return Categories(tuple(axis))
    direction = 1.0 if axis.edges[0] < axis.edges[-1] else -1.0
    edges = direction * axis.edges
    thresholds = _thresholds(axis, direction) if isinstance(axis, bh.axis.Regular) else edges[1:-1]
    return Intervals(thresholds, direction, (float(edges[0]), float(edges[-1])) if axis.traits.circular else None)


def _thresholds(axis: Any, direction: float) -> Floats:
    """Where a regular axis really changes bin, by bisection: it rounds, so that is not quite at its edges."""
    centres = direction * axis.centers
    below, above, bins = (
        _ranks(centres[:-1].view(np.int64)),
        _ranks(centres[1:].view(np.int64)),
        np.arange(1, len(axis)),
    )
    for _ in range(64):
        middle = (below >> 1) + (above >> 1) + (below & above & 1)
        reached = axis.index(direction * _ranks(middle).view(np.float64)) >= bins
        below, above = np.where(reached, below, middle), np.where(reached, middle, above)
    return _ranks(above).view(np.float64)


def _ranks(bits: NDArray[np.int64]) -> NDArray[np.int64]:
    """From the bits of floats to consecutive integers in the same order, and back."""
    return bits ^ ((bits >> 63) & np.iinfo(np.int64).max)
