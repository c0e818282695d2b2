"""Datasets of many files: finding them, opening few, and making them agree."""

import os
import pickle
import shutil
import subprocess
import sys

import fsspec
import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.sources.dataset.handles import MOST_OPEN
from oamap_magic.sources.dataset.locations import locate
from tests.sources.making import WRITERS, muons, watch, write_parquet, write_tree


@pytest.fixture
def trees(tmp_path):
    return lambda *files: [write_tree(tmp_path / f"{number}.root", branches) for number, branches in enumerate(files)]


@pytest.mark.parametrize("name", ["a b.root", "12:30.root", "a[1].root", "é.root:x", "no suffix"])
def test_odd_names(tmp_path, monkeypatch, name):
    folder = tmp_path / "run [2]: a"
    folder.mkdir()
    path = write_tree(tmp_path / "plain.root", {"x": [1]}, "T").rename(folder / name)
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.chdir(folder)
    given = [path, str(path), f"{path}:T", name, f"~/{name}:T", folder / "*", "*:T", path.as_uri(), {path: "T"}]
    datasets = [oam.open(source) for source in given]
    monkeypatch.chdir(tmp_path)
    oam.clear_cache()
    assert [events.x for events in datasets] == [[1]] * len(given)


def test_globs_are_sorted_and_lists_are_not(trees, tmp_path):
    paths = trees(*({"x": [number]} for number in range(4)))
    assert oam.open(tmp_path / "*.root").x == [0, 1, 2, 3]
    assert oam.open([paths[3], tmp_path / "[01].root", paths[3]]).x == [3, 0, 1, 3]
    assert oam.open(path for path in paths[:2]).x == [0, 1]


def test_urls_with_globs(trees):
    system = fsspec.filesystem("memory")
    for path in trees({"x": [1]}, {"x": [2]}):
        system.pipe(f"/globbed/{path.name}", path.read_bytes())
    assert oam.open("memory://globbed/*.root:Events").x == [1, 2]
    system.rm("/globbed", recursive=True)


@pytest.mark.parametrize(
    ("url", "address", "tree"),
    [
        ("root://host:1094//a.root:dir/T", "root://host:1094//a.root", "dir/T"),
        ("https://host.root:8080/a.root", "https://host.root:8080/a.root", None),
        ("https://user:secret@host/a.root:T?key=secret", "https://user:secret@host/a.root?key=secret", "T"),
        ("https://host/a.root?key=secret:x*", "https://host/a.root?key=secret:x*", None),
    ],
)
def test_a_tree_is_told_from_a_port(url, address, tree):
    (location,) = locate(url, None)
    assert (location.address, location.tree) == (address, tree)
    assert "secret" not in location.name + repr(location)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (["gone.root:Events"], oam.DataError, r"gone\.root: no such file"),
        (["gone*.root"], oam.DataError, "none that matches"),
        ([["gone.root", "lost.root"]], oam.DataError, r"none of the 2 files .*gone\.root"),
        ([[]], oam.DataError, "empty"),
        ([""], oam.DataError, "empty"),
        ([[{"x": 1}]], TypeError, "from_objects"),
        ([{"x-Ld": np.zeros(3)}], TypeError, "holds a ndarray.*from_arrays"),
        (["a.root:A", "B"], ValueError, "names the tree 'A'"),
    ],
)
def test_what_cannot_be_opened(tmp_path, monkeypatch, arguments, error, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error, match=message):
        oam.open(*arguments)


def test_files_are_opened_only_as_they_are_reached(trees, monkeypatch):
    paths = trees(*({"x": [number] * 3} for number in range(5)))
    opened, _ = watch(monkeypatch)
    events = oam.open(paths)
    assert (bool(events), events[0].x, events[:3].x, events[1:][0].x, len(opened)) == (True, 0, [0, 0, 0], 0, 1)
    assert (events[[4]].x, len(opened)) == ([1], 2)
    assert (len(events), len(opened)) == (15, 5)


