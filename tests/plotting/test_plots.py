import io
import math

import boost_histogram as bh
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import oamap_magic as oam
from oamap_magic.plotting.figures import picture, render
from oamap_magic.plotting.panels import Panel
from oamap_magic.plotting.terminal import as_text

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.array([0.5, 1.5, 1.5, 2.5, 2.5, 2.5])
REGULAR = bh.axis.Regular(3, 0, 3)
HOSTILE = r"_$\frac{$ <b>"


def run(function, values=VALUES, **options):
    return oam.run(function, oam.from_objects(list(values)), compiled=False, **options)


def texts(figure):
    figure._repr_png_()
    return [text.get_text() for text in figure.findobj(Text)]


def test_the_outline_has_the_bins_heights_and_the_caption_has_the_rest():
    figure = run(lambda x: x, [*VALUES, -1, 9, 9, math.nan], bins=3, range=(0, 3)).plot()
    (outline,) = figure.axes[0].lines
    assert outline.get_xydata()[1:-1].tolist() == [[0, 1], [1, 1], [1, 2], [2, 2], [2, 3], [3, 3]]
    assert "entries 10   underflow 1   overflow 2   NaN 1" in texts(figure)


def test_weights_give_error_bars():
    figure = run(lambda x: {"x": x, "weight": -2.0}, bins=3, range=(0, 3)).plot()
    low, high, _ = figure.axes[0].lines[1].get_ydata().reshape(3, 3).T
    assert (high + low) / 2 == pytest.approx([-2, -4, -6])
    assert (high - low) / 2 == pytest.approx(2 * np.sqrt([1, 2, 3]))
    assert figure.axes[0].get_ylim()[0] < low.min()


def test_a_map_has_x_across():
    figure = run(lambda x: (x, 0.5), bins=(3, 2), range=((0, 3), (0, 2))).plot()
    assert figure.axes[0].collections[0].get_array().filled(0).tolist() == [[1, 2, 3], [0, 0, 0]]


def test_labels_stay_text():
    figure = run(lambda x: {HOSTILE: x, "cuts": HOSTILE, "both": (HOSTILE, x)}).plot()
    assert texts(figure).count(HOSTILE) >= 3
    assert "\x1b" not in as_text([Panel("\x1b[2J", bh.Histogram(bh.axis.StrCategory(["\x1b[2J"])))])


def test_into_the_users_axes():
    result, axes = run(lambda x: {"a": x, "b": -x}), Figure().subplots()
    assert result.plot("b", ax=axes, log=True) is axes.figure
    assert (axes.get_xlabel(), axes.get_yscale()) == ("b", "log")
    with pytest.raises(ValueError, match="name one of 'a', 'b'"):
        result.plot(ax=axes)
    with pytest.raises(KeyError, match="no histogram 'c'"):
        result.plot("c")


def test_the_users_style_neither_changes_nor_breaks_the_layout():
    result = run(lambda x: x)
    plain = result.plot()._repr_png_()
    style = {"font.size": 26, "figure.autolayout": True, "axes.grid": True, "xtick.top": True, "axes.facecolor": "k"}
    with matplotlib.rc_context(style):
        before = dict(matplotlib.rcParams)
        assert result.plot()._repr_png_() == plain
        assert dict(matplotlib.rcParams) == before


def filled(*axes, storage=bh.storage.Double, **keywords):
    values = [["a"] * 6 if isinstance(axis, bh.axis.StrCategory) else VALUES for axis in axes]
    whole = bh.axis.Integer | bh.axis.IntCategory | bh.axis.Boolean
    values = [VALUES.astype(int) if isinstance(axis, whole) else x for axis, x in zip(axes, values, strict=True)]
    return bh.Histogram(*axes, storage=storage()).fill(*values, **keywords)


KINDS = {
    "empty": bh.Histogram(REGULAR),
    "empty map": bh.Histogram(REGULAR, REGULAR),
    "no categories": bh.Histogram(bh.axis.StrCategory([], growth=True)),
    "no curves": bh.Histogram(bh.axis.StrCategory([], growth=True), REGULAR),
    "negative": filled(REGULAR, storage=bh.storage.Weight, weight=-1),
    "not finite": filled(REGULAR, storage=bh.storage.Weight, weight=[1, math.inf, 1, math.nan, 1, 1]),
    "open ends": filled(bh.axis.Variable([-math.inf, 1, 2, math.inf])),
    "log axis": filled(bh.axis.Regular(5, 0.1, 1000, transform=bh.axis.transform.log)),
    "integers": filled(bh.axis.Integer(0, 3)),
    "booleans": filled(bh.axis.Boolean()),
    "many categories": filled(bh.axis.IntCategory(range(3000))),
    "many bins": filled(bh.axis.Regular(200_000, 0, 3)),
    "profile": filled(bh.axis.Regular(6, 0, 3), storage=bh.storage.Mean, sample=VALUES),
    "categories twice": filled(bh.axis.StrCategory(["a", "b"]), bh.axis.IntCategory(range(30))),
}


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_draws_without_a_warning(kind, log):
    panel = Panel(kind, KINDS[kind], "a caption")
    png, size = picture([panel], log=log)._repr_png_()
    assert Image.open(io.BytesIO(png)).size == (2 * size["width"], 2 * size["height"])
    lines = as_text([panel], log).splitlines()
    assert (lines[0], lines[-1]) == (kind, "a caption")
    assert len(lines) < 50


def test_a_reused_figure_gives_the_pixels_that_savefig_gives_for_a_new_one():
    def pixels(png):
        return np.asarray(Image.open(io.BytesIO(png)))

    wide = Panel("wide", filled(bh.axis.Regular(50, -1e9, 1e9), storage=bh.storage.Weight, weight=1e6), "before")
    for kind, log in (("negative", False), ("open ends", True), ("profile", False), ("integers", False)):
        render([wide], log=log, partial=True, shaded=(0, 1e8))
        panels, saved = [Panel(kind, KINDS[kind], "after")], io.BytesIO()
        picture(panels, log=log).savefig(saved)
        assert np.array_equal(pixels(render(panels, log=log)[0]), pixels(saved.getvalue()))
