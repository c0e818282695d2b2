"""Draw one histogram into a matplotlib Axes, in the conventions of mplhep."""

import math
import re
from typing import Any

import boost_histogram as bh
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from ..errors import printable
from . import lettering, raster
from .curves import Curve, compared, curves_of, total
from .look import ACCENT, PLAIN, Look, Theme
from .panels import Floats, Panel, bin_labels, categories, largest, number, shown_bins
from .scales import LABEL_LETTERS, MOST_LABELS, binned_side, content_side, number_ticks

_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^v"
_EARLIER = "_oamap_earlier"


def draw(axes: Axes, lower: Axes | None, panel: Panel, look: Look, theme: Theme) -> list[Floats]:
    """`lower` takes the ratio. Gives the edges at which the bins are drawn, for each side that has bins."""
    if panel.kind == "bars":
        return [_bars(axes, panel, look, theme)]
    if panel.kind == "map":
        return _colour_map(axes, panel, look, theme)
    return [_curves(axes, lower, panel, look, theme)]


def has_ratio(panel: Panel, look: Look) -> bool:
    return panel.across is not None and compared(panel, curves_of(panel, look), look) is not None


def stamp(axes: Axes, text: str, theme: Theme) -> None:
    box = {"boxstyle": "round,pad=0.3", "facecolor": theme.paper, "edgecolor": ACCENT}
    axes.text(0.03, 0.94, text, transform=axes.transAxes, va="top", size=10, color=ACCENT, bbox=box, **PLAIN)


def bar_order(panel: Panel) -> Any:
    bins = shown_bins(panel, 0)
    return bins[largest(panel.values[bins], MOST_LABELS)]


def bar_values(panel: Panel, look: Look) -> tuple[Floats, Floats]:
    """The contents and errors of the bars on view."""
    (curve,), at = curves_of(panel, look), np.searchsorted(shown_bins(panel, 0), bar_order(panel))
    return curve.values[at], curve.errors[at]


def _quantity(panel: Panel, look: Look) -> str:
    if panel.is_mean:
        return "Mean"
    if look.normalize:
        return "Fraction of entries"
    weighted = panel.errors is not None and panel.groups is None and not panel.merged
    text, axis = "Weighted entries" if weighted else "Entries", panel.histogram.axes[panel.along]
    if panel.kind != "curves" or bin_labels(axis) is not None or isinstance(axis, bh.axis.Integer):
        return text
    widths = axis.widths
    if not (np.isfinite(widths).all() and np.allclose(widths, widths[0], atol=0)):
        return f"{text} / bin"
    unit = re.search(r" \[[\w /]+\]$", look.xlabel or panel.axis_label(panel.along))
    return f"{text} / {widths[0]:.3g}" + (f" {unit[0][2:-1]}" if unit else "")


def _label(ruler: Any, given: str | None, otherwise: str, theme: Theme, maths: bool = False) -> None:
    text = theme.text(otherwise if maths else printable(otherwise), maths) if given is None else theme.text(given, True)
    if theme.points is not None and (longest := max(map(len, text["text"].split("\n")))) and not text["parse_math"]:
        box = ruler.axes.bbox
        room = (box.width if ruler.axis_name == "x" else box.height * 1.1) / ruler.axes.figure.dpi * 72
        text["size"] = max(6, min(text["size"], room / (0.54 * longest)))
    if theme.points is None:
        # This places it where the style says.
        getattr(ruler.axes, f"set_{ruler.axis_name}label")("")
    ruler.label.set(**text)


