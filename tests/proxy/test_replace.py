"""`replace`, on proxies and compiled."""

import pickle
from itertools import combinations

import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS, Cases, holds

JET = oam.Record({"pt": oam.Primitive(float), "tag": oam.Primitive(int)})
case = Cases()


def test_it_is_the_record_with_other_fields():
    jet = oam.from_objects(EVENTS)[0].Jet[0]
    new = oam.replace(oam.replace(jet, pt=1.0, tag="b"), pt=60.0)
    wanted = EVENTS[0]["Jet"][0] | {"pt": 60.0, "tag": "b"}
    twin = oam.from_objects([wanted])[0]
    assert oam.to_python(new) == oam.to_python(oam.from_objects([new])[0]) == wanted
    assert (new, hash(new), new + new, dir(new)) == (twin, hash(twin), twin + twin, dir(twin))
    assert pickle.loads(pickle.dumps(new)) == new != jet
    assert jet.pt == 50.0
    assert "pt=60.0, tag='b'" in repr(new)
    with pytest.raises(AttributeError):
        new.pt = 3


@case
def fields(e):
    for i, jet in enumerate(e.Jet):
        new = oam.replace(oam.replace(jet, pt=jet.pt * 2, index=i), eta=0.25)
        yield new.pt, new["pt"], new.eta, new["phi"], new.index, len(new.hits), bool(new), getattr(new, "no", 1)
        yield hasattr(new, "index"), hasattr(new, "hits"), hasattr(new, "no"), new is None, new is jet


@case
def unions(e):
    both = [oam.replace(x, pt=x.pt + 1) for x in e.Muon + e.Jet] + list(e.Jet)
    for x in sorted(both, key=lambda x: x.pt):
        yield x.pt, x.charge if hasattr(x, "charge") else 0, isinstance(oam.replace(x, tag=1), JET), isinstance(x, JET)


@case
def collected(e):
    yield from (oam.replace(x, pt=x.pt * 2, near=e.MET, hits=[1.5]) for x in e.Muon + e.Jet)
    yield {"met": oam.replace(e.MET, pt=e.maybe), "jets": [oam.replace(jet, n=e.n) for jet in e.Jet]}


@case
def identity(e):
    muons = [oam.replace(muon, pt=2 * muon.pt) for muon in e.Muon]
    for a in muons:
        yield [a is b for b in muons], [a == b for b in muons], muons.index(a), a is oam.replace(a), a == 3
    yield [oam.replace(muon, charge=1) == muon for muon in e.Muon]


@case
def none_has_no_fields(e):
    return oam.replace(e.Jet[0] if e.Jet else None, pt=1.0).eta


@case.each
def test_compiled_as_in_python(function):
    holds(function, on_plain=False)


def test_four_vectors():
    def sums(e):
        muons = [oam.replace(muon, pt=1.5 * muon.pt) for muon in e.Muon]
        for a, b in combinations(muons, 2):
            yield (a + b + e.Muon[0]).pt, (e.Muon[0] + a).pt, oam.p4(a, mass=3).energy, oam.delta_r(a, b), sum(muons).pt

    holds(sums, on_plain=False, ulps=64)


def test_a_replaced_coordinate_outdates_the_other_form():
    def scaled(x):
        return [oam.p4(y).pt for y in (x, oam.replace(x, PT=10.0), oam.replace(x, pt=15.0), oam.replace(x, Px=0.0))]

    both = {"PT": 5.0, "Eta": 0.0, "Phi": 0.0, "Mass": 0.0, "Px": 5.0, "Py": 0.0, "Pz": 0.0, "E": 5.0}
    data = oam.from_objects([both])
    assert scaled(data[0]) == list(oam.collect(scaled, data)[0]) == [5.0, 10.0, 15.0, 0.0]


def test_collecting_is_the_same_without_the_compiler():
    data = oam.from_objects(EVENTS)
    assert oam.to_python(oam.collect(collected, data, compiled=False)) == oam.to_python(oam.collect(collected, data))


def test_links_work_and_other_fields_are_not_read():
    def linked(event):
        for muon in event.Muon:
            if (jet := oam.replace(muon, pt=0.0).jet) is not None:
                yield jet.pt

    events = oam.sample(2000)
    result = oam.run(linked, events)
    assert result.hist.sum(flow=True) == sum(muon.jet is not None for event in events for muon in event.Muon) > 0
    assert not {"Muon_eta", "Muon_phi", "Muon_mass"} & set(result.stats.columns)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda e: oam.replace(e.Jet, pt=1), "takes a record"),
        (lambda e: oam.replace(oam.p4(1, 2, 3, 4), pt=1), "takes a record"),
        (lambda e: oam.replace(e, _x=1), "underscore"),
        (lambda e: oam.replace(e.MET, x=1).ph, "no field 'ph'"),
        (lambda e: list(oam.replace(e.MET, x=1)), "iterable|loop"),
        (lambda e: len(oam.replace(e.MET, x=1)), "len"),
        (lambda e: tuple(oam.replace(e.MET, x=1)), "iterable|loop|tuple"),
    ],
)
def test_errors(function, message):
    data = oam.from_objects(EVENTS)
    with pytest.raises((TypeError, AttributeError), match=message):
        function(data[0])
    with pytest.raises(oam.CompileError, match=message):
        oam.collect(function, data)
