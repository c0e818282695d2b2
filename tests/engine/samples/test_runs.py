"""The `sample` parameter, the `sample` axis, and all that takes a dict of samples."""

import pickle

import boost_histogram as bh
import numpy as np
import pytest
from distributed import Client

import oamap_magic as oam
from oamap_magic.compiler import program
from oamap_magic.engine.samples import ranges

X = np.linspace(0, 1, 300, endpoint=False)
W = np.arange(300) % 3 + 1.0
K_FACTORS = {"tt": 1.5, "tW": 2.0, "tq": 1.0}


@pytest.fixture
def samples(write):
    return {
        "tt": oam.Sample(write("tt", X + 1, 1000), xsec=8, sum_weights="Runs.sumw", year=2018, era="B"),
        "data": oam.Sample(write("data", X, weights=False), year=2018, era="A"),
        "tW": oam.Sample(write("tW", X + 2), xsec=3, sum_weights="genWeight", group="top", year=2017, era="C"),
        "tq": oam.Sample(write("tq", X + 3), xsec=1, sum_weights=50, group="top", year=2016, era="B"),
    }


FACTORS = {"tt": 80 / 1000, "tW": 30 / 600, "tq": 10 / 50}


def analysis(event, sample, shift=0.0):
    weight = 1.0 if sample.is_data else event.genWeight
    yield {"x": event.x + shift, "era": sample.era, "year": sample.year, "weight": weight}
    if not sample.is_data:
        yield {"varied": ("nominal", event.x), "weight": weight * K_FACTORS[sample.name]}
        if sample.name == "tW" or sample.group.startswith("tt"):
            yield {"varied": (f"up_{sample.era}", event.x), "weight": sample.xsec}


def test_groups_are_scaled_and_stacked(samples, compiled):
    result = oam.run(analysis, samples, lumi=10, bins={"x": 4}, range={"x": (0, 4)}, compiled=compiled)
    assert list(result["x"].axes[0]) == ["tt", "data", "top"]
    assert result["x"].axes[0].name == "sample"
    values, variances = np.zeros((2, 3, 4))
    values[1, 0] = variances[1, 0] = 300
    for name, where in {"tt": (0, 1), "tW": (2, 2), "tq": (2, 3)}.items():
        values[where], variances[where] = (W * FACTORS[name]).sum(), ((W * FACTORS[name]) ** 2).sum()
        assert result.samples[name]["x"].sum().value == pytest.approx(values[where])
    np.testing.assert_allclose(result["x"].values(), values)
    np.testing.assert_allclose(result["x"].variances(), variances)
    assert result["era"][bh.loc("top"), bh.loc("C")].value == pytest.approx(30)
    assert result["year"][bh.loc("top"), bh.loc(2016)].value == pytest.approx(120)
    varied = result["varied"][:, :, sum]
    assert varied[bh.loc("top"), bh.loc("nominal")].value == pytest.approx(30 * 2 + 120)
    assert varied[bh.loc("top"), bh.loc("up_C")].value == pytest.approx(300 * 3 * FACTORS["tW"])
    assert varied[bh.loc("top"), bh.loc("up_B")].value == varied[bh.loc("data"), sum].value == 0
    assert [event.x for event in result.samples["tW"].events(2, 3, "x")] == list(X + 2)
    assert {name: len(found) for name, found in result.events(1, 3, "x").items() if len(found)} == {
        "tt": 300,
        "tW": 300,
    }
    assert result.stats.entries == 1200


def test_simulations_share_a_kernel(samples):
    text = oam.explain(analysis, samples, params={"shift": 1.0})
    assert [line for line in text.splitlines() if "Samples" in line] == [
        "# Samples: 'tt', 'tW', 'tq'",
        "# Samples: 'data'",
    ]


def test_a_name_where_a_constant_is_needed_and_many_samples():
    events = oam.from_objects([1.0, 2.0])

    def by_name(x, sample):
        yield {sample.group: x, "upper": sample.name.upper()}

    result = oam.run(by_name, {f"s{n}": oam.Sample(events, group="ab"[n % 2]) for n in range(34)}, range=(0, 4))
    assert result["a"].project(0).values().tolist() == [34, 0]
    assert result.samples["s7"]["upper"][bh.loc("S7")] == 2


