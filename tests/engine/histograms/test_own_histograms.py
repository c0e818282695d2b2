"""The user's own histograms, against the same function filling them from plain objects."""

from types import SimpleNamespace

import boost_histogram as bh
import hist
import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.engine.api import start
from tests.engine.support import contents

EDGES = np.linspace(0.1, 7.3, 10)
FLOATS = [*EDGES, np.inf, 12.5, np.nan, -np.inf, -3.0, *np.nextafter(EDGES, 0), 0.0, 30.0, *np.geomspace(0.1, 7.3, 10)]
ROWS = [
    {"x": float(x), "n": number * 7 % 11 - 3, "s": "bca"[number // 90], "w": number % 5 - 1.25}
    for number, x in enumerate(FLOATS * 7)
]
PLAIN = [SimpleNamespace(**row) for row in ROWS]

AXES = {
    "regular": (bh.axis.Regular(9, 0.1, 7.3), "x"),
    "no flow": (bh.axis.Regular(9, 0.1, 7.3, underflow=False, overflow=False), "x"),
    "log": (bh.axis.Regular(9, 0.1, 7.3, transform=bh.axis.transform.log), "x"),
    "circular": (bh.axis.Regular(9, 0.1, 7.3, circular=True), "x"),
    "growing": (bh.axis.Regular(9, 0.1, 7.3, growth=True), "x"),
    "variable": (bh.axis.Variable(EDGES), "x"),
    "growing variable": (bh.axis.Variable(EDGES, growth=True), "x"),
    "integer": (bh.axis.Integer(0, 5), "n"),
    "growing integer": (bh.axis.Integer(0, 1, growth=True), "n"),
    "int category": (bh.axis.IntCategory([4, 1]), "n"),
    "growing int category": (bh.axis.IntCategory([], growth=True), "n"),
    "category": (bh.axis.StrCategory(["a", "b"]), "s"),
    "growing category": (bh.axis.StrCategory([], growth=True), "s"),
}


@pytest.fixture
def rows(small_chunks):
    return oam.from_objects(ROWS)


def assert_same(found, expected):
    assert contents(found)[0] == contents(expected)[0]
    ours, theirs = (np.asarray(one.view(flow=True)) for one in (found, expected))
    for name in ours.dtype.names or [...]:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-11, atol=1e-11)
    assert (found.variances() is None) == (expected.variances() is None)


def check(make_function, make_histogram, rows, compiled):
    ours, theirs = make_histogram(), make_histogram()
    for _ in range(2):
        result = oam.run(make_function(ours), rows, compiled=compiled, threads=3)
        for row in PLAIN:
            make_function(theirs)(row)
        assert_same(ours, theirs)
    assert list(result) == ["h"]
    assert result.hist is ours


@pytest.mark.parametrize(("axis", "field"), AXES.values(), ids=AXES)
def test_every_axis(rows, compiled, axis, field):
    def function_for(h):
        def x(row):
            h.fill(row.x)

        def n(row):
            h.fill(row.n)

        def s(row):
            h.fill(row.s)

        return {"x": x, "n": n, "s": s}[field]

    check(function_for, lambda: bh.Histogram(axis), rows, compiled)


@pytest.mark.parametrize("storage", ["Double", "Int64", "Weight", "Mean", "WeightedMean"])
def test_every_storage(rows, compiled, storage):
    def function_for(h):
        def summed(row):
            h.fill(row.s, row.x, row.n > 0, weight=row.w)

        def averaged(row):
            h.fill(row.s, row.x, row.n > 0, weight=abs(row.w), sample=row.n)

        return averaged if "Mean" in storage else summed

    axes = bh.axis.StrCategory([], growth=True), AXES["regular"][0], bh.axis.Boolean()
    check(function_for, lambda: bh.Histogram(*axes, storage=getattr(bh.storage, storage)()), rows, compiled)


def test_variations_through_a_dict_a_helper_and_named_axes(rows, compiled):
    def analysis_for(histograms):
        def fill(into, label, x, w):
            into.fill(x=x, variation=label, weight=w)

        def analysis(row):
            for label, scale in (("nominal", 1.0), ("up", 1.03)):
                fill(histograms["mass"], label, row.x * scale, row.w)

        return analysis

    ours, theirs = (
        hist.Hist.new.StrCat([], name="variation", growth=True).Reg(9, 0, 9, name="x").Weight() for _ in "ab"
    )
    result = oam.run(analysis_for({"mass": ours}), rows, compiled=compiled)
    for row in PLAIN:
        analysis_for({"mass": theirs})(row)
    assert result["mass"] is ours
    assert_same(ours, theirs)


def test_an_error_or_a_rerun_leaves_them_untouched(rows, compiled):
    h = bh.Histogram(bh.axis.Integer(-9, 9)).fill(8)

    def analysis(row, bad="z", shift=0):
        h.fill(row.n + shift)
        if row.s == bad:
            raise ValueError("late")

    with pytest.raises(ValueError, match="late"):
        oam.run(analysis, rows, params={"bad": "a"}, compiled=compiled)
    assert h.sum() == 1
    result = start(analysis, rows, compiled=compiled).result()
    before = h.copy()
    again = result._rerun(params={"shift": 1}).result()._rerun(params={"shift": -2}).result()
    assert h == before
    assert again.hist == bh.Histogram(h.axes[0]).fill([8, *(row.n - 2 for row in PLAIN)])
    assert oam.to_python(again.events(0, 1).n) == [2] * sum(row.n == 2 for row in PLAIN)
    with pytest.raises(oam.OamapError, match="its own axes"):
        oam.run(analysis, rows, bins={"h": 5}, compiled=compiled)


def test_a_fill_bound_before_the_run_is_counted_and_undone_like_any_other(numbers):
    h = bh.Histogram(bh.axis.Regular(4, 0, 4))
    fill, core = h.fill, h._hist

    def analysis(x):
        fill(x, weight=1 / x)

    with pytest.raises(ZeroDivisionError):
        oam.run(analysis, numbers([1.0, 2.0, 0.0]), compiled=False)
    assert (h.sum(), h.variances().sum()) == (0, 0)
    result = oam.run(analysis, numbers([1.0, 2.0]), compiled=False)
    assert h.values().tolist() == [0, 1, 0.5, 0]
    assert list(result.events(2, 3)) == [2.0]
    assert h._hist is core


def test_compiled_code_calls_a_fill_that_was_given_a_name(numbers):
    fill = bh.Histogram(bh.axis.Regular(3, 0, 3)).fill

    def analysis(x):
        fill(x, weight=2)

    (filled,) = oam.run(analysis, numbers([1.0, 2.0, 1.0])).values()
    assert filled.values().tolist() == [0, 4, 2]


def test_a_value_that_the_axis_refuses_fails_at_its_line_and_entry(numbers, compiled):
    h = bh.Histogram(bh.axis.Integer(0, 5))

    def analysis(n):
        h.fill(n)

    with pytest.raises(TypeError, match="integer") as caught:
        oam.run(analysis, numbers([1] * 150 + [2**40]), compiled=compiled)
    assert "entry 150" in caught.value.__notes__[0]
    assert "analysis" in [entry.name for entry in caught.traceback]
    assert h.sum(flow=True) == 0


def test_uncompiled_code_may_fill_arrays(events, plain):
    h = bh.Histogram(bh.axis.Regular(10, 0, 99))

    def analysis(event):
        h.fill(np.sort(np.asarray(event.Muon.pt)), weight=2.0)

    oam.run(analysis, events, compiled=False)
    assert h == bh.Histogram(h.axes[0]).fill([muon.pt for event in plain for muon in event.Muon], weight=2.0)


def test_fills_inside_a_python_function_are_private_too(rows, compiled):
    h = bh.Histogram(bh.axis.Integer(-9, 9))
    record = oam.python(lambda n: h.fill(n), None)

    def analysis(row, bad="z"):
        record(row.n)
        assert row.s != bad

    with pytest.raises(AssertionError):
        oam.run(analysis, rows, params={"bad": "a"}, compiled=compiled)
    assert h.sum() == 0
    assert oam.run(analysis, rows, compiled=compiled).hist is h
    assert h == bh.Histogram(h.axes[0]).fill([row.n for row in PLAIN])
    with pytest.raises(oam.CompileError, match=r"not by oam\.collect"):
        oam.collect(analysis, rows, compiled=compiled)
