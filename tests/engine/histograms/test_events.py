"""The events behind a part of a histogram, and re-runs."""

import sys

import numpy as np
import pytest

import oamap_magic as oam
from tests.engine.support import identity, weighted

CUTS = {"met": 20.0}
SCALE = 1.0


def test_events_are_those_with_a_value_in_the_stretch(events, plain, compiled):
    result = oam.run(weighted, events, compiled=compiled)

    def having(condition):
        return [event.number for event in plain if any(condition(event, muon) for muon in event.Muon)]

    assert list(result.events(20.123, 31.7, "pt").number) == having(lambda e, mu: 20.123 <= mu.pt < 31.7)
    assert list(result.events(100, np.inf, "pt").number) == having(lambda e, mu: mu.pt >= 100)
    box = result.events((5, 10), (25, 30), "both")
    assert list(box.number) == having(lambda e, mu: 5 <= mu.pt < 25 and 10 <= e.met < 30)
    assert list(result.events("-", name="sign").number) == having(lambda e, mu: mu.charge < 0)
    assert list(result.events(0, 1, "sign").number) == having(lambda e, mu: mu.charge > 0)
    assert len(result.events(-5, -1, "pt")) == 0
    for arguments, message in (
        ((0, 1), "name="),
        ((2, 1, "pt"), "low not above"),
        (("?", None, "sign"), "no category"),
    ):
        with pytest.raises(ValueError, match=message):
            result.events(*arguments)


def test_events_agree_with_the_bins_on_their_edges(numbers, compiled):
    edges = np.linspace(0, 4.9, 8)
    values = np.array([*edges, *np.nextafter(edges, 9), *np.nextafter(edges, -9), np.nan])
    result = oam.run(identity, numbers(values), bins=7, range=(0, 4.9), compiled=compiled)
    found = [len(result.events(low, high)) for low, high in result.hist.axes[0]]
    assert found == result.hist.values().tolist()
    assert len(result.events(4.9, np.inf)) == result._tallies["identity"].overflow


def passes(event):
    return event.met > CUTS["met"]


def test_events_and_reruns_see_variables_as_they_were(events, plain, compiled, monkeypatch):
    def selected(event):
        if passes(event):
            yield event.met * SCALE

    result = oam.run(selected, events, compiled=compiled)
    monkeypatch.setitem(CUTS, "met", 0.0)
    monkeypatch.setitem(globals(), "SCALE", 2.0)
    assert list(result.events(0, 30).number) == [event.number for event in plain if 20 < event.met < 30]
    rebinned = result._rerun(bins=3, range=(0, 30)).result()
    assert rebinned.hist.values().tolist() == [0, 0, sum(20 < event.met < 30 for event in plain)]
    result._follow(rebinned)
    assert result.hist.axes[0].size == 3
    assert oam.run(selected, events, compiled=compiled).hist.sum(flow=True) == 1000


def test_events_are_refused_when_the_run_cannot_be_repeated(events, monkeypatch):
    monkeypatch.setattr(sys, "oamap_test_scale", 1.0, raising=False)
    result = oam.run(lambda event: event.met * sys.oamap_test_scale, events, compiled=False)
    sys.oamap_test_scale = 2.0
    with pytest.raises(oam.OamapError, match="has changed since the run"):
        result.events(0, 10)
