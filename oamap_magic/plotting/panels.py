"""One histogram of a result, as the pictures and the text both see it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import boost_histogram as bh
import numpy as np
from numpy.typing import NDArray

from ..errors import did_you_mean, printable


class Histograms(Protocol):
    """What a picture needs of a result."""

    complete: bool
    _tallies: dict[str, Any]
    _own: frozenset[str]
    """The user's own histograms, which have no `sample` axis."""
    _groups: dict[str, bool] | None
    """For a run over samples: the labels of the leading `sample` axis, and whether each is data."""

    def __getitem__(self, name: str) -> Any: ...

    def __iter__(self) -> Iterator[str]: ...


@dataclass(frozen=True)
class Panel:
    name: str
    histogram: bh.Histogram[Any]
    """Of one axis or two."""
    caption: str = ""

    @property
    def values(self) -> NDArray[np.float64]:
        return np.asarray(self.histogram.values(), dtype=np.float64)

    @property
    def errors(self) -> NDArray[np.float64] | None:
        """Standard deviations, where the storage keeps more than a count."""
        if self.histogram.view().dtype.names is None:
            return None
        with np.errstate(all="ignore"):
            errors = np.sqrt(np.asarray(self.histogram.variances(), dtype=np.float64))
        return np.where(np.isfinite(errors), errors, 0.0)

    @property
    def quantity(self) -> str:
        if self.histogram.kind == bh.Kind.MEAN:
            return "mean"
        return "entries" if self.errors is None else "weighted entries"

    def axis_label(self, number: int) -> str:
        axis = self.histogram.axes[number]
        for given in (getattr(axis, key, None) for key in ("label", "name", "metadata")):
            # hist makes up "Axis 0" for an axis without a name.
            if isinstance(given, str) and given and given != f"Axis {number}":
                return printable(given)
        # A name such as "eta, phi" names both axes.
        names = [self.name] if self.histogram.ndim == 1 else self.name.split(",")
        return printable(names[number].strip()) if len(names) == self.histogram.ndim else "xy"[number]


def panels_of(result: Histograms, names: Iterable[str] | None = None) -> list[Panel]:
    panels = []
    for name in result if names is None else names:
        if name not in result:
            raise KeyError(f"there is no histogram {name!r}.{did_you_mean(name, result)}")
        histogram, tally = result[name], result._tallies[name]
        counts = {"entries": tally.entries, "underflow": tally.underflow, "overflow": tally.overflow, "NaN": tally.nan}
        if all(categories(axis) is not None for axis in histogram.axes):
            counts = {label: count for label, count in counts.items() if count or label == "entries"}
        caption = "   ".join(f"{label} {count:,}" for label, count in counts.items())
        if histogram.ndim > 2 and result._groups is not None and name not in result._own:
            histogram, which = _one_for_samples(histogram)
            caption += f"   ({which})"
        if histogram.ndim > 2:
            caption += f"   (first 2 of {histogram.ndim} axes)"
            histogram = histogram.project(0, 1)
        panels.append(Panel(name, histogram, caption))
    return panels


def _one_for_samples(histogram: Any) -> tuple[Any, str]:
    """Of a sample axis and two more: the samples in the first category, or else their sum."""
    for axis in (1, 2):
        if labels := categories(histogram.axes[axis]):
            return histogram[{axis: 0}], labels[0]
    return histogram.project(1, 2), "all samples"


def categories(axis: Any) -> list[str] | None:
    """The labels of an axis whose bins lie on no scale."""
    if isinstance(axis, bh.axis.StrCategory | bh.axis.IntCategory | bh.axis.Boolean):
        return [printable(str(label)) for label in axis]
    return None


def largest(values: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    """Where the largest few are, in their own order."""
    return np.sort(np.argsort(-np.abs(values), kind="stable")[:count])


def number(value: float) -> str:
    """A bin's content."""
    if abs(value) < 1e15 and (float(value).is_integer() or abs(value) >= 1000):
        return f"{value:,.0f}"
    return f"{value:.4g}"
