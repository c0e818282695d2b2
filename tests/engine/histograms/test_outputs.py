"""Every form of output, against boost-histogram filled from plain objects."""

import pickle
from dataclasses import astuple

import boost_histogram as bh
import matplotlib.figure
import mplhep
import numpy as np
import pytest
import uproot

import oamap_magic as oam
from oamap_magic.compiler.host.capture import user_histograms
from tests.engine.support import all_contents, contents, identity, met, weighted, write_events


def test_a_number_gives_one_histogram_named_after_the_function(events, plain, compiled):
    result = oam.run(met, events, bins=20, range=(5, 100), compiled=compiled)
    expected = bh.Histogram(bh.axis.Regular(20, 5, 100)).fill([event.met for event in plain])
    assert list(result) == ["met"]
    assert result.hist == expected
    assert result.hist.variances().tolist() == expected.values().tolist()
    assert (result.complete, result.stats.entries, len(result.stats.columns)) == (True, 1000, 1)
    assert set(result.stats.seconds) == {"total", "translate", "compile", "read", "run"}


def test_edges_infinities_and_nan_fall_as_in_boost_histogram(numbers, compiled):
    axis = bh.axis.Regular(49, -0.3, 7.1)
    values = np.array([*axis.edges, *np.nextafter(axis.edges, 99), *np.nextafter(axis.edges, -99), np.inf, -np.inf])
    values = np.append(values, [np.nan] * 3)
    result = oam.run(identity, numbers(values), bins=49, range=(-0.3, 7.1), compiled=compiled)
    expected = bh.Histogram(axis).fill(values)
    assert result.hist == expected
    assert astuple(result._tallies["identity"]) == (len(values), expected[bh.underflow], expected[bh.overflow] - 3, 3)


def test_a_dict_gives_weighted_histograms_of_every_shape(events, plain, compiled):
    bins, ranges = {"pt": 10, "both": (4, 5)}, {"pt": (0, 50), "both": ((0, 40), (10, 60))}
    result = oam.run(weighted, events, bins=bins, range=ranges, compiled=compiled)
    pt, mets, signs, w = zip(
        *[(mu.pt, e.met, "+" if mu.charge > 0 else "-", e.w) for e in plain for mu in e.Muon], strict=True
    )
    expected = {
        "pt": ([bh.axis.Regular(10, 0, 50)], [pt]),
        "both": ([bh.axis.Regular(4, 0, 40), bh.axis.Regular(5, 10, 60)], [pt, mets]),
        "sign": ([bh.axis.StrCategory(["+", "-"], growth=True)], [signs]),
    }
    assert list(result) == list(expected)
    for name, (axes, values) in expected.items():
        oracle = bh.Histogram(*axes, storage=bh.storage.Weight()).fill(*values, weight=w)
        assert list(result[name].axes) == axes
        np.testing.assert_allclose(result[name].values(flow=True), oracle.values(flow=True), rtol=1e-12)
        np.testing.assert_allclose(result[name].variances(flow=True), oracle.variances(flow=True), rtol=1e-12)
        assert result._tallies[name].entries == len(pt)
    assert result._tallies["both"].underflow == sum(value < 10 for value in mets)
    with pytest.raises(ValueError, match="3 histograms"):
        _ = result.hist
    with pytest.raises(KeyError, match="Did you mean 'pt'"):
        result["Pt"]


def cutflow(event):
    if event.number > 5000:
        yield {"cuts": "never", "weight": event.w}
    if event.number > 900:
        yield {"cuts": "<late> $", "weight": event.w}
    yield {"cuts": "all", "weight": event.w}
    if len(event.Muon) >= 2:
        yield {"cuts": "two muons", "weight": event.w}


def test_strings_make_a_cutflow_in_source_order(events, plain, compiled):
    result = oam.run(cutflow, events, compiled=compiled)
    assert list(result.hist.axes[0]) == ["never", "<late> $", "all", "two muons"]
    two = [event.w for event in plain if len(event.Muon) >= 2]
    line = result._cutflows["cuts"][-1]
    assert (line.count, line.cumulative) == (len(two), None)
    assert line.weighted == pytest.approx(sum(two))
    assert line.relative == pytest.approx(sum(two) / sum(event.w for event in plain))
    assert f"{line.relative:.2%}" in repr(result)
    assert "&lt;late&gt;" in result._repr_html_()
    assert "<late>" not in result._repr_html_()


def test_strings_from_the_data_come_in_the_order_of_the_data(small_chunks, compiled):
    words = [f"w{(number * 7919) % (1 + number // 9)}" for number in range(400)]
    hist = oam.run(identity, oam.from_objects(words), compiled=compiled, threads=3).hist
    assert list(hist.axes[0]) == list(dict.fromkeys(words))
    assert hist.values().tolist() == [words.count(word) for word in hist.axes[0]]


def test_ints_and_bools_get_a_bin_each(events, plain, compiled):
    def counts(event):
        return {"n": len(event.Muon), "any": len(event.Muon) > 0, "nothing": None if event.met >= 0 else event.met}

    result = oam.run(counts, events, compiled=compiled)
    expected = np.bincount([len(event.Muon) for event in plain])
    assert result["n"].axes[0] == bh.axis.Integer(0, len(expected))
    assert result["n"].values().tolist() == expected.tolist()
    assert result["any"].values(flow=True).tolist() == [0, expected[0], 1000 - expected[0], 0]
    assert result["nothing"].sum(flow=True) == 0


