"""Reading baskets and pages in machine code: that it is what reads them, and what it leaves unread."""

import lzma
import resource
import subprocess
import sys
import zlib

import awkward as ak
import numpy as np
import psutil
import pytest
import uproot
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import oamap_magic as oam
from oamap_magic.errors import DataError
from oamap_magic.sources.cache import COLUMNS
from oamap_magic.sources.dataset.dataset import Dataset
from oamap_magic.sources.formats.root.arena import new_column
from oamap_magic.sources.formats.root.compression import as_bytes
from oamap_magic.sources.formats.root.native import blocks, calls, libraries
from oamap_magic.sources.formats.root.native import pages as native_pages
from oamap_magic.sources.formats.root.rntuple import pages
from oamap_magic.sources.formats.root.ttree import baskets
from tests.sources.formats.root.reading import (
    CODECS,
    WRITTEN_BY_ROOT,
    field,
    opened,
    overwrite,
    read,
    toy_branches,
    write_rntuple,
    write_tree,
)
from tests.sources.io.loopback import serving

SIZES = [700, 1, 1500, 300, 499]
TOY = toy_branches(sum(SIZES))
PT = ak.to_list(TOY["Muon"].pt)


@pytest.fixture
def loaded(monkeypatch):
    """Where the baskets and pages lie that Python has loaded."""
    found = []
    for module in (baskets, pages):
        monkeypatch.setattr(module, "_load", lambda *a, load=module._load: found.append(a[0]) or load(*a))
    return found


@pytest.fixture(scope="module", params=CODECS)
def toy(request, tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("native") / "toy.root", SIZES, CODECS[request.param])


def test_python_loads_only_the_baskets_that_a_read_cuts(toy, natively, loaded):
    source = opened(toy)
    for name in ("event", "weight", "flag", "matrix"):
        assert field(source, name) == TOY[name].tolist()
    for name in ("pt", "charge", "good"):
        assert field(source, f"Muon_{name}") == ak.to_list(TOY["Muon"][name])
    assert not loaded
    assert field(source, "weight", 5, 2900) == TOY["weight"][5:2900].tolist()
    assert len(loaded) == 2


def test_a_large_uncompressed_basket_is_read_in_steps(tmp_path, natively, loaded):
    source, expected = opened(write_tree(tmp_path / "toy.root", [40_000], None)), toy_branches(40_000)
    columns = source.read(["Muon_pt", "event", "matrix"], 0, 40_000)
    assert np.array_equal(columns["Muon_pt"], ak.flatten(expected["Muon"].pt))
    assert all(np.array_equal(columns[name], expected[name]) for name in ("event", "matrix"))
    entries = np.array([7, 8, 20_000, 39_999])
    sparse = source.read_sparse(["event"], 0, 40_000, entries)["event"]
    assert np.array_equal(np.flatnonzero(sparse), entries)
    assert np.array_equal(sparse[entries], expected["event"][entries])
    assert not loaded


