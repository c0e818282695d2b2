import random
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import oamap_magic as oam
from oamap_magic import DataError
from oamap_magic.plur.slicing import columns_of
from oamap_magic.plur.validate import check
from oamap_magic.sources.formats.detection import open_source
from oamap_magic.sources.io.files import open_file
from tests.plur.strategies import exact
from tests.proxy.test_convert_arrow import ARROW

NESTED = pa.table({name: array for name, array in ARROW.items() if "union" not in name and name != "runs"})
NESTED = NESTED.drop_columns(["null lists with content", "nulls in the dictionary", "list views"])


def write_ipc(table, path, start=pa.ipc.new_file):
    with start(path, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table, max_chunksize=4)


def test_public_files_equal_pyarrow(public_data):
    paths = [path for path in public_data.rglob("*.parquet") if "malformed" not in path.name]
    assert len(paths) >= 5
    for path in paths:
        assert exact(oam.to_python(oam.open(path, group=False))) == exact(pq.read_table(path).to_pylist()), path
    with pytest.raises(DataError, match=r"nano_dy_malformed\.parquet"):
        oam.open(public_data / "coffea/nano_dy_malformed.parquet")


@pytest.mark.parametrize("kind", ["parquet", "file", "stream"])
def test_files_equal_the_table_whatever_their_suffix(tmp_path, kind):
    path = tmp_path / "data.bin"
    table = NESTED if kind == "parquet" else pa.table(ARROW)
    if kind == "parquet":
        pq.write_table(table, path, row_group_size=4)
    else:
        write_ipc(table, path, getattr(pa.ipc, f"new_{kind}"))
    expected = table.to_pylist()
    assert exact(oam.to_python(oam.open(path, group=False))) == exact(expected)
    source = open_source(open_file(str(path)), None)
    together = source.read(columns_of(source.layout), 3, 9)
    check(source.layout, together, 6)
    for column, array in together.items():
        assert source.read([column], 3, 9)[column].tobytes() == array.tobytes(), column


def test_only_the_leaves_and_row_groups_touched_are_read(tmp_path):
    path = tmp_path / "events.parquet"
    rows = [{"a.b": n, "a": {"b": -n, "hits": [{"x": n / 2, "y": n}]}} for n in range(30)]
    pq.write_table(pa.Table.from_pylist(rows), path, row_group_size=10)
    content, metadata = bytearray(path.read_bytes()), pq.read_metadata(path)
    for group, leaf in np.ndindex(3, 4):
        if (group, leaf) not in {(1, 1), (1, 3)}:
            chunk = metadata.row_group(group).column(leaf)
            start = chunk.dictionary_page_offset
            content[start : start + chunk.total_compressed_size] = b"\xff" * chunk.total_compressed_size
    path.write_bytes(content)
    source = open_source(open_file(str(path)), None)
    fields = source.layout.fields["a"].content.fields
    hits = fields["hits"].content
    y, b = hits.content.content.fields["y"].content.column, fields["b"].content.column
    columns = source.read([hits.offsets, y, b], 12, 15)
    assert [array.tolist() for array in columns.values()] == [[0, 1, 2, 3], [12, 13, 14], [-12, -13, -14]]
    with pytest.raises(DataError, match=r"events\.parquet: a\.b cannot be read"):
        source.read([b], 19, 21)


def test_files_without_rows(tmp_path):
    pq.write_table(NESTED[:0], tmp_path / "a.parquet")
    write_ipc(NESTED[:0], tmp_path / "a.arrow")
    assert [oam.to_python(oam.open(tmp_path / name)) for name in ("a.parquet", "a.arrow")] == [[], []]


@pytest.mark.parametrize("suffix", [".parquet", ".arrow", ".npz"])
def test_damaged_files_are_refused_or_safe_to_index(tmp_path, suffix):
    path, rng = tmp_path / f"data{suffix}", random.Random(2)
    table = NESTED.select(["lists", "structs", "dictionaries", "maps"])
    if suffix == ".arrow":
        write_ipc(table, path, pa.ipc.new_stream)
    else:
        oam.save(oam.from_arrow(table), path)
    original, refused = path.read_bytes(), 0
    for _ in range(200):
        content = bytearray(original)
        content[rng.randrange(len(content))] = rng.randrange(256)
        path.write_bytes(content)
        try:
            source = open_source(open_file(str(path)), None)
            columns = source.read(columns_of(source.layout), 0, source.entries)
        except DataError:
            refused += 1
        else:
            check(source.layout, columns, source.entries)
    assert refused > 20


