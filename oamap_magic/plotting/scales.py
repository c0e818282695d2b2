"""The sides of an Axes: their limits, their ticks, and the frame that they make."""

import math
from typing import Any

import boost_histogram as bh
import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, IdentityTransform

from ..errors import OptionError, printable
from .look import PLAIN, Theme
from .panels import Floats, Panel, bin_labels, shown_bins

MOST_LABELS = 24
LABEL_LETTERS = 34
# To the left, to the right, up and down.
_TICKS = MarkerStyle(0), MarkerStyle(1), MarkerStyle(2), MarkerStyle(3)
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class _Ticks(Artist):
    """Inward ticks on all four sides, as eight rows of markers: matplotlib's own are five artists each."""

    def __init__(self, ink: Any) -> None:
        super().__init__()
        self._ink = ink
        self.set_zorder(2.6)
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        gc = renderer.new_gc()
        gc.set_foreground(self._ink)
        gc.set_linewidth(0.8)
        gc.set_snap(True)
        for ruler, markers in ((axes.xaxis, _TICKS[2:]), (axes.yaxis, _TICKS[1::-1])):
            is_x, (low, high) = ruler is axes.xaxis, sorted(ruler.get_view_interval())
            transform = axes.get_xaxis_transform() if is_x else axes.get_yaxis_transform()
            major = np.asarray(ruler.get_majorticklocs())
            for places, length in ((major, 7), (_between(ruler, major, low, high), 3.5)):
                places = places[(places >= low) & (places <= high)]
                for side, marker in enumerate(markers if len(places) else ()):
                    points = np.column_stack((places, np.full(len(places), side))[:: 1 if is_x else -1])
                    shape = marker.get_transform() + Affine2D().scale(renderer.points_to_pixels(length))
                    path = Path(transform.transform(points))
                    renderer.draw_markers(gc, marker.get_path(), shape, path, IdentityTransform())
        gc.restore()


def _between(ruler: Axis, major: Floats, low: float, high: float) -> Floats:
    if ruler.get_scale() == "log":
        powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        return np.outer(10.0**powers, np.arange(1, 10 if len(powers) < 10 else 2)).ravel()
    if len(major) < 2 or isinstance(ruler.get_major_locator(), ticker.FixedLocator | _Whole):
        return np.zeros(0)
    step = major[1] - major[0]
    parts = 4 if f"{step:e}".startswith("2.0") else 5
    return np.asarray(major[0] + step / parts * np.arange(-parts, parts * len(major)))


class _Whole(ticker.MaxNLocator):
    """For an axis of integers, which has nothing between its ticks."""


def frame(axes: Axes, theme: Theme) -> None:
    """Our own look, whatever the user's settings are: the margins count on it."""
    assert theme.points is not None
    axes.set_facecolor(theme.paper)
    for spine in axes.spines.values():
        spine.set(visible=True, color=theme.ink, linewidth=1)
    axes.minorticks_off()
    axes.tick_params(which="both", top=False, right=False, left=False, bottom=False, length=0)
    axes.tick_params(labelsize=theme.points - 1, labelcolor=theme.ink, pad=4.5)
    axes.grid(False)
    axes.add_artist(_Ticks(theme.ink))
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set(**theme.font(2))
    # Fixed positions save measuring every tick label again.
    _, _, width, height = axes.bbox.bounds
    dpi = axes.figure.dpi
    axes.xaxis.set_label_coords(1, -0.023 * theme.points * dpi / height)
    axes.yaxis.set_label_coords(-0.047 * theme.points * dpi / width, 1)
    axes.xaxis.label.set_horizontalalignment("right")
    axes.yaxis.label.set_horizontalalignment("right")
    axes.set_title("", y=1)


