import random
from collections.abc import Mapping

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oamap_magic as oam
from oamap_magic import DataError, List, Option, Primitive, Record
from oamap_magic.plur.slicing import columns_of
from oamap_magic.plur.validate import check
from oamap_magic.sources.formats.named.reader import mapping_source
from tests.plur.strategies import datasets, exact, materialize, seeded

EVENTS = [
    {"n": 1, "tag": "ab", "hits": [{"x": 0.5, "id": 1}, {"x": None, "id": "b"}]},
    {"n": 2, "tag": "", "hits": []},
    {"n": 3, "tag": "é", "hits": [{"x": 2.5, "id": [3, 4]}]},
]


class Watched(Mapping):
    def __init__(self, arrays):
        self.arrays = arrays
        self.fetched = []

    def __getitem__(self, name):
        self.fetched.append(name)
        return self.arrays[name]

    def __iter__(self):
        return iter(self.arrays)

    def __len__(self):
        return len(self.arrays)


def test_names_are_the_papers():
    arrays = oam.to_arrays(oam.from_objects([{"a": [1, "xy"], "b": None}, {"a": [], "b": 0.5}]), "d")
    assert {name: array.tolist() for name, array in arrays.items()} == {
        "d-Lo": [0, 2],
        "d-Ld-R_a-Lo": [0, 2, 2],
        "d-Ld-R_a-Ld-Ut": [1, 2],
        "d-Ld-R_a-Ld-Uo": [0, 0],
        "d-Ld-R_a-Ld-Ud1": [1],
        "d-Ld-R_a-Ld-Ud2-Lo": [0, 2],
        "d-Ld-R_a-Ld-Ud2-Ld": [b"x", b"y"],
        "d-Ld-R_b-Ov": [False, True],
        "d-Ld-R_b-Od": [0.0, 0.5],
    }


@seeded(150)
@given(datasets(), st.data())
def test_round_trip_of_any_slice(dataset, data):
    schema, objects = dataset
    chosen = data.draw(st.slices(len(objects)))
    arrays = oam.to_arrays(oam.from_objects(objects, List(schema))[chosen], "d")
    assert exact(materialize(List(schema), arrays, "d", 0)) == exact(objects[chosen])
    again = oam.from_arrays(Watched({name: array for name, array in arrays.items() if not name.endswith("-Uo")}))
    assert oam.schema(again) == List(schema)
    assert exact(oam.to_python(again)) == exact(objects[chosen])


def test_a_schema_is_that_of_the_list_or_of_an_item():
    small = Primitive("int8")
    for objects, schema, item in [
        ([1], small, small),
        ([1], List(small), small),
        ([[1]], List(small), List(small)),
        ([None, [1]], Option(List(small)), Option(List(small))),
        ([[1]], List(List(small)), List(small)),
        (["a"], str, List("S1")),
    ]:
        assert oam.schema(oam.from_objects(objects, schema)) == List(item)
    with pytest.raises(DataError, match=r"objects\[0\]\[1\] is 'a'"):
        oam.from_objects([[1, "a"]], List(small))
    with pytest.raises(TypeError, match="put it in a list"):
        oam.from_objects({"x": [1]})


def test_proxies_and_bytes_are_objects_too():
    events = oam.from_objects(EVENTS)
    pairs = oam.from_objects([(event, event.tag.encode()) for event in events])
    assert oam.to_python(pairs) == [(event, event["tag"].encode()) for event in EVENTS]


def test_arrays_are_fetched_once_and_on_first_use():
    arrays = Watched(oam.to_arrays(oam.from_objects(EVENTS), "d"))
    events = oam.from_arrays(arrays, "d")
    assert arrays.fetched == ["d-Lo"]
    assert [events[2].hits[0].x, events[0].hits[0].x] == [2.5, 0.5]
    assert sorted(arrays.fetched) == ["d-Ld-R_hits-Ld-R_x-Od", "d-Ld-R_hits-Ld-R_x-Ov", "d-Ld-R_hits-Lo", "d-Lo"]


def test_numbers_are_not_copied():
    values = np.arange(200_000.0)
    data = oam.from_arrays({"d-Lo": [0, len(values)], "d-Ld-R_x": values})
    assert np.shares_memory(oam.to_arrays(data, "e")["e-Ld-R_x"], values)


def test_any_byte_order_stride_and_width_serves():
    arrays = {
        "my-data-Lo": np.array([0, 2], "u1"),
        "my-data-Ld-Lo": np.array([0, 1, 3], ">u8"),
        "my-data-Ld-Ld-Ov": np.array([1, 0, 7], "i2"),
        "my-data-Ld-Ld-Od": np.arange(6, dtype=">f2")[::2],
        "other": np.array(["unrelated"]),
    }
    assert oam.to_python(oam.from_arrays(arrays, "my-data")) == [[0.0], [None, 4.0]]


