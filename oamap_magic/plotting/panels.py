"""One histogram of a result, as the pictures and the text both see it."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Protocol

import boost_histogram as bh
import numpy as np
from numpy.typing import NDArray

from ..errors import OptionError, did_you_mean, printable
from .look import Look

MOST_CURVES = 10
_NOMINAL = ("nominal", "nom", "central", "")

Floats = NDArray[np.float64]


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
    groups: Mapping[str, bool] | None = None
    """If the first axis is of samples, whether each is data."""
    own: bool = False
    """The user made it, so its labels may hold formulas."""
    part: str = ""
    """Which part of a histogram with more axes this is."""
    filled: tuple[int | None, ...] = (0, 1)
    """For each axis, its number among those that the function fills."""
    merged: tuple[str, ...] = ()
    """The histograms that are its curves, if it was made of several."""
    labels: tuple[str, ...] = ()
    """Of its axes before it was sliced, which loses them."""

    @cached_property
    def values(self) -> Floats:
        return np.asarray(self.histogram.values(), dtype=np.float64)

    @cached_property
    def errors(self) -> Floats | None:
        """Standard deviations, where the storage keeps more than a count."""
        if self.histogram.view().dtype.names is None:
            return None
        with np.errstate(all="ignore"):
            errors = np.sqrt(np.asarray(self.histogram.variances(), dtype=np.float64))
        return np.where(np.isfinite(errors), errors, 0.0)

    @property
    def is_mean(self) -> bool:
        return bool(self.histogram.kind == bh.Kind.MEAN)

    @cached_property
    def across(self) -> int | None:
        """The axis of a few categories, such as samples or variations, that are curves rather than rows of a map."""
        if self.groups is not None or self.merged:
            return 0
        kinds = [categories(axis) is not None for axis in self.histogram.axes]
        if sorted(kinds) == [False, True] and self.histogram.axes[kinds.index(True)].size <= MOST_CURVES:
            return kinds.index(True)
        return None

    @property
    def along(self) -> int:
        return 1 if self.across == 0 else 0

    @property
    def kind(self) -> str:
        if self.histogram.ndim == 1:
            return "curves" if bin_labels(self.histogram.axes[0]) is None else "bars"
        return "map" if self.across is None else "curves"

    def axis_label(self, number: int) -> str:
        if given := (self.labels or _labels(self.histogram))[number]:
            return given
        if self.histogram.ndim == 1 or (self.kind == "curves" and number == self.along):
            return self.name
        names = self.name.split(",")
        return names[number].strip() if len(names) == 2 else "xy"[number]

    def moments(self) -> tuple[float, float] | None:
        """The mean and standard deviation of the bins on view: of a lone curve, the data, or else the simulation."""
        axis = self.histogram.axes[self.along]
        if self.kind != "curves" or self.is_mean or bin_labels(axis) is not None:
            return None
        weights = self.values
        if self.groups is not None:
            is_data = np.array(list(self.groups.values()))
            weights = weights[is_data if is_data.any() else ~is_data].sum(axis=0)
        elif self.across is not None:
            return None
        with np.errstate(all="ignore"):
            centres = np.asarray(axis.centers) - (0.5 if isinstance(axis, bh.axis.Integer) else 0)
            mean = (weights * centres).sum() / weights.sum()
            spread = np.sqrt((weights * (centres - mean) ** 2).sum() / weights.sum())
        return (float(mean), float(spread)) if np.isfinite(spread) else None


def _labels(histogram: Any) -> list[str]:
    found = []
    for number, axis in enumerate(histogram.axes):
        given = (getattr(axis, key, None) for key in ("label", "name", "metadata"))
        # hist makes up "Axis 0" for an axis without a name.
        found.append(next((text for text in given if isinstance(text, str) and text not in ("", f"Axis {number}")), ""))
    return found


def panels_of(result: Histograms, look: Look, most: int | None = None) -> list[Panel]:
    if look.name is not None and look.name not in result:
        raise KeyError(f"there is no histogram {look.name!r}.{did_you_mean(look.name, result)}")
    names = list(result)[:most] if look.name is None else [look.name]
    panels = [_panel(result, name, look) for name in names]
    if look.style and len(panels) > 1 and all(one.kind == "curves" and one.across is None for one in panels):
        return [_merged(panels, look.style)]
    return panels


def variations(result: Histograms, name: str) -> list[str]:
    """What there is to choose from, where a histogram has more than a picture shows."""
    axis = _varied(result[name], _groups(result, name))
    return [] if axis is None else [str(label) for label in result[name].axes[axis]]


def _groups(result: Histograms, name: str) -> Mapping[str, bool] | None:
    return None if name in result._own else result._groups


def _varied(histogram: Any, groups: Mapping[str, bool] | None) -> int | None:
    if histogram.ndim <= 1 + (groups is not None):
        return None
    found = [number for number, axis in enumerate(histogram.axes) if categories(axis)]
    # A map of samples has only the samples to choose from.
    return found[min(len(found) - 1, histogram.ndim > 2)] if found else None


def _panel(result: Histograms, name: str, look: Look) -> Panel:
    histogram, groups, own = result[name], _groups(result, name), name in result._own
    tally, part = result._tallies[name], ""
    filled: list[int | None] = [None] * (groups is not None) + list(range(histogram.ndim - (groups is not None)))
    titles = _labels(histogram)
    if name in look.crops:
        histogram = histogram[dict(look.crops[name])]
    labels, axis = variations(result, name), _varied(histogram, groups)
    if axis is not None and (histogram.ndim > 2 or look.variation in labels):
        histogram, part = _one_of(histogram, axis, labels, look.variation, groups)
        groups = groups if axis else None
        del filled[axis], titles[axis]
    if part or groups is not None:
        # The tally is of all samples and variations together, and so says nothing of this picture.
        counts = _contents(histogram) if groups is None else _yields(histogram, groups)
        caption = _caption(histogram, counts | ({"NaN": tally.nan} if tally.nan else {}))
    else:
        caption = _caption(result[name], _counts(result[name], tally, own))
    if histogram.ndim > 2:
        part = f"{part}, first 2 of {histogram.ndim} axes".lstrip(", ")
        histogram = histogram.project(0, 1)
    return Panel(name, histogram, caption, groups, own, part, tuple(filled[:2]), labels=tuple(titles))


def _one_of(
    histogram: Any, axis: int, labels: list[str], wanted: str | None, groups: Mapping[str, bool] | None
) -> tuple[Any, str]:
    if groups is not None and axis == 0 and wanted not in labels:
        simulated = [number for number, is_data in enumerate(groups.values()) if not is_data]
        return _sum_of(histogram, simulated or range(len(groups))), "all simulation" if simulated else "all data"
    nominal = next((number for number, label in enumerate(labels) if label.lower() in _NOMINAL), None)
    chosen = labels.index(wanted) if wanted in labels else nominal or 0
    one = histogram[{axis: chosen}]
    if groups is not None and axis and nominal is not None:
        # Recorded events have no variations, and are compared with each.
        view, usual = np.asarray(one.view(flow=True)), np.asarray(histogram[{axis: nominal}].view(flow=True))
        for row, is_data in enumerate(groups.values()):
            if is_data and not one.values(flow=True)[row].any():
                view[row] = usual[row]
    return one, labels[chosen]


def _merged(panels: list[Panel], style: str) -> Panel:
    names, axis = tuple(panel.name for panel in panels), panels[0].histogram.axes[0]
    if any(panel.is_mean or not np.array_equal(panel.histogram.axes[0].edges, axis.edges) for panel in panels):
        raise OptionError(f"to {style} {', '.join(map(repr, names))}, give them the same bins and range, or name one")
    whole: Any = bh.Histogram(bh.axis.StrCategory(names), axis, storage=bh.storage.Weight())
    whole.view().value = [panel.values for panel in panels]
    whole.view().variance = [abs(one.values) if one.errors is None else one.errors**2 for one in panels]
    return Panel(", ".join(names), whole, filled=(None, 0), merged=names)


def _held(histogram: Any) -> Floats:
    return np.asarray(histogram.counts(flow=True) if histogram.kind == bh.Kind.MEAN else histogram.values(flow=True))


def _counts(histogram: Any, tally: Any, own: bool) -> dict[str, float]:
    if own and _held(histogram).sum() != tally.entries:
        # It has weights, or more than this run gave it, so only its contents tell the truth.
        return _contents(histogram)
    return {"entries": tally.entries, "underflow": tally.underflow, "overflow": tally.overflow, "NaN": tally.nan}


def _contents(histogram: Any, total: str = "") -> dict[str, float]:
    held = _held(histogram)
    variances = held if histogram.kind == bh.Kind.MEAN else histogram.variances(flow=True)
    above = held[tuple(slice(int(axis.traits.underflow), None) for axis in histogram.axes)]
    inside = above[tuple(slice(axis.size) for axis in histogram.axes)]
    total = total or ("entries" if variances is not None and np.array_equal(variances, held) else "sum of weights")
    return {total: held.sum(), "underflow": _apart(held, above), "overflow": _apart(above, inside)}


def _apart(whole: Floats, part: Floats) -> float:
    """Exactly 0 if the rest is empty, whatever the order of summing."""
    return float(whole.sum() - part.sum()) if np.count_nonzero(whole) > np.count_nonzero(part) else 0.0


def _yields(histogram: Any, groups: Mapping[str, bool]) -> dict[str, float]:
    """Those of the data, with its flow bins, and of the simulation; or the simulation's alone."""
    found: dict[str, float] = {}
    for kind in ("data", "simulation"):
        if rows := [number for number, is_data in enumerate(groups.values()) if is_data == (kind == "data")]:
            contents = _contents(_sum_of(histogram, rows), kind)
            found |= {kind: contents[kind]} if found else contents
    return found


