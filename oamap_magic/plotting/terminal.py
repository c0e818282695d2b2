"""Histograms as text, for terminals and for whatever cannot show a picture."""

import itertools
import math
from collections.abc import Sequence

import boost_histogram as bh
import numpy as np
from numpy.typing import NDArray

from ..errors import printable
from .panels import Panel, bin_labels, categories, largest, number, shown_bins

_ROWS = 25
_CATEGORIES = 40
_WIDTH = 48
_EIGHTHS = " ▏▎▍▌▋▊▉"
_SHADES = " ░▒▓█"


def as_text(panels: Sequence[Panel], log: bool = False) -> str:
    return "\n\n".join("\n".join(_lines(panel, log)) for panel in panels)


def _lines(panel: Panel, log: bool) -> list[str]:
    heading = printable(panel.name) + (f" ({printable(panel.part)})" if panel.part else "")
    lines = [heading, *(_bars if panel.histogram.ndim == 1 else _map)(panel, log), panel.caption]
    if moments := panel.moments():
        lines.append(f"mean {moments[0]:.4g}   std dev {moments[1]:.4g}")
    return lines


def _bars(panel: Panel, log: bool) -> list[str]:
    labels, values = _rows(panel)
    if not labels:
        return []
    counts = [number(value) for value in values]
    label_width, count_width = max(map(len, labels)), max(map(len, counts))
    lines = []
    for label, count, height in zip(labels, counts, _heights(values, log), strict=True):
        whole, part = divmod(round(height * _WIDTH * 8), 8)
        lines.append(f"{label:>{label_width}} {count:>{count_width}} │{'█' * whole}{_EIGHTHS[part]}".rstrip())
    if (left_out := len(panel.values) - len(labels)) and categories(panel.histogram.axes[0]):
        lines.append(f"and {left_out:,} smaller")
    return lines


def _map(panel: Panel, log: bool) -> list[str]:
    across, up = panel.histogram.axes
    if not panel.values.size:
        return []
    columns, rows = _groups(across.size, _WIDTH), _groups(up.size, _ROWS)
    heights = _heights(_merge(panel, [columns, rows]), log)
    labels = _labels(up, rows)
    width = max(map(len, labels))
    lines = [
        f"{label:>{width}} │{''.join(_SHADES[math.ceil(height * (len(_SHADES) - 1))] for height in row)}".rstrip()
        for label, row in zip(labels, heights.T, strict=True)
    ]
    return [*reversed(lines), f"{'':>{width}} └ {printable(_labels(across, [0, across.size])[0])}"]


def _rows(panel: Panel) -> tuple[list[str], NDArray[np.float64]]:
    axis = panel.histogram.axes[0]
    if (labels := bin_labels(axis)) is not None:
        shown = np.intersect1d(largest(panel.values, _CATEGORIES), shown_bins(panel, 0))
        return [labels[index] for index in shown], panel.values[shown]
    groups = _groups(axis.size, _ROWS)
    return _labels(axis, groups), _merge(panel, [groups])


def _groups(bins: int, limit: int) -> list[int]:
    """The bins at which lines of text start, then the end."""
    return [*range(0, bins, max(1, math.ceil(bins / limit))), bins]


def _merge(panel: Panel, groups: list[list[int]]) -> NDArray[np.float64]:
    def add(values: NDArray[np.float64]) -> NDArray[np.float64]:
        for dimension, starts in enumerate(groups):
            values = np.add.reduceat(values, starts[:-1], axis=dimension)
        return values

    if panel.histogram.kind != bh.Kind.MEAN:
        return add(panel.values)
    counts = np.asarray(panel.histogram.counts(), dtype=np.float64)
    return add(panel.values * counts) / np.maximum(add(counts), np.finfo(float).tiny)


def _labels(axis: bh.axis.Axis, groups: list[int]) -> list[str]:
    spans = list(itertools.pairwise(groups))
    if (labels := categories(axis)) is not None:
        return [", ".join(labels[start:stop]) for start, stop in spans]
    edges = axis.edges
    if isinstance(axis, bh.axis.Integer) and len(spans) == axis.size:
        return [f"{edge:.0f}" for edge in edges[:-1]]
    return [f"[{edges[start]:.6g}, {edges[stop]:.6g})" for start, stop in spans]


def _heights(values: NDArray[np.float64], log: bool) -> NDArray[np.float64]:
    """From 0 to 1."""
    heights = np.where(np.isfinite(values) & (values > 0), values, 0.0)
    if not heights.any():
        return heights
    if log:
        heights = np.log1p(heights / heights[heights > 0].min())
    return np.asarray(heights / heights.max())