def test_remote_baskets_are_fetched_once_and_read_natively(toy, natively, loaded, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(toy.parent) as server:
        source = opened(f"{server.url}/toy.root")
        before = len(server.requests)
        assert field(source, "Muon_pt") == PT
        assert len(server.requests) - before <= 1
    assert not loaded


def test_vectors_that_root_wrote(natively, loaded):
    source = opened(WRITTEN_BY_ROOT / "ttree.root")
    assert field(source, "floats") == [[i / 2] * (0 if i < 20 else i % 4) for i in range(60)]
    assert not loaded


@pytest.mark.parametrize("codec", CODECS)
def test_pages_that_uproot_wrote(tmp_path, codec, natively, loaded):
    source = opened(write_rntuple(tmp_path / "toy.root", SIZES, CODECS[codec]))
    assert read(source, source.layout) == ak.to_list(ak.Array(TOY))
    assert not loaded


@pytest.mark.parametrize("bits", [10, 15, 16, 23, 31])
def test_truncated_floats_from_any_position(natively, bits):
    kept = np.random.default_rng(bits).integers(0, 1 << bits, 40)
    page = as_bytes(sum(int(value) << bits * at for at, value in enumerate(kept)).to_bytes(5 * bits, "little"))
    for start in range(9):
        out = np.empty(40 - start, np.uint32)
        assert natively.call(native_pages.decode, page, 40, start, len(out), native_pages.TRUNCATED, bits, out)
        assert out.tolist() == (kept[start:] << 32 - bits).tolist()


def test_without_the_libraries_python_reads_all(toy, natively, loaded, monkeypatch):
    monkeypatch.setattr(libraries, "_LIBRARIES", {("no_such_module", "sys", "math"): "lzma_code"})
    monkeypatch.setattr(natively, "functions", libraries.find_functions())
    source = opened(toy)
    assert field(source, "Muon_pt") == PT
    assert bool(loaded) != source.is_cheap


def stored_bytes(path, branch, number=0):
    with uproot.open(path) as file:
        key = file["Events"][branch].basket_key(number)
    return range(key.data_cursor.index, key.data_cursor.index + key.data_compressed_bytes)


@pytest.mark.parametrize("codec", ["zlib", "lzma"])
def test_the_checksum_covers_values_whose_table_is_not_decompressed(tmp_path, codec, natively):
    path = write_tree(tmp_path / "toy.root", [3000], CODECS[codec])
    original, where, refused = path.read_bytes(), stored_bytes(path, "Muon_pt"), []
    for position in [*where[11::197], where[-1]]:
        copy = tmp_path / f"{position}.root"
        copy.write_bytes(original)
        overwrite(copy, position, bytes([original[position] ^ 4]))
        try:
            assert field(opened(copy), "Muon_pt") == PT
            refused.append(False)
        except DataError:
            refused.append(True)
    assert sum(refused) > 0.7 * len(refused)
    assert refused[-3:] == [False, False, True]  # two in the table, and one where the stream ends


def block_of(codec, data):
    stored = zlib.compress(data, 0) if codec == b"ZL" else lzma.compress(data)
    return as_bytes(codec + b"\0" + len(stored).to_bytes(3, "little") + len(data).to_bytes(3, "little") + stored)


@pytest.mark.parametrize("codec", [b"ZL", b"XZ"])
def test_a_block_never_writes_past_the_room_that_it_has(natively, codec):
    block, out = block_of(codec, bytes(1000)), np.ones(1001, np.uint8)
    assert natively.read(blocks.expand, -1, block, len(block), out, 1000)
    assert out.tolist() == [0] * 1000 + [1]
    lying, out = block.copy(), np.ones(1000, np.uint8)
    lying[6:9] = 100, 0, 0
    for each in (block, lying):
        assert not natively.read(blocks.expand, -1, each, len(each), out, 100)
        assert out[100:].all()


@pytest.mark.usefixtures("either_way")
@settings(max_examples=12, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([(0, 3000), (10, 2990), (701, 2201)]), st.sets(st.integers(0, 2999), max_size=4))
def test_a_sparse_read_has_the_wanted_entries(toy, span, chosen):
    source, entries = opened(toy), np.array(sorted(each for each in chosen if span[0] <= each < span[1]), np.int64)
    offsets = source.layout.fields["Muon_pt"].offsets
    found = source.read_sparse([offsets, "Muon_pt", "matrix"], *span, entries)
    lists = ak.unflatten(found["Muon_pt"], np.diff(found[offsets]))
    assert ak.to_list(ak.num(lists)) == list(map(len, PT[slice(*span)]))
    assert ak.to_list(lists[entries - span[0]]) == [PT[entry] for entry in entries]
    assert np.array_equal(found["matrix"][entries - span[0]], TOY["matrix"][entries])


@pytest.mark.usefixtures("either_way")
def test_a_sparse_read_leaves_other_baskets_alone(tmp_path):
    path = write_tree(tmp_path / "toy.root", SIZES)
    overwrite(path, stored_bytes(path, "weight", 2)[50], bytes(20))
    source = opened(path)
    found = source.read_sparse(["weight"], 0, 3000, np.array([700, 2201]))["weight"]
    assert found[[700, 2201]].tolist() == TOY["weight"][[700, 2201]].tolist()
    assert not found[701:2201].any()
    with pytest.raises(DataError, match="damaged"):
        source.read_sparse(["weight"], 0, 3000, np.array([701]))
    with pytest.raises(ValueError, match="must rise"):
        source.read_sparse(["weight"], 0, 3000, np.array([9, 8]))


def test_held_offsets_spare_reading_their_counter_again(tmp_path, in_python, loaded):
    source = opened(write_tree(tmp_path / "toy.root", SIZES))
    held = source.read([source.layout.fields["Muon_pt"].offsets], 0, 3000)
    assert len(source.read(["Muon_pt"], 0, 3000)["Muon_pt"]) == next(iter(held.values()))[-1]
    assert len(loaded) == len(set(loaded)) == 2 * len(SIZES)


def test_routines_load_only_for_enough_work_and_compile_once(tmp_path):
    script = """
import sys, oamap_magic as oam
from oamap_magic.sources.formats.root.native import calls
events = oam.open(sys.argv[1])
events[3].weight
print("llvmlite" in sys.modules)
calls.routines_for(calls.ENOUGH_WORK)
print(sum(events.flag), [name for name in sys.modules if name.endswith(("numba", "native.reader"))])
"""
    path = write_tree(tmp_path / "toy.root", SIZES)
    calls.Routines()
    printed = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert printed == f"False\n{TOY['flag'].sum()} []\n"


def test_a_large_uncompressed_column_is_kept_from_its_second_use(tmp_path):
    for codec, expected in (("none", [False, True]), ("lz4", [True, True])):
        oam.clear_cache()
        dataset = Dataset.open(write_tree(tmp_path / f"{codec}.root", [20_000], CODECS[codec]))
        assert [dataset.read(0, ["weight"], 0, 20_000) and COLUMNS.size > 0 for _ in range(2)] == expected


def test_the_memory_of_dropped_columns_is_reused_until_the_cache_is_cleared():
    def fill():
        columns = [new_column(1 << 20, np.uint32) for _ in range(4)]
        for column in columns:
            column[:] = 1
        return {calls.address(column) for column in columns}

    first, faults = fill(), resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
    assert fill() == first
    assert resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - faults < 100
    before = psutil.Process().memory_info().rss
    oam.clear_cache()
    assert before - psutil.Process().memory_info().rss > 12e6