def test_a_fact_that_is_not_there(samples):
    with pytest.raises(oam.CompileError, match="Did you mean 'year'") as caught:
        oam.run(lambda event, sample: sample.yaer, samples, lumi=1)
    assert caught.value.__notes__ == ["in the sample 'tt'"]
    given = {"a": oam.Sample(samples["data"].data, k=3), "b": samples["data"].data}
    found = oam.collect(lambda event, sample: getattr(sample, "k", 1), given)
    assert {name: set(values) for name, values in found.items()} == {"a": {3}, "b": {1}}


@pytest.mark.parametrize("held", [120, 50_000])
def test_an_automatic_range_holds_every_sample(numbers, monkeypatch, compiled, held):
    for name, value in {"FEWEST_HELD": held, "SURVEY_ROWS": held, "ENOUGH_ROWS": 50}.items():
        monkeypatch.setattr(ranges, name, value)
    wide = np.random.default_rng(1).random(3000)
    samples = {"many": numbers(wide), "whole": numbers([-3, -2]), "few": numbers([500.0, 510.0])}

    def both(x):
        yield {"x": x, "rare": x if x > 0.95 else None}

    result = oam.run(both, samples, compiled=compiled)
    assert result["x"].project(0).values().tolist() == result["x"].values().sum(1).tolist() == [3000, 2, 2]
    assert result["rare"].values().sum(1).tolist() == [(wide > 0.95).sum(), 0, 2]
    assert result.stats.entries == 3004
    assert len(result.samples["many"].events(None, None, "x")) == 3000


def test_own_histograms_get_the_scaled_sum(samples, compiled):
    mine = bh.Histogram(bh.axis.Regular(4, 0, 4), storage=bh.storage.Weight())
    mine.fill(1.5)
    result = oam.run(lambda event: (mine.fill(event.x), None)[1], samples, lumi=10, compiled=compiled)
    factors = np.array([1, *FACTORS.values()])
    np.testing.assert_allclose(mine.values(), 300 * factors + [0, 1, 0, 0])
    np.testing.assert_allclose(mine.variances(), 300 * factors**2 + [0, 1, 0, 0])
    assert result.hist is mine
    assert result.samples["tt"].hist.sum().value == pytest.approx(24)
    before = mine.copy()
    assert result._rerun(bins=None).result().hist == before == mine


@pytest.mark.parametrize("storage", [bh.storage.Int64, bh.storage.AtomicInt64, bh.storage.Mean])
def test_storage_that_cannot_be_scaled(samples, storage):
    mine = bh.Histogram(bh.axis.Regular(4, 0, 4), storage=storage())
    with pytest.raises(oam.OamapError, match=f"'mine' has {storage.__name__} storage, which cannot be scaled"):
        oam.run(lambda event: mine.fill(event.x), samples, lumi=10)
    assert mine.empty()


def test_the_same_on_dask_and_after_pickling(samples, write):
    samples["tt"] = oam.Sample(
        [write("none", None, 9), write("a", X, 1), write("b", X, 2)], xsec=8, sum_weights="Runs.sumw", year=1, era="B"
    )
    here = oam.run(analysis, samples, lumi=10, threads=1)
    with Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        there = oam.run(analysis, samples, lumi=10, executor=client)
    loaded = pickle.loads(pickle.dumps(there))
    assert dict(here) == dict(there) == dict(loaded)
    assert loaded.samples["tt"].stats.sum_weights == 12
    assert dict(loaded.samples["tq"]) == dict(here.samples["tq"])
    assert repr(loaded) == repr(there)


def test_arithmetic(samples):
    options = {"lumi": 10, "bins": 5, "range": (0, 5)}
    whole = oam.run(analysis, samples, **options)
    parts = [
        oam.run(analysis, {name: samples[name] for name in names}, **options)
        for names in (["tt", "data", "tW"], ["tq"])
    ]
    total = np.float64(3) * sum(parts)
    for name in ("x", "year"):
        np.testing.assert_allclose(total[name].values(), 3 * whole[name].values())
        np.testing.assert_allclose(total[name].variances(), 9 * whole[name].variances())
    assert total["era"][bh.loc("top"), bh.loc("B")].value == pytest.approx(360)
    assert total.samples["tq"]["x"].sum().value == pytest.approx(360)
    assert total.stats.entries == 1200