def binned_side(axes: Axes, side: str, panel: Panel, dimension: int, theme: Theme, log: bool = False) -> Floats:
    """Set up one side for one of the histogram's axes, and give the edges to draw its shown bins at."""
    axis, ruler = panel.histogram.axes[dimension], getattr(axes, f"{side}axis")
    edges = np.array(axis.edges, dtype=np.float64)
    if (labels := bin_labels(axis)) is not None:
        labels = [labels[index] for index in shown_bins(panel, dimension)]
        edges = np.arange(-0.5, len(labels), dtype=np.float64)
        step = math.ceil(max(1, len(labels)) / (MOST_LABELS * (1 if side == "y" else 2)))
        shown = [printable(label, LABEL_LETTERS if side == "y" else 18) for label in labels[::step]]
        ruler.set_ticks(range(0, len(labels), step), shown, **PLAIN)
        each = _room(axes, side, ruler) / max(1, len(shown))
        if side == "x" and each < 0.62 * max(map(len, shown), default=0):
            size = ruler.get_major_ticks()[0].label1.get_size() * min(0.8, each / 1.2)
            axes.tick_params("x", labelrotation=25 if each > 3 else 90, labelsize=size)
        elif side == "y" and each < 1.2:
            axes.tick_params("y", labelsize=ruler.get_major_ticks()[0].label1.get_size() * each / 1.2)
        return _limited(axes, side, edges, edges[0])
    if isinstance(axis, bh.axis.Integer):
        edges -= 0.5
    elif len(edges) > 2:
        # An open-ended bin is drawn as wide as its neighbour.
        edges[0] = edges[0] if np.isfinite(edges[0]) else 2 * edges[1] - edges[2]
        edges[-1] = edges[-1] if np.isfinite(edges[-1]) else 2 * edges[-2] - edges[-3]
    edges = np.nan_to_num(edges, posinf=1e300, neginf=-1e300)
    if log and edges[-1] <= 0:
        raise OptionError(f"{panel.name!r} has no bin above 0, so its axis cannot be logarithmic")
    if log or "log" in repr(getattr(axis, "transform", None)):
        positive = edges[edges > 0]
        # A bin that reaches down to 0 has no left end here, so a little of it is shown.
        low = positive[0] / (1 if edges[0] > 0 else 2)
        axes.set(**{f"{side}scale": "log"})
        number_ticks(ruler, low, edges[-1], True, theme)
        return _limited(axes, side, np.maximum(edges, low), low)
    digits = max(len(f"{edge:.4g}") for edge in np.linspace(edges[0], edges[-1], 3)) if side == "x" else 1
    most = int(np.clip(_room(axes, side, ruler) / (0.62 * digits + 1.6), 2, 9))
    if isinstance(axis, bh.axis.Integer):
        ruler.set_major_locator(_Whole(most + 2, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    elif theme.points is not None:
        ruler.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]))
    return _limited(axes, side, edges, edges[0])


def _room(axes: Axes, side: str, ruler: Any) -> float:
    """The length of a side, in heights of its labels."""
    pixels = axes.bbox.width if side == "x" else axes.bbox.height
    return float(pixels / axes.figure.dpi * 72 / ruler.get_major_ticks(1)[0].label1.get_size())


def _limited(axes: Axes, side: str, edges: Floats, low: float) -> Floats:
    getattr(axes, f"set_{side}lim")(low, edges[-1] if edges[-1] > edges[0] else edges[0] + 1)
    return edges


def content_side(
    axes: Axes, side: str, reach: Floats, log: bool, theme: Theme, headroom: float = 0.08, from_zero: bool = True
) -> float:
    """Set up the side that measures contents so that it holds `reach`, and give the level that bars rise from."""
    reach = reach[np.isfinite(reach) & (reach > 0 if log else True)]
    if log:
        low, high = (float(reach.min()) / 2, float(reach.max())) if reach.size else (0.5, 10)
        high *= max(1.3, (high / low) ** headroom)
        if getattr(axes, f"get_{side}scale")() != "log":
            axes.set(**{f"{side}scale": "log"})
    else:
        reach = np.append(reach, 0) if from_zero or not reach.size else reach
        low, high = float(reach.min()), float(reach.max())
        span = high - low or 10 * abs(high) or 10
        low, high = low - (0.06 * span if low else 0), high + span * headroom
    getattr(axes, f"set_{side}lim")(low, high)
    number_ticks(getattr(axes, f"{side}axis"), low, high, log, theme)
    return low if log else 0.0


def number_ticks(ruler: Axis, low: float, high: float, log: bool, theme: Theme) -> None:
    """In our own look, plain text and no minor ticks: formulas and ticks are what matplotlib is slowest at."""
    if theme.points is None:
        return
    ruler.set_minor_locator(ticker.NullLocator())
    if log and high > 300 * low:
        first, last = math.ceil(math.log10(low)), math.floor(math.log10(high))
        powers = range(first, last + 1, math.ceil((last - first + 1) / 8))
        ruler.set_major_locator(ticker.FixedLocator([10.0**power for power in powers]))
        ruler.set_major_formatter(lambda value, _: "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS))
        return
    wide = log and high > 6 * low
    ruler.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if wide else ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    ruler.set_major_formatter(lambda value, _: _short(value, max(-low, high)))


def _short(value: float, extent: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if 1e4 <= extent < 1e12 and abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value if abs(value) > extent * 1e-12 else 0:g}".replace("-", "\N{MINUS SIGN}")
