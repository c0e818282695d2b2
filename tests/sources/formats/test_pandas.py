"""Frames in memory, and the files that pandas writes of them."""

import subprocess
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import oamap_magic as oam
from oamap_magic import DataError

FRAME = pd.DataFrame({"n": [2, 0, 1], "met": [1.5, 2.5, 3.5], "tag": ["a", "b", "c"]})
ROWS = FRAME.to_dict("records")
TIMES = pd.Series(np.array([1000, "NaT"], "M8[ms]"))


@pytest.mark.parametrize(
    ("series", "values"),
    [
        (pd.Series([1.5, np.nan], dtype="f2"), [1.5, np.nan]),
        (pd.Series([2**60 + 1, None], dtype="Int64"), [2**60 + 1, None]),
        (pd.Series([True, None], dtype="boolean"), [True, None]),
        (pd.Series(["é", None]), ["é", None]),
        (pd.Series([None, None], dtype="string"), [None, None]),
        (pd.Series(["b", None, "a"], dtype="category"), ["b", None, "a"]),
        (pd.Series(pd.Categorical([3, None])), [3, None]),
        (TIMES, [1000, None]),
        (TIMES.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"), [1000, None]),
        (TIMES.astype("category"), [1000, None]),
        (pd.Series(np.array([3, "NaT"], "M8[D]")).dt.date, [3, None]),
        (pd.Series(np.array([5], "m8[s]")), [5]),
        (pd.Series([[1.5], np.array([2.5, 3.5]), np.nan]), [[1.5], [2.5, 3.5], None]),
        (pd.Series([{"x": 1}, pd.NA]), [{"x": 1}, None]),
        (pd.Series([[1], None], dtype=pd.ArrowDtype(pa.list_(pa.int8()))), [[1], None]),
        (pd.Series([0, 3], dtype="Sparse[int]"), [0, 3]),
    ],
)
def test_columns(series, values):
    assert repr(oam.to_python(oam.from_objects(series))) == repr(values)
    assert repr(oam.to_python(oam.from_objects(pd.DataFrame({"a-b": series}))["a-b"])) == repr(values)


def test_rows_and_indices():
    for frame in FRAME, FRAME.set_index("n"), FRAME.set_index(["tag", "n"]), FRAME.set_index("n", drop=False):
        assert oam.to_python(oam.from_objects(frame)) == ROWS
    assert oam.to_python(oam.from_objects(FRAME[::-2])) == ROWS[::-2]
    assert oam.collect(lambda row: row.n * row.met, oam.from_objects(FRAME)) == [3.0, 0.0, 3.5]
    assert repr(oam.from_objects(FRAME[["n"]], oam.Record({"n": float}))[0].n) == "2.0"
    assert oam.from_objects(FRAME.set_index(["tag", "n"]).index)[0] == ("a", 2)
    assert len(oam.from_objects(FRAME[:0])) == 0


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME[["n", "n"]], "two columns"),
        (FRAME.rename_axis("n"), "two columns"),
        (FRAME.groupby("tag").agg(["min", "max"]), "several levels"),
        (pd.DataFrame({"month": pd.period_range("2020-01", periods=2, freq="M")}), "'month'.*Period"),
        (dd.from_pandas(FRAME, npartitions=1), "dask"),
    ],
    ids=range(5),
)
def test_refusals(frame, message):
    with pytest.raises((DataError, TypeError), match=message):
        oam.from_objects(frame)


def test_pandas_is_not_imported():
    script = "import sys, oamap_magic as oam; oam.from_objects([1]); assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_named_range_is_a_field(tmp_path):
    frame = FRAME.set_axis(pd.RangeIndex(100, 94, -2, name="event"))
    frame.to_parquet(tmp_path / "a.parquet", row_group_size=2)
    frame.to_feather(tmp_path / "a.feather")
    assert oam.collect(lambda row: row.event, oam.open(tmp_path / "a.*")[1:]) == [98, 96, 100, 98, 96]
    assert oam.from_arrow(frame).event == oam.from_arrow(pa.table(frame)).event == [100, 98, 96]
    assert oam.to_python(oam.from_arrow(pa.table(frame)[1:])) == ROWS[1:]
    FRAME.to_parquet(tmp_path / "plain.parquet")
    assert oam.to_python(oam.open(tmp_path / "plain.parquet")) == ROWS


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records"])
@pytest.mark.parametrize("indent", [None, 2])
def test_json_in_each_orient(tmp_path, orient, indent):
    def written(data):
        data.to_json(tmp_path / "a.json", orient=orient, indent=indent)
        return oam.to_python(oam.open(tmp_path / "a.json"))

    assert written(FRAME) == ROWS
    assert written(FRAME[:1]) == ROWS[:1]
    if orient != "records":
        assert written(FRAME[1:]) == [{"index": 1, **ROWS[1]}, {"index": 2, **ROWS[2]}]
    if orient in ("index", "split", "records"):
        assert written(FRAME.met) == [1.5, 2.5, 3.5]


def test_json_lines_and_values(tmp_path):
    FRAME.to_json(tmp_path / "lines.json", orient="records", lines=True)
    FRAME.to_json(tmp_path / "values.json", orient="values")
    assert oam.to_python(oam.open(tmp_path / "lines.json")) == ROWS
    assert oam.to_python(oam.open(tmp_path / "values.json")) == FRAME.values.tolist()


@pytest.mark.parametrize(
    "data", [FRAME.set_index("tag"), FRAME.set_index("tag")[["n"]], pd.DataFrame(np.eye(2)), FRAME.met[1:]]
)
def test_json_that_does_not_tell_rows_from_columns(tmp_path, data):
    data.to_json(tmp_path / "a.json")
    with pytest.raises(DataError, match=r"a\.json.*orient='records'"):
        oam.open(tmp_path / "a.json")


def test_any_other_object_is_one_entry(tmp_path):
    (tmp_path / "a.json").write_text('{"met": {"pt": 1.5}, "puppi": {"pt": 2.5}}')
    assert oam.to_python(oam.open(tmp_path / "a.json")) == [{"met": {"pt": 1.5}, "puppi": {"pt": 2.5}}]
