"""Text and HTML reprs: short, escaped, and sparing of reads."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter

import oamap_magic as oam
from oamap_magic.plur.types import tree
from tests.sources.making import muons, watch, write_parquet, write_tree


def shown(value):
    """What a notebook would show, as text and as parsed HTML."""
    formats, _ = DisplayFormatter().format(value)
    return formats["text/plain"], ElementTree.fromstring(formats["text/html"])


def words(element):
    return "".join(element.itertext())


def test_a_list_of_records_is_a_table_with_a_schema(tmp_path):
    events = oam.open(write_tree(tmp_path / "a.root", {"Muon": muons([2, 0])}))
    text, html = shown(events[0].Muon)
    assert text == "<2 Muon>\n  Muon(pt=0.0, eta=-0.5)\n  Muon(pt=1.0, eta=-1.5)"
    assert [list(map(words, row)) for row in html.iter("tr")] == [
        ["", "pt", "eta"],
        ["0", "0.0", "-0.5"],
        ["1", "1.0", "-1.5"],
    ]
    assert "pt: float64" in words(html.find("details"))
    assert repr(events.Muon.pt) == "[[0.0, 1.0], []]"
    assert repr(events).startswith("<2 entries from a.root>")


def test_two_thousand_branches(tmp_path, monkeypatch):
    branches = {f"G{number % 50}_b{number}": np.arange(3) for number in range(1000)}
    branches |= {f"plain{number}": np.arange(3) for number in range(1000)}
    events = oam.open(write_parquet(tmp_path / "wide.parquet", branches))
    _, reads = watch(monkeypatch)
    for value in (events, events[0], events[0].G7):
        assert len(repr(value)) < 1500
        assert len(value._repr_html_()) < 50_000
    assert len(set(reads)) <= 40


def test_a_billion_entries():
    column = np.broadcast_to(np.float32(1.5), 10**9)
    data = oam.from_arrays({"a-Lo": np.array([0, 10**9]), "a-Ld-R_x": column}, "a")
    text, html = shown(data)
    assert "1,000,000,000 entries" in text
    assert "1,000,000,000 entries" in words(html)
    assert "500,000,000 items of float32" in repr(data.x[::-2])


@pytest.mark.parametrize("entries", [0, 1, 100])
def test_a_thousand_files(tmp_path, monkeypatch, entries):
    write_tree(tmp_path / "0000.root", {"x": np.arange(1)})
    other = write_tree(tmp_path / "other", {"x": np.arange(entries)})
    for number in range(1, 1000):
        shutil.copy(other, tmp_path / f"{number:04}.root")
    opened, _ = watch(monkeypatch)
    events = oam.open(tmp_path / "*.root")
    assert "1,000 files" in shown(events)[0]
    shown(events.x)
    assert len(opened) <= 20


def test_text_from_files_stays_text():
    nasty = "<img src=x onerror=alert(1)>$a$\x1b[31m&"
    data = oam.from_objects([{nasty: nasty, "inner": {nasty: 1}}])
    for value in (data, data[0], data[nasty]):
        text, html = shown(value)
        assert "\x1b" not in text
        assert not list(html.iter("img"))
        assert "<img src=x" in words(html)
        assert not any(piece.count("$") > 1 for piece in html.itertext())


def test_probing_for_special_methods_reads_nothing(tmp_path, monkeypatch):
    events = oam.open(write_tree(tmp_path / "a.root", {"Muon": muons([1])}))
    event = events[0]
    _, reads = watch(monkeypatch)
    for value in (events, event, events.Muon):
        for name in ("_repr_png_", "_ipython_display_", "_ipython_canary_method_should_not_exist_", "__wrapped__"):
            assert not hasattr(value, name)
        assert dir(value)
        assert oam.schema(value)
    assert reads == []


def test_a_repr_reports_a_bad_file_and_does_not_raise(tmp_path):
    events = oam.open([tmp_path / "gone.root", write_tree(tmp_path / "a.root", {"x": np.arange(2)})])
    text, html = shown(events)
    assert "gone.root: no such file" in text
    assert "gone.root: no such file" in words(html)


def test_titles_and_links_are_shown(coffea_data):
    _, html = shown(oam.open(coffea_data / "nano_dy.root").Muon)
    assert "jetIdx: int32 index of the associated jet" in words(html)
    assert "jet: link" in words(html)


def test_the_sample_says_that_it_is_synthetic():
    events = oam.sample(500)
    assert len(events) == 500
    for value in (events, events[:10], events + events):
        text, html = shown(value)
        assert "synthetic" in text
        assert "synthetic" in words(html)


def test_a_schema_prints_as_a_tree():
    kind = oam.schema(oam.from_objects([{"n": 1, "hits": [{"at": (1.0, "a"), "e": None}, {"at": (2.0, ""), "e": 1}]}]))
    assert tree(kind).splitlines() == [
        "list[record]",
        "  n: int64",
        "  hits: list[record]",
        "    at: tuple[float64, str]",
        "      0: float64",
        "      1: str",
        "    e: int64 | None",
    ]
    assert tree(kind, 1).splitlines()[1:3] == ["  n: int64", "  ... and 1 more fields"]
