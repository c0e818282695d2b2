"""A kernel that is split at any of its cuts does what the whole one does."""

import math
from itertools import combinations

import pytest

import oamap_magic as oam
from oamap_magic.compiler.program import translate
from oamap_magic.proxy.entry_lists import place_of
from tests.compiler.law import EVENTS, Cases, at_cut, holds, jet

MORE = [*EVENTS, EVENTS[0] | {"x": 9.0, "Jet": [jet(30.0, [1], 0.5, 1e12), jet(0.0, [4, 5]), jet(70.0, [], 1.0, 0.3)]}]
case = Cases()


@case
def pairs(e):
    if e.x > 2:
        for a in e.Jet:
            for b in e.Jet:
                yield a.pt * math.cos(a.phi) + b.pt * math.sin(b.phi)


@case
def cutflow(e):
    yield e.y
    if not e.flag:
        yield 1.0
        if e.x > 2:
            yield sum(hit for own in e.Jet for hit in own.hits) + e.MET.pt


@case
def read_ahead_of_the_cut(e):
    met, jets = e.MET.pt, [own for own in e.Jet if own.pt > 15]
    if e.x < 2:
        return
    yield met + len(jets)


@case
def cut_in_a_loop(e):
    for own in e.Muon:
        if own.pt < 9:
            continue
        yield own.eta
        if own.charge < 0:
            break
    yield e.y


@case
def either_arm(e):
    value = e.Muon[0].eta if e.x > 2 and e.Muon else e.y if e.flag else -1.0
    yield value
    if value > 0.45:
        yield e.m + 0.5


@case
def fails_ahead_of_the_cut(e):
    if 1 / e.n > 0.2:
        yield e.y


@case
def fails_behind_the_cut(e):
    if e.x > 2:
        yield from (1 / own.pt for own in sorted(e.Jet, key=lambda own: own.eta))


@case
def costly_on_both_sides(e):
    yield sum(math.cos(a.phi) * math.cos(b.phi) for a, b in combinations(e.Muon, 2)) + 0.0
    if e.x > 2:
        yield sum(math.cos(a.phi) * math.sinh(b.eta) for a, b in combinations(e.Muon, 2)) + 0.0


@case.each
def test_each_cut(function):
    cuts = list(translate(function, (place_of(oam.from_objects(MORE)),), mode="collect").cuts)
    assert cuts
    for number in range(len(cuts)):
        with at_cut(number) as taken:
            holds(function, MORE, ulps=8, with_passes=(True,))
        assert any(taken)


def first_cut(function):
    program = translate(function, (place_of(oam.from_objects(MORE)),))
    cut = next(iter(program.cuts))
    return cut.drops, {program.column_labels[column] for column in cut.late}


def test_what_lies_behind_a_cut():
    assert first_cut(pairs) == (True, {"Jet.pt", "Jet.phi"})
    assert first_cut(cutflow) == (False, {"x", "Jet.hits", "MET.pt"})
    assert "MET.pt" in first_cut(read_ahead_of_the_cut)[1]


@pytest.mark.parametrize("number", [0, 1])
def test_prints_come_once_and_in_order(number, capsys):
    def function(e):
        if not e.flag:
            print("odd", e.n)
            if e.x > 2:
                print("large", e.y, e.MET)
                yield e.y

    data = oam.from_objects(MORE)
    oam.run(function, data, compiled=False)
    expected = capsys.readouterr().out
    with at_cut(number) as taken:
        oam.run(function, data)
    assert taken
    assert all(taken)
    assert capsys.readouterr().out == expected
