import io
import json
import math

import boost_histogram as bh
import matplotlib
import matplotlib.pyplot as plt
import mplhep
import numpy as np
import pytest
from hist.intervals import poisson_interval
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import oamap_magic as oam
from oamap_magic.plotting import figures, raster
from oamap_magic.plotting.figures import picture, render
from oamap_magic.plotting.look import Look
from oamap_magic.plotting.panels import Panel
from oamap_magic.plotting.terminal import as_text

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.array([0.5, 1.5, 1.5, 2.5, 2.5, 2.5])
REGULAR = bh.axis.Regular(3, 0, 3)
HOSTILE = r"_$\frac{$ <b>"


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    plt.close("all")


def run(function, values=VALUES, **options):
    return oam.run(function, oam.from_objects(list(values)), compiled=False, **options)


def texts(figure):
    figure._repr_png_()
    return [text.get_text() for text in figure.findobj(Text)]


def test_the_outline_has_the_bins_heights_and_the_caption_has_the_rest():
    figure = run(lambda x: x, [*VALUES, -1, 9, 9, math.nan], bins=3, range=(0, 3)).plot()
    (outline,) = figure.axes[0].lines
    assert outline.get_xydata()[1:-1].tolist() == [[0, 1], [1, 1], [1, 2], [2, 2], [2, 3], [3, 3]]
    assert "entries 10   mean 1.833   std dev 0.7454   underflow 1   overflow 2   NaN 1" in texts(figure)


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


def test_a_style_is_followed_and_not_changed():
    with plt.style.context(mplhep.style.CMS):
        before = dict(matplotlib.rcParams)
        (axes,) = run(lambda x: x).plot().axes
        assert axes.xaxis.label.get_size() == plt.figure().subplots().xaxis.label.get_size()
        assert axes.xaxis.label.get_horizontalalignment() == "right"
        assert dict(matplotlib.rcParams) == before


def test_pyplot_knows_the_figure():
    figure = run(lambda x: x).plot()
    assert (plt.gcf(), len(plt.gca().lines)) == (figure, 1)


def test_only_the_users_well_formed_labels_are_formulas():
    figure = run(lambda x: {"$a$": x}).plot(ylabel=r"$p_\mathrm{T}$", title=HOSTILE)
    figure._repr_png_()
    parsed = {text.get_text(): text.get_parse_math() for text in figure.findobj(Text)}
    assert [parsed[text] for text in ("$a$", r"$p_\mathrm{T}$", HOSTILE)] == [False, True, False]


def test_a_logarithmic_axis_from_zero():
    (axes,) = run(lambda x: x, bins=3, range=(0, 3)).plot(logx=True).axes
    assert (axes.get_xscale(), axes.get_xlim()) == ("log", (0.5, 3))
    with pytest.raises(ValueError, match="no bin above 0"):
        run(lambda x: -x, range=(-3, 0)).plot(logx=True)


def test_overlays_differ_in_colour_and_are_normalised():
    def both(x):
        yield {"a": x, "b": x, "v": ("nominal", x)}
        yield {"b": 0.5, "v": ("up", 0.5)}

    result = run(both, bins=3, range=(0, 3))
    (axes,) = result.plot("v", normalize=True).axes
    assert [line.get_ydata()[1:-1:2].tolist() for line in axes.lines] == [[1 / 6, 2 / 6, 3 / 6], [1, 0, 0]]
    assert (axes.get_xlabel(), len({line.get_color() for line in axes.lines})) == ("v", 2)
    axes = Figure().subplots()
    for name in "ba":
        result.plot(name, ax=axes)
    assert len({line.get_color() for line in axes.lines}) == 2
    assert axes.get_ylim()[1] > 7
    _, lower = run(lambda x: {"a": x, "b": 3 - x}, bins=3, range=(0, 3)).plot(style="overlay", ratio=True).axes
    assert lower.lines[1].get_ydata()[::2].tolist() == [3, 1, 1 / 3]


@pytest.mark.parametrize(
    ("option", "words"),
    [({"style": "pile"}, "'stack' or"), ({"variation": "up"}, "no variation"), ({"ratio": True}, "two curves")],
)
def test_what_cannot_be_drawn_is_refused(option, words):
    with pytest.raises(ValueError, match=words):
        run(lambda x: x).plot(**option)