def test_a_missing_extra_says_what_to_install(tmp_path):
    (tmp_path / "a.parquet").write_bytes(b"PAR1")
    (tmp_path / "a.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    script = """
import sys
sys.modules["pyarrow"] = sys.modules["h5py"] = None
import oamap_magic as oam
data = oam.from_objects([{"x": 1}])
for call in (
    lambda: oam.open("a.parquet"), lambda: oam.from_arrow(None), lambda: oam.to_arrow(data),
    lambda: oam.save(data, "b.parquet"), lambda: oam.open("a.h5"), lambda: oam.save(data, "b.h5"),
):
    try:
        call()
    except ImportError as error:
        print(str(error).partition("pip install ")[2])
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["'oamap_magic[arrow]'"] * 4 + ["'oamap_magic[hdf5]'"] * 2


def test_known_extensions_give_their_values(tmp_path):
    tensors = np.arange(12.0).reshape(2, 2, 3)
    table = pa.table(
        {
            "flag": pa.array([2, 0], pa.int8()).cast(pa.bool8()),
            "image": pa.FixedShapeTensorArray.from_numpy_ndarray(tensors),
            "note": pa.array(["{}", "1"], pa.json_()),
        }
    )
    pq.write_table(table, tmp_path / "a.parquet")
    for data in oam.from_arrow(table), oam.open(tmp_path / "a.parquet"):
        assert repr(oam.to_python(data[1:])) == repr([{"flag": False, "image": tensors[1].tolist(), "note": "1"}])
        assert data[0].flag is True


def test_unknown_extensions_are_named_when_touched(tmp_path):
    money = pa.field("item", pa.int64(), metadata={"ARROW:extension:name": "shop.cents"})
    opaque = pa.opaque(pa.int64(), "point", "vendor")
    schema = pa.schema({"n": pa.int64(), "prices": pa.list_(money), "where": opaque})
    table = pa.table({"n": [1], "prices": [[250]], "where": pa.array([3]).cast(opaque)}, schema)
    pq.write_table(table, tmp_path / "a.parquet")
    write_ipc(table, tmp_path / "a.arrow")
    for data in oam.from_arrow(table), oam.open(tmp_path / "a.parquet"), oam.open(tmp_path / "a.arrow"):
        assert data.n == [1]
        for name, message in ("prices", r"shop\.cents"), ("where", r"arrow\.opaque"):
            with pytest.raises(DataError, match=message):
                data[0][name]


@pytest.mark.parametrize("values", [["mu"], [["mu"]], [{"n": 1, "s": "mu"}]])
def test_parquet_logical_types_that_arrow_lacks(tmp_path, values):
    def annotated(converted, logical):
        """pyarrow writes neither, so the string's two annotations are replaced in the footer's Thrift."""
        path = tmp_path / f"{converted}.parquet"
        pq.write_table(pa.table({"x": values, "n": [1]}), path, store_schema=False)
        content, string = path.read_bytes(), b"\x25\x00\x4c\x1c"
        assert content.count(string) == 1
        path.write_bytes(content.replace(string, bytes([0x25, 2 * converted, 0x4C, logical << 4 | 0xC])))
        return oam.open(path)

    assert oam.to_python(annotated(4, 4).x) == values
    assert annotated(20, 13).n == [1]
    with pytest.raises(DataError, match="BSON"):
        oam.to_python(annotated(20, 13))


def test_int96_times_do_not_wrap_around(tmp_path):
    times = pa.array(np.array(["1970-01-02", "NaT", "9999-12-31"], "M8[us]"))
    table = pa.table({"near": times[:2].take([0, 1, 0]), "far": pa.ListArray.from_arrays([0, 1, 2, 3], times)})
    pq.write_table(table, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    data = oam.open(tmp_path / "a.parquet")
    assert data.near == [86_400 * 10**9, None, 86_400 * 10**9]
    with pytest.raises(DataError, match=r"far.*INT96"):
        oam.to_python(data.far)
