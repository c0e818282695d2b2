"""Panels as matplotlib figures and images. No setting of matplotlib's is changed."""

import io
import math
import re
import sys
import textwrap
import threading
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import boost_histogram as bh
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..errors import OptionError, did_you_mean, printable
from . import drawing, hovering, lettering, raster, scales
from .curves import check_ratio
from .look import ACCENT, Look, Theme, own_theme, style_in_force, users_theme
from .panels import Histograms, Panel, bin_labels, panels_of, shown_bins, variations

MOST_IN_GRID = 12
# Pictures have more pixels than they take on the page, to be sharp on dense screens and slides.
_PAGE_DPI = 100
_DENSITY = 1.5
# By the number of columns: inches for one panel, and the size of text in points.
_SIZES = {1: (6.4, 4.2, 13), 2: (4.6, 3.3, 11.5), 3: (3.5, 2.7, 10)}
_RATIO_SHARE = 0.26
_MOST_PANELS = 36
_MOST_SPARE = 4

Png = tuple[bytes, dict[str, int]]
"""An image, and the width and height to show it at."""
Pair = tuple[Axes, Axes | None]
"""The Axes of a panel and of its ratio."""

# matplotlib shares caches between figures, and the widget draws from a thread of its own.
_DRAWING = threading.RLock()
# The last figures that `render` could use again, by what they suit.
_spare: dict[Hashable, tuple["Picture", list[Pair]]] = {}


class Picture(Figure):
    """A figure that a notebook shows once, whether or not pyplot knows of it."""

    def _repr_png_(self) -> Png:
        with _DRAWING:
            own = self.canvas
            canvas: Any = own if isinstance(own, FigureCanvasAgg) else FigureCanvasAgg(self)
            canvas.draw()
            png = raster.encode(np.asarray(canvas.buffer_rgba()))
            if canvas is not own and own.manager is not None:
                self.set_canvas(own)
        width, height = (round(inches * min(_PAGE_DPI, self.dpi)) for inches in self.get_size_inches())
        return png, {"width": width, "height": height}

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        png, size = self._repr_png_()
        if self.canvas.manager is not None and "inline" in matplotlib.get_backend():
            # Or it would be shown again when the cell ends.
            sys.modules["matplotlib.pyplot"].close(self)
        return {"image/png": png}, {"image/png": size}


def checked_panels(result: Histograms, look: Look, most: int | None = None) -> list[Panel]:
    """The panels, unless the look asks for something that the result lacks."""
    panels = panels_of(result, look, most)
    known = [label for name in ([look.name] if look.name else result) for label in variations(result, name)]
    if result.complete and look.variation not in (None, *known):
        hint = did_you_mean(str(look.variation), known) or f" There are {', '.join(map(repr, known[:20])) or 'none'}."
        raise OptionError(f"there is no variation {look.variation!r}.{hint}")
    if result.complete:
        check_ratio(panels, look)
    return panels


def plot(result: Histograms, look: Look, ax: Any = None) -> Figure:
    """Draw one histogram, or all in a grid, on a new figure or into `ax`; give back the figure."""
    panels = checked_panels(result, look)
    if not panels:
        raise ValueError("there is no histogram to plot: the function gave no values")
    if len(panels) > _MOST_PANELS:
        raise ValueError(f"{len(panels)} histograms are too many for one figure: name one")
    if ax is not None and len(panels) > 1:
        raise ValueError(f"one Axes takes one histogram: name one of {', '.join(map(repr, result))}")
    new = getattr(sys.modules.get("matplotlib.pyplot"), "figure", None)
    with _DRAWING:
        if ax is None and not style_in_force():
            return picture(panels, look, partial=not result.complete, new=new)
        pairs = _styled(panels, look, new) if ax is None else [_given(ax, drawing.has_ratio(panels[0], look))]
        for panel, (axes, lower) in zip(panels, pairs, strict=True):
            drawing.draw(axes, lower, panel, look, users_theme())
            if not result.complete:
                drawing.stamp(axes, "partial", users_theme())
        figure: Any = pairs[0][0].figure
        if look.title is not None:
            heading = pairs[0][0].set_title("") if len(pairs) == 1 else figure.suptitle("")
            heading.set(**users_theme().text(look.title, maths=True))
        figure.sca(pairs[0][0])
    return figure.figure  # type: ignore[no-any-return]


def _given(ax: Any, ratio: bool) -> Pair:
    if not isinstance(ax, Axes):
        if np.shape(ax) != (2,) or not all(isinstance(one, Axes) for one in ax):
            raise TypeError("ax is an Axes, or a pair of them for a histogram and its ratio")
        return ax[0], ax[1]
    if not ratio:
        return ax, None
    from mpl_toolkits.axes_grid1 import make_axes_locatable

    return ax, make_axes_locatable(ax).append_axes("bottom", size="33%", pad=0.1, sharex=ax)


