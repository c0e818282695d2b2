"""Choosing what to copy, and the refusals that tell how."""

import pytest

import oamap_magic as oam
from oamap_magic.proxy.export import Export
from oamap_magic.sources.formats.arrow.writer import write_parquet

EVENTS = [
    {"n": 1, "Jet": [{"PT": 1.0, "Phi": 2.0, "at": {"x": 3, "y": 4}}, None], "a.": {"b.c": 5, "d": 6}},
    {"n": 2, "Jet": [], "a.": {"b.c": 7, "d": 8}},
]


def copied(data, names, path):
    export = Export(data, "save")
    export.write(lambda table: write_parquet(table, str(path)), "events", dict.fromkeys(export.places, names))
    return oam.to_python(oam.open(path, group=False))


@pytest.mark.parametrize(
    ("names", "first"),
    [
        (["Jet.PT", "n"], {"Jet": [{"PT": 1.0}, None], "n": 1}),
        (["Jet.P*", "Jet.at.y"], {"Jet": [{"PT": 1.0, "Phi": 2.0, "at": {"y": 4}}, None]}),
        (["Jet.PT", "Jet"], {"Jet": EVENTS[0]["Jet"]}),
        (["a.b.c"], {"a.": {"b.c": 5}}),
    ],
)
def test_names_reach_inside_fields(tmp_path, names, first):
    assert copied(oam.from_objects(EVENTS)[::-1], names, tmp_path / "x.parquet")[1] == first


@pytest.mark.parametrize(("name", "message"), [("Jet.pt", "Jet has no field 'pt'.*'PT'"), ("n.x", "n has no field")])
def test_a_wrong_name_inside_a_field(tmp_path, name, message):
    with pytest.raises(oam.DataError, match=message):
        copied(oam.from_objects(EVENTS), [name], tmp_path / "x.parquet")


def test_unreadable_members_can_be_left_out(public_data, tmp_path):
    events = oam.open(public_data / "scikit-hep-testdata" / "uproot-issue431b.root")[::3]
    found = copied(events, ["Evt.trks.E"], tmp_path / "x.parquet")
    assert [[track["E"] for track in event["Evt"]["trks"]] for event in found] == events.Evt.trks.E


def test_a_root_file_says_which_name_and_type_it_cannot_hold_together(tmp_path):
    with pytest.raises(oam.DataError, match=r"name 'a\.pt'.*type of 'deep'.*\.parquet"):
        oam.save(oam.from_objects([{"a.pt": [1.0], "deep": [[1]]}]), tmp_path / "x.root")


def test_lists_of_records_are_refused_in_one_line(tmp_path):
    with pytest.raises(oam.DataError, match=r"not list\[.*\]; save the events with fields="):
        oam.save(oam.from_objects(EVENTS).Jet, tmp_path / "x.root")
