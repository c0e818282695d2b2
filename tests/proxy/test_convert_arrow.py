import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oamap_magic as oam
from oamap_magic import DataError, List, Option, Primitive, Record
from tests.plur.strategies import datasets, exact, seeded

NUMBERS = pa.array([1, None, 3, 4, 5, None, 7, 8, 9, 10])
WORDS = pa.array(["a", "", None, "é", "a", "b", "a long one, beyond a view", None, "a", "c"])
LISTS = [[1], None, [], [2, None], [3], [], None, [4, 5, 6], [7], [8]]
CODES = pa.array([5, 9, 9, 5, 5, 9, 5, 9, 9, 5], pa.int8())
MASK = pa.array([False, True] * 5)

ARROW = {
    "booleans": pa.array([True, None, False, True, True] * 2),
    "halves": pa.array(np.arange(10, dtype="f2")),
    "unsigned": pa.array([2**64 - 1 - n for n in range(10)], pa.uint64()),
    "nulls": pa.nulls(10),
    "lists of nulls": pa.array([[None], []] * 5),
    "strings": WORDS,
    "large strings": WORDS.cast(pa.large_string()),
    "string views": WORDS.cast(pa.string_view()),
    "binary": pa.array([b"\xff\0", None] * 5),
    "fixed binary": pa.array([b"ab", None] * 5, pa.binary(2)),
    "lists": pa.array(LISTS),
    "large lists": pa.array(LISTS, pa.large_list(pa.int8())),
    "list views": pa.array(LISTS, pa.list_view(pa.int8())),
    "null lists with content": pa.ListArray.from_arrays(range(11), NUMBERS, mask=MASK),
    "fixed lists": pa.FixedSizeListArray.from_arrays(pa.array(range(20)), 2, mask=MASK),
    "fixed lists of strings": pa.FixedSizeListArray.from_arrays(pa.concat_arrays([WORDS, WORDS]), 2),
    "structs": pa.StructArray.from_arrays([NUMBERS, WORDS, pa.array(LISTS)], ["a-b", "c.d", "e"], mask=MASK),
    "maps": pa.array([[("a", 1), ("b", None)], None, [], [("c", 3)], []] * 2, pa.map_(pa.string(), pa.int8())),
    "dictionaries": WORDS.dictionary_encode(),
    "nulls in the dictionary": WORDS.dictionary_encode(null_encoding="encode"),
    "runs": pc.run_end_encode(pa.array([1, 1, 1, None, None, 2, 2, 3, 3, 3])),
    "sparse unions": pa.UnionArray.from_sparse(CODES, [NUMBERS, WORDS], type_codes=[9, 5]),
    "dense unions": pa.UnionArray.from_dense(
        CODES, pa.array([1, 0, 0, 3, 3, 2, 6, 5, 9, 8], pa.int32()), [pa.array(LISTS), WORDS], type_codes=[9, 5]
    ),
    "unions with a null type": pa.UnionArray.from_sparse(CODES, [pa.nulls(10), WORDS], type_codes=[9, 5]),
}


@pytest.mark.parametrize("array", ARROW.values(), ids=ARROW)
def test_arrow_arrays_whole_sliced_and_chunked(array):
    for form in array, array[3:9], array[9:], array[:0], pa.chunked_array([array[5:], array[:0], array[1:4]]):
        for data in form, pa.table({"x": form}):
            expected = exact(data.to_pylist())
            proxy = oam.from_arrow(data)
            assert exact(oam.to_python(proxy)) == expected
            assert exact(oam.to_python(proxy[1:])) == expected[1:]
            assert exact(oam.to_python(oam.from_arrow(oam.to_arrow(proxy)))) == expected


@seeded(150)
@given(datasets(), st.data())
def test_round_trip_through_arrow(dataset, data):
    schema, objects = dataset
    arrow = oam.to_arrow(oam.from_objects(objects, List(schema)))
    arrow.validate(full=True)
    assert exact(arrow.to_pylist()) == exact(objects, tuples=False)
    start = data.draw(st.integers(0, len(objects)))
    again = oam.from_arrow(arrow[start:])
    assert exact(oam.to_python(again)) == exact(objects[start:])
    if not isinstance(schema, Option):
        assert oam.schema(again) == List(schema)