def test_arithmetic_on_plain_results(numbers):
    def run(values, **options):
        return oam.run(lambda x: {"x": x, "cut": "low" if x < 1 else "high"}, numbers(values), range=(0, 2), **options)

    one, other = run([0.5, 0.5]), run([1.5])
    assert (one + other)["x"].variances().sum() == 3
    total = (one * 2 + other)["cut"]
    assert (total.values().tolist(), total.variances().tolist()) == ([4, 1], [8, 1])
    assert one["x"].sum() == 2
    with pytest.raises(ValueError, match=r"'x' cannot be added.*same bins"):
        one + run([1.5], bins=3)
    with pytest.raises(ValueError, match="only one of them has"):
        one + oam.run(lambda x: {"x": x}, numbers([1.0]))
    with pytest.raises(TypeError):
        one * other


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"xsec": 1}, "needs sum_weights"),
        ({"sum_weights": "entries"}, "give xsec too"),
        ({"xsec": "1", "sum_weights": 1}, "finite number"),
        ({"xsec": 1, "sum_weights": 0}, "cannot be 0"),
        ({"group": 3}, "must be a name"),
        ({"name": "tt"}, "named by its key"),
        ({"cross_section": 831.8}, "would count as data"),
    ],
)
def test_a_bad_sample(keywords, message):
    with pytest.raises(oam.OamapError, match=message):
        oam.Sample(oam.from_objects([1]), **keywords)


def test_a_bad_run(samples):
    for data, options, message in [
        (samples, {}, "needs the luminosity"),
        (samples, {"lumi": -1}, "above 0"),
        (samples, {"lumi": 1, "params": {"sample": 1}}, "sets itself"),
        (samples, {"lumi": 1, "range": {"y": (0, 1)}}, "no such histogram"),
        (samples | {"top": samples["data"]}, {"lumi": 1}, "both data and simulation"),
        (samples["data"].data, {"lumi": 1}, "must be a dict"),
        (samples["data"], {}, "put it in a dict"),
        ({"a": "a.root"}, {}, r"must be an oam\.Sample"),
        ({}, {}, "is empty"),
    ]:
        with pytest.raises((oam.OamapError, TypeError), match=message):
            oam.run(lambda event, sample=None: event.x, data, **options)


def test_an_error_is_pythons_own_and_names_its_sample(samples):
    with pytest.raises(ZeroDivisionError) as caught:
        oam.run(lambda event, sample: 1 / (sample.year - 2017), samples, lumi=1)
    assert caught.value.__notes__[-1] == "in the sample 'tW'"
    assert [entry.name for entry in caught.traceback][1:] == ["run", "<lambda>"]


def test_facts_of_any_kind_reach_helpers_and_python(compiled):
    def histogram(*contents):
        made = bh.Histogram(bh.axis.Regular(2, 0, 2))
        made[...] = contents
        return made

    letters = oam.python(lambda sample: len(sample.name))

    def helper(x, sample):
        return oam.lookup(sample.pileup, x) * sample.cuts["k"] + ("b" in sample.tags) + letters(sample)

    events = oam.from_objects([0.5, 1.5])
    samples = {
        "a": oam.Sample(events, pileup=histogram(1, 2), cuts={"k": 10}, tags=["a"]),
        "bb": oam.Sample(events, pileup=histogram(3, 4), cuts={"k": 100}, tags=["a", "b"]),
    }
    found = oam.collect(helper, samples, compiled=compiled)
    assert oam.to_python(found) == {"a": [11, 21], "bb": [303, 403]}


def test_samples_share_a_translation_unless_it_rests_on_what_differs(monkeypatch):
    translated, infer = [], program.infer
    monkeypatch.setattr(program, "infer", lambda *given: (translated.append(given[3]["sample"].name), infer(*given))[1])

    def tagged(x, sample):
        yield f"{sample.name}_{sample.era}", x * sample.year

    facts = {"a": ("B", 1), "b": ("C", 1), "c": ("B", 2), "d": ("D", 2), "e": ("B", 1)}
    samples = {
        name: oam.Sample(oam.from_objects([3]), era=era, year=year, unused=ord(name))
        for name, (era, year) in facts.items()
    }
    for _ in range(2):
        found = {name: tuple(values[0]) for name, values in oam.collect(tagged, samples).items()}
        assert found == {name: (f"{name}_{era}", 3 * year) for name, (era, year) in facts.items()}
    assert translated == ["a", "c"]


def misnamed(event, s):
    return event.x


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda event: event.genWeight, "if not sample.is_data"),
        (lambda event: sample.year, "Add it to the function's parameters"),  # noqa: F821
        (lambda event, sample: sample.isMC, "It has group, is_data, name, xsec"),
        (misnamed, "call it `sample`"),
    ],
)
def test_a_newcomers_slips_get_advice(function, advice):
    with pytest.raises(oam.OamapError, match=advice):
        oam.run(function, {"data": oam.from_objects([{"x": 1.0}])})
