"""Files that have no value to tell a type by take the type of the others."""

import itertools
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import oamap_magic as oam


def write(path, rows):
    if path.suffix == ".json":
        path.write_text(json.dumps(rows))
    else:
        pq.write_table(pa.Table.from_pylist(rows), path)
    return path


@pytest.mark.parametrize("suffix", [".parquet", ".json"])
@pytest.mark.parametrize(
    "shards",
    [
        [[[], []], [[{"pt": 1, "tag": "a", "hits": []}]], [[{"pt": 2, "tag": "", "hits": [True]}], []]],
        [[[]], [[[], []]], [[["a"], []]]],
        [[None, None], [{"n": 1, "tag": "a"}, None]],
        [[[None]], [[], []], [[3, None]]],
    ],
    ids=["records", "lists", "none", "gaps"],
)
def test_in_any_order(tmp_path, suffix, shards):
    paths = [write(tmp_path / f"{at}{suffix}", [{"x": x} for x in shard]) for at, shard in enumerate(shards)]
    for order in itertools.permutations(range(len(shards))):
        values = oam.to_python(oam.open([paths[at] for at in order]).x)
        assert repr(values) == repr([x for at in order for x in shards[at]])


@pytest.mark.parametrize("suffix", [".parquet", ".json"])
def test_groups_and_kernels(tmp_path, suffix):
    none = write(tmp_path / f"a{suffix}", [{"Muon_q": [], "Muon_pt": [], "jets": []}])
    full = write(tmp_path / f"b{suffix}", [{"Muon_q": [-1], "Muon_pt": [1.5], "jets": [{"n": 2}]}])

    def count(event):
        return sum(muon.q for muon in event.Muon) + sum(jet.n for jet in event.jets if hasattr(jet, "n"))

    assert repr(oam.to_python(oam.collect(count, oam.open([none, full, none])))) == "[0, 1, 0]"


def test_the_unit_comes_with_the_type(tmp_path):
    none = write(tmp_path / "a.parquet", [{"taken": None}])
    pq.write_table(pa.table({"taken": pa.array([5], pa.timestamp("ms"))}), tmp_path / "b.parquet")
    assert oam.open([none, tmp_path / "b.parquet"]).taken == [None, 5]
