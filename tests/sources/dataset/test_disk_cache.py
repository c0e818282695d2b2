"""Costly columns on disk. `clear_cache()` stands for a restart."""

import errno
import os
import shutil
import subprocess
import sys
import time
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace

import awkward as ak
import fsspec
import numpy as np
import pytest
import uproot

import oamap_magic as oam
from oamap_magic.sources import cache
from oamap_magic.sources.dataset.handles import handle_for
from oamap_magic.sources.dataset.locations import Location
from oamap_magic.sources.formats.root.tree import TreeSource
from oamap_magic.sources.io import local
from tests.engine.support import make_events, write_events
from tests.sources.io.loopback import serving

EVENTS = make_events(300)
PTS = [[muon.pt for muon in event.Muon] for event in EVENTS]
LZMA = uproot.LZMA(1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("OAMAP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("OAMAP_DISK_CACHE_BYTES")
    return tmp_path / "cache" / "columns"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write_events(tmp_path_factory.mktemp("lzma") / "a.root", EVENTS, compression=LZMA)


@pytest.fixture
def path(original, tmp_path):
    return Path(shutil.copy(original, tmp_path))


@pytest.fixture
def decoded(monkeypatch):
    """The ranges that ROOT's readers were asked for."""
    ranges, loader = [], TreeSource._loader
    monkeypatch.setattr(TreeSource, "_loader", lambda self, *span: ranges.append(span) or loader(self, *span))
    return ranges


def visit(where, **options):
    oam.clear_cache()
    return [[muon.pt for muon in event.Muon] for event in oam.open(where, **options)]


def kept(folder):
    return sorted(folder.glob("*.column"))


def test_a_second_visit_decodes_nothing(path, folder, decoded):
    def pts(event):
        for muon in event.Muon:
            yield muon.pt

    for first in (True, False):
        decoded.clear()
        assert visit(path) == PTS
        oam.clear_cache()
        assert list(oam.collect(pts, oam.open(path)[50:])) == [pt for event in PTS[50:] for pt in event]
        assert bool(decoded) == first
    assert {each.stat().st_mode & 0o077 for each in (folder, *folder.iterdir())} == {0}
    oam.clear_cache(disk=True)
    assert not list(folder.iterdir())
    assert (visit(path), bool(decoded)) == (PTS, True)


@pytest.mark.parametrize("compression", [None, uproot.ZLIB(1), uproot.ZSTD(1), LZMA], ids=str)
@pytest.mark.parametrize("kind", ["mktree", "mkrntuple"])
def test_of_local_numbers_only_lzma_is_kept(tmp_path, folder, decoded, compression, kind):
    values = {"x": np.arange(6000.0).reshape(-1, 2, 3), "flag": np.arange(1000) % 3 == 0}
    with uproot.recreate(tmp_path / "a.root", compression=compression) as file:
        getattr(file, kind)("Events", values)
    for _ in range(2):
        oam.clear_cache()
        decoded.clear()
        assert oam.to_python(oam.open(tmp_path / "a.root")) == ak.zip(values, depth_limit=1).tolist()
    assert (bool(kept(folder)), not decoded) == (compression is LZMA,) * 2


def test_what_uproot_decodes_is_kept(tmp_path, folder, decoded):
    names = ["", "é", "three"]
    with uproot.recreate(tmp_path / "a.root") as file:
        file.mktree("Events", {"name": "string"}).extend({"name": ak.Array(names)})
    for _ in range(2):
        oam.clear_cache()
        decoded.clear()
        assert list(oam.open(tmp_path / "a.root").name) == names
    assert not decoded


def test_a_changed_file_is_read_again(path):
    assert visit(path) == PTS
    before = path.stat()
    write_events(path, EVENTS[::-1], compression=LZMA)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert visit(path) == PTS[::-1]


def test_trees_and_their_cycles_are_kept_apart(tmp_path):
    with uproot.recreate(tmp_path / "a.root", compression=LZMA) as file:
        for number, name in enumerate("AAB"):
            file.mktree(name, {"x": np.full(500, number)})
    for _ in range(2):
        oam.clear_cache()
        assert [oam.open(tmp_path / "a.root", tree)[0].x for tree in ("A;1", "A", "B")] == [0, 1, 2]


def test_a_fresh_time_in_whole_seconds_is_no_version(path, folder, monkeypatch):
    def coarse(name):
        status = os.stat(name)
        fields = {key: getattr(status, key) for key in dir(status) if key.startswith("st_")}
        return SimpleNamespace(**fields | {"st_ctime_ns": int(status.st_ctime) * 10**9, "st_ctime": changed})

    monkeypatch.setattr(local, "os", SimpleNamespace(**vars(os) | {"stat": coarse}))
    for age, keeps in ((-60, False), (60, True)):
        changed = time.time() - age
        assert (visit(path), bool(kept(folder))) == (PTS, keeps)


def test_a_column_read_in_part_never_stands_for_the_whole(path, decoded):
    def read(*entries):
        oam.clear_cache()
        decoded.clear()
        source = handle_for(Location(str(path), None)).source
        found = (
            source.read_sparse(["number"], 0, 300, np.array(entries)) if entries else source.read(["number"], 0, 300)
        )
        return found["number"].tolist(), bool(decoded)

    some, _ = read(7)
    assert (some[7], some[200]) == (7, 0)
    assert read(7) == (some, False)
    assert read(200)[0][200] == 200
    assert read() == (list(range(300)), True)
    assert read(9) == (list(range(300)), False)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data, other: b"",
        lambda data, other: data[: len(data) // 2],
        lambda data, other: data + b"\0",
        lambda data, other: data[:9] + b"\x7f" + data[10:],
        lambda data, other: data.replace(b'["<', b'[">'),
        lambda data, other: other,
    ],
)
def test_damage_is_a_miss_and_is_mended(path, folder, decoded, spoil):
    visit(path)
    contents = [each.read_bytes() for each in kept(folder)]
    for each, data, other in zip(kept(folder), contents, contents[1:] + contents[:1], strict=True):
        each.write_bytes(spoil(data, other))
    assert visit(path) == PTS
    assert [each.read_bytes() for each in kept(folder)] == contents


@pytest.mark.parametrize(
    ("call", "code"), [("replace", errno.EROFS), ("pwrite", errno.ENOSPC), ("mkdir", errno.EACCES)]
)
def test_a_disk_that_takes_nothing_is_harmless(path, folder, monkeypatch, call, code):
    def refuse(*arguments, **keywords):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, call, refuse)
    assert visit(path) == visit(path) == PTS
    assert not list(folder.glob("*.*"))


