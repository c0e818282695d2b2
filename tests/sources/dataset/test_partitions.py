import pickle

import dask.dataframe as dd
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import oamap_magic as oam
from oamap_magic import DataError
from tests.sources.making import write_parquet


@pytest.mark.parametrize("pattern", ["", "*", "*/*/*.parquet", "**", "**/*", "year=*/**/*.parquet"])
@pytest.mark.parametrize("keys", [["a/b=c", "é %", None], ["01", "2", "-3"], ["1", "3000000000", "1.5"], [1, None, 2]])
def test_partitions_equal_pyarrow(tmp_path, pattern, keys):
    table = pa.table({"met": [1.5, 2.5, 3.5], "year": [2020, 2020, 2021], "kind": keys})
    folder = tmp_path / "outer=1"
    pq.write_to_dataset(table, folder, partition_cols=["year", "kind"])
    (folder / "_SUCCESS").touch()
    events = oam.open(folder / pattern)
    expected = ds.dataset(folder, partitioning="hive").to_table().to_pylist()
    assert repr(oam.to_python(events)) == repr(expected)
    assert pickle.loads(pickle.dumps(events)) == events


def test_partitions_of_listed_files_in_compiled_code(tmp_path):
    for year in 2020, 2021:
        (tmp_path / f"year={year}/era=B").mkdir(parents=True)
        write_parquet(tmp_path / f"year={year}/era=B/0.parquet", {"met": [1.5]})
    files = sorted(tmp_path.rglob("*.parquet"))
    assert oam.collect(lambda event: (event.year, event.era), oam.open(files)) == [(2020, "B"), (2021, "B")]
    assert oam.to_python(oam.open(files[0])) == [{"met": 1.5}]


def test_bookkeeping_holds_no_entries(tmp_path):
    dd.from_pandas(pd.DataFrame({"x": [1, 2, 3]}), npartitions=2).to_parquet(tmp_path, write_metadata_file=True)
    (tmp_path / "_temporary").mkdir()
    write_parquet(tmp_path / "_temporary/unfinished.parquet", {"x": [9]})
    for name in "_SUCCESS", ".part.0.parquet.crc", "_committed_12":
        (tmp_path / name).write_text("x")
    for given in tmp_path, tmp_path / "*", tmp_path / "**/*.parquet":
        assert oam.open(given).x == [1, 2, 3]
    with pytest.raises(DataError, match="only describes"):
        oam.open(tmp_path / "_metadata")


@pytest.mark.parametrize(("name", "message"), [("b.csv", "b.csv"), ("b.json", "one format"), ("_delta_log", "Delta")])
def test_folders_that_are_not_plainly_one_dataset(tmp_path, name, message):
    write_parquet(tmp_path / "000000_0", {"x": [1]})
    (tmp_path / "README.md").write_text("Notes")
    assert oam.open(tmp_path).x == [1]
    (tmp_path / name).write_text("[]")
    with pytest.raises(DataError, match=message):
        oam.open(tmp_path)
