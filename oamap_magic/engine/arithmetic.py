"""Adding, scaling and stacking histograms so that their variances stay known."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import boost_histogram as bh
import numpy as np


def weighted(histogram: Any) -> Any:
    """A copy of plain counts that keeps variances of its own; any other histogram as it is."""
    if histogram.view().dtype.names is not None or histogram.variances() is None:
        return histogram
    copy = type(histogram)(*histogram.axes, storage=bh.storage.Weight())
    vars(copy).update({key: value for key, value in vars(histogram).items() if not key.startswith("_")})
    view = copy.view(flow=True)
    view["value"] = view["variance"] = histogram.view(flow=True)
    return copy


def scaled(histogram: Any, factor: float, *, keep_storage: bool = False) -> Any:
    return (histogram if keep_storage else weighted(histogram)) * factor


def added(one: Any, other: Any) -> Any:
    """Categories are lined up by their labels. Raises ValueError if the axes or the storages do not go together."""
    if one.storage_type is not other.storage_type:
        one, other = weighted(one), weighted(other)
    if one.storage_type is not other.storage_type:
        raise ValueError(f"one has {one.storage_type.__name__} storage and the other {other.storage_type.__name__}")
    if one.ndim != other.ndim:
        raise ValueError(f"one has {one.ndim} axes and the other {other.ndim}")
    try:
        total = one + other
    except ValueError:
        raise ValueError("their axes differ; give both runs the same bins and range") from None
    # `+` forgets that plain counts are their own variances.
    total._variance_known = one._variance_known and other._variance_known
    return total


def stacked(parts: Mapping[str, Sequence[Any]], name: str) -> Any:
    """One histogram with a leading axis of these labels, each with the sum of its histograms."""
    sums = [reduce(added, map(weighted, histograms)) for histograms in parts.values()]
    blank = reduce(added, sums).copy().reset()
    axis = bh.axis.StrCategory(list(parts), growth=True)
    vars(axis).update(name=name, label=name)
    whole: Any = bh.Histogram(axis, *blank.axes, storage=bh.storage.Weight())
    for number, total in enumerate(sums):
        np.asarray(whole.view(flow=True))[number] = added(blank, total).view(flow=True)
    return whole