@pytest.mark.parametrize(("variation", "simulated"), [(None, [4, 8, 12]), ("up", [0, 4, 8])])
def test_samples_are_a_stack_under_points_over_their_ratio(variation, simulated):
    def shifted(x, sample):
        yield "nominal", x
        if not sample.is_data:
            yield "up", x + 1

    data = oam.from_objects(VALUES.tolist())
    samples = {name: oam.Sample(data, xsec=xsec, sum_weights=1) for name, xsec in (("a", 1), ("b", 3))}
    result = oam.run(shifted, {"data": data, **samples}, lumi=1, bins=3, range=(0, 3), compiled=False)
    axes, lower = result.plot(variation=variation).axes
    first, second, band = (patch.get_xy()[:6:2, 1] for patch in axes.patches)
    simulated = np.array(simulated)
    assert (4 * first).tolist() == second.tolist() == simulated.tolist()
    assert band == pytest.approx(simulated + np.sqrt(10 * simulated / 4))
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["data", "b", "a", "Stat. unc."]
    bars, dots = axes.lines
    assert dots.get_ydata().tolist() == [1, 2, 3]
    intervals = poisson_interval(np.array([1.0, 2, 3]))
    assert bars.get_ydata().reshape(3, 3).T[:2] == pytest.approx(intervals, rel=0.01)
    assert lower.lines[2].get_ydata()[1:] == pytest.approx([2, 3] / simulated[1:])
    assert len(result.plot(ratio=False).axes) == 1


def test_the_header_of_a_histogram_filled_twice():
    own = bh.Histogram(bh.axis.Regular(2, 0, 2))

    def fill(x):
        own.fill(x)

    run(fill)
    assert "entries 12   mean 1.167   std dev 0.4714   overflow 6" in texts(run(fill).plot())


def test_a_result_shows_its_picture():
    assert '<img alt="histogram" width="640" src="data:image/png' in run(lambda x: x)._repr_html_()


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
    png, size = picture([panel], Look(log=log))._repr_png_()
    assert Image.open(io.BytesIO(png)).size == (1.5 * size["width"], 1.5 * size["height"])
    json.dumps(render([panel], Look(log=log, normalize=True, dark=True))[1], allow_nan=False)
    lines = as_text([panel], log).splitlines()
    assert (lines[0], "a caption" in lines[-2:]) == (kind, True)
    assert len(lines) < 50


@pytest.mark.parametrize("look", [Look(), Look(log=True, dark=True), Look(style="stack"), Look(ratio=True, logx=True)])
@pytest.mark.parametrize(("curves", "low"), [(2, 1), (5, -1), (8, 1e9)])
def test_numbers_and_legends_stand_where_those_of_matplotlib_do(look, curves, low):
    labels = bh.axis.StrCategory([f"curve {'j' * n}" for n in range(curves)])
    histogram = bh.Histogram(labels, bh.axis.Regular(5, low, low + 4), storage=bh.storage.Weight())
    histogram.fill(list(labels), np.full(curves, low + 2.0), weight=np.arange(curves) + 2.0)
    panels = [Panel("curves", histogram)]
    raster.Canvas(figure := picture(panels, look))
    ours, theirs = (Image.open(io.BytesIO(png)) for png, _ in (render(panels, look)[0], figure._repr_png_()))
    # Versions of matplotlib differ by a pixel in the height of a line of text.
    assert np.abs(np.asarray(ours.reduce(8), float) - np.asarray(theirs.reduce(8))).max() < 64
    assert figure.axes[0].get_legend() is not None


def test_a_reused_figure_gives_the_pixels_of_a_new_one_and_nearly_those_of_savefig():
    def pixels(png):
        return np.asarray(Image.open(io.BytesIO(png)))

    wide = Panel("wide", filled(bh.axis.Regular(50, -1e9, 1e9), storage=bh.storage.Weight, weight=1e6), "before")
    for kind, log in (("negative", False), ("open ends", True), ("profile", False), ("integers", False)):
        render([wide], Look(log=log, shaded=((0, 1e8),)), partial=True)
        panels, saved = [Panel(kind, KINDS[kind], "after")], io.BytesIO()
        picture(panels, Look(log=log)).savefig(saved)
        reused = pixels(render(panels, Look(log=log))[0][0])
        figures._spare.clear()
        assert np.array_equal(reused, pixels(render(panels, Look(log=log))[0][0]))
        # Words are set at whole pixels.
        ours, theirs = (Image.fromarray(one).reduce(8) for one in (reused, pixels(saved.getvalue())))
        assert np.abs(np.asarray(ours, float) - np.asarray(theirs)).max() < 48


def test_the_heading_counts_only_the_samples_and_the_variation_on_view():
    def varied(x, sample):
        yield "nominal", x
        if not sample.is_data:
            yield "up", x + 1

    data, simulated = oam.from_objects([-1.0, 0.5, 0.5]), oam.from_objects([0.5, 1.5])
    samples = {"data": data, "mc": oam.Sample(simulated, xsec=5, sum_weights="entries")}
    result = oam.run(varied, samples, lumi=1, bins=2, range=(0, 2))
    assert "up:   data 3   mean 0.5   std dev 0   underflow 1   simulation 5" in texts(result.plot(variation="up"))
    alone = oam.run(varied, {"mc": samples["mc"]}, lumi=1, bins=2, range=(0, 2))
    assert "up:   simulation 5   mean 1.5   std dev 0   overflow 2.5" in texts(alone.plot(variation="up"))