def test_the_prefix_is_asked_for_only_among_several():
    arrays = oam.to_arrays(oam.from_objects([1]), "a") | oam.to_arrays(oam.from_objects([2]), "ab")
    assert list(oam.from_arrays(arrays, "a")) == [1]
    with pytest.raises(DataError, match="'a', 'ab'"):
        oam.from_arrays(arrays)
    with pytest.raises(DataError, match=r"'x-Lo' is missing.*'a', 'ab'"):
        oam.from_arrays(arrays, "x")


@pytest.mark.parametrize("mapping", [dict, Watched])
@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("d-Lo", None),
        ("d-Lo", [0, 4]),
        ("d-Lo", [0, 2**60]),
        ("d-Lo", [0, -1]),
        ("d-Lo", [0, 1, 3]),
        ("d-Ld-R_n", 3),
        ("d-Ld-R_n", ["a", "b", "c"]),
        ("d-Ld-R_n", np.array([1, 2, None])),
        ("d-Ld-R_n", np.ma.masked_equal([1, 2, 3], 2)),
        ("d-Ld-R_n-x", [1, 2, 3]),
        ("d-Ld-R_tag-Ld", None),
        ("d-Ld-R_tag-Lo", []),
        ("d-Ld-R_hits-Lo", None),
        ("d-Ld-R_hits-Lo", [0, 2, 1, 3]),
        ("d-Ld-R_hits-Lo", [0, 9, 9, 3]),
        ("d-Ld-R_hits-Lo", [0, 2, 2, 4]),
        ("d-Ld-R_hits-Lo", [-1, 2, 2, 3]),
        ("d-Ld-R_hits-Lo", np.array([0, 2, 2, 2**63 + 3], "u8")),
        ("d-Ld-R_hits-Lo", [0.0, 2.0, 2.0, 3.0]),
        ("d-Ld-R_hits-Ld-R_x-Od", [1.0, 2.0]),
        ("d-Ld-R_hits-Ld-R_x-Ov", None),
        ("d-Ld-R_hits-Ld-R_id-Ut", [0, 2, 3]),
        ("d-Ld-R_hits-Ld-R_id-Ut", [1, 2, 259]),
        ("d-Ld-R_hits-Ld-R_id-Uo", [0, 0, 1]),
        ("d-Ld-R_hits-Ld-R_id-Ud1", None),
    ],
)
def test_a_malformed_array_is_named(mapping, name, array):
    arrays = oam.to_arrays(oam.from_objects(EVENTS), "d") | {name: array}
    with pytest.raises(DataError, match=repr(name)):
        oam.to_python(oam.from_arrays(mapping({key: value for key, value in arrays.items() if value is not None}), "d"))


def test_offsets_changed_after_opening_are_caught():
    arrays = oam.to_arrays(oam.from_objects([[1], [2]]), "d")
    arrays["d-Ld-Lo"] = offsets = arrays["d-Ld-Lo"].copy()
    data = oam.from_arrays(arrays)
    offsets[2] = 10**9
    with pytest.raises(DataError, match="'d-Ld-Lo'"):
        oam.to_python(data)


def test_deep_names_and_schemas_are_refused():
    with pytest.raises(DataError, match="limit on depth"):
        oam.from_arrays({"d-Lo": [0, 0], "d-Ld" + "-R_x" * 5000: []})
    schema = Primitive("int8")
    for _ in range(5000):
        schema = Record({"x": schema})
    with pytest.raises(DataError, match="limit on depth"):
        oam.from_objects([], schema)


def mutate(arrays, rng):
    name = rng.choice(list(arrays))
    array = arrays.pop(name)
    match rng.randrange(7):
        case 0:
            arrays[name] = array[rng.randrange(3) : rng.choice([None, -1])]
        case 1:
            arrays[name] = np.concatenate([array, array[-1:]])
        case 2:
            arrays[name] = np.zeros(array.shape, rng.choice(["?", "u8", "f2", "S1", "U1", "c8", "M8[s]", "g"]))
        case 3:
            arrays[name] = array.reshape(-1, 1)
        case 4:
            arrays[name[: -rng.randrange(1, 4)] + rng.choice(["", "-", "Lo", "-Ld", "-Ud2", "-Ov", "-Re"])] = array
        case 5 if array.dtype.kind == "i" and array.size:
            arrays[name] = array = array.astype(np.int64)
            array[rng.randrange(len(array))] = rng.choice([-1, 0, 1, 2, 3, 257, 2**31, 2**63 - 1, -(2**63)])


def test_mutated_arrays_are_refused_or_safe_to_index():
    rng, original = random.Random(1), oam.to_arrays(oam.from_objects(EVENTS), "d")
    outcomes = {"refused": 0, "read": 0}
    for _ in range(3000):
        arrays = dict(original)
        for _ in range(rng.randint(1, 2)):
            mutate(arrays, rng)
        try:
            source = mapping_source(Watched(arrays), "d")
            start, stop = sorted(rng.randint(0, source.entries) for _ in range(2))
            columns = source.read(columns_of(source.layout), start, stop)
        except DataError:
            outcomes["refused"] += 1
        else:
            check(source.layout, columns, stop - start)
            outcomes["read"] += 1
    assert min(outcomes.values()) > 100
