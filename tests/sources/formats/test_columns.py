"""Plain columns and compound tables, decimals, and arrays that Awkward saved."""

from decimal import Decimal

import awkward as ak
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import oamap_magic as oam
from oamap_magic import DataError

TABLE = np.array(
    [(2, [1.5, 2.5], b"mu", (True,)), (0, [3.5, 4.5], b"e", (False,))],
    [("n", ">i4"), ("x-y", "<f4", 2), ("name", "S4"), ("id", [("tight", "?")])],
)
ROWS = [
    {"n": 2, "x-y": [1.5, 2.5], "name": "mu", "id": {"tight": True}},
    {"n": 0, "x-y": [3.5, 4.5], "name": "e", "id": {"tight": False}},
]
COLUMNS = {name: TABLE[name] for name in TABLE.dtype.names}


@pytest.mark.parametrize("arrays", [COLUMNS, {"jets": TABLE}, {"a/b/jets": TABLE}, {**COLUMNS, "version": 3}])
def test_every_store_gives_the_rows(tmp_path, arrays):
    np.savez(tmp_path / "a.npz", **arrays)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(arrays)
    for data in oam.from_arrays(arrays), oam.open(tmp_path / "a.npz"), oam.open(tmp_path / "a.h5"):
        assert oam.to_python(data) == ROWS
        assert oam.collect(lambda row: row.n + row["x-y"][1], data) == [4.5, 4.5]


def test_groups_strings_and_lists_in_hdf5(tmp_path):
    path = tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        file["jets"], file["runs/n"], file["runs/tag"] = TABLE, [1, 2, 3], ["é", "", "c"]
        file.create_dataset("runs/hits", (3,), h5py.vlen_dtype("f4"))[0] = [0.5, 1]
    assert oam.to_python(oam.open(path, "jets")) == ROWS
    assert oam.to_python(oam.open(path, "/runs")[0]) == {"n": 1, "tag": "é", "hits": [0.5, 1.0]}
    assert oam.open(path, "runs/n") == [1, 2, 3]
    with pytest.raises(DataError, match=r"not columns of one length.*'jets' has 2.*tree="):
        oam.open(path)
    with pytest.raises(DataError, match=r"no group or array 'jet'.*jets"):
        oam.open(path, "jet")


def test_columns_of_other_kinds():
    columns = {
        "hits": [[1], []],
        "jets": ak.Array([[{"pt": 1.5}], []]),
        "tag": np.array(["é", ""]),
        "gap": np.ma.array([1, 2], mask=[False, True]),
        "day": np.array(["1970-01-03", "NaT"], "M8[D]"),
        "price": pd.Series([Decimal("0.1"), None], [7, 3]),
    }
    assert oam.to_python(oam.from_arrays(columns)) == [
        {"hits": [1], "jets": [{"pt": 1.5}], "tag": "é", "gap": 1, "day": 2, "price": 0.1},
        {"hits": [], "jets": [], "tag": "", "gap": None, "day": None, "price": None},
    ]


def test_pickled_columns_are_never_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", n=[1], odd=np.array([{}]))
    assert oam.open(tmp_path / "a.npz").n == [1]
    with pytest.raises(DataError, match="pickled"):
        oam.to_python(oam.open(tmp_path / "a.npz"))


@pytest.mark.parametrize("kind", [pa.decimal128(18, 7), pa.decimal256(50, 20)], ids=str)
def test_decimals_are_the_nearest_floats(tmp_path, kind):
    values = [Decimal(int(digits)).scaleb(-7) for digits in np.random.default_rng(1).integers(-(10**17), 10**17, 200)]
    pq.write_table(pa.table({"x": pa.array([[None], values], pa.list_(kind))}), tmp_path / "a.parquet")
    assert oam.open(tmp_path / "a.parquet").x == [[None], list(map(float, values))]


@pytest.mark.parametrize(
    "values",
    [[[1.5], []], [1, None], ["a", ""], [[{"pt": 1.5}], None], [{"x": [1]}], [(1, 2.5)], [[(1, 2)]]],
    ids=str,
)
def test_what_awkward_saved(tmp_path, values):
    ak.to_parquet(ak.Array(values), tmp_path / "a.parquet")
    ak.to_feather(ak.Array(values), tmp_path / "a.feather")
    for name in "a.parquet", "a.feather":
        assert oam.to_python(oam.open(tmp_path / name)) == values
