"""Files that root_files/kept/write.py had ROOT write; the values expected are those that it filled in."""

from pathlib import Path

import pytest

import oamap_magic as oam
from oamap_magic.errors import DataError

KEPT = Path(__file__).parent / "root_files" / "kept"
ENTRIES = [(entry, range(entry % 3)) for entry in range(6)]
NAMES = ["muon", "", "x" * 300]


def branch(name):
    events = oam.open(KEPT / "rare.root")
    whole = oam.to_python(events[name])
    oam.clear_cache()
    assert oam.to_python(events[2:5][name]) == whole[2:5]
    return whole


def test_leaf_lists_whose_entries_differ_in_size():
    assert branch("hits") == [{"n": len(items), "x": [[entry, i] for i in items]} for entry, items in ENTRIES]
    assert branch("tag") == [{"id": -entry, "name": NAMES[entry % 3]} for entry in range(6)]
    assert branch("outer") == [{"weight": entry / 2, "flags": [200 + i for i in items]} for entry, items in ENTRIES]


def test_unsplit_clones_of_roots_own_classes():
    assert branch("points") == [[{"fX": entry, "fY": i, "fZ": -1} for i in items] for entry, items in ENTRIES]
    particles = [[(each["fPdgCode"], each["fPx"], each["fE"]) for each in found] for found in branch("particles")]
    assert particles == [[(11 + i, entry, 9) for i in items] for entry, items in ENTRIES]


def test_unsplit_clones_written_member_by_member():
    def hit(entry, i):
        named = {
            "fName": "hit",
            "fTitle": "",
            "label": NAMES[i],
            "p4": {"fP": {"fX": 1, "fY": 2, "fZ": i}, "fE": entry},
        }
        return named | {"layer": entry, "xy": [0, i], "good": bool(i), "cells": [entry] * (i + 1)}

    assert branch("members") == [[hit(entry, i) for i in items] for entry, items in ENTRIES]
    assert branch("towers") == [[{"id": entry, "energy": i + 0.5} for i in items] for entry, items in ENTRIES]


def test_pages_and_envelopes_over_several_keys(either_way):
    events = oam.open(KEPT / "small_keys.root")
    assert oam.to_python(events.x) == list(range(319))
    assert oam.to_python(events.lists) == [[entry] * (entry % 3) for entry in range(319)]


@pytest.mark.parametrize("tree", [None, "analysis/Events"])
def test_killed_job_gives_the_entries_of_its_last_autosave(tree):
    with pytest.warns(UserWarning, match="was not closed.* 60 entries"):
        events = oam.open(KEPT / "killed.root", tree)
    assert oam.to_python(events.met) == [entry / 2 for entry in range(60)]
    assert oam.to_python(events.point.fX) == list(range(60))


def test_job_killed_before_any_autosave():
    with pytest.raises(DataError, match=r"was not closed.*had not been saved"):
        oam.open(KEPT / "killed_early.root")
