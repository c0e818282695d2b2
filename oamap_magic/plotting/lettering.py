"""The numbers along an Axes and its legend, set straight on the pixels where matplotlib would have set them.

Its own make several artists for each and measure them several times, which was half of the time of a picture. They
stay in figures that the user gets, to be changed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import IdentityTransform

# From the baseline to the top of a line of text, in sizes of the font.
_ASCENT = 0.76
# The legend's measures, by matplotlib's names for them and in sizes of the font.
SPACING = {"handlelength": 1.5, "columnspacing": 1, "labelspacing": 0.3, "handletextpad": 0.5}
MARGINS = {"borderaxespad": 0.8, "borderpad": 0.2}
_HANDLE_HEIGHT = 0.7


class _Pen:
    def __init__(self, renderer: Any, font: FontProperties, colour: Any) -> None:
        self._renderer, self._font, self._gc = renderer, font, renderer.new_gc()
        self._gc.set_foreground(colour)
        self.size: float = renderer.points_to_pixels(font.get_size_in_points())

    def width(self, text: str) -> float:
        return float(self._renderer.get_text_width_height_descent(text, self._font, False)[0]) if text else 0.0

    def write(self, x: float, baseline: float, text: str) -> None:
        self._renderer.draw_text(self._gc, x, self._renderer.height - baseline, text, self._font, 0)


class Numbers(Artist):
    """Stands in for both axes of an Axes, whose ticks must be numbers."""

    def __init__(self, axes: Axes) -> None:
        super().__init__()
        axes.xaxis.set_visible(False)
        axes.yaxis.set_visible(False)

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        for side, ruler in enumerate((axes.xaxis, axes.yaxis)):
            (tick,), places = ruler.get_major_ticks(1), ruler.get_majorticklocs()
            formatter, model = ruler.get_major_formatter(), tick.label1
            texts = formatter.format_ticks(places)
            if formatter.get_offset() or "$" in "".join(texts) or model.get_usetex() or model.get_path_effects():
                ruler.set_visible(True)
                ruler.draw(renderer)
                ruler.set_visible(False)
                continue
            ruler.label.draw(renderer)
            pen, box = _Pen(renderer, model.get_fontproperties(), model.get_color()), axes.bbox.get_points()
            edge = box[0, 1 - side] - renderer.points_to_pixels(tick.get_pad())
            pixels = axes.transData.transform(np.column_stack([places, places]))[:, side]
            for at, text in zip(pixels.tolist(), texts, strict=True) if model.get_visible() else ():
                if not box[0, side] - 0.1 <= at <= box[1, side] + 0.1:
                    continue
                if side:
                    pen.write(edge - pen.width(text), at - _ASCENT / 2 * pen.size, text)
                else:
                    pen.write(at - pen.width(text) / 2, edge - _ASCENT * pen.size, text)


class Legend(Artist):
    """In the upper right corner. Its labels are plain lines of text."""

    zorder = 5

    def __init__(self, listed: Sequence[tuple[Any, str]], columns: int, points: float, colour: Any) -> None:
        super().__init__()
        self._columns = [[listed[at] for at in own] for own in np.array_split(range(len(listed)), columns) if len(own)]
        self._font, self._colour = FontProperties(size=points), colour

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        pen = _Pen(renderer, self._font, self._colour)
        sizes = {name: value * pen.size for name, value in SPACING.items()}
        right, top = axes.bbox.get_points()[1] - sum(MARGINS.values()) * pen.size
        for column in reversed(self._columns):
            start = right - max(pen.width(label) for _, label in column)
            left = start - sizes["handletextpad"] - sizes["handlelength"]
            for row, (handle, label) in enumerate(column):
                baseline = top - _ASCENT * pen.size - row * (pen.size + sizes["labelspacing"])
                pen.write(start, baseline, label)
                _sample(handle, left, baseline, sizes["handlelength"], _HANDLE_HEIGHT * pen.size).draw(renderer)
            right = left - sizes["columnspacing"]


def _sample(handle: Any, x: float, y: float, width: float, height: float) -> Artist:
    sample: Artist
    if isinstance(handle, Line2D):
        along = [x + width / 2] if handle.get_linestyle() == "None" else [x, x + width]
        sample = Line2D(along, [y + height / 2] * len(along))
    else:
        sample = Rectangle((x, y), width, height)
    sample.update_from(handle)
    sample.set_transform(IdentityTransform())
    sample.set_figure(handle.figure)
    return sample
