"""Cutting lists into chunks, and running over slices and selections."""

import gc
import weakref
from itertools import pairwise

import boost_histogram as bh
import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.engine.execution import chunks
from oamap_magic.proxy.entry_lists import entry_lists
from oamap_magic.sources.formats.root.ttree.source import TTreeSource
from tests.engine.support import all_contents, met, weighted


def test_small_clusters_are_joined_and_huge_ones_divided():
    assert chunks.cuts([0]) == [0]
    assert chunks.cuts(range(0, 1_000_001, 1000)) == list(range(0, 1_000_001, 125_000))
    assert chunks.cuts(range(0, 8_000_001, 1000)) == list(range(0, 8_000_001, 400_000))
    assert chunks.cuts([0, 300_000, 600_000]) == [0, 300_000, 600_000]
    found = chunks.cuts([0, 0, 10, 100_000_000, 100_000_000])
    assert found[:2] == [0, 10]
    assert found[-1] == 100_000_000
    assert all(100_000 < b - a <= chunks.LARGEST for a, b in pairwise(found[1:]))


SHUFFLE = np.random.default_rng(2).integers(450, size=600)
PICKS = {
    "slice": slice(130, 777),
    "step": slice(3, None, 7),
    "backwards": slice(900, 40, -3),
    "one": slice(451, 452),
    "indices": np.array([999, 3, 3, 500, 4, 460]),
    "mask": np.arange(1000) % 3 == 0,
    "shuffle": SHUFFLE,
}


@pytest.mark.parametrize("pick", PICKS.values(), ids=PICKS)
@pytest.mark.parametrize("span", [10, 10**6])
def test_any_part_of_a_list_is_data(events, plain, compiled, pick, span, monkeypatch):
    monkeypatch.setattr(chunks, "SHUFFLED_SPAN", span)
    expected = np.array([event.met for event in plain])[pick]
    assert list(oam.collect(met, events[pick], compiled=compiled)) == expected.tolist()
    hist = oam.run(met, events[pick], bins=50, range=(0, 100), compiled=compiled).hist
    assert hist == bh.Histogram(hist.axes[0]).fill(expected)


def test_inner_and_joined_lists_are_data(events, files, plain, compiled):
    def pt(particle):
        return particle.pt

    busy = next(event for event in plain[600:] if len(event.Muon) > 1 and event.Jet)
    event = events[busy.number]
    assert list(oam.collect(pt, event.Muon + event.Jet, compiled=compiled)) == [p.pt for p in busy.Muon + busy.Jet]
    both = events[:5] + oam.open(files[1])[::30]
    assert list(oam.collect(met, both, compiled=compiled)) == [e.met for e in plain[:5] + plain[450:520:30]]


def test_a_slice_reads_only_what_it_touches(events, monkeypatch):
    reads = []
    dataset_type = type(next(entry_lists(events)).dataset)
    read = dataset_type.read
    monkeypatch.setattr(dataset_type, "read", lambda self, *what: reads.append(what) or read(self, *what))
    oam.run(met, events[[110, 190, 830]], threads=1)
    assert [(part, start, stop) for part, _, start, stop in reads] == [(0, 100, 200), (2, 310, 311)]
    assert all(len(columns) == 1 for _, columns, _, _ in reads)


def test_columns_are_freed_without_a_garbage_collection(events, monkeypatch):
    columns, read = [], TTreeSource.read

    def watched(self, *arguments):
        found = read(self, *arguments)
        columns.extend(map(weakref.ref, found.values()))
        return found

    monkeypatch.setattr(TTreeSource, "read", watched)
    oam.clear_cache()
    gc.disable()
    try:
        oam.run(met, events, range=(0, 100))
        oam.clear_cache()
        assert columns
        assert [column for column in columns if column() is not None] == []
    finally:
        gc.enable()


def test_results_do_not_depend_on_threads_mode_or_cache(events):
    for options in ({}, {"bins": 30, "range": (0, 90)}):
        expected = all_contents(oam.run(weighted, events, compiled=False, **options))
        for threads in (1, 2, 5):
            assert all_contents(oam.run(weighted, events, threads=threads, **options)) == expected
            oam.clear_cache()