@seeded(120)
@given(datasets(), st.data())
def test_round_trip_through_awkward(dataset, data):
    schema, objects = dataset
    array = oam.to_awkward(oam.from_objects(objects, List(schema)))
    assert ak.validity_error(array) == ""
    assert exact(array.tolist()) == exact(objects)
    chosen = data.draw(st.slices(len(objects)))
    assert exact(oam.to_python(oam.from_awkward(array[chosen]))) == exact(objects[chosen])


JAGGED = ak.Array([[{"x": 1, "s": "a"}, {"x": 2, "s": "bc"}], [], [{"x": 3, "s": ""}]])
AWKWARD = {
    "reordered": JAGGED[[2, 0, 0]],
    "cut": JAGGED[JAGGED.x > 1],
    "masked": ak.mask(JAGGED, [True, True, False]),
    "padded": ak.pad_none(JAGGED, 2, clip=True),
    "pairs": ak.combinations(JAGGED, 2),
    "unknown": ak.Array([[], None, [None]]),
    "strided": ak.Array(np.arange(24).reshape(2, 3, 4)[:, ::2, 1:]),
    "regular": ak.to_regular(ak.Array([[[1, 2]], [[3, 4]]]), axis=None),
    "union": ak.Array([1, "a", [2.5], None, b"b", {"x": True}])[::-1],
    "bit masks": ak.from_arrow(pa.array(LISTS)),
    "categories": ak.from_arrow(WORDS.dictionary_encode()),
}


@pytest.mark.parametrize("array", AWKWARD.values(), ids=AWKWARD)
def test_awkward_layouts(array):
    assert exact(oam.to_python(oam.from_awkward(array))) == exact(array.tolist())


def test_numbers_and_record_names_pass_through_uncopied():
    values = np.arange(200_000.0)
    muons = ak.zip({"pt": ak.unflatten(values, 2 * np.ones(100_000, int))}, with_name="Muon")
    table = oam.to_arrow(oam.from_awkward(ak.Array({"muons": muons})))
    data = oam.from_arrow(table)
    assert oam.schema(data) == List(Record({"muons": List(Record({"pt": float}, "Muon"))}))
    assert np.shares_memory(oam.to_awkward(data).muons.pt.layout.content.data, values)


def test_in_memory_only_what_holds_a_null_is_optional():
    data = oam.from_arrow(pa.table({"a": [[1]], "b": pa.array([[None]], pa.list_(pa.int64()))}))
    assert oam.schema(data) == List(Record({"a": List(int), "b": List(Option(int))}))


def test_times_are_counts_of_their_unit():
    data = oam.from_arrow(pa.table({"t": pa.array([1500], pa.timestamp("ms")), "d": pa.array([3], pa.date32())}))
    assert oam.to_python(data) == [{"t": 1500, "d": 3}]
    assert oam.schema(oam.from_awkward(ak.Array(np.array([1], "M8[s]")))) == List(Primitive("int64"))


def test_what_cannot_be_represented_raises_only_when_touched():
    table = pa.Table.from_arrays([[1], [[pa.MonthDayNano([1, 2, 3])]], [2], [3]], ["x", "bad", "twice", "twice"])
    for data in oam.from_arrow(table), oam.from_awkward(ak.Array([{"x": 1, "bad": [1j]}])):
        assert data[0].x == 1
        with pytest.raises(DataError, match=r"bad cannot be read.*(interval|complex)"):
            data[0]["bad"]
    with pytest.raises(DataError, match="2 fields have this name"):
        oam.from_arrow(table)[0]["twice"]


def test_invalid_buffers_are_refused():
    offsets = np.array([0, 99, 2], np.int32)
    arrow = pa.Array.from_buffers(pa.list_(pa.int64()), 2, [None, pa.py_buffer(offsets)], children=[pa.array([1, 2])])
    awkward = ak.contents.ListOffsetArray(ak.index.Index(offsets), ak.contents.NumpyArray(np.arange(2)))
    with pytest.raises(DataError):
        oam.to_python(oam.from_arrow(arrow)[:1])
    with pytest.raises(DataError, match="not valid"):
        oam.to_python(oam.from_awkward(awkward)[:1])


def test_other_arguments_are_type_errors():
    for convert in oam.from_arrow, oam.from_awkward, oam.from_arrays, oam.to_arrow, oam.to_awkward, oam.to_arrays:
        with pytest.raises(TypeError, match="int"):
            convert(3)
