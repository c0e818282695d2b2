"""A result as ROOT histograms, read back by uproot."""

import boost_histogram as bh
import numpy as np
import pytest
import uproot

import oamap_magic as oam

VALUES = [-1.0, 0.5, 0.5, 1.5, 2.5, 9.0]


def test_one_histogram_for_each_category(tmp_path):
    def fill(x):
        yield {"x": x, "varied": ("up" if x > 1 else "a: b", x), "map": (x, 2 - x), "cuts": "all", "weight": 3.0}

    events = oam.from_objects(VALUES)
    samples = {"data": events, "tt": oam.Sample(events, xsec=2, sum_weights="entries")}
    result = oam.run(fill, samples, lumi=6, bins={"x": [0, 1, 3], "varied": 3, "map": (3, 2)}, range=(0, 3))
    oam.save(result, tmp_path / "h.root")
    with uproot.open(tmp_path / "h.root") as file:
        assert file["x/data"].values(flow=True).tolist() == [3, 6, 6, 3]
        assert file["x/tt"].variances(flow=True).tolist() == [36, 72, 72, 36]
        assert file["x/tt"].axis().edges().tolist() == [0, 1, 3]
        assert file["varied/tt/up"].values().tolist() == [0, 6, 6]
        assert file["varied/tt/a_ b"].values().tolist() == [12, 0, 0]
        assert file["map/tt"].classname == "TH2D"
        np.testing.assert_array_equal(file["map/tt"].variances(flow=True), result["map"].variances(flow=True)[1])
        assert (file["cuts/tt"].axis().labels(), file["cuts/tt"].values().tolist()) == (["all"], [36])


def test_own_axes(tmp_path):
    mine = bh.Histogram(bh.axis.IntCategory([0]), bh.axis.Regular(2, 2, 0, underflow=False))
    oam.save(oam.run(lambda x: mine.fill(int(x), x), oam.from_objects(VALUES)), tmp_path / "h.root")
    with uproot.open(tmp_path / "h.root") as file:
        assert file["mine/0"].values(flow=True).tolist() == [0, 2, 0, 0]
        assert file["mine/other"].values(flow=True).tolist() == [1, 0, 1, 0]


def test_refusals_leave_the_file_alone(tmp_path):
    path = tmp_path / "events.root"
    oam.save(oam.from_objects([{"x": 1.0}]), path)
    events, means = oam.open(path), bh.Histogram(bh.axis.Regular(1, 0, 2), storage=bh.storage.Mean())
    for function, name, message in [
        (lambda e: e.x, "events.root", "is an input"),
        (lambda e: e.x, "h.parquet", r"must end in \.root"),
        (lambda e: {"a": e.x, "a/b": e.x}, "h.root", "both a histogram and the folder"),
        (lambda e: {"a:": e.x, "a;": e.x}, "h.root", "two histograms"),
        (lambda e: means.fill(e.x, sample=1), "h.root", "holds means"),
    ]:
        with pytest.raises(oam.DataError, match=message):
            oam.save(oam.run(function, events), tmp_path / name)
    assert list(tmp_path.iterdir()) == [path]