def test_handles_are_bounded(trees, tmp_path):
    (first,) = trees({"x": [1, 2]})
    paths = [shutil.copy(first, tmp_path / f"copy{number}.root") for number in range(5 * MOST_OPEN)]
    oam.clear_cache()
    before = len(os.listdir("/dev/fd"))
    events = oam.open(paths)
    assert events.x == [1, 2] * len(paths)
    assert len(os.listdir("/dev/fd")) <= before + MOST_OPEN
    oam.clear_cache()
    assert len(os.listdir("/dev/fd")) <= before


def test_empty_files_never_supply_the_schema(trees):
    empty = {"other": np.zeros(0)}
    paths = trees(empty, {"Muon": muons([1])}, empty, {"Muon": muons([2], 5.0)})
    events = oam.open(paths)
    assert events.Muon.pt == [[0.0], [5.0, 6.0]]
    assert not hasattr(events, "other")
    assert oam.to_python(oam.open(paths[::2]).other) == []


@pytest.mark.parametrize("position", [0, 1])
def test_a_bad_file_raises_when_it_is_reached(trees, tmp_path, position):
    paths = trees({"x": [1]})
    (tmp_path / "bad.root").write_text("no ROOT file")
    paths.insert(position, tmp_path / "bad.root")
    events = oam.open(paths)
    assert dir(events) == ["x"]
    with pytest.raises(oam.DataError, match=r"bad\.root"):
        list(events.x)
    result = oam.run(lambda event: event.x, events, skip_bad_files=True)
    assert (result.hist.sum(), list(result.stats.failed_files)) == (1, [str(tmp_path / "bad.root")])


def test_a_missing_branch_names_the_file_and_the_branch(trees):
    events = oam.open(trees({"Muon": muons([1]), "HLT_X": [True]}, {"Muon": muons([1])[["eta"]]}))
    assert events.Muon.eta == [[-0.5], [-0.5]]
    with pytest.raises(oam.DataError, match=r"1\.root has no branch 'HLT_X'.*defaults="):
        _ = events[1].HLT.X
    for touch in (lambda: events[1].Muon[0].pt, lambda: len(events[1].Muon_pt)):
        with pytest.raises(oam.DataError, match=r"1\.root has no branch 'Muon_pt'"):
            touch()


@pytest.mark.parametrize("order", [1, -1], ids=["the second lacks them", "the first lacks them"])
def test_defaults(trees, order):
    full = {"Muon": muons([2]), "HLT_X": [True], "HLT_Y": [True], "w": np.float32([2]), "hits": [[1.5]], "n": [3]}
    paths = trees(full, {"Muon": muons([1, 0])[["eta"]], "HLT_Y": [True, False]})[::order]
    defaults = {"HLT_X": False, "w": 0.1, "Muon_pt": -1.0, "hits": [], "n": None}
    events = oam.open(paths, defaults=defaults)

    def joined(first, second):
        return first + second if order == 1 else second + first

    assert events.HLT_X == events.HLT.X == joined([True], [False, False])
    assert events.w == joined([2.0], [0.1, 0.1])
    assert events.Muon.pt == events.Muon_pt == joined([[0.0, 1.0]], [[-1.0], []])
    assert events.hits == joined([[1.5]], [[], []])
    assert events.n == joined([3], [None, None])
    events = oam.open(paths, defaults={"w": 7.0, "Muon_pt": None, "hits": None if order == 1 else [0.5]})
    assert events.w == joined([2.0], [7.0, 7.0])
    assert events.Muon.pt == joined([[0.0, 1.0]], [[None], []])
    assert events.hits == ([[1.5], None, None] if order == 1 else [[0.5], [0.5], [1.5]])


def test_defaults_for_a_whole_collection(trees):
    events = oam.open(trees({"Muon": muons([1])}, {"x": [0, 0]}), defaults={"Muon_pt": 0.0, "Muon_eta": []})
    assert oam.to_python(events.Muon) == [[{"pt": 0.0, "eta": -0.5}], [], []]


