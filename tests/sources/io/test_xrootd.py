"""Against a real XRootD server."""

import random
from collections import Counter

import numpy as np
import psutil
import pytest
import uproot

import oamap_magic as oam
from oamap_magic.errors import DataError
from oamap_magic.sources.io import remote
from oamap_magic.sources.io.files import open_file
from tests.sources.io.xrootd_server import xrootd
from tests.sources.making import write_tree

DATA = random.Random(0).randbytes(12_000_000)


@pytest.fixture(scope="module")
def server():
    with xrootd() as running:
        yield running


def test_the_server_listens_on_the_loopback_address_alone(server):
    listening = (one.laddr for one in psutil.net_connections() if one.status == "LISTEN")
    assert {address.ip for address in listening if address.port == server.port} == {"127.0.0.1"}


def test_ranges_past_the_limits_of_one_vector_read(server):
    (server.folder / "data").write_bytes(DATA)
    file = open_file(f"{server.url}/data")
    ranges = [(6_000_000, 11_500_000), (5, 5), (0, 10), *((at, at + 7) for at in range(5000, 5_900_000, 5000))]
    server.calls()
    assert file.read_ranges(ranges) == [DATA[start:stop] for start, stop in ranges]
    assert Counter(server.calls()) == {"readv": 2, "stat": 1}
    file.close()
    assert file.read(50_000, 50_010) == DATA[50_000:50_010]


def test_a_run_opens_the_file_once(server):
    with uproot.recreate(server.folder / "many.root") as file:
        tree = file.mktree("Events", dict.fromkeys("ab", "f8"))
        for number in range(20):
            tree.extend({"a": np.full(10_000, number), "b": np.random.default_rng(number).random(10_000)})
    oam.clear_cache()
    server.calls()
    result = oam.run(lambda event: event.a, oam.open(f"{server.url}/many.root"), bins=20, range=(0, 20))
    assert result.hist.values().tolist() == [10_000] * 20
    calls = Counter(server.calls())
    assert (calls["open"], calls["dirlist"]) == (1, 0)
    assert calls["readv"] <= 4 + 3  # the chunks, and the metadata


def test_globs_keep_their_query_and_see_what_is_there_now(server):
    def found(pattern):
        return list(oam.open(f"{server.url}/set/{pattern}?authz=made-up").x)

    (server.folder / "set/deep").mkdir(parents=True)
    write_tree(server.folder / "set/a.root", {"x": [1]})
    assert found("*.root") == [1]
    write_tree(server.folder / "set/deep/b.root", {"x": [4]})
    write_tree(server.folder / "new", {"x": [2, 3]}).replace(server.folder / "set/a.root")
    assert list(map(found, ["*.root", "*/*.root", "**/*.root", "**"])) == [[2, 3], [4], [2, 3, 4], [2, 3, 4]]
    with pytest.raises(DataError, match="no such file") as caught:
        found("*.parquet")
    assert "made-up" not in str(caught.value)


def test_a_root_file_rewritten_in_place_is_an_error(server, monkeypatch):
    monkeypatch.setattr(remote, "_TAIL", 100)
    file = open_file(f"{server.url}/{write_tree(server.folder / 'same.root', {'x': [1]}).name}")
    write_tree(server.folder / "same.root", {"x": [2]})
    with pytest.raises(DataError, match="was changed"):
        file.read(5000, 5010)


@pytest.mark.parametrize("size", [len(DATA) + 1, 100_000])
def test_a_file_rewritten_in_place_is_an_error(server, size):
    (server.folder / "changing").write_bytes(DATA)
    file = open_file(f"{server.url}/changing")
    (server.folder / "changing").write_bytes(bytes(size))
    with pytest.raises(DataError, match="was changed"):
        file.read_ranges([(10_000, 10_010), (900_000, 900_010)])
    assert file.stamp() != file.opened


@pytest.mark.parametrize(("path", "why"), [("data/absent", "no such file"), ("data", "directory"), ("x", "disallowed")])
def test_refusals_are_named(server, path, why):
    with pytest.raises(DataError, match=f"cannot be read: .*{why}"):
        open_file(server.url.removesuffix("data") + path)
