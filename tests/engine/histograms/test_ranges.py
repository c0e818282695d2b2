"""Automatic ranges."""

import boost_histogram as bh
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oamap_magic as oam
from oamap_magic.engine.histograms import filling, merging
from oamap_magic.engine.histograms.binning import choose
from oamap_magic.engine.options import AxisOptions
from tests.engine.support import all_contents, identity, weighted

NORMAL = np.random.default_rng(0).normal(90, 5, 1000)


@pytest.mark.parametrize(
    ("values", "widest", "outside"),
    [
        (NORMAL, 50, 3),
        (np.append(NORMAL, [1e30, -1e9, np.inf, -np.inf, np.nan]), 50, 8),
        (np.append(NORMAL[:12], 1e30), 50, 1),
        (np.append(np.full(700, np.nan), NORMAL), 50, 703),
        (np.arange(1000.0), 1100, 0),
        (np.append(np.zeros(950), NORMAL[:50]), 120, 0),
        (np.full(5, 91.2), 100, 0),
        (np.zeros(5), 3, 0),
        (np.full(5, np.nan), 1, 5),
    ],
)
def test_the_range_holds_the_bulk(numbers, compiled, values, widest, outside):
    hist = oam.run(identity, numbers(values), compiled=compiled).hist
    assert hist == bh.Histogram(hist.axes[0]).fill(values)
    assert np.ptp(hist.axes[0].edges) <= widest
    assert len(values) - hist.sum() <= outside


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.one_of(st.lists(st.floats(), max_size=30), st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1, max_size=30)),
    st.none() | st.integers(1, 300),
)
def test_any_values_give_a_sound_axis(values, bins):
    array = np.array(values)
    binning = choose("int" if array.dtype.kind == "i" else "float", AxisOptions(bins), array)
    edges = binning.axis().edges
    assert np.isfinite(edges).all()
    assert (np.diff(edges) > 0).all()
    assert bins in (None, len(edges) - 1)
    cells = binning.cells(array)
    if any(abs(value) < 1e299 for value in values) and all(not 1e299 < abs(value) < np.inf for value in values):
        assert ((cells > 0) & (cells <= binning.bins)).any()


@pytest.mark.parametrize("survey", [1500, 60])
def test_a_range_settled_midway_is_the_same_however_the_run_goes(events, plain, monkeypatch, survey):
    """With 60, a single chunk has more rows than may wait, and is run again."""
    for module in (merging, filling):
        monkeypatch.setattr(module, "SURVEY_ROWS", survey)
    monkeypatch.setattr(merging, "ENOUGH_ROWS", 10)
    first, *others = (oam.run(weighted, events, **how) for how in ({"compiled": False}, {"threads": 1}, {"threads": 7}))
    assert all(all_contents(other) == all_contents(first) for other in others)
    pt, w = zip(*[(muon.pt, event.w) for event in plain for muon in event.Muon], strict=True)
    expected = bh.Histogram(first["pt"].axes[0]).fill(pt, weight=w)
    np.testing.assert_allclose(first["pt"].values(flow=True), expected.values(flow=True), atol=1e-10)


@pytest.mark.parametrize("share", [0.01, 0.4, 0.95])
@pytest.mark.parametrize("sentinels", [[-999.0], [-99.0, 9999.0], [-999.0, -9999.0], [-1.0]])
def test_sentinels_lie_outside_the_range(sentinels, share):
    good = NORMAL / 200 + 0.1
    values = np.append(good, np.resize(sentinels, int(1000 * share / (1 - share))))
    assert choose("float", AxisOptions(), values) == choose("float", AxisOptions(), good)


def test_round_values_among_the_others_are_no_sentinels():
    binning = choose("float", AxisOptions(), np.linspace(-1.2, 1.2, 1000).clip(-1, 1))
    assert binning.low <= -1 < 1 < binning.high


def test_sparse_integers_get_a_bin_each(numbers, compiled):
    codes = [-211, -13, 11, 21, 22, 211, 2212, 1000022]
    result = oam.run(identity, numbers(np.repeat(codes, range(3, 11))), compiled=compiled)
    assert [result.hist[bh.loc(code)] for code in codes] == list(range(3, 11))
    assert [label.get_text() for label in result.plot().axes[0].get_yticklabels()] == list(map(str, codes))
    assert len(result.events(22, 23)) == 7
