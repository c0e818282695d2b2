"""From a figure to a PNG, quickly enough to follow a slider."""

import math
import re
import struct
import zlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import deflate
import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import findfont
from numpy.typing import NDArray

# Numbers are new in each picture, so they are put together from their figures.
_WORDS = re.compile(r"[\d.,]|[^ ]+| ")
# Before 3.11, matplotlib starts upright text at its ink, and not at its origin.
_ANGLES = (0, 90) if matplotlib.__version_info__ >= (3, 11) else (0,)


class Canvas(FigureCanvasAgg):
    """It remembers the image of each word. matplotlib renders each glyph anew, which is half of the time to draw."""

    _words: "_Renderer | None" = None

    def get_renderer(self) -> Any:
        size = *self.get_width_height(physical=True), self.figure.dpi
        if self._words is None or (self._words.width, self._words.height, self._words.dpi) != size:
            self._words = _Renderer(*size)  # type: ignore[no-untyped-call]
        return self._words


class _Renderer(RendererAgg):
    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        if ismath or not s or not s.isascii():
            return super().get_text_width_height_descent(s, prop, ismath)  # type: ignore[no-untyped-call]
        return _font(prop, self.dpi).measure(s)

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, ismath: Any = False, mtext: Any = None
    ) -> None:
        if ismath or angle not in _ANGLES or not s.isascii():
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)  # type: ignore[no-untyped-call]
            return
        font, colour, y = _font(prop, self.dpi), tuple(gc.get_rgb()), self.height - y
        for word in _WORDS.findall(s):
            (image, left, bottom), advance = _word(word, font, colour), _advance(word, font)
            if angle:
                self.draw_image(gc, round(x) - bottom - len(image), round(y) + left, np.rot90(image, -1))
                y += advance
            else:
                self.draw_image(gc, round(x) + left, round(y) + bottom, image)
                x += advance


@dataclass(frozen=True, eq=False)
class _Font:
    """As a key it is far quicker than matplotlib's properties."""

    properties: Any
    dpi: float

    def measure(self, text: str) -> tuple[float, float, float]:
        if len(words := _WORDS.findall(text)) < 2:
            return _extent(text, self)
        extents = [_extent(word, self) for word in words]
        above, below = max(height - descent for _, height, descent in extents), max(descent for *_, descent in extents)
        return sum(_advance(word, self) for word in words), above + below, below


@lru_cache(maxsize=64)
def _known_font(properties: Any, dpi: float) -> _Font:
    """matplotlib would search all fonts again for each size."""
    if len(properties.get_family()) == 1 and properties.get_file() is None:
        any_size, properties = properties.copy(), properties.copy()
        any_size.set_size(10)
        properties.set_file(findfont(any_size))
    return _Font(properties, dpi)


def _font(properties: Any, dpi: float) -> _Font:
    return _known_font(properties.copy(), dpi)


@lru_cache(maxsize=1024)
def _word(word: str, font: _Font, colour: Any) -> tuple[NDArray[np.uint8], int, int]:
    """The image of its ink from the bottom up, and how far that begins to the right of its origin and above it."""
    margin = math.ceil(0.5 * font.properties.get_size_in_points() * font.dpi / 72)
    renderer: Any = RendererAgg(margin * (2 * len(word) + 3), 3 * margin, font.dpi)  # type: ignore[no-untyped-call]
    gc = renderer.new_gc()
    gc.set_foreground(colour)
    renderer.draw_text(gc, margin, 2 * margin, word, font.properties, 0)
    image = np.asarray(renderer.buffer_rgba())[::-1]
    rows, columns = (np.flatnonzero(image[..., 3].any(axis)).tolist() or [0] for axis in (1, 0))
    return image[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy(), columns[0] - margin, rows[0] - margin


def _advance(word: str, font: _Font) -> float:
    """Between bars, since the width of a text is that of its ink."""
    return _extent(f"|{word}|", font)[0] - _extent("||", font)[0]


@lru_cache(maxsize=2048)
def _extent(text: str, font: _Font) -> tuple[float, float, float]:
    """Its width, height and descent."""
    return RendererAgg(1, 1, font.dpi).get_text_width_height_descent(text, font.properties, False)  # type: ignore[no-untyped-call,no-any-return]


def encode(pixels: NDArray[np.uint8]) -> bytes:
    """RGBA as a PNG. It takes half the time of Pillow at its fastest, at each move of a slider."""
    height, width, _ = pixels.shape
    # The zero before each line says that it is not filtered.
    lines = np.zeros((height, 1 + 4 * width), np.uint8)
    lines[:, 1:] = pixels.reshape(height, -1)
    header = struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0)
    chunks = b"IHDR" + header, b"IDAT" + deflate.zlib_compress(lines, 1), b"IEND"
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