@pytest.mark.parametrize("span", [(0, 49), (-3, 984), (0, 1009), (-0.5, 9.5), (0.2, 7.9)])
def test_no_rounding_moves_an_int_across_an_edge(numbers, compiled, span):
    values = np.arange(-10, 1100)
    hist = oam.run(identity, numbers(values), range=span, compiled=compiled).hist
    edges = hist.axes[0].edges
    assert len(set(np.diff(edges).round(9))) == 1
    assert round(edges[1] - edges[0], 9).is_integer()
    assert edges[0] <= span[0] < span[1] <= edges[-1]
    assert hist.values(flow=True).tolist() == np.bincount(np.searchsorted(edges, values, "right")).tolist()


def test_bins_may_be_edges(events, plain, compiled):
    hist = oam.run(met, events, bins=[0, 10, 50, 200], compiled=compiled).hist
    assert hist == bh.Histogram(bh.axis.Variable([0, 10, 50, 200])).fill([event.met for event in plain])


def test_what_cannot_be_compiled_still_runs_as_python(events, plain):
    def untidy(event):
        try:
            if event.number == 999:
                yield {"stage": "first in source"}
            yield {"x": 1 // len(event.Muon), "stage": "second"}
        except ZeroDivisionError:
            yield {"x": np.float32(0.5), "weight": len({event.number, 0})}

    result = oam.run(untidy, events, compiled=False)
    assert list(result["stage"].axes[0]) == ["first in source", "second"]
    assert result["x"].axes[0].traits.continuous
    assert result["x"].sum().value == sum(1 if event.Muon else len({event.number, 0}) for event in plain)
    with pytest.raises(oam.OamapError, match="'y'"):
        oam.run(untidy, events, compiled=False, bins={"y": 3})


def test_params_replace_defaults(events, plain, compiled):
    def above(event, cut=10.0):
        if event.met > cut:
            return event.met

    for params, cut in ((None, 10), ({"cut": 50.0}, 50)):
        result = oam.run(above, events, params=params, compiled=compiled)
        assert result.hist.sum(flow=True) == sum(event.met > cut for event in plain)


def test_no_data_gives_empty_histograms(events, tmp_path, compiled):
    for nothing in (events[:0], oam.open(write_events(tmp_path / "empty.root", []))):
        result = oam.run(weighted, nothing, compiled=compiled)
        assert [(name, hist.sum(flow=True).value) for name, hist in result.items()] == [
            ("pt", 0), ("both", 0), ("sign", 0),
        ]  # fmt: skip


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": 0}, "1 or more"),
        ({"bins": 2.5}, "whole number"),
        ({"bins": 10**12}, "too many"),
        ({"bins": {"both": (10**6, 10**6)}}, "too many bins"),
        ({"bins": [3, 2, 1]}, "must rise"),
        ({"bins": (3, 4)}, "'pt' has 1"),
        ({"bins": {"Pt": 3}}, "Did you mean 'pt'"),
        ({"range": {"zzz": (0, 1)}}, "It fills 'pt', 'both', 'sign'"),
        ({"range": (1, 1)}, "low below high"),
        ({"range": (0, np.inf)}, "finite"),
        ({"range": 5}, "two numbers"),
        ({"threads": 0}, "threads"),
        ({"executor": "dask"}, "Dask Client"),
        ({"params": {"cut": 1}}, "no such parameter"),
    ],
)
def test_bad_options_are_refused(events, options, message):
    with pytest.raises(oam.OamapError, match=message):
        oam.run(weighted, events, compiled=False, **options)


def test_bad_arguments_say_what_to_do(events):
    for arguments, message in (
        ((events, met), "function comes first"),
        ((met, [1.0]), "from_objects"),
        ((met, "a.root"), "oam.open"),
        ((met, events[0]), "one record"),
    ):
        with pytest.raises(TypeError, match=message):
            oam.run(*arguments)


def test_what_is_no_histogram_is_refused(events, compiled):
    def mixed(event):
        yield event.met
        yield "word"

    with pytest.raises(oam.CompileError, match="collect"):
        oam.run(identity, events, compiled=compiled)
    with pytest.raises(oam.CompileError, match='yield "word"'):
        oam.run(mixed, events, compiled=compiled)


def test_results_pickle_write_and_plot(events, tmp_path):
    result = oam.run(lambda event: (yield from weighted(event)), events, compiled=False)
    copy = pickle.loads(pickle.dumps(result))
    assert all_contents(copy) == all_contents(result)
    assert repr(copy) == repr(result)
    with pytest.raises(oam.OamapError, match="pickled"):
        copy.events(0, 1, "pt")
    with uproot.recreate(tmp_path / "out.root") as file:
        file.update(result)
    with uproot.open(tmp_path / "out.root") as file:
        assert contents(file["pt"].to_boost())[1] == contents(result["pt"])[1]
        assert file["both"].variances().tolist() == result["both"].variances().tolist()
        assert file["sign"].axis().labels() == ["+", "-"]
    artists = mplhep.histplot(result["pt"], ax=matplotlib.figure.Figure().subplots(), flow="none")
    assert artists[0].stairs.get_data().values.tolist() == result["pt"].values().tolist()


def test_explain_lists_columns_and_code(events):
    text = oam.explain(weighted, events)
    heading = text.partition("\n\n")[0]
    assert "charge" in heading
    assert "Jet" not in heading
    assert "def " in text
    compile(text, "explained", "exec")
    assert "def " in oam.explain(identity, events)


def test_a_histogram_is_found_in_a_dict_that_grows_meanwhile():
    class Key:
        def __repr__(self):
            table[len(table)] = None  # as another thread might
            return "key"

    histogram = bh.Histogram(bh.axis.Regular(1, 0, 1))
    table = {Key(): None, "mass": histogram}
    assert user_histograms(lambda: table) == {"mass": histogram}