def test_the_setting(path, folder, monkeypatch):
    for free, limit in ((10**9, 10**8), (10**12, 2 * 10**9)):
        monkeypatch.setattr(shutil, "disk_usage", lambda _, free=free: SimpleNamespace(free=free))
        assert cache.disk_cache_bytes() == limit
    monkeypatch.setenv("OAMAP_DISK_CACHE_BYTES", "0")
    assert (visit(path), folder.exists()) == (PTS, False)
    monkeypatch.setenv("OAMAP_DISK_CACHE_BYTES", "lots")
    with pytest.raises(oam.OamapError, match="OAMAP_DISK_CACHE_BYTES is 'lots'"):
        visit(path)


SHARING = """
import sys, oamap_magic as oam
for _ in range(3):
    for path in sys.argv[1:]:
        oam.clear_cache()
        print(sum(muon.pt for event in oam.open(path) for muon in event.Muon))
"""


def test_processes_share_it_within_its_limit(path, folder, monkeypatch):
    monkeypatch.setenv("OAMAP_DISK_CACHE_BYTES", "20kB")
    paths = [shutil.copy(path, path.with_name(f"{number}.root")) for number in range(8)]
    commands = ([sys.executable, "-c", SHARING, *order] for order in (paths, paths[::-1]))
    for process in [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for command in commands]:
        assert process.communicate()[0].split() == [str(sum(pt for event in PTS for pt in event))] * 24
    assert 10_000 < sum(each.stat().st_size for each in folder.iterdir()) <= 20_000


@pytest.mark.parametrize("name", ["a.root", "a.parquet"])
def test_a_remote_file_is_fetched_once_and_its_secrets_are_not_kept(tmp_path, folder, name, monkeypatch):
    monkeypatch.setattr("oamap_magic.sources.io.remote._TAIL", 0)  # or all of so small a file comes with its keys

    def write(events):
        oam.save(oam.open(write_events(tmp_path / "source.root", events)), tmp_path / name)

    write(EVENTS)
    with serving(tmp_path) as server:
        url = f"{server.url.replace('//', '//me:hunter2@')}/{name}?token=sesame"
        counts = []
        for _ in range(2):
            server.requests.clear()
            assert visit(url) == PTS
            counts.append(len(server.requests))
        assert counts[1] < counts[0]
        everything = b"".join(each.name.encode() + each.read_bytes() for each in folder.iterdir())
        assert not any(word in everything for word in (b"hunter2", b"sesame", b"127.0.0.1"))
        (tmp_path / name).unlink()
        write(EVENTS[::-1])
        assert visit(url) == PTS[::-1]


@pytest.mark.parametrize(
    ("validators", "keeps"),
    [
        ({}, False),
        ({"ETag": 'W/"1"'}, False),
        ({"ETag": '"1"', "Cache-Control": "private, no-store"}, False),
        ({"Last-Modified": formatdate(time.time() + 86400, usegmt=True)}, False),
        ({"Last-Modified": formatdate(0, usegmt=True)}, False),
        ({"Last-Modified": "yesterday"}, False),
        ({"Last-Modified": formatdate(time.time() - 86400, usegmt=True)}, True),
    ],
)
def test_a_remote_file_needs_a_version_to_trust(path, folder, validators, keeps):
    with serving(path.parent) as server:
        server.validators = validators
        assert (visit(f"{server.url}/a.root"), bool(kept(folder))) == (PTS, keeps)


def test_so_does_one_behind_fsspec(path, folder):
    memory = fsspec.filesystem("memory")
    memory.pipe("/disk-cache.root", path.read_bytes())
    assert (visit("memory://disk-cache.root"), kept(folder)) == (PTS, [])
    memory.rm("/disk-cache.root")
    archive = shutil.make_archive(path.parent / "archive", "zip", path.parent, path.name)
    assert visit(f"zip://a.root::{archive}") == PTS
    assert kept(folder)