def _new_figure(new: Any, **options: Any) -> Picture:
    return Picture(**options) if new is None else new(FigureClass=Picture, **options)


def _styled(panels: Sequence[Panel], look: Look, new: Any) -> list[Pair]:
    """A figure that takes all from the user's style."""
    rows, columns = _grid(len(panels))
    width, height = matplotlib.rcParams["figure.figsize"]
    figure = _new_figure(new, figsize=(width * columns, height * rows), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    pairs: list[Pair] = []
    for position, panel in enumerate(panels):
        if drawing.has_ratio(panel, look):
            halves = grid[position].subgridspec(2, 1, height_ratios=(3, 1), hspace=0)
            axes = figure.add_subplot(halves[0])
            pairs.append((axes, figure.add_subplot(halves[1], sharex=axes)))
        else:
            pairs.append((figure.add_subplot(grid[position]), None))
    return pairs


def picture(panels: Sequence[Panel], look: Look, *, partial: bool = False, new: Any = None) -> Picture:
    """The panels in a grid, in our own look. `new` is `pyplot.figure`, to make it one of pyplot's."""
    layout = _Layout.of(panels, look)
    figure, pairs = layout.blank(new)
    _fill(figure, pairs, layout, panels, look, partial)
    figure.sca(pairs[0][0])
    return figure


def export(panels: Sequence[Panel], look: Look, kind: str, *, partial: bool = False) -> bytes:
    """The contents of a "png" or "pdf" file."""
    with _DRAWING:
        picture(panels, look, partial=partial).savefig(file := io.BytesIO(), format=kind, dpi=300)
    return file.getvalue()


def render(panels: Sequence[Panel], look: Look, *, partial: bool = False) -> tuple[Png, list[dict[str, Any]]]:
    """An image, and where its bins are. Curves reuse a recent figure, whose axes are half of the cost."""
    layout, kinds = _Layout.of(panels, look), [_plain_kind(panel) for panel in panels]
    key = layout, look.log, look.logx, *kinds
    with _DRAWING:
        # Taken out while in use, so that one left half drawn by an interrupt is never seen again.
        figure, pairs = _spare.pop(key) if key in _spare else layout.blank()
        if not isinstance(figure.canvas, raster.Canvas):
            raster.Canvas(figure)
            for pair, kind in zip(pairs, kinds, strict=True):
                for axes in filter(None, pair if kind is not None else ()):
                    axes.add_artist(lettering.Numbers(axes))
                    # It has the colour of the figure behind it.
                    axes.patch.set_visible(False)
        edges = _fill(figure, pairs, layout, panels, look, partial)
        png = figure._repr_png_()
        maps = [hovering.bin_map(*one, look) for one in zip(pairs, panels, edges, strict=True)]
        if None not in kinds:
            drawn: list[Any] = [
                one for axes in figure.axes for one in (*axes.lines, *axes.patches, *axes.texts, axes.get_legend())
            ]
            drawn += [one for axes in figure.axes for one in axes.artists if isinstance(one, lettering.Legend)]
            for artist in filter(None, (*figure.texts, *drawn)):
                artist.remove()
            _spare[key] = figure, pairs
            if len(_spare) > _MOST_SPARE:
                del _spare[next(iter(_spare))]
    return png, maps


def glance(result: Histograms) -> Png:
    """What a result shows of itself."""
    return render(panels_of(result, Look(), MOST_IN_GRID), Look(), partial=not result.complete)[0]


def _plain_kind(panel: Panel) -> bool | None:
    """The same for panels that set an Axes up alike and add only what can be removed; None for the others."""
    axis = panel.histogram.axes[panel.along]
    if panel.kind != "curves" or bin_labels(axis) is not None or getattr(axis, "transform", None) is not None:
        return None
    return isinstance(axis, bh.axis.Integer)


def _grid(count: int) -> tuple[int, int]:
    columns = 1 if count == 1 else 2 if count <= 4 else 3
    return math.ceil(count / columns), columns


@dataclass(frozen=True)
class _Layout:
    """Margins are set by rule, in inches, since a layout engine would draw everything twice."""

    sides: tuple[tuple[float, float, bool], ...]
    """For each panel the room to its left and right, and whether it has a ratio."""
    title_lines: int
    footnote_lines: int
    dark: bool

    @classmethod
    def of(cls, panels: Sequence[Panel], look: Look) -> "_Layout":
        width, _, points = _SIZES[_grid(len(panels))[1]]
        sides = []
        for panel in panels:
            left = 0.072 * points
            if panel.kind != "curves" and (labels := bin_labels(panel.histogram.axes[-1])) is not None:
                letters = min(
                    scales.LABEL_LETTERS,
                    max((len(labels[at]) for at in shown_bins(panel, panel.histogram.ndim - 1)), default=0),
                )
                left = max(0.25 + letters * 0.6 * (points - 1) / 72, left * (look.ylabel is not None))
            right = 0.25 + (0.072 * points if panel.kind == "map" else 0)
            sides.append((min(left, width / 2), right, drawing.has_ratio(panel, look)))
        titles = min(4, len((look.title or "").splitlines()))
        return cls(tuple(sides), titles, len(_footnote(look, len(panels))), look.dark)

    @property
    def theme(self) -> Theme:
        return own_theme(self.dark, _SIZES[_grid(len(self.sides))[1]][2])

    def blank(self, new: Any = None) -> tuple[Picture, list[Pair]]:
        rows, columns = _grid(len(self.sides))
        width, height, points = _SIZES[columns]
        height *= 1.2 if any(ratio for *_, ratio in self.sides) else 1
        foot = 0.17 * self.footnote_lines
        size = width * columns, height * rows + 0.3 * self.title_lines + foot
        # In a window of pyplot's, the density would double the size.
        in_window = (
            new is not None and matplotlib.get_backend().lower() != "agg" and "inline" not in matplotlib.get_backend()
        )
        figure = _new_figure(new, figsize=size, dpi=_PAGE_DPI * (1 if in_window else _DENSITY))
        figure.set(facecolor=self.theme.paper, layout_engine="none")

        def add(x: float, y: float, across: float, up: float, **shared: Any) -> Axes:
            axes = figure.add_axes((x / size[0], y / size[1], across / size[0], up / size[1]), **shared)
            scales.frame(axes, self.theme)
            return axes

        pairs: list[Pair] = []
        for position, (left, right, ratio) in enumerate(self.sides):
            row, column = divmod(position, columns)
            x, y = column * width + left, foot + (rows - 1 - row) * height + 0.05 * points
            across, up = width - left - right, height - 0.05 * points - 0.34
            below = up * _RATIO_SHARE * ratio
            axes = add(x, y + below, across, up - below)
            pairs.append((axes, lower := add(x, y, across, below - 0.1, sharex=axes) if ratio else None))
            if lower is not None:
                lower.yaxis.set_label_coords(-0.04 * points / across, 0.5)
        return figure, pairs


def _footnote(look: Look, panels: int) -> list[str]:
    columns = _grid(panels)[1]
    return textwrap.wrap(printable(look.footnote, 2000), int(14 * _SIZES[columns][0] * columns), max_lines=4)


def _fill(
    figure: Picture, pairs: list[Pair], layout: _Layout, panels: Sequence[Panel], look: Look, partial: bool
) -> list[Any]:
    theme, edges = layout.theme, []
    width, height = figure.get_size_inches()
    for panel, (axes, lower) in zip(panels, pairs, strict=True):
        edges.append(drawing.draw(axes, lower, panel, look, theme))
        if partial:
            drawing.stamp(axes, "partial", theme)
        for dimension, shade in ((panel.along, axes.axvspan), (1, axes.axhspan))[: len(edges[-1])]:
            filled = panel.filled[dimension]
            span = look.shaded[filled] if filled is not None and filled < len(look.shaded) else None
            if span is not None and bin_labels(panel.histogram.axes[dimension]) is None:
                shade(*span, color=ACCENT, alpha=0.18, linewidth=0, zorder=2)
        heading, box = _heading(panel, look), axes.get_position()
        text = theme.text(heading, smaller=3.5) | {"color": theme.faint}
        text["size"] = min(text["size"], (box.width * width + 0.6) * 72 / (0.54 * max(1, len(heading))))
        figure.text(box.x1, box.y1 + 0.08 / height, "", ha="right").set(**text)
    if look.title:
        left = pairs[0][0].get_position().x0
        figure.text(left, 1 - 0.1 / height, "", va="top").set(**theme.text(look.title, maths=True) | {"size": 14})
    if lines := _footnote(look, len(panels)):
        note = theme.text("\n".join(lines)) | {"size": 8, "color": theme.faint}
        figure.text(0.12 / width, 0.06 / height, "", va="bottom").set(**note)
    return edges


def _heading(panel: Panel, look: Look) -> str:
    counts = [part for part in panel.caption.split("   ") if not re.fullmatch(r"(\w+flow|NaN) 0|", part)]
    if moments := panel.moments():
        counts[1:1] = [f"mean {moments[0]:.4g}", f"std dev {moments[1]:.4g}"]
    labelled = [panel.axis_label(panel.along)] if panel.kind == "curves" else map(panel.axis_label, (0, 1))
    is_named = look.title or (panel.kind != "bars" and not look.xlabel and ", ".join(labelled) == panel.name)
    names = [printable(panel.name, 30)] * (not is_named) + [printable(panel.part, 40)] * bool(panel.part)
    return "   ".join([f"{', '.join(names)}:"] * bool(names) + counts)