def test_defaults_that_do_not_suit(trees):
    paths = trees({"n": [1], "w": [0.5]}, {"x": [0]})
    with pytest.raises(oam.DataError, match=r"the default 0\.5 does not suit 'n'"):
        list(oam.open(paths, defaults={"n": 0.5}).n)
    with pytest.raises(oam.DataError, match="by its default it is int64"):
        list(oam.open(paths[::-1], defaults={"w": 1}).w)
    with pytest.raises(TypeError, match="defaults maps"):
        oam.open(paths, defaults=["n"])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (np.float32([1]), np.float64([0.1])),
        (np.int8([1]), np.int64([2**60 + 1])),
        (np.uint32([1]), np.int32([-1])),
        (np.int32([1]), np.uint64([2**63 - 1])),
        (np.uint64([2**64 - 1]), np.int32([5])),
        (np.float32([1]), np.int32([2**24 + 1])),
        (np.int32([2]), np.bool_([True])),
    ],
)
def test_types_that_widen(trees, first, second):
    column = oam.open(trees({"x": first}, {"x": second})).x
    assert list(column) == np.asarray(column).tolist() == [first.item(), second.item()]
    assert type(column[0]) is type(column[1])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (np.int32([1]), np.float32([1.5])),
        (np.bool_([True]), np.int8([2])),
        (np.int64([1]), np.uint64([2**63])),
        (np.uint64([1]), np.int8([-1])),
        (np.float64([1]), np.int64([2**53 + 1])),
        (np.float64([1]), [[1.0]]),
        ([[1.0]], np.float64([1])),
        (np.zeros((1, 2)), np.zeros((1, 3))),
    ],
)
def test_types_that_are_refused(trees, first, second):
    events = oam.open(trees({"x": first}, {"x": second}))
    with pytest.raises(oam.DataError, match=r"1\.root: 'x' is .*, but in .*0\.root it is"):
        _ = events[1].x


@pytest.mark.parametrize("first", WRITERS)
def test_formats_mix(tmp_path, first):
    branches = {"Muon_pt": [[1.5], []], "Muon_jetIdx": [[1], []], "Jet_pt": [[7.0, 8.0], [9.0]], "Jet_n": [[1, 2], [3]]}
    paths = {suffix: write(tmp_path / f"a.{suffix}", branches) for suffix, write in WRITERS.items()}
    events = oam.open([paths[first], *paths.values()])
    assert events.Muon.jet.pt == [[8.0], []] * 5
    assert oam.to_python(events.Jet_n) == [[1, 2], [3]] * 5


def test_lists_that_share_a_counter_only_in_the_first_file(tmp_path):
    first = write_tree(tmp_path / "a.root", {"Muon": muons([1])})
    events = oam.open([first, write_parquet(tmp_path / "b.parquet", {"Muon_pt": [[1.0, 2.0]], "Muon_eta": [[3.0]]})])
    assert (events[1].Muon_pt, events[1].Muon_eta) == ([1.0, 2.0], [3.0])
    with pytest.raises(oam.DataError, match="different lengths"):
        _ = events[1].Muon[1].eta


def test_none_where_the_first_file_has_no_room_for_it(tmp_path):
    paths = [write_tree(tmp_path / "a.root", {"x": [1.0]}), write_parquet(tmp_path / "b.parquet", {"x": [2.0, None]})]
    assert oam.open(paths[::-1]).x == [2.0, None, 1.0]
    with pytest.raises(oam.DataError, match=r"b\.parquet: 'x' holds None"):
        list(oam.open(paths).x)


def test_another_process_opens_a_pickled_dataset(trees):
    events = oam.open(trees({"Muon": muons([1])}, {"Muon": muons([2], 5.0), "w": [2.0]}), defaults={"w": 1.0})
    lists = [events.Muon.pt, events.w[::-1], oam.from_objects([{"a": ["x", None, 1]}]).a]
    script = "import pickle, sys, oamap_magic; print(oamap_magic.to_python(pickle.load(sys.stdin.buffer)))"
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(lists), capture_output=True, check=True)
    assert done.stdout.decode().strip() == "[[[0.0], [5.0, 6.0]], [2.0, 1.0], [['x', None, 1]]]"
