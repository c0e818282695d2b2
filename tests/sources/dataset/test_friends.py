import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

import oamap_magic as oam
from oamap_magic.errors import DataError
from oamap_magic.sources.base import TreeReference
from oamap_magic.sources.dataset.friends.references import resolve
from oamap_magic.sources.dataset.locations import Location
from oamap_magic.sources.io.credentials import StorageOptions
from oamap_magic.sources.io.files import open_file
from tests.sources.io.loopback import certified, serving
from tests.sources.making import muons, write_parquet, write_tree

KEPT = Path(__file__).parents[1] / "formats" / "root" / "root_files" / "kept"


@pytest.fixture
def pairs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, counts in enumerate([[2, 0], [1]]):
        found = muons(counts, 10.0 * number)
        write_tree(f"main{number}.root", {"Muon": found})
        write_tree(f"side{number}.root", {"Muon_a": found.pt + 100, "Muon_b": found.pt}, "Scores")
        write_parquet(f"weight{number}.parquet", {"weight": [number + 0.5] * len(counts)})


@pytest.mark.parametrize(
    "friends",
    [
        ["side*.root", "weight*.parquet"],
        [["side0.root:Scores", "side1.root"], ["weight0.parquet", "weight1.parquet"]],
    ],
)
def test_friends_pair_with_the_files_and_join_their_collections(pairs, friends):
    events = oam.open("main*.root", friends=friends)
    assert oam.to_python(events.weight) == [0.5, 0.5, 1.5]
    assert [[(muon.pt, muon.a) for muon in event.Muon] for event in events] == [[(0, 100), (1, 101)], [], [(10, 110)]]


def test_one_file_with_several_friends_and_named_ones(pairs):
    event = oam.open("main1.root", friends=["side1.root", "weight1.parquet"])[0]
    assert (event.Muon[0].a, event.weight) == (110, 1.5)
    events = oam.open("main*.root", friends={"w": ["weight0.parquet", "weight1.parquet"]})
    assert oam.to_python(events.w) == [{"weight": 0.5}, {"weight": 0.5}, {"weight": 1.5}]


def test_friends_in_kernels_on_threads_and_workers(pairs):
    def total(event):
        return event.w.weight + sum(muon.pt for muon in event.Muon)

    events = oam.open("main*.root", friends={"w": "weight*.parquet"})
    assert oam.to_python(oam.collect(total, events, threads=2)) == [1.5, 0.5, 11.5]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert oam.to_python(oam.collect(total, events, executor=pool)) == [1.5, 0.5, 11.5]


@pytest.mark.parametrize(
    ("files", "friends", "message"),
    [
        ("main0.root", "side1.root", "side1.root has 1 entries, but .*main0.root has 2"),
        ("main*.root", "side0.root", "there are 2 files .* and 1 of the friend"),
        ("main0.root", "gone.root", "gone.root: no such file"),
        ("main0.root", {"Muon": "side0.root"}, "has a field 'Muon' already"),
    ],
)
def test_friends_that_do_not_fit(pairs, files, friends, message):
    with pytest.raises(DataError, match=message):
        oam.open(files, friends=friends)


def test_friend_whose_lists_have_other_lengths(pairs):
    write_tree("other.root", {"Muon_a": [[1.0], [2.0]]})
    with pytest.raises(DataError, match="different lengths"):
        oam.to_python(oam.open("main0.root", friends="other.root").Muon.a)


def test_main_tree_wins_a_clash(pairs):
    write_tree("other.root", {"Muon_pt": [[7.0]]})
    with pytest.warns(UserWarning, match="'Muon_pt' is hidden"):
        assert oam.open("main1.root", friends="other.root")[0].Muon[0].pt == 10


def test_changed_friend_is_read_anew(pairs):
    def weight(event):
        return event.weight

    events = oam.open("main1.root", friends="weight1.parquet")
    assert oam.to_python(oam.collect(weight, events)) == [1.5]
    write_parquet("weight1.parquet", {"weight": [9.0]})
    assert oam.to_python(oam.collect(weight, events)) == [9.0]
    assert oam.open("main1.root", friends="weight1.parquet")[0].weight == 9


def test_stored_friends_in_the_same_file_in_another_and_in_a_circle():
    first = oam.to_python(oam.open(KEPT / "friends.root")[0])
    assert first == {"met": 10, "weight": 4, "score": 0.25, "bdt": {"score": 0.25, "met": 1}}


def test_stored_friend_that_is_left_behind_and_then_brought(tmp_path):
    path = shutil.copy(KEPT / "friends.root", tmp_path)
    with pytest.warns(UserWarning, match="friend 'bdt' .* is left out: .*scores.root: no such file"):
        assert oam.to_python(oam.open(path)[1]) == {"met": 20, "weight": 5}
    shutil.copy(KEPT / "scores.root", tmp_path)
    assert oam.open(path)[1].score == 0.5


def test_friend_with_an_index_is_refused():
    events = oam.open(KEPT / "friends.root", "Indexed")
    assert oam.to_python(events.id) == [1, 2, 3]
    with pytest.raises(DataError, match="TTreeIndex"):
        oam.to_python(events.late)
    with pytest.raises(DataError, match="TTreeIndex"):
        oam.collect(lambda event: event.late, events)
    twice = oam.open([KEPT / "friends.root"] * 2, "Indexed")
    with pytest.raises(DataError, match="TTreeIndex"):
        oam.to_python(twice[4].late)
    assert [event["id"] for event in oam.to_python(twice)] == [1, 2, 3] * 2
    assert oam.to_python(oam.collect(lambda event: event, events)) == oam.to_python(events)


def test_saved_chain():
    chain, met = KEPT / "chain.root", [1, 2, 3, 10, 20, 30]
    assert oam.to_python(oam.open(chain).met) == met
    assert oam.to_python(oam.open([chain, chain], "Events").met) == met * 2
    assert oam.to_python(oam.open(chain, friends={"again": chain}).again.met) == met
    with pytest.raises(DataError, match="saved TChain"):
        oam.to_python(oam.open([KEPT / "friends.root", chain]).met)


def test_remote_chain_and_friends_are_on_the_same_server():
    with serving(KEPT) as server:
        assert oam.to_python(oam.open(f"{server.url}/chain.root").score) == [0.25, 0.5, 0.75] * 2


@pytest.mark.parametrize("name", ["/data/a.root", "file:a.root", "file:///a.root", "local://a.root", "zip::a.root"])
def test_remote_file_may_not_name_a_local_one(name):
    with pytest.raises(DataError, match="names"):
        resolve(Location("https://127.0.0.1/main.root", None), TreeReference(name, "T", "T"))


def test_server_that_only_a_file_names_gets_no_credentials(tmp_path, monkeypatch):
    context, certificate = certified(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    monkeypatch.setenv("BEARER_TOKEN", "secret")
    origin = Location(str(tmp_path / "main.root"), None, options=StorageOptions({"Authorization": "Bearer given"}))
    with serving(KEPT, context) as server:
        server.rule = lambda _: (401, {"WWW-Authenticate": "Bearer"})
        friend = resolve(origin, TreeReference(f"{server.url}/scores.root", "T", "T"))
        with pytest.raises(DataError, match="only a file named this server"):
            open_file(friend.address, friend.options)
        assert [headers["Authorization"] for _, headers in server.requests] == [None]
    with pytest.raises(DataError, match="would get your credentials"):
        resolve(origin, TreeReference("root://127.0.0.1//a.root", "T", "T"))
