"""Draw one histogram into a matplotlib Axes."""

import math
from typing import Any

import boost_histogram as bh
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from numpy.typing import NDArray

from ..errors import printable
from .panels import Panel, categories, largest, number

INK, FAINT, FILL, ACCENT = "#24292f", "#5b6470", "#b5cff5", "#e76300"
# Labels come from users and files, so a dollar sign must not start a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

_COLOURS = ("#1f62c4", ACCENT, "#1a936f", "#bd1f01", "#832db6", "#a96b59", "#717581", "#17a2b8")
_MOST_LABELS = 24
_LABEL_LETTERS = 34
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Floats = NDArray[np.float64]


def draw(axes: Axes, panel: Panel, log: bool, points: float | None = None) -> None:
    """Without `points`, text keeps the size and colour of the user's style."""
    font: dict[str, Any] = PLAIN if points is None else {"size": points, "color": INK, **PLAIN}
    labels = [categories(axis) for axis in panel.histogram.axes]
    if panel.histogram.ndim == 1 and labels[0] is not None:
        _bars(axes, panel, labels[0], log, font)
    elif panel.histogram.ndim == 1 or _overlaid(panel) is not None:
        _curves(axes, panel, log, font)
    else:
        _colour_map(axes, panel, log, font)


def style(axes: Axes, points: float) -> None:
    """Our own look, whatever the user's settings are: the margins count on it."""
    for side, spine in axes.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=FAINT, linewidth=0.8)
    axes.minorticks_off()
    axes.tick_params(labelsize=points - 1, color=FAINT, labelcolor=INK, direction="out", length=3.5, width=0.8, pad=3)
    axes.tick_params(which="both", top=False, right=False)
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set(size=points - 1, color=INK)
    # Fixed positions save measuring every tick label again.
    _, _, width, height = axes.bbox.bounds
    dpi = axes.figure.dpi
    axes.xaxis.set_label_coords(0.5, -0.29 * dpi / height)
    axes.yaxis.set_label_coords(-0.058 * points * dpi / width, 0.5)
    axes.set_title("", y=1)


def plain_kind(panel: Panel) -> str | None:
    """A name shared by panels that set an Axes up alike and add only lines and patches; None for the others."""
    axis, *others = panel.histogram.axes
    if others or categories(axis) is not None or getattr(axis, "transform", None) is not None:
        return None
    return "integer" if isinstance(axis, bh.axis.Integer) else "continuous"


def side_room(panel: Panel, points: float) -> tuple[float, float]:
    """The inches that labels take to the left and to the right."""
    is_map = panel.histogram.ndim == 2 and _overlaid(panel) is None
    left = 0.085 * points
    if (is_map or panel.histogram.ndim == 1) and (labels := categories(panel.histogram.axes[-1])) is not None:
        left = 0.25 + min(_LABEL_LETTERS, max(map(len, labels), default=0)) * 0.6 * (points - 1) / 72
    return left, 0.08 * points if is_map else 0.0


def stamp(axes: Axes, text: str) -> None:
    box = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": ACCENT}
    axes.text(0.02, 0.96, text, transform=axes.transAxes, va="top", size=10, color=ACCENT, bbox=box, **PLAIN)


def _overlaid(panel: Panel) -> int | None:
    """The axis of a few categories, such as variations, that are better seen as curves than as rows of a map."""
    kinds = [categories(axis) is not None for axis in panel.histogram.axes]
    if sorted(kinds) == [False, True] and panel.histogram.axes[kinds.index(True)].size <= len(_COLOURS):
        return kinds.index(True)
    return None


