"""Names for the axes that the engine makes, which hist, mplhep and uproot see and arithmetic does not.

boost-histogram compares the metadata of axes, so with names there `result["a"] + result["b"]` would fail, and no
histogram would equal the same one filled by hand. They are kept on the Python axes, and given over on conversion.
"""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any


def name_axes(histogram: Any, name: str, first: int, labels: Sequence[str] = ()) -> None:
    """Name the axes from `first` on after the histogram."""
    axes = histogram.axes[first:]
    names = [name] if len(axes) == 1 else [part.strip() for part in name.split(",")]
    if len(set(names) - {""}) != len(axes):
        numeric = [axis.traits.ordered for axis in axes]
        names = [name if one else "category" for one in numeric] if sum(numeric) == 1 else ["x", "y"]
    taken = {getattr(axis, "name", None) for axis in histogram.axes[:first]}
    for axis, own, label in zip(axes, names, labels or names, strict=False):
        given = {"name": f"{own}_" if own in taken else own, "label": label}
        object.__setattr__(axis, "__dict__", {**given, **axis._ax.raw_metadata})
    histogram._export_bh_ = _Handover(histogram)


class _Handover:
    """boost-histogram calls it with each histogram that is made from this one, as by `hist.Hist(histogram)`."""

    def __init__(self, histogram: Any) -> None:
        self._source = histogram._hist
        self._axes = tuple(histogram.axes)

    def __call__(self, new: Any) -> None:
        if type(new).__module__.startswith("boost_histogram"):
            return
        sources: Sequence[Any] = self._axes
        if new._hist is not self._source and len(sources) > 1:
            # After slicing or projecting, an axis is known only by its bins.
            alike = [[old for old in self._axes if old == axis] for axis in new.axes]
            sources = [found[0] if len(found) == 1 else None for found in alike]
        new._hist = copy.copy(new._hist)
        new.axes = new._generate_axes_()
        for axis, old in zip(new.axes, sources, strict=False):
            axis.__dict__ = {**(vars(old) if old is not None else {}), **vars(axis)}
        del new._export_bh_

    def __deepcopy__(self, memo: object) -> "_Handover":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """As a call that does nothing, so that a pickled histogram loads without this package."""
        return partial, (id,)
