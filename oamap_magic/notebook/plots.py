"""Histograms as matplotlib figures, made without pyplot and without touching its settings."""

import io
import math
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from . import drawing
from .panels import Panel, panels_of, printable

if TYPE_CHECKING:
    from ..engine.result import Result

# Pictures have twice the pixels that they take on the page, to be sharp on dense screens and slides.
_PAGE_DPI = 100
_DENSITY = 2
# Inches for one panel, by the number of columns.
_SIZES = {1: (7.0, 4.0), 2: (4.5, 3.1), 3: (3.4, 2.6)}
_MARGINS = {"right": 0.25, "bottom": 0.58, "top": 0.36}
_MOST_PANELS = 36

# matplotlib shares caches between figures, and the widget draws from a thread of its own.
_DRAWING = threading.Lock()


class Picture(Figure):
    """A figure that a notebook can show although pyplot has never heard of it."""

    def _repr_png_(self) -> tuple[bytes, dict[str, Any]]:
        with _DRAWING:
            canvas = FigureCanvasAgg(self)
            canvas.draw()  # type: ignore[no-untyped-call]
            pixels = canvas.buffer_rgba()  # type: ignore[no-untyped-call]
        size = pixels.shape[1], pixels.shape[0]
        # savefig compresses hard, which takes longer than the drawing.
        png = io.BytesIO()
        Image.frombuffer("RGBA", size, pixels).convert("RGB").save(png, "png", compress_level=1)
        width, height = (round(inches * _PAGE_DPI) for inches in self.get_size_inches())
        return png.getvalue(), {"width": width, "height": height}


def plot(result: "Result", name: str | None = None, *, log: bool = False, ax: Axes | None = None) -> Figure:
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


def picture(
    panels: Sequence[Panel], *, log: bool = False, partial: bool = False, shaded: tuple[float, float] | None = None
) -> Picture:
    """The panels in a grid. Margins are set by rule, since a layout engine would draw everything twice."""
    if len(panels) > _MOST_PANELS:
        raise ValueError(f"{len(panels)} histograms are too many for one figure: name one")
    columns = 1 if len(panels) == 1 else 2 if len(panels) <= 4 else 3
    rows = math.ceil(len(panels) / columns)
    width, height = _SIZES[columns]
    points = 12 - columns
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
        axes = figure.add_axes(box, facecolor="white")
        drawing.style(axes, points)
        drawing.draw(axes, panel, log, points)
        heading = panel.caption
        if ", ".join(map(panel.axis_label, range(panel.histogram.ndim))) != printable(panel.name):
            heading = f"{printable(panel.name, 30)}:  {heading}"
        size = min(points - 1.5, (width - 0.3) * 72 / (0.56 * max(1, len(heading))))
        corner = (column + 1 - _MARGINS["right"] / width) / columns, (rows - row - 0.24 / height) / rows
        figure.text(*corner, heading, ha="right", size=size, color=drawing.FAINT, **drawing.PLAIN)
        if partial:
            drawing.stamp(axes, "partial")
        if shaded is not None:
            axes.axvspan(*shaded, color=drawing.ACCENT, alpha=0.13, linewidth=0, zorder=0)
    return figure
