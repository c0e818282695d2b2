"""Masks in compiled code, against proxies and against comprehensions."""

import warnings

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS, Cases, holds

CUT, case = np.float32(10.0), Cases()
DATA = oam.from_objects(EVENTS)


@case
def comparisons(e):
    pt = e.Muon.pt
    return [pt == 10, pt != 10.0, pt < e.n, 9 <= pt, CUT > pt, e.Muon[pt >= CUT].eta]  # noqa: SIM300


@case
def combinations(e):
    hard, plus = e.Muon.pt > 8, e.Muon.charge == 1
    both = hard & ~plus | (hard ^ [m.eta > 0.6 for m in e.Muon])
    return both, sum(both), both.sum(), any(both), both.all(), len(both), both[1:], both == hard, both != 0


@case
def selections(e):
    particles = e.Muon + e.Jet
    hard = particles[particles.pt > 9]
    return hard[hard.eta < 1].pt, e.Muon[[m.charge > 0 for m in e.Muon]].pt


@case
def lengths_that_differ(e):
    return e.Muon[e.Jet.pt > 15].pt if e.n > 0 else (e.Muon.pt > 5) & (e.Jet.pt > 5)


@case
def a_list_among_numbers(e):
    return 7 in e.mixed, e.mixed.count(4), e.mixed == [4]


@case.each
def test_masks_obey_the_law(function):
    holds(function, on_plain=False)


def test_optional_string_and_boolean_columns():
    rows = [[(1.0, "a", True), (3.0, "b", False)], [], [(None, "b", True)]]
    events = [{"p": [dict(zip("xsb", row, strict=True)) for row in own]} for own in rows]
    holds(lambda e: (e.p.x == 3, e.p.x != 3, e.p[e.p.s == "b"].b, e.p[e.p.b].s, ~e.p.b), events, on_plain=False)
    holds(lambda e: e.p.x > 2, events, on_plain=False)


def test_a_selection_equals_the_comprehension():
    events = oam.sample()[:500]
    wanted = [[jet.eta for jet in event.Jet if jet.pt > 30.1] for event in events]
    for compiled in (True, False):
        assert oam.collect(lambda e: e.Jet[e.Jet.pt > 30.1].eta, events, compiled=compiled) == wanted
        assert oam.collect(lambda e: e.nJet > 1, events[events.nJet > 1], compiled=compiled).count(False) == 0
        assert oam.collect(lambda e: e.Jet.pt > 30, events, compiled=compiled) == [e.Jet.pt > 30 for e in events]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda e: 1 if e.Muon.pt > 5 else 0, "neither true nor false"),
        (lambda e: 5 < e.Muon.pt < 20, "neither true nor false"),
        (lambda e: e.Jet.hits == 1, "holds lists of numbers"),
        (lambda e: ~e.Muon.pt, "columns of booleans"),
        (lambda e: list(e.Muon)[e.Muon.pt > 5], "Only a list of the data"),
        (lambda e: (e.Muon.pt > 5) + [True], "Masks take"),
    ],
)
def test_what_python_rejects_is_refused(function, message):
    with pytest.raises(TypeError):
        function(DATA[0])
    with pytest.raises(oam.CompileError, match=message):
        oam.collect(function, DATA)


def test_adding_columns_warns_at_each_run():
    def joined(e):
        return len(e.Muon.pt + e.Jet.pt)

    for _ in range(2):
        with pytest.warns(UserWarning, match=r"Muon.pt \+ Jet.pt puts one list after") as caught:
            assert oam.collect(joined, DATA) == [3, 0, 4, 3, 5]
        assert [(own.filename, own.lineno) for own in caught] == [(__file__, joined.__code__.co_firstlineno + 1)]
    with warnings.catch_warnings(action="error"):
        oam.collect(lambda e: (e.Muon + e.Jet).pt, DATA)


@pytest.mark.parametrize("compiled", [True, False])
def test_one_boolean_indexes_a_list_within_an_entry_with_a_warning(compiled):
    events = oam.from_objects([{"x": [1.0, 2.0], "y": [5.0]}, {"x": [4.0, 3.0], "y": [6.0]}])

    def larger(e):
        return e.x[e.x[0] < e.x[1]], e.x[e.x == e.y], e.x[::-1][True]

    with pytest.warns(UserWarning, match="single True or False is no mask") as said:
        found = oam.to_python(oam.collect(larger, events, compiled=compiled))
    assert found == [(2.0, 1.0, 1.0), (4.0, 4.0, 4.0)]
    assert {warning.filename for warning in said} == {__file__}
    with pytest.raises(TypeError, match="is no mask"):
        (events + events)[True]
