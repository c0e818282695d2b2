"""Behind a rare cut only the baskets of passing entries are read, and nothing else changes."""

import shutil
from itertools import combinations

import awkward as ak
import numpy as np
import pytest
import uproot

import oamap_magic as oam
from oamap_magic.compiler.backend.runner import Runner
from oamap_magic.engine.execution import reading
from oamap_magic.sources.dataset.parts import Part
from oamap_magic.sources.formats.root.ttree.baskets import Baskets

ENTRIES, CLUSTER = 120_000, 2000
PASSING = [5, 31_000, 31_001, 77_777, 119_999]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    rng, path = np.random.default_rng(1), tmp_path_factory.mktemp("rare") / "events.root"
    met, counts = rng.uniform(0, 100, ENTRIES), rng.integers(0, 5, ENTRIES)
    met[PASSING], counts[PASSING] = 200 + np.arange(len(PASSING)), 3
    jets = {name: rng.uniform(1, 3, counts.sum()).astype(np.float32) for name in ("pt", "eta", "phi", "mass")}
    columns = {"met": met, "weight": rng.uniform(0, 1, ENTRIES), "Jet": ak.unflatten(ak.zip(jets), counts)}
    with uproot.recreate(path) as file:
        tree = file.mktree("Events", {"met": "f8", "weight": "f8", "Jet": columns["Jet"].type.content})
        for start in range(0, ENTRIES, CLUSTER):
            tree.extend({name: column[start : start + CLUSTER] for name, column in columns.items()})
    return path


@pytest.fixture
def baskets(monkeypatch):
    """Those that are read, of each branch."""
    monkeypatch.setenv("OAMAP_DISK_CACHE_BYTES", "0")
    oam.clear_cache()
    select, found = Baskets.select, {}

    def noting(self, *arguments):
        selection = select(self, *arguments)
        found.setdefault(self, set()).update(map(int, selection.numbers))
        return selection

    monkeypatch.setattr(Baskets, "select", noting)
    return found


def masses(event, least=150.0):
    if event.met > least:
        for a, b in combinations(event.Jet, 2):
            yield {"mass": (a + b).mass, "weight": event.weight}


def cutflow(event, least=150.0):
    yield {"met": event.met}
    if len(event.Jet) > 1:
        yield from masses(event, least)


def contents(function, events, least=150.0, threads=1):
    result = oam.run(function, events, params={"least": least}, bins=50, range=(0, 20), threads=threads)
    return {name: hist.view(flow=True).tobytes() for name, hist in result.items()}


def read_whole(function, path, least=150.0):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reading, "LEAST_ENTRIES", ENTRIES + 1)
        found = contents(function, oam.open(path), least)
    oam.clear_cache()
    return found


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("function", [masses, cutflow])
def test_a_rare_cut_reads_only_the_baskets_that_it_needs(path, baskets, function, threads):
    expected = read_whole(function, path)
    baskets.clear()
    events = oam.open(path)
    assert contents(function, events, threads=threads) == expected
    assert sorted(map(len, baskets.values())) == [4] * 5 + [60] * 2
    baskets.clear()
    assert contents(function, events, threads=threads) == expected
    assert not baskets


def test_a_partly_read_column_is_never_taken_for_the_whole(path, baskets):
    thresholds = 202.5, 150.0, 90.0, 0.0, 202.5
    expected = [read_whole(masses, path, least) for least in thresholds]
    events = oam.open(path)
    assert [contents(masses, events, least) for least in thresholds] == expected
    oam.clear_cache()
    contents(masses, events)
    with uproot.open(path) as file:
        assert np.array_equal(np.asarray(events.weight), file["Events/weight"].array(library="np"))
        assert events[60_000].weight == file["Events/weight"].array()[60_000]


def test_entries_and_errors_keep_their_numbers(path, baskets):
    events = oam.open(path)
    kept = oam.collect(lambda event: event if event.met > 150 and event.weight > 0 else None, events[3:])
    assert list(kept.met) == [200.0, 201.0, 202.0, 203.0, 204.0]
    oam.clear_cache()
    with pytest.raises(ZeroDivisionError) as caught:
        oam.run(lambda event: event.weight / (event.met - 203) if event.met > 150 else None, events[3:])
    assert "entry 77777" in " ".join(caught.value.__notes__).replace(",", "")


@pytest.mark.parametrize(("basket", "is_needed"), [(15, True), (16, False)])
def test_damage_is_an_error_where_the_basket_is_needed(path, tmp_path, baskets, basket, is_needed):
    expected, copy = read_whole(masses, path), shutil.copy(path, tmp_path)
    with uproot.open(path) as file:
        position = int(file["Events/weight"].member("fBasketSeek")[basket])
    with open(copy, "r+b") as file:
        file.seek(position + 200)
        file.write(bytes(50))
    events = oam.open(copy)
    if is_needed:
        with pytest.raises(oam.DataError, match="weight"):
            contents(masses, events)
    else:
        contents(masses, events, 202.5)
        assert contents(masses, events) == expected


@pytest.mark.parametrize("function", [masses, cutflow])
def test_nothing_is_hoisted_over_a_partly_read_column(path, baskets, monkeypatch, function):
    run, names = Runner.run, set()

    def noting(self, *arguments):
        names.add(self.interface.kernel.name)
        return run(self, *arguments)

    monkeypatch.setattr(Runner, "run", noting)
    contents(function, oam.open(path))
    assert names == {function.__name__}


@pytest.mark.parametrize(("least", "is_sparse"), [(ENTRIES + 1, False), (ENTRIES, True)])
def test_only_a_large_uncompressed_file_is_read_by_its_cuts(tmp_path, monkeypatch, least, is_sparse):
    def rare(event, least):
        return event.x if event.met > least else None

    met = np.zeros(ENTRIES)
    met[PASSING] = 200
    with uproot.recreate(path := tmp_path / "plain.root", compression=None) as file:
        file.mktree("Events", {"met": "f8", "x": "f8"}).extend({"met": met, "x": met / 40})
    asked, read_sparse = [], Part.read_sparse
    monkeypatch.setattr(Part, "read_sparse", lambda *given: asked.append(given) or read_sparse(*given))
    monkeypatch.setattr(reading, "SMALL_FILE", least)
    assert oam.run(rare, oam.open(path), params={"least": 150.0}, range=(0, 10)).hist.sum() == len(PASSING)
    assert bool(asked) == is_sparse


def test_no_cut_is_tried_on_a_small_file_of_large_clusters(path, baskets, monkeypatch):
    monkeypatch.setattr(reading, "LARGE_CLUSTER", CLUSTER)
    contents(masses, oam.open(path))
    assert {len(numbers) for numbers in baskets.values()} == {ENTRIES // CLUSTER}