def _curves(axes: Axes, panel: Panel, log: bool, font: dict[str, Any]) -> None:
    overlaid = _overlaid(panel)
    along = 1 if overlaid == 0 else 0
    edges = _scale(axes, "x", panel, along, font)
    values, errors = (None if array is None else _by_curve(array, along) for array in (panel.values, panel.errors))
    assert values is not None
    is_mean = panel.histogram.kind == bh.Kind.MEAN
    if is_mean:
        values = np.where(_by_curve(np.asarray(panel.histogram.counts()), along) > 0, values, np.nan)
    floor = _contents(axes, "y", values, errors, log, from_zero=not is_mean)
    centres = edges[:-1] + np.diff(edges) / 2
    lines = []
    for row, (heights, colour) in enumerate(zip(values, _COLOURS, strict=False)):
        if is_mean:
            line = Line2D(centres, heights, color=colour, linestyle="", marker="o", markersize=3.5)
        else:
            heights = np.where(np.isfinite(heights), np.maximum(heights, floor) if log else heights, floor)
            outline = np.column_stack([np.repeat(edges, 2), [floor, *np.repeat(heights, 2), floor]])
            line = Line2D(*outline.T, color=colour, linewidth=1.2, linestyle="-", solid_joinstyle="miter")
            if overlaid is None:
                # add_patch would walk the outline in Python, to find limits that are already set.
                axes.add_artist(Polygon(outline, facecolor=FILL, linewidth=0))
        lines.append(axes.add_artist(line))
        if errors is not None:
            low, high = values[row] - errors[row], values[row] + errors[row]
            axes.add_artist(Line2D(*_strokes(centres, low, high), color=colour, linewidth=0.9, linestyle="-"))
    axes.set_ylabel(panel.quantity, **font)
    if overlaid is not None and lines:
        legend = axes.legend(lines, ["-"] * len(lines), loc="upper right", frameon=False, handlelength=1)
        for text, label in zip(legend.get_texts(), categories(panel.histogram.axes[overlaid]) or (), strict=True):
            text.set(text=printable(label, _LABEL_LETTERS), **font)


def _bars(axes: Axes, panel: Panel, labels: list[str], log: bool, font: dict[str, Any]) -> None:
    shown = largest(panel.values, _MOST_LABELS)
    values, errors = panel.values[shown], None if panel.errors is None else panel.errors[shown]
    floor = _contents(axes, "x", values, errors, log, headroom=0.2)
    ends = np.where(np.isfinite(values), np.maximum(values, floor) if log else values, floor)
    boxes = [[(floor, y - 0.36), (end, y - 0.36), (end, y + 0.36), (floor, y + 0.36)] for y, end in enumerate(ends)]
    axes.add_collection(PolyCollection(boxes, facecolors=FILL, edgecolors=_COLOURS[0], linewidths=1), autolim=False)
    if errors is not None:
        across, along = _strokes(np.arange(len(values), dtype=float), values - errors, values + errors)
        axes.add_artist(Line2D(along, across, color=_COLOURS[0], linewidth=0.9, linestyle="-"))
        ends = np.fmax(ends, values + errors)
    small = {**font, "size": min(font["size"] - 1, 170 / max(1, len(shown)))} if "size" in font else font
    for y, (value, end) in enumerate(zip(values, ends, strict=True)):
        axes.text(max(end, floor), y, f" {number(value)}", va="center", **small)
    axes.set_yticks(range(len(shown)), [printable(labels[index], _LABEL_LETTERS) for index in shown], **small)
    axes.set_ylim(max(1, len(shown)) - 0.4, -0.6)
    left_out = f" (the largest {len(shown)} of {len(labels):,})" if len(shown) < len(labels) else ""
    axes.set_xlabel(f"{panel.axis_label(0)}: {panel.quantity}{left_out}", **font)


def _colour_map(axes: Axes, panel: Panel, log: bool, font: dict[str, Any]) -> None:
    across, up = _scale(axes, "x", panel, 0, font), _scale(axes, "y", panel, 1, font)
    values = np.ma.masked_invalid(panel.values.T)
    values = np.ma.masked_where(values <= 0 if log else values == 0, values)
    if not values.count():
        return
    low, high = float(values.min()), float(values.max())
    norm = LogNorm(low, max(high, 10 * low)) if log else Normalize(min(low, 0), max(high, 0))
    mesh = axes.pcolormesh(across, up, values, norm=norm, cmap="viridis", rasterized=True)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.035, 1)))
    bar.set_label(panel.quantity, **font)
    bar.ax.spines["outline"].set_visible(False)
    _content_ticks(bar.ax.yaxis, float(norm.vmin or 0), float(norm.vmax or 0), log)
    if "size" in font:
        bar.ax.tick_params(labelsize=font["size"] - 1, color=FAINT, labelcolor=INK)


