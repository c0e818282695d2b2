"""Writing histograms as ROOT's TH1D, TH2D and TH3D, one for each category, as fitting tools read them."""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

import boost_histogram as bh
import numpy as np
from uproot.writing import identify

from ....errors import DataError
from .writer import create

MOST_WRITTEN = 100_000
# ROOT or uproot would take these for a cycle, a tree or a folder above.
_SPECIAL = re.compile(r"[;:\x00-\x1f]|^\.{0,2}$")
_MAKERS = {1: identify.to_TH1x, 2: identify.to_TH2x, 3: identify.to_TH3x}


def write_histograms(histograms: Mapping[str, Any], path: str) -> None:
    objects: dict[str, Any] = {}
    for name, histogram in histograms.items():
        for labels, made in _split(name, histogram):
            key = "/".join(_SPECIAL.sub("_", step) for step in "/".join((name, *labels)).split("/"))
            if objects.setdefault(key, made) is not made:
                raise DataError(f"two histograms would be saved as {key!r}; rename one, or one of its categories")
    for key in objects:
        for folder in itertools.accumulate(key.split("/")[:-1], "{}/{}".format):
            if folder in objects:
                raise DataError(f"{folder!r} would be both a histogram and the folder of {key!r}; rename one")
    with create(path) as file:
        file.update(objects)


def _is_category(axis: Any) -> bool:
    return isinstance(axis, bh.axis.StrCategory | bh.axis.IntCategory | bh.axis.Boolean)


def _labels(axis: Any) -> list[str]:
    return [str(label) for label in axis]


def _split(name: str, histogram: Any) -> Iterator[tuple[list[str], Any]]:
    """Categories become folders. If there are only categories, as in a cutflow, the last are labelled bins."""
    if histogram.kind != bh.Kind.COUNT:
        raise DataError(f"{name!r} holds means, which a TH1 cannot; pickle the result instead")
    axes = list(histogram.axes)
    kept = [number for number, axis in enumerate(axes) if not _is_category(axis)] or [len(axes) - 1]
    folders = [number for number in range(len(axes)) if number not in kept]
    if len(kept) not in _MAKERS:
        raise DataError(f"{name!r} has {len(kept)} numeric axes, and ROOT's histograms have at most 3")
    if np.prod([axes[number].size for number in folders], dtype=float) > MOST_WRITTEN:
        raise DataError(f"{name!r} has over {MOST_WRITTEN:,} categories, too many for a histogram each")
    values, variances = histogram.values(flow=True), histogram.variances(flow=True)
    if variances is None:
        raise DataError(f"the errors of {name!r} are unknown, as it has weights but not the storage Weight()")
    contents = np.stack([values, variances], axis=-1).astype(np.float64).transpose(*folders, *kept, -1)
    # What fell outside a fixed list of categories has a place of its own.
    names = [_labels(axes[number]) + ["other"] * axes[number].traits.overflow for number in folders]
    for index in np.ndindex(*map(len, names)):
        listed = all(at < axes[number].size for number, at in zip(folders, index, strict=True))
        if listed or contents[index].any():
            labels = [own[at] for own, at in zip(names, index, strict=True)]
            yield labels, _histogram(" ".join((name, *labels)), [axes[number] for number in kept], contents[index])


def _histogram(title: str, axes: list[Any], contents: Any) -> Any:
    """`contents` has the value and the variance as its last dimension."""
    missing = [(int(not axis.traits.underflow), int(not axis.traits.overflow) + (not axis.size)) for axis in axes]
    values, variances = np.moveaxis(np.pad(contents, [*missing, (0, 0)]), -1, 0)
    edges = [_edges(axis) for axis in axes]
    for number, own in enumerate(edges):
        if own[0] > own[-1]:
            edges[number], values, variances = own[::-1], np.flip(values, number), np.flip(variances, number)
    inner = (slice(1, -1),) * len(axes)
    with np.errstate(all="ignore"):
        centres = dict(zip("xyz", np.ix_(*((own[1:] + own[:-1]) / 2 for own in edges)), strict=False))
        moments = {f"fTsumw{x}": centres[x] for x in centres} | {f"fTsumw{x}2": centres[x] ** 2 for x in centres}
        moments |= {f"fTsumw{x}{y}": centres[x] * centres[y] for x, y in itertools.combinations(centres, 2)}
        sums = {key: float((values[inner] * factor).sum()) for key, factor in moments.items()}
        effective = float(values.sum() ** 2 / variances.sum()) if variances.any() else 0.0
    return _MAKERS[len(axes)](
        fName=None,
        fTitle=title,
        data=values.T.ravel(),
        fEntries=effective,
        fTsumw=float(values[inner].sum()),
        fTsumw2=float(variances[inner].sum()),
        fSumw2=variances.T.ravel(),
        **sums,
        **{f"f{x.upper()}axis": _axis(x, axis, own) for x, axis, own in zip("xyz", axes, edges, strict=False)},
    )


def _edges(axis: Any) -> Any:
    return np.arange(max(1, axis.size) + 1.0) if _is_category(axis) else np.asarray(axis.edges, np.float64)


def _axis(letter: str, axis: Any, edges: Any) -> Any:
    labels = None
    if _is_category(axis):
        labels = identify.to_THashList([identify.to_TObjString(label) for label in _labels(axis)])
        for number, label in enumerate(labels, 1):
            # ROOT finds a label's bin by this.
            label._bases[0]._members["@fUniqueID"] = number
    regular = (
        np.allclose(edges, np.linspace(edges[0], edges[-1], len(edges)), 1e-14, 0) if np.isfinite(edges).all() else 0
    )
    return identify.to_TAxis(
        fName=f"{letter}axis",
        fTitle=str(vars(axis).get("label") or vars(axis).get("name") or ""),
        fNbins=len(edges) - 1,
        fXmin=edges[0],
        fXmax=edges[-1],
        fXbins=None if regular else edges,
        fLabels=labels,
    )
