"""Record proxies: fields, identity and equality."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.proxy.entry_lists import entry_lists, from_entry_lists, item, locate
from oamap_magic.proxy.windows import SIZE
from tests.sources.making import muons, write_tree


@pytest.fixture
def events(tmp_path):
    return oam.open(write_tree(tmp_path / "a.root", {"Muon": muons([2] * (2 * SIZE))}))


def test_a_record_is_itself_by_whichever_way_it_is_reached(events):
    entry = SIZE + 7
    muon = events[entry].Muon[1]
    ways = [
        lambda: events.Muon[entry][-1],
        lambda: events[7::SIZE][1]["Muon"][::-1][0],
        lambda: events[[entry]].Muon[0][[1]][0],
        lambda: (events[0].Muon + events[entry].Muon)[3],
        lambda: list(events[entry:][0].Muon)[1],
        lambda: from_entry_lists(entry_lists(events[entry].Muon))[1],
        lambda: item(*locate(muon)),
    ]
    for way in ways:
        assert way() is muon
        oam.clear_cache()
        gc.collect()
        assert way() is muon
    assert muon.pt == 2 * entry + 1
    assert events[7].Muon[1] is not muon


def test_identity_outlives_sweeps_and_holds_across_threads(events):
    kept = events[3]
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(list, [events] * 4)
    assert all(a is b for other in others for a, b in zip(first, other, strict=True))
    assert first[3] is kept


def test_records_and_datasets_are_not_kept_alive():
    column = np.arange(5.0)
    data = oam.from_arrays({"a-Lo": np.array([0, 5]), "a-Ld-R_x": column}, "a")
    record, array = weakref.ref(data[0]), weakref.ref(column)
    assert data[1].x == 1.0
    assert record() is None
    assert not hasattr(data[0], "y")
    del data, column
    gc.collect()
    assert array() is None


@pytest.mark.parametrize(
    "name", ["class", "_hidden", "__x__", "a b", "a.b", "0a", "", "mro", "_repr_html_", "_oamap_x"]
)
def test_any_name_is_a_subscript(name):
    data = oam.from_objects([{name: 5, "other": 1}])
    assert data[0][name] == data[name][0] == 5
    assert name in data[0]._ipython_key_completions_()
    assert "other" in data._repr_html_()


def test_a_record_has_fields_and_nothing_else(events):
    muon = events[0].Muon[0]
    assert (muon.pt, dir(muon), bool(muon)) == (0.0, ["eta", "pt"], True)
    with pytest.raises(AttributeError, match=r"Muon has no field 'Pt'\. Did you mean 'pt'\?"):
        _ = muon.Pt
    with pytest.raises(KeyError, match=r"^Muon has no field 'Pt'"):
        muon["Pt"]
    with pytest.raises(AttributeError):
        muon.pt = 1.0
    with pytest.raises(TypeError, match="key="):
        max(events[0].Muon)
    for misuse in (len, iter, lambda x: x[0], lambda x: "pt" in x):
        with pytest.raises(TypeError):
            misuse(muon)


def test_equality_and_hashing_are_by_value():
    (event,) = oam.from_objects(
        [{"a": {"x": 1, "y": [2]}, "b": {"y": [2.0], "x": 1.0}, "c": {"x": 1, "y": [3]}, "d": {"x": 1}}]
    )
    assert event.a == event.b
    assert event.a is not event.b
    assert event.a not in (event.c, event.d, {"x": 1, "y": [2]}, None)
    assert len({event.a, event.b, event.c, event.d}) == 3


def test_nan_is_equal_only_in_the_same_record():
    first, second = oam.from_objects([{"x": float("nan")}] * 2)
    assert first == first
    assert first != second
    assert first in {first}


def test_isinstance_goes_by_structure_and_name(events):
    muon = events[0].Muon[0]
    assert isinstance(muon, oam.Record({"pt": float}))
    assert isinstance(events[0].Muon, oam.List(oam.Record({}, "Muon")))
    assert not isinstance(muon, oam.Record({}, "Jet"))


def test_records_add_as_four_vectors():
    a, b = oam.from_objects([{"px": px, "py": 0.0, "pz": 0.0, "E": 5.0} for px in (3.0, -3.0)])
    assert (a + b).mass == 10.0


def test_schema_refuses_what_is_not_data():
    assert oam.schema(oam.from_objects([{"x": [1.5]}])[0]) == oam.Record({"x": oam.List("float64")})
    with pytest.raises(TypeError, match="not object"):
        oam.schema(object())
