"""Unions, options, record names, fixed-size arrays, projections and identity."""

import numbers
from collections.abc import Sequence

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.law import Cases, holds

MUON = oam.Record({"pt": float, "charge": int}, name="Muon")
JET = oam.Record({"pt": float, "btag": float}, name="Jet")
PARTICLES = oam.List(oam.Union(MUON, JET, oam.Option(str)))
LISTS = [[{"pt": 1.0, "charge": 1}, {"pt": 2.0, "btag": 0.5}, None, "x", {"pt": 3.0, "charge": -1}], [], ["é"]]
case, on_proxies = Cases(), Cases()


@case
def narrowing_by_isinstance(e):
    for item in e.mixed:
        if isinstance(item, int) and item > 1:
            yield item + 1
        elif not isinstance(item, int | str):
            yield item.q if hasattr(item, "q") else sum(item)
        elif isinstance(item, str) or item == 1:
            yield -1


@case
def narrowing_by_early_exit(e):
    if e.maybe is None:
        return "nothing"
    return e.maybe * 2


@case
def a_member_without_the_field_raises_when_it_is_met(e):
    return [item.q for item in e.mixed]


@case
def a_test_repeated_with_more_known_implies_no_more(e):
    best = max(e.Muon + e.Jet, key=lambda p: p.pt, default=None)
    empty = best is None
    if not hasattr(best, "hits") and best is None:
        yield -1.0
    if not empty:
        yield best.pt


@case
def a_union_joins_a_wider_one(e):
    values = [e.name, e.x, None]
    values.append(e.n if e.n > 0 else None)
    value = e.n if e.n > 2 else None
    if e.m < 0:
        value = e.x if e.n else e.name
    return values, value, len((1,) * 20_000)


case(lambda e: e.maybe + 1)
case(lambda e: (e.maybe == 0, e.maybe is not None and e.maybe > 0, e.maybe in (None, 2.5), bool(e.maybe)))
# A list among them would give a mask, which plain objects do not have.
case(lambda e: [(e.n != -7 and item == 1, type(item) is int, getattr(item, "q", -1)) for item in e.mixed])
case(lambda e: (isinstance(e.x, float), isinstance(e.n, float), isinstance(e.flag, int), isinstance(e.n, numbers.Real)))
case(lambda e: (isinstance(e.Muon, Sequence), isinstance(e.pair, tuple), hasattr(e, "Tau") and e.Tau, e["MET"]["pt"]))
case(lambda e: (e, e.Muon[1:], {"jets": e.Jet, "mixed": e.mixed}))
on_proxies(lambda e: (sum(e.Jet.pt), max(e.Muon[::2]["pt"], default=0.0), e.Jet.hits, (e.Muon + e.Jet).eta))
on_proxies(lambda e: [(a + b).mass > 30 for a in e.Muon for b in e.Muon + e.Jet if a is not b])
on_proxies(lambda e: sum(e.Muon).pt > 12)
on_proxies(lambda e: (isinstance(e.Muon, oam.List(oam.Record({"pt": float}))), isinstance(e.MET, JET)))
on_proxies(
    lambda e: (isinstance(e.Muon, list), isinstance(e.x, oam.Primitive("f4")), isinstance(e.name, oam.List(int)))
)


@case.each
def test_data(function):
    holds(function)


@on_proxies.each
def test_what_only_proxies_can_do(function):
    holds(function, on_plain=False)


def test_dispatch_on_record_names():
    def score(particle):
        if isinstance(particle, MUON):
            return particle.pt * particle.charge
        if isinstance(particle, oam.Record({}, name="Jet")):
            return particle.btag
        return -9.0 if particle is None else float(len(particle))

    holds(lambda particles: [score(p) for p in particles], LISTS, PARTICLES, on_plain=False)


def test_a_name_is_resolved_while_compiling():
    data = oam.from_objects([[{"pt": 1.0, "charge": 1}]], oam.List(MUON))
    code = str(oam.explain(lambda muons: muons[0].btag if isinstance(muons[0], JET) else muons[0].pt, data))
    assert "btag" not in code


def test_a_union_keeps_integers_apart_from_floats():
    schema = oam.List(oam.Union(int, float))
    holds(lambda values: [(isinstance(x, int), x % 2 == 1) for x in values], [[2**53 + 1, 2.5, 3.0]], schema)


def test_code_size_adds_up_with_union_variables():
    def two(p):
        a, b = p[0], p[1]
        return a.pt + b.pt

    def six(p):
        a, b, c, d, e, f = p[0], p[1], p[2], p[3], p[4], p[5]
        return a.pt + b.pt + c.pt + d.pt + e.pt + f.pt

    data = oam.from_objects(LISTS, PARTICLES)
    small, large = (len(str(oam.explain(function, data)).splitlines()) for function in (two, six))
    assert large < 3.1 * small


def test_matrices():
    matrices = np.arange(24, dtype=np.float32).reshape(4, 2, 3)
    data = oam.from_arrays({"x-Lo": np.array([0, 4]), "x-Ld-R_m": matrices, "x-Ld-R_i": np.array([0, -1, 2, 3])}, "x")

    def function(e):
        return e.m[1][e.i], e.m[-1, 0], len(e.m), e.m.shape, [sum(row) for row in e.m], e.m[0][::-2], e.m[0] < e.m[1]

    assert oam.to_python(oam.collect(function, data[:3])) == [oam.to_python(function(e)) for e in data[:3]]
    assert oam.collect(function, data[:1])[0][4] == [3.0, 12.0]
    with pytest.raises(IndexError):
        oam.collect(function, data)


def test_bytes_that_are_not_utf8_count_as_on_proxies():
    raw = b"a\xff\xc3\xa9\xe2\x82\xed\xa0\x80\xf0\x9f\x98\x80\xc3"
    arrays = {"x-Lo": np.array([0, 1]), "x-Ld-Lo": np.array([0, len(raw)]), "x-Ld-Ld": np.frombuffer(raw, "S1")}
    data = oam.from_arrays(arrays, "x")
    assert list(oam.collect(lambda text: (len(text), text[-2] == "😀"), data)) == [(len(data[0]), True)]


def test_types_found_in_later_rounds_stay_with_their_own_code():
    def function(e):
        seen = []
        for _ in range(2):
            for n in seen:
                yield [own for own in (n, 2**53 + 1)][1] % 2  # noqa: C416
                yield sum(list(range(n)), 2**53 + 1) % 2
            yield int(sum(list(muon.pt for muon in e.Muon), 0.5))  # noqa: C400
            seen.append(1)

    holds(function)


def test_deep_lists_in_a_file(tmp_path):
    value = 7
    for _ in range(40):
        value = [value]
    oam.save(oam.from_objects([{"x": value}]), tmp_path / "deep.npz")
    data = oam.open(tmp_path / "deep.npz")
    assert oam.to_python(data) == [{"x": value}]
    assert list(oam.collect(lambda e: len(e.x[0][0][0]), data)) == [1]
