"""Histograms as matplotlib figures, made without pyplot and without touching its settings."""

import math
import struct
import threading
import zlib
from collections.abc import Hashable, Sequence
from typing import Any

import deflate
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..errors import printable
from . import drawing
from .panels import Histograms, Panel, panels_of

# Pictures have twice the pixels that they take on the page, to be sharp on dense screens and slides.
_PAGE_DPI = 100
_DENSITY = 2
# Inches for one panel, by the number of columns.
_SIZES = {1: (7.0, 4.0), 2: (4.5, 3.1), 3: (3.4, 2.6)}
_MARGINS = {"right": 0.25, "bottom": 0.58, "top": 0.36}
_MOST_PANELS = 36

Png = tuple[bytes, dict[str, int]]
"""An image, and the width and height to show it at."""

# matplotlib shares caches between figures, and the widget draws from a thread of its own.
_DRAWING = threading.RLock()
# The last figure that `render` could use again, by what it suits.
_spare: dict[Hashable, "Picture"] = {}


class Picture(Figure):
    """A figure that a notebook can show although pyplot has never heard of it."""

    def _repr_png_(self) -> Png:
        with _DRAWING:
            canvas: Any = self.canvas if isinstance(self.canvas, FigureCanvasAgg) else FigureCanvasAgg(self)
            canvas.draw()
            png = _encode(np.asarray(canvas.buffer_rgba()))
        width, height = (round(inches * _PAGE_DPI) for inches in self.get_size_inches())
        return png, {"width": width, "height": height}


def plot(result: Histograms, name: str | None = None, *, log: bool = False, ax: Axes | None = None) -> Figure:
    """Draw one histogram, or all in a grid, on a new figure or into `ax`; give back the figure."""
    panels = panels_of(result, None if name is None else [name])
    if not panels:
        raise ValueError("there is no histogram to plot: the function gave no values")
    if ax is None:
        return picture(panels, log=log, partial=not result.complete)
    if len(panels) > 1:
        raise ValueError(f"one Axes takes one histogram: name one of {', '.join(map(repr, result))}")
    drawing.draw(ax, panels[0], log)
    if not result.complete:
        drawing.stamp(ax, "partial")
    figure: Any = ax.figure
    return figure.figure  # type: ignore[no-any-return]


def picture(panels: Sequence[Panel], *, log: bool = False, partial: bool = False) -> Picture:
    """The panels in a grid, on a figure of their own."""
    return _fill(_blank(panels), panels, log, partial, None)


def render(
    panels: Sequence[Panel], *, log: bool = False, partial: bool = False, shaded: tuple[float, float] | None = None
) -> Png:
    """The same as an image. Plain 1-D histograms reuse the last figure, whose axes and ticks are half of the cost."""
    kinds = [drawing.plain_kind(panel) for panel in panels]
    key = log, *kinds
    with _DRAWING:
        # Taken out while in use, so that one left half drawn by an interrupt is never seen again.
        figure = _spare.pop(key, None) or _blank(panels)
        png = _fill(figure, panels, log, partial, shaded)._repr_png_()
        if None not in kinds:
            drawn = [artist for axes in figure.axes for artist in (*axes.lines, *axes.patches, *axes.texts)]
            for artist in (*figure.texts, *drawn):
                artist.remove()
            _spare.clear()
            _spare[key] = figure
    return png


def _grid(count: int) -> tuple[int, int, float]:
    """Rows, columns, and the size of text in points."""
    columns = 1 if count == 1 else 2 if count <= 4 else 3
    return math.ceil(count / columns), columns, 12 - columns


def _blank(panels: Sequence[Panel]) -> Picture:
    """Margins are set by rule, since a layout engine would draw everything twice."""
    if len(panels) > _MOST_PANELS:
        raise ValueError(f"{len(panels)} histograms are too many for one figure: name one")
    rows, columns, points = _grid(len(panels))
    width, height = _SIZES[columns]
    figure = Picture((width * columns, height * rows), _PAGE_DPI * _DENSITY, facecolor="white")
    figure.set_layout_engine("none")
    for position, panel in enumerate(panels):
        row, column = divmod(position, columns)
        left, right = drawing.side_room(panel, points)
        left, right = min(left, width / 2), right + _MARGINS["right"]
        box = (
            (column + left / width) / columns,
            (rows - 1 - row + _MARGINS["bottom"] / height) / rows,
            (1 - (left + right) / width) / columns,
            (1 - (_MARGINS["bottom"] + _MARGINS["top"]) / height) / rows,
        )
        drawing.style(figure.add_axes(box, facecolor="white"), points)
    return figure


def _fill(
    figure: Picture, panels: Sequence[Panel], log: bool, partial: bool, shaded: tuple[float, float] | None
) -> Picture:
    rows, columns, points = _grid(len(panels))
    width, height = _SIZES[columns]
    for position, (panel, axes) in enumerate(zip(panels, figure.axes, strict=True)):
        drawing.draw(axes, panel, log, points)
        if partial:
            drawing.stamp(axes, "partial")
        if shaded is not None:
            axes.axvspan(*shaded, color=drawing.ACCENT, alpha=0.13, linewidth=0, zorder=0)
        heading = panel.caption
        if ", ".join(map(panel.axis_label, range(panel.histogram.ndim))) != printable(panel.name):
            heading = f"{printable(panel.name, 30)}:  {heading}"
        size = min(points - 1.5, (width - 0.3) * 72 / (0.56 * max(1, len(heading))))
        row, column = divmod(position, columns)
        corner = (column + 1 - _MARGINS["right"] / width) / columns, (rows - row - 0.24 / height) / rows
        figure.text(*corner, heading, ha="right", size=size, color=drawing.FAINT, **drawing.PLAIN)
    return figure


def _encode(pixels: NDArray[np.uint8]) -> bytes:
    """RGBA as a PNG. It takes 12 ms for one panel, and Pillow at its fastest 24 ms, of each move of a slider."""
    height, width, _ = pixels.shape
    # The zero before each line says that it is not filtered.
    lines = np.zeros((height, 1 + 4 * width), np.uint8)
    lines[:, 1:] = pixels.reshape(height, -1)
    header = struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0)
    chunks = b"IHDR" + header, b"IDAT" + deflate.zlib_compress(lines, 1), b"IEND"
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