def _curves(axes: Axes, lower: Axes | None, panel: Panel, look: Look, theme: Theme) -> Floats:
    curves = curves_of(panel, look)
    # What earlier calls drew in the user's Axes keeps its room, its colour and its line of the legend.
    earlier = vars(axes).setdefault(_EARLIER, []) if theme.points is None and axes.lines else []
    before = axes.get_xlim()
    edges = binned_side(axes, "x", panel, panel.along, theme, look.logx)
    if earlier:
        axes.set_xlim(min(before[0], edges[0]), max(before[1], edges[-1]))
    stack = total(curves, "stacked")
    alone = panel.across is None and not earlier
    tops = [curve for curve in [stack, *(curve for curve in curves if curve.role != "stacked")] if curve]
    reach = [np.zeros(0), *(one[2] for one in earlier)]
    for curve in tops:
        low, high = curve.interval() if curve.role != "line" or panel.errors is not None else [curve.values] * 2
        reach += [
            np.where(curve.values != 0, high, 0),
            curve.values if look.log else np.where(curve.values < 0, low, curve.values),
        ]
    if stack and look.log:
        # Each layer shows, but not the far tail of a tiny one.
        peaks = [curve.values.max(initial=0) / 3 for curve in curves if curve.role == "stacked"]
        reach.append(np.array(peaks))
    entries = 0 if alone else len(curves) + len(earlier) + bool(stack)
    columns = 1 if entries <= 3 else 2 if entries <= 10 else 3
    rows = math.ceil(entries / columns)
    headroom = min(1.2, 0.1 + 0.115 * rows)
    floor = content_side(axes, "y", np.concatenate(reach), look.log, theme, headroom, not panel.is_mean)

    def clipped(heights: Floats) -> Floats:
        return np.where(np.isfinite(heights), np.maximum(heights, floor) if look.log else heights, floor)

    centres = np.sqrt(edges[:-1] * edges[1:]) if axes.get_xscale() == "log" else edges[:-1] + np.diff(edges) / 2
    handles: dict[int, Any] = {}
    pens: dict[int, dict[str, Any]] = {}
    base = np.zeros(len(centres))
    coloured, dotted = len(earlier), 0
    for curve in curves:
        if curve.role == "points" and not panel.is_mean:
            colour = theme.ink if not dotted else theme.colour(-dotted)
            pens[id(curve)] = {"color": colour, "marker": _MARKERS[dotted % len(_MARKERS)]}
            dotted += 1
        else:
            dashes = _DASHES[(coloured if panel.groups is None else coloured // len(theme.colours)) % len(_DASHES)]
            pens[id(curve)] = {"color": theme.colour(coloured), "linestyle": dashes}
            coloured += 1
    for curve in curves:
        pen = pens[id(curve)]
        if curve.role == "stacked":
            handles[id(curve)] = _band(axes, edges, clipped(base), clipped(base + curve.values), facecolor=pen["color"])
            base = base + curve.values
        elif curve.role == "points":
            handles[id(curve)] = _points(axes, centres, curve, pen, theme, keep_zeros=panel.is_mean)
        else:
            outline = np.column_stack([np.repeat(edges, 2), [floor, *np.repeat(clipped(curve.values), 2), floor]])
            if alone:
                # add_patch would walk the outline in Python, to find limits that are already set.
                axes.add_artist(Polygon(outline, facecolor=to_rgba(pen["color"], 0.3), linewidth=0))
            handles[id(curve)] = axes.add_artist(Line2D(*outline.T, linewidth=1.5, solid_joinstyle="miter", **pen))
            if panel.errors is not None:
                _strokes(axes, centres, *curve.interval(), pen["color"])
    # The legend reads as the picture does: the data, then the stack from its top.
    order = [c for c in curves if c.role == "points"] + [c for c in curves[::-1] if c.role == "stacked"]
    order += [curve for curve in curves if curve.role == "line"]
    listed = [*(one[:2] for one in earlier), *((handles[id(curve)], curve.label) for curve in order)]
    if theme.points is None:
        vars(axes)[_EARLIER] = [(*one, np.concatenate(reach)) for one in listed]
    if stack:
        low, high = stack.interval()
        listed.append((_band(axes, edges, clipped(low), clipped(high), **_hatched(theme)), "Stat. unc."))
    if listed and not alone:
        _legend(axes, listed, columns, theme, maths=panel.groups is not None)
    _label(axes.yaxis, look.ylabel, _quantity(panel, look), theme)
    bottom = axes
    if lower is not None and (ratio := compared(panel, curves, look)):
        binned_side(lower, "x", panel, panel.along, theme, look.logx)
        _ratio(lower, edges, centres, ratio, pens, theme)
        axes.tick_params("x", which="both", labelbottom=False)
        bottom = lower
    is_slanted = bool(bottom.xaxis.get_major_ticks(1)[0].label1.get_rotation())
    name = "" if is_slanted and theme.points else panel.axis_label(panel.along)
    _label(bottom.xaxis, look.xlabel, name, theme, panel.own)
    return edges


def _ratio(
    axes: Axes,
    edges: Floats,
    centres: Floats,
    ratio: tuple[list[Curve], Curve, str],
    pens: dict[int, dict[str, Any]],
    theme: Theme,
) -> None:
    """The denominator's uncertainty is the band, and each numerator's own is its bars."""
    numerators, below, label = ratio
    with np.errstate(all="ignore"):
        inverse = np.where(below.values > 0, 1 / below.values, np.nan)
        spread = np.nan_to_num(below.errors * inverse)
    _band(axes, edges, 1 - spread, 1 + spread, **_hatched(theme))
    axes.add_artist(Line2D(edges[[0, -1]], [1, 1], color=theme.faint, linewidth=0.8, linestyle="--"))
    ratios = [curve.times(inverse) for curve in numerators]
    away = np.abs(np.concatenate([curve.values[curve.values != 0] for curve in ratios]) - 1)
    usual = np.quantile(away[np.isfinite(away)], 0.9) if np.isfinite(away).any() else 1
    half = next((half for half in (0.05, 0.1, 0.2, 0.5) if 1.2 * usual < half), 1.0)
    low, high = max(0, 1 - 1.4 * half), 1 + (1.4 * half if half < 1 else 1.3)
    for curve, pen in zip(ratios, (pens[id(curve)] for curve in numerators), strict=True):
        if curve.role == "points":
            _points(axes, centres, curve, pen, theme)
        else:
            axes.add_artist(Line2D(np.repeat(edges, 2)[1:-1], np.repeat(curve.values, 2), linewidth=1.5, **pen))
        # An arrowhead stands for each ratio that is off the scale.
        for off, at, marker in (
            (curve.values > high, 0.94, "^"),
            ((curve.values < low) & (curve.values != 0), 0.06, "v"),
        ):
            if off.any():
                heads = Line2D(centres[off], np.full(off.sum(), at), linestyle="", marker=marker, markersize=4)
                heads.set(color=pen["color"], markerfacecolor="none", transform=axes.get_xaxis_transform())
                axes.add_artist(heads)
    axes.set_ylim(low, high)
    axes.yaxis.set_major_locator(ticker.MultipleLocator(half))
    axes.yaxis.label.set(**theme.text(label, smaller=2), horizontalalignment="center", y=0.5)
    if theme.points is None:
        axes.yaxis.label.set_fontsize("small")


def _hatched(theme: Theme) -> dict[str, Any]:
    return {"facecolor": "none", "edgecolor": to_rgba(theme.ink, 0.55), "hatch": "//////", "zorder": 1.5}


def _band(axes: Axes, edges: Floats, low: Floats, high: Floats, **paint: Any) -> Any:
    along = np.repeat(edges, 2)[1:-1]
    outline = np.column_stack([np.r_[along, along[::-1]], np.r_[np.repeat(high, 2), np.repeat(low, 2)[::-1]]])
    return axes.add_artist(Polygon(outline, linewidth=0, **paint))


def _points(
    axes: Axes, centres: Floats, curve: Curve, pen: dict[str, Any], theme: Theme, keep_zeros: bool = False
) -> Any:
    shown = np.where((curve.values != 0) | keep_zeros, 1, np.nan)
    size = (
        (4.5 if len(centres) <= 60 else 3) * (theme.points or 1.2 * float(axes.xaxis.label.get_fontsize()) ** 0.85) / 13
    )
    dots = Line2D(centres, curve.values * shown, linestyle="", markersize=size, zorder=2.2, color=pen["color"])
    dots.set_marker(pen.get("marker", "o"))
    low, high = curve.interval()
    _strokes(axes, centres, low * shown, high * shown, pen["color"])
    return axes.add_artist(dots)


def _strokes(axes: Axes, at: Floats, low: Floats, high: Floats, colour: Any, upright: bool = True) -> None:
    """Error bars as one line with gaps."""
    ends = np.repeat(at, 3), np.column_stack([low, high, np.full(len(at), np.nan)]).ravel()
    axes.add_artist(Line2D(*ends[:: 1 if upright else -1], color=colour, linewidth=1, linestyle="-"))


def _legend(axes: Axes, listed: list[tuple[Any, str]], columns: int, theme: Theme, maths: bool) -> None:
    tight: dict[str, Any] = dict(lettering.SPACING)
    if theme.points is not None:
        tight |= {"fontsize": theme.points - 2, **lettering.MARGINS}
        labels = [theme.text(label if maths else printable(label, LABEL_LETTERS), maths) for _, label in listed]
        is_plain = not any(label["parse_math"] or "\n" in label["text"] for label in labels)
        if is_plain and isinstance(axes.figure.canvas, raster.Canvas):
            plain = [(handle, label["text"]) for (handle, _), label in zip(listed, labels, strict=True)]
            axes.add_artist(lettering.Legend(plain, columns, tight["fontsize"], theme.ink))
            return
    handles = [handle for handle, _ in listed]
    legend = axes.legend(handles, ["-"] * len(listed), loc="upper right", ncols=columns, frameon=False, **tight)
    for text, (handle, label) in zip(legend.get_texts(), listed, strict=True):
        text.set(**theme.text(label if maths else printable(label, LABEL_LETTERS), maths, smaller=2))
        # So that the user's own call of `legend` finds it.
        handle.set_label(text.get_text() if text.get_parse_math() else text.get_text().replace("$", r"\$"))


def _bars(axes: Axes, panel: Panel, look: Look, theme: Theme) -> Floats:
    labels, shown, colour = bin_labels(panel.histogram.axes[0]) or [], bar_order(panel), theme.colour(0)
    values, errors = bar_values(panel, look)
    errors, count = errors * (panel.errors is not None), len(shown_bins(panel, 0))
    reach = np.r_[values + errors, values if look.log else np.where(values < 0, values - errors, values)]
    floor = content_side(axes, "x", reach, look.log, theme, headroom=0.25)
    ends = np.where(np.isfinite(values), np.maximum(values, floor) if look.log else values, floor)
    boxes = [[(floor, y - 0.36), (end, y - 0.36), (end, y + 0.36), (floor, y + 0.36)] for y, end in enumerate(ends)]
    bars = PolyCollection(boxes, facecolors=[to_rgba(colour, 0.3)], edgecolors=colour, linewidths=1.3)
    axes.add_collection(bars, autolim=False)
    if panel.errors is not None:
        _strokes(axes, np.arange(len(values), dtype=float), values - errors, values + errors, colour, upright=False)
        ends = np.fmax(ends, values + errors)
    small = {**theme.font(), **PLAIN}
    if theme.points is not None:
        small["size"] = min(theme.points - 2, axes.bbox.height / axes.figure.dpi * 62 / max(1, len(shown)))
    for y, (value, end) in enumerate(zip(values, ends, strict=True)):
        axes.text(max(end, floor), y, f" {number(value)}", va="center", **small)
    axes.set_yticks(range(len(shown)), [printable(labels[index], LABEL_LETTERS) for index in shown], **small)
    axes.set_ylim(max(1, len(shown)) - 0.4, -0.6)
    left_out = f" (the largest {len(shown)} of {count:,})" if len(shown) < count else ""
    _label(axes.xaxis, look.xlabel, f"{_quantity(panel, look)}{left_out}", theme)
    _label(axes.yaxis, look.ylabel, "" if theme.points else panel.axis_label(0), theme, panel.own)
    return np.arange(-0.5, len(shown), dtype=np.float64)


def _colour_map(axes: Axes, panel: Panel, look: Look, theme: Theme) -> list[Floats]:
    edges = [binned_side(axes, "x", panel, 0, theme, look.logx), binned_side(axes, "y", panel, 1, theme)]
    for dimension, (ruler, given) in enumerate(((axes.xaxis, look.xlabel), (axes.yaxis, look.ylabel))):
        crowded = ruler.get_major_ticks(1)[0].label1.get_rotation() or (
            dimension and categories(panel.histogram.axes[1])
        )
        _label(ruler, given, "" if crowded and theme.points else panel.axis_label(dimension), theme, panel.own)
    values = np.ma.masked_invalid(map_values(panel, look)[0].T)
    values = np.ma.masked_where(values <= 0 if look.log else values == 0, values)
    if not values.count():
        return edges
    low, high = float(values.min()), float(values.max())
    norm = LogNorm(low, max(high, 10 * low)) if look.log else Normalize(min(low, 0), max(high, 0))
    mesh = axes.pcolormesh(*edges, values, norm=norm, cmap="viridis" if theme.points else None, rasterized=True)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.035, 1)))
    bar.set_label(_quantity(panel, look), loc="top", **theme.font(1))
    number_ticks(bar.ax.yaxis, float(norm.vmin or 0), float(norm.vmax or 0), look.log, theme)
    if theme.points is not None:
        bar.ax.spines["outline"].set_visible(False)
        bar.ax.tick_params(labelsize=theme.points - 2, color=theme.faint, labelcolor=theme.ink)
    return edges


def map_values(panel: Panel, look: Look) -> tuple[Floats, Floats]:
    """The contents and errors of the cells that a map shows."""
    cells = np.ix_(shown_bins(panel, 0), shown_bins(panel, 1))
    values = panel.values[cells]
    errors = np.sqrt(np.abs(values)) if panel.errors is None else panel.errors[cells]
    whole = (look.normalize and not panel.is_mean and values.sum()) or 1
    return values / whole, errors / abs(whole)