def _sum_of(histogram: Any, samples: Sequence[int]) -> Any:
    return reduce(operator.add, (histogram[{0: number}] for number in samples))


def _caption(histogram: Any, counts: dict[str, float]) -> str:
    if all(categories(axis) is not None for axis in histogram.axes):
        counts = {label: count for at, (label, count) in enumerate(counts.items()) if count or not at}
    return "   ".join(f"{label} {number(count)}" for label, count in counts.items())


def categories(axis: Any) -> list[str] | None:
    """The labels of an axis whose bins lie on no scale."""
    if isinstance(axis, bh.axis.StrCategory | bh.axis.IntCategory | bh.axis.Boolean):
        return [printable(str(label)) for label in axis]
    return None


def bin_labels(axis: Any) -> list[str] | None:
    """Also those of sparse integers, whose bins are single values and the gaps between them."""
    if getattr(axis, "sparse", False):
        return [f"{low:.0f}" if high - low == 1 else f"{low:.0f} to {high - 1:.0f}" for low, high in axis]
    return categories(axis)


def shown_bins(panel: Panel, dimension: int) -> NDArray[np.intp]:
    """All, but for the empty gaps between sparse integers."""
    axis = panel.histogram.axes[dimension]
    if getattr(axis, "sparse", False) and panel.values.any():
        return np.flatnonzero(np.moveaxis(panel.values, dimension, 0).reshape(axis.size, -1).any(axis=1))
    return np.arange(axis.size)


def largest(values: Floats, count: int) -> NDArray[np.intp]:
    """Where the largest few are, in their own order."""
    return np.sort(np.argsort(-np.abs(values), kind="stable")[:count])


def number(value: float) -> str:
    """A bin's content."""
    if abs(value) < 1e15 and (float(value).is_integer() or abs(value) >= 1000):
        return f"{value:,.0f}"
    return f"{value:.4g}"