def _scale(axes: Axes, side: str, panel: Panel, dimension: int, font: dict[str, Any]) -> Floats:
    """Set up one side for one of the histogram's axes, and give the edges to draw at."""
    axis, ruler = panel.histogram.axes[dimension], getattr(axes, f"{side}axis")
    edges = np.array(axis.edges, dtype=np.float64)
    labels = categories(axis)
    if labels is not None:
        edges = np.arange(-0.5, len(labels), dtype=np.float64)
        step = math.ceil(max(1, len(labels)) / _MOST_LABELS)
        shown = [printable(label, _LABEL_LETTERS if side == "y" else 12) for label in labels[::step]]
        ruler.set_ticks(range(0, len(labels), step), shown, **PLAIN)
        if side == "x" and sum(map(len, shown)) > 50:
            axes.tick_params("x", labelrotation=30, labelsize=7)
            return _limited(axes, side, edges)
    elif isinstance(axis, bh.axis.Integer):
        edges -= 0.5
        ruler.set_major_locator(ticker.MaxNLocator(10, integer=True, min_n_ticks=1))
    elif getattr(axis, "transform", None) is not None and "log" in repr(axis.transform):
        axes.set(**{f"{side}scale": "log"})
        _content_ticks(ruler, edges[0], edges[-1], log=True)
    elif len(edges) > 2:
        # An open-ended bin is drawn as wide as its neighbour.
        edges[0] = edges[0] if np.isfinite(edges[0]) else 2 * edges[1] - edges[2]
        edges[-1] = edges[-1] if np.isfinite(edges[-1]) else 2 * edges[-2] - edges[-3]
    if labels is None or side == "x":
        ruler.set_label_text(panel.axis_label(dimension), **font)
    return _limited(axes, side, np.nan_to_num(edges, posinf=1e300, neginf=-1e300))


def _limited(axes: Axes, side: str, edges: Floats) -> Floats:
    axes.set(**{f"{side}lim": (edges[0], edges[-1] if edges[-1] > edges[0] else edges[0] + 1)})
    return edges


def _contents(
    axes: Axes,
    side: str,
    values: Floats,
    errors: Floats | None,
    log: bool,
    headroom: float = 0.06,
    from_zero: bool = True,
) -> float:
    """Set up the side that measures the bins' contents, and give the level that bars rise from."""
    spread = 0 if errors is None else errors
    reach = np.concatenate(
        [values + spread, values if log else np.where(values >= 0, values, values - spread)], axis=None
    )
    reach = reach[np.isfinite(reach) & (reach > 0 if log else True)]
    if log:
        low, high = (float(reach.min()) / 2, float(reach.max())) if reach.size else (0.5, 10)
        high *= max(1.3, (high / low) ** headroom)
        axes.set(**{f"{side}scale": "log"})
    else:
        reach = np.append(reach, 0) if from_zero or not reach.size else reach
        low, high = float(reach.min()), float(reach.max())
        room = (high - low) * headroom or abs(high) or 1
        low, high = low - (room if low else 0), high + room
    axes.set(**{f"{side}lim": (low, high)})
    _content_ticks(getattr(axes, f"{side}axis"), low, high, log)
    return low if log else 0.0


def _content_ticks(ruler: Axis, low: float, high: float, log: bool) -> None:
    """Plain text and no minor ticks: formulas and ticks are what matplotlib is slowest at."""
    ruler.set_minor_locator(ticker.NullLocator())
    if log and high > 300 * low:
        first, last = math.ceil(math.log10(low)), math.floor(math.log10(high))
        powers = range(first, last + 1, math.ceil((last - first + 1) / 8))
        ruler.set_major_locator(ticker.FixedLocator([10.0**power for power in powers]))
        ruler.set_major_formatter(lambda value, _: "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS))
        return
    ruler.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if log else ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    ruler.set_major_formatter(lambda value, _: _short(value, max(-low, high)))


def _short(value: float, extent: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if 1e4 <= extent < 1e12 and abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value if abs(value) > extent * 1e-12 else 0:g}"


def _by_curve(array: Floats, along: int) -> Floats:
    return np.atleast_2d(np.moveaxis(array, along, -1))


def _strokes(at: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Error bars as one line with gaps."""
    return np.repeat(at, 3), np.column_stack([low, high, np.full(len(at), np.nan)]).ravel()
