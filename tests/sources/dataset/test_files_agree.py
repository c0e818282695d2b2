"""The files of one dataset are compared by meaning: their trees, their units, and the fields that code asks about."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.feather as feather
import pytest

import oamap_magic as oam
from oamap_magic import DataError
from tests.sources.making import write_parquet, write_tree


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("order", [["a.root", "b.root"], ["b.root", "a.root"]])
def test_a_file_without_events_gives_no_other_tree(order):
    write_tree("a.root", {"run": [1, 1]})
    write_tree("b.root", {"run": [2]}, "Runs")
    with pytest.raises(DataError, match=r"b\.root would give the entries of 'Runs'.*'Events'"):
        oam.to_python(oam.open(order))
    assert oam.open("b.root").run == [2]
    assert oam.open({"a.root": None, "b.root": "Runs"}).run == [1, 1, 2]


def test_trees_and_prefixes_of_other_names():
    for name in "mini", "cutflow":
        write_tree(f"{name}.root", {"x": [1]}, name)
        np.savez(name, **oam.to_arrays(oam.from_objects([{"x": 1}]), name))
    for suffix in "root", "npz":
        with pytest.raises(DataError, match=r"'mini', and .* 'cutflow'"):
            len(oam.open(f"*.{suffix}"))
        assert oam.open([f"mini.{suffix}"] * 2).x == [1, 1]


NESTINGS = [
    lambda kind: pa.array([1000], kind),
    lambda kind: pa.array([[1000]], pa.list_(kind)),
    lambda kind: pa.array([[{"at": 1000}]], pa.list_(pa.struct({"at": kind}))),
    lambda kind: pa.array([[("k", 1000)]], pa.map_(pa.string(), kind)),
]


@pytest.mark.parametrize("nested", NESTINGS)
@pytest.mark.parametrize(
    "kinds",
    [
        (pa.timestamp("ms"), pa.timestamp("us")),
        (pa.timestamp("ms"), pa.timestamp("ms", "UTC")),
        (pa.duration("s"), pa.duration("ns")),
        (pa.time32("ms"), pa.time64("us")),
        (pa.date32(), pa.timestamp("ms")),
        (pa.int64(), pa.duration("ms")),
    ],
)
def test_units_that_differ_are_refused(kinds, nested):
    write_parquet("a.parquet", {"taken": nested(kinds[0]), "n": [1]})
    feather.write_feather(pa.table({"taken": nested(kinds[1]), "n": [2]}), "b.arrow")
    both = oam.open(["a.parquet", "b.arrow"])
    with pytest.raises(DataError, match=r"b\.arrow: 'taken.*, but in .*a\.parquet"):
        oam.to_python(both.taken)
    assert both.n == [1, 2]


def test_one_unit_in_other_zones_and_in_a_skim():
    write_parquet("a.parquet", {"t": pa.array([1], pa.timestamp("ms", "UTC"))})
    write_parquet("b.parquet", {"t": pa.array([2], pa.timestamp("ms", "Asia/Tokyo"))})
    oam.save(oam.open("b.parquet"), "c.npz")
    assert oam.open(["a.parquet", "b.parquet", "c.npz"]).t == [1, 2, 2]


def test_units_in_metadata():
    for unit in "GeV", "MeV":
        schema = pa.schema([pa.field("pt", pa.float64(), metadata={"unit": unit})])
        feather.write_feather(pa.table({"pt": [1.0]}, schema), f"{unit}.arrow")
    with pytest.raises(DataError, match=r"unit\[MeV\].*unit\[GeV\]"):
        oam.to_python(oam.open("*.arrow"))


@pytest.fixture
def samples():
    jet = {"pt": 1.0, "eta": 0.0}
    write_tree("data.root", {"met": [1.0], "Jet": [[jet]]})
    write_tree("mc.root", {"met": [2.0], "Jet": [[jet | {"flavour": 5}]], "genWeight": [0.5], "LHE_HT": [3.0]})
    return ["data.root", "mc.root"]


ASKING = [
    ("genWeight", lambda event: hasattr(event, "genWeight")),
    ("genWeight", lambda event: getattr(event, "genWeight", 1.0)),
    ("LHE", lambda event: hasattr(event, "LHE")),
    ("flavour", lambda event: sum(hasattr(jet, "flavour") for jet in event.Jet)),
    ("flavour", lambda event: hasattr(event.Jet, "flavour")),
]


@pytest.mark.parametrize(("name", "function"), ASKING)
@pytest.mark.parametrize("step", [1, -1])
def test_asking_about_a_field_that_only_some_files_have(samples, name, function, step):
    events = oam.open(samples[::step])
    for attempt in (lambda: oam.collect(function, events, threads=2)), (lambda: list(map(function, events))):
        with pytest.raises(DataError, match=name) as caught:
            attempt()
        assert all(file in str(caught.value) for file in samples)


def weight(event):
    return getattr(event, "genWeight", 1.0) + getattr(event, "nowhere", 0.0)


def test_asking_on_an_executor_and_of_the_whole_dataset(samples):
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(DataError, match="genWeight"),
    ):
        oam.collect(weight, oam.open(samples), executor=pool)
    with pytest.raises(DataError, match="genWeight"):
        oam.run(weight, oam.open(samples), skip_bad_files=True)
    with pytest.raises(DataError, match="genWeight"):
        hasattr(oam.open(samples), "genWeight")
    assert not hasattr(oam.open([*samples, "missing.root"]), "nowhere")


@pytest.mark.parametrize("step", [1, -1])
def test_defaults_settle_the_question(samples, step):
    events = oam.open(samples[::step], defaults={"genWeight": 1.0})
    assert oam.collect(weight, events) == list(map(weight, events)) == [1.0, 0.5][::step]
