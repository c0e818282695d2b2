"""List proxies, held against Python's own lists."""

import copy
import operator
import pickle
from collections.abc import Sequence

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oamap_magic as oam
from oamap_magic.proxy.entry_lists import entry_lists, from_entry_lists
from oamap_magic.proxy.windows import SIZE
from tests.sources.making import muons, watch, write_tree

pytestmark = pytest.mark.filterwarnings("ignore:.* puts one list after the other")

LENGTHS = [SIZE + 5, 0, 1, 30]


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    """Files of unlike lengths, and their muons as Python objects."""
    folder, expected = tmp_path_factory.mktemp("lists"), []
    for number, length in enumerate(LENGTHS):
        lists = muons(np.random.default_rng(number).integers(0, 4, length), 100_000.0 * number)
        write_tree(folder / f"{number}.root", {"Muon": lists, "x": np.arange(length) + len(expected)})
        expected += lists.to_list()
    return oam.open(folder / "*.root"), expected


def change(draw, proxy, model):
    """One operation on both."""
    length = len(model)
    bound = st.none() | st.integers(-length - 2, length + 2) | st.sampled_from([SIZE - 1, SIZE, SIZE + 5, -31, 10**30])
    match draw(st.sampled_from(["slice", "indices", "mask", "add", "entry_lists"])):
        case "slice":
            key = slice(draw(bound), draw(bound), draw(st.sampled_from([None, 1, 2, -1, -3, 1000, -1000, 10**30])))
            return proxy[key], model[key]
        case "indices" if length:
            index = st.integers(-length, length - 1) | st.integers(max(0, length - 40), length - 1)
            indices = draw(st.lists(index, max_size=8))
            return proxy[draw(st.sampled_from([list, np.array]))(indices)], [model[i] for i in indices]
        case "mask":
            mask = np.random.default_rng(draw(st.integers(0, 9))).random(length) < 0.3
            return proxy[mask], [item for item, keep in zip(model, mask, strict=True) if keep]
        case "add":
            return proxy[-3:] + proxy, model[-3:] + model
    return from_entry_lists(entry_lists(proxy)), model


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.data())
def test_any_chain_of_subscripts_gives_what_a_list_gives(dataset, data):
    events, expected = dataset
    proxy, model = events.x, list(range(len(expected)))
    if data.draw(st.booleans()):
        entries = data.draw(st.lists(st.sampled_from([0, 3, SIZE - 1, SIZE + 1, -1, -5]), min_size=1, max_size=4))
        proxy = sum((events[entry].Muon for entry in entries[1:]), events[entries[0]].Muon).pt
        model = [muon["pt"] for entry in entries for muon in expected[entry]]
    for _ in range(data.draw(st.integers(1, 4))):
        proxy, model = change(data.draw, proxy, model)
    assert (len(proxy), bool(proxy)) == (len(model), bool(model))
    assert list(proxy) == oam.to_python(proxy) == np.asarray(proxy).tolist() == model
    assert [proxy[i] for i in (0, -1, len(model) // 2) if model] == [
        model[i] for i in (0, -1, len(model) // 2) if model
    ]
    for beyond in (len(model), -len(model) - 1, 10**30):
        with pytest.raises(IndexError):
            proxy[beyond]


def test_projections_commute_with_subscripts(dataset):
    events, expected = dataset
    chosen = [len(expected) - 1, 2, SIZE, 2]
    pts = [[muon["pt"] for muon in expected[entry]] for entry in chosen]
    assert events[chosen].Muon.pt == events.Muon.pt[chosen] == events["Muon_pt"][chosen] == pts
    assert oam.to_python(events.Muon) == expected
    assert oam.to_python(events[::-7].Muon) == expected[::-7]


def test_a_list_of_booleans_from_the_data_is_a_mask():
    data = oam.from_objects([{"x": x, "odd": x % 2 == 1} for x in range(6)])
    assert data[data.odd].x == [1, 3, 5]
    assert data[np.int32(2)].x == 2


@pytest.mark.parametrize(
    ("key", "error", "message"),
    [
        (3, IndexError, "index 3 is out of range: the list has 3 items"),
        ([0, -4], IndexError, "index -4 is out of range"),
        (np.array([2**64 - 1], np.uint64), IndexError, "out of range"),
        ([True, False], IndexError, "a mask of 2 values does not fit a list of 3"),
        (False, TypeError, "single True or False"),
        (np.True_, TypeError, "single True or False"),
        (1.0, TypeError, "not float"),
        ((0, 1), TypeError, "not tuple"),
        ([0.5], TypeError, "integers or booleans"),
        (slice(None, None, 0), ValueError, "zero"),
        ("Pt", KeyError, "Did you mean 'pt'"),
    ],
)
def test_bad_subscripts(key, error, message):
    with pytest.raises(error, match=message):
        oam.from_objects([{"pt": 1.0}] * 3)[key]


@pytest.mark.parametrize("test", [operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge])
def test_comparisons_are_those_of_lists(test):
    lists = [[], [[]], [[1.0]], [[1.0], []], [[1.0, 2.0]], [[2.0]]]
    data = oam.from_objects(lists)
    for a, left in zip(data, lists, strict=True):
        for b, right in zip(data, lists, strict=True):
            assert test(a, b) == test(a, right) == test(left, b) == test(left, right)


def test_it_is_a_sequence_but_no_list_or_tuple():
    data = oam.from_objects([3, 1, 3])
    assert isinstance(data, Sequence)
    assert not isinstance(data, list)
    assert data != (3, 1, 3)
    assert (data.count(3), data.index(3, 1), data.index(3, -1), 1 in data, 2 in data) == (2, 2, 2, True, False)
    assert list(reversed(data[:2])) == [1, 3]
    assert type(data + [7]) is type([7] + data) is list  # noqa: RUF005
    with pytest.raises(ValueError, match="2 is not in list"):
        data.index(2)


def test_a_field_wins_over_a_method():
    data = oam.from_objects([{"index": 1, "count": 2, "shape": 3}])
    assert (data.index, data.count, data.shape) == ([1], [2], [3])


def test_joined_lists_of_two_types():
    event = oam.from_objects([{"a": [{"pt": 1.0, "x": 1}], "b": [{"pt": 2.0}]}])[0]
    both = event.a + event.b
    assert both.pt == [1.0, 2.0]
    assert both[1] is event.b[0]
    assert dir(both) == ["pt"]
    with pytest.raises(AttributeError, match="b has no field 'x'"):
        _ = both.x


@pytest.mark.parametrize(
    ("stored", "read"), [("f4", "f8"), ("i1", "i8"), ("u4", "i8"), ("u8", "i8"), ("?", "?"), (">f8", "f8")]
)
def test_asarray_widens_into_an_array_of_its_own(stored, read):
    column = np.array([1, 0, 1], stored)
    array = np.asarray(oam.from_arrays({"a-Lo": np.array([0, 3]), "a-Ld": column}, "a"))
    assert (array.dtype, array.tolist()) == (np.dtype(read), [1, 0, 1])
    array[0] = 0
    assert column[0] == 1


def test_uint64_stays_exact():
    values = [1, 2**64 - 1, 2**63 + 1]
    data = oam.from_arrays({"a-Lo": np.array([0, 3]), "a-Ld": np.array(values, np.uint64)}, "a")
    assert list(data) == oam.to_python(data) == np.asarray(data).tolist() == values


def test_asarray_of_what_is_not_plain_numbers():
    assert np.asarray(oam.from_objects([1.5, None])[:1]).dtype == np.float64
    assert np.asarray(oam.from_objects([1.5, None])).tolist() == [1.5, None]
    assert np.asarray(oam.from_objects([[1, 2], [3, 4]])).tolist() == [[1, 2], [3, 4]]
    with pytest.raises(ValueError, match="differ in length"):
        np.asarray(oam.from_objects([[1], []]))
    with pytest.raises(TypeError, match="first take one field, such as 'pt'"):
        np.asarray(oam.from_objects([{"pt": 1.0}]))


def test_fixed_size_arrays():
    matrices = np.arange(12, dtype=np.float32).reshape(2, 2, 3)
    data = oam.from_arrays({"a-Lo": np.array([0, 2]), "a-Ld": matrices}, "a")
    m = data[1]
    assert (m.shape, len(m), m[1, -1], m[0][1], type(m[0, 0])) == ((2, 3), 2, 11.0, 7.0, float)
    assert m == matrices[1].tolist()
    assert m[::-1][0][[2, 0]] == [11.0, 9.0]
    assert (
        oam.to_python(m[0] + m[1]) == oam.to_python(from_entry_lists(entry_lists(m[0] + m[1]))) == [6, 7, 8, 9, 10, 11]
    )
    assert np.array_equal(np.asarray(data), matrices)
    assert isinstance(m, oam.Primitive("float64", (2, 3)))
    for key in (2, (0, 3), (0, 0, 0)):
        with pytest.raises(IndexError):
            m[key]


def test_every_kind_of_value_reads_the_same_by_item_and_in_bulk():
    objects = [
        {"text": "é\0𝄞", "pair": (1, "a"), "either": [1.5, "x", [True], {"k": None}], "nothing": {}, "maybe": None},
        {"text": "", "pair": (2, ""), "either": [{"k": 2}], "nothing": {}, "maybe": [[], [None, 3]]},
    ]
    data = oam.from_objects(objects)
    assert oam.to_python(data) == objects
    assert oam.to_python(data[::-1]) == objects[::-1]
    assert oam.to_python([{name: event[name] for name in dir(event)} for event in data]) == objects
    assert oam.to_python([list(event.either) for event in data]) == [event["either"] for event in objects]


def test_only_a_window_of_the_column_touched_is_read(dataset, monkeypatch):
    events, expected = dataset
    entry = next(entry for entry in range(SIZE, SIZE + 5) if expected[entry])
    oam.clear_cache()
    _, reads = watch(monkeypatch)
    lazy = (events[5:] + events).Muon.eta
    assert (reads, oam.schema(lazy)) == ([], oam.List(oam.List("float64")))
    assert events[entry].Muon[0].pt == events[entry].Muon[0].pt == expected[entry][0]["pt"]
    assert [(column.split("@")[0], *span) for column, *span in reads] == [
        ("nMuon-Lo", SIZE, SIZE + 5),
        ("Muon_pt", SIZE, SIZE + 5),
    ]


def test_large_entries_get_smaller_windows(tmp_path, monkeypatch):
    monkeypatch.setattr("oamap_magic.proxy.windows._MOST_STORED", 100_000)
    hits = np.random.default_rng(1).random((500, 100))
    events = oam.open(write_tree(tmp_path / "a.root", {"hits": hits}))
    _, reads = watch(monkeypatch)
    assert events[200].hits == hits[200].tolist()
    ((_, start, stop),) = reads
    assert 25_000 < hits[start:stop].nbytes < 100_000
    assert list(events.hits[::-3]) == oam.to_python(events.hits[::-3]) == hits[::-3].tolist()


def test_pickles_and_copies(dataset):
    events, _ = dataset
    chosen = events[[SIZE + 20, 3]].Muon
    assert pickle.loads(pickle.dumps(chosen)) == chosen
    assert pickle.loads(pickle.dumps(events[SIZE])) is events[SIZE]
    assert copy.deepcopy(events) is events


@pytest.mark.parametrize(
    ("name", "advice"),
    [("fields", "oam.schema"), ("keys", "oam.schema"), ("arrays", "oam.to_awkward"), ("to_pandas", "oam.to_arrow")],
)
def test_habits_from_other_libraries_get_advice(name, advice):
    data = oam.from_objects([{"x": 1.0}])
    for proxy in (data, data[0]):
        with pytest.raises(AttributeError, match=advice):
            getattr(proxy, name)


def test_matplotlib_reads_only_flat_numbers_whole():
    data = oam.from_objects([{"x": 1.0, "xs": [1.0]}])
    assert data.x.to_numpy().tolist() == [1.0]
    assert not hasattr(data.xs, "to_numpy")
