import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import awkward as ak
import numpy as np
import pytest
import uproot
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from oamap_magic.errors import DataError
from oamap_magic.plur.layout import Unreadable
from oamap_magic.plur.slicing import columns_of
from oamap_magic.sources.cache import clear_cache
from oamap_magic.sources.formats.root.ttree import baskets
from tests.sources.formats.root.reading import (
    CODECS,
    WRITTEN_BY_ROOT,
    comparable,
    field,
    innermost,
    opened,
    overwrite,
    project,
    read,
    toy_branches,
    uproot_values,
    write_tree,
)

# Some are small enough to be read whole, and some so large that they are read in part.
BASKETS = [3000, 1, 40, 2500]
ENTRIES = sum(BASKETS)


@pytest.fixture(scope="module", params=CODECS)
def tree(request, tmp_path_factory):
    path = write_tree(tmp_path_factory.mktemp("tree") / "toy.root", BASKETS, CODECS[request.param])
    with uproot.open(path) as file:
        return opened(path), {name: ak.to_list(branch.array()) for name, branch in file["Events"].items()}


@pytest.fixture
def decompressed(monkeypatch):
    """The sizes of the baskets decompressed."""
    sizes, decompress = [], baskets.decompress
    monkeypatch.setattr(baskets, "decompress", lambda stored, size: sizes.append(size) or decompress(stored, size))
    return sizes


ends = st.integers(0, ENTRIES) | st.sampled_from([2999, 3000, 3001, 3002, 3041, ENTRIES])


@settings(max_examples=15, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(ends, ends)
@pytest.mark.usefixtures("either_way")
def test_any_range_equals_uproot(tree, one, other):
    source, expected = tree
    start, stop = sorted((one, other))
    assert list(source.layout.fields) == list(expected)
    for name, values in expected.items():
        assert field(source, name, start, stop) == values[start:stop]


def test_boundaries_are_where_all_baskets_begin(tree):
    assert tree[0].boundaries() == [0, 3000, 3001, 3041, ENTRIES]
    assert opened(WRITTEN_BY_ROOT / "ttree.root").boundaries() == [0, 30, 60]


def test_branches_with_one_counter_share_offsets(tree):
    fields = tree[0].layout.fields
    assert fields["Muon_pt"].offsets == fields["Muon_charge"].offsets
    fields = opened(WRITTEN_BY_ROOT / "ttree.root").layout.fields
    assert fields["x"].offsets == fields["packed"].offsets != fields["floats"].offsets


def test_a_column_named_by_another_opening_is_found():
    first = opened(WRITTEN_BY_ROOT / "ttree.root")
    for name in ("x", "hits", "object.", "deep"):
        node = first.layout.fields[name]
        for column in columns_of(node)[:2]:
            found = opened(WRITTEN_BY_ROOT / "ttree.root").read([column], 25, 35)[column]
            assert np.array_equal(found, first.read([column], 25, 35)[column])
    with pytest.raises(DataError, match="no readable column 'y'"):
        first.read(["y"], 0, 1)


def test_entries_past_the_end_are_refused(tree):
    with pytest.raises(DataError, match=f"has {ENTRIES} entries"):
        tree[0].read(["event"], 0, ENTRIES + 1)


def test_a_thread_reads_ahead_while_another_decompresses_its_basket(tmp_path, monkeypatch):
    source = opened(write_tree(tmp_path / "toy.root", [3000, 2000]))
    begun, sizes, decompress = threading.Event(), [], baskets.decompress
    both = threading.Barrier(2, timeout=30)

    def together(stored, size):
        sizes.append(size)
        begun.set()
        both.wait()
        return decompress(stored, size)

    monkeypatch.setattr(baskets, "decompress", together)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(field, source, "weight", 0, 1500)
        begun.wait(30)
        second = field(source, "weight", 1500, 3000)
    assert first.result() + second + field(source, "weight", 3000, 3001) == toy_branches(5000)["weight"][:3001].tolist()
    assert sizes == [8 * 3000, 8 * 2000]


def test_windows_and_threads_decompress_a_basket_once(tmp_path, decompressed):
    source = opened(write_tree(tmp_path / "toy.root", [8001]))
    with ThreadPoolExecutor(4) as pool:
        windows = list(pool.map(lambda start: field(source, "Muon_pt", start, start + 500), range(0, 8000, 500)))
    assert len(decompressed) == 2  # of the counter and of the values
    assert [row for window in windows for row in window] == field(source, "Muon_pt", 0, 8000)
    clear_cache()
    field(source, "Muon_pt", 0, 1)
    assert len(decompressed) == 4


def test_a_member_of_a_split_class_is_read_alone(decompressed):
    source = opened(WRITTEN_BY_ROOT / "ttree.root")
    assert read(source, project(source.layout, ["object.", "p", "k"]), 3, 5) == [3, 4]
    assert len(decompressed) == 1


@pytest.mark.usefixtures("either_way")
def test_a_basket_of_several_compressed_blocks(tmp_path):
    values = np.arange(2_200_000) % 251
    with uproot.recreate(tmp_path / "large.root", compression=CODECS["lz4"]) as file:
        file.mktree("Events", {"x": "int64"}).extend({"x": values})
    assert np.array_equal(opened(tmp_path / "large.root").read(["x"], 0, len(values))["x"], values)


def test_plain_branches_need_neither_uproot_nor_numba(tmp_path):
    script = """
import sys
from oamap_magic.sources.io.files import open_file
from oamap_magic.sources.formats.root.reader import open_root
source = open_root(open_file(sys.argv[1]))
columns = source.read(["event", "Muon_pt"], 0, source.boundaries()[-1])
print(len(columns["event"]), {"uproot", "numba"} & set(sys.modules))
"""
    path = write_tree(tmp_path / "toy.root", [10])
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == "10 set()\n"


def text(i):
    return chr(ord("a") + i % 26) * (300 if i == 7 else i % 6)


def size(i):
    return 0 if i < 20 else i % 4


def points(i):
    return [{"x": 0.5 * j, "k": i} for j in range(i % 3)]


# What root_files/forms.C puts in entry i.
FORMS = {
    ("x",): lambda i: [i + j for j in range(i % 5)],
    ("rows",): lambda i: [[i, i + j, i + 2 * j] for j in range(i % 5)],
    ("flags",): lambda i: [(i + j) % 2 == 1 for j in range(i % 5)],
    ("packed",): lambda i: [1.5 * j for j in range(i % 5)],
    ("chars",): text,
    ("leaves",): lambda i: {"k": i, "a": i / 2, "b": [i, 2]},
    ("floats",): lambda i: [i / 2] * size(i),
    ("bools",): lambda i: [i % 3 > 0] * size(i),
    ("strings",): lambda i: [text(i)] * size(i),
    ("deep",): lambda i: [[[i], [], [1, 2]]] * size(i),
    ("map",): lambda i: [{"first": text(i), "second": [i, size(i)]}] if size(i) else [],
    ("points",): points,
    ("unsplit_points",): points,
    ("object.",): lambda i: {
        "Base": {"id": i, "w": [i] * (i % 3)},
        "id": -i,
        "z": [i, 0],
        "s": "d" * (i % 4),
        "p": {"x": i, "k": i},
        "ps": points(i),
    },
    ("shallow.", "ps"): points,
    ("p4",): lambda i: {"fP": {"fX": i, "fY": 1, "fZ": 2}, "fE": 3},
    ("hits", "corner"): lambda i: [[i * (j == k) for k in range(3)] for j in range(size(i))],
    ("hits", "depth"): lambda i: [25 * j for j in range(size(i))],
    ("hits", "label"): lambda i: [text(j) for j in range(size(i))],
}


@pytest.fixture(scope="module", params=["ttree.root", "ttree_without_offsets.root"])
def forms(request):
    return opened(WRITTEN_BY_ROOT / request.param)


@pytest.mark.parametrize("names", FORMS, ids=".".join)
@pytest.mark.usefixtures("either_way")
def test_what_root_wrote_comes_back(forms, names):
    for start, stop in [(0, 60), (7, 8), (3, 19), (25, 47), (9, 9)]:
        assert read(forms, project(forms.layout, names), start, stop) == list(map(FORMS[names], range(start, stop)))


def test_bits_of_referenced_objects_are_one_for_each(forms):
    bits = read(forms, project(forms.layout, ["hits", "fBits"]))
    referenced = [[bool(each & 16) for each in entry] for entry in bits]
    assert referenced == [[(i + j) % 3 == 0 for j in range(size(i))] for i in range(60)]


def test_an_unreadable_member_leaves_the_others(forms):
    members = forms.layout.fields["shallow."].fields
    assert isinstance(members["Base"], Unreadable)
    assert "cannot interpret" in members["Base"].reason
    assert read(forms, members["id"], 1, 3) == [-1, -2]


def basket_at(path, branch, number=0):
    """Where a basket's key begins, and where its content does."""
    with uproot.open(path) as file:
        found = file["Events"][branch]
        seek = found.member("fBasketSeek")[number]
        return seek, seek + found.basket(number).member("fKeylen")


@pytest.mark.parametrize("codec", ["zlib", "lz4", "lzma"])
@pytest.mark.usefixtures("either_way")
def test_checksums_are_verified(tmp_path, codec):
    path = write_tree(tmp_path / "toy.root", [3000, 3000], CODECS[codec])
    seek = basket_at(path, "weight")[0]
    end = seek + int.from_bytes(path.read_bytes()[seek : seek + 4])
    overwrite(path, end - 1, bytes([path.read_bytes()[end - 1] ^ 1]))
    source = opened(path)
    with pytest.raises(DataError, match=r"branch 'weight' of .*toy.root cannot be read: it is damaged.*checksum"):
        field(source, "weight", 5, 6)
    assert len(field(source, "weight", 3000)) == 3000


@pytest.mark.parametrize("count", [40, -5, 2**31 - 1])
@pytest.mark.usefixtures("either_way")
def test_a_counter_that_disagrees_with_its_lists(tmp_path, count):
    path = write_tree(tmp_path / "toy.root", [3000], None)
    entry = next(i for i, n in enumerate(field(opened(path), "nMuon")) if n)
    overwrite(path, basket_at(path, "nMuon")[1] + 4 * entry, count.to_bytes(4, signed=True))
    source = opened(path)
    for stop in (entry + 1, 3000):
        with pytest.raises(DataError, match="lengths that 'nMuon' gives"):
            source.read(["Muon_pt"], 0, stop)
    if count != 40:
        with pytest.raises(DataError, match="lengths that 'nMuon' gives"):
            source.read([source.layout.fields["Muon_pt"].offsets], 0, 3000)


@pytest.mark.parametrize("shift", [-9, -5], ids=["entries", "bytes"])
@pytest.mark.usefixtures("either_way")
def test_sizes_in_a_basket_are_checked(tmp_path, shift):
    path = write_tree(tmp_path / "toy.root", [3000], None)
    overwrite(path, basket_at(path, "event")[1] + shift, b"\x7f")
    with pytest.raises(DataError, match="disagrees with the tree"):
        field(opened(path), "event")


@pytest.mark.usefixtures("either_way")
def test_booleans_are_zero_or_one(tmp_path):
    path = write_tree(tmp_path / "toy.root", [9000], None)
    overwrite(path, basket_at(path, "flag")[1], b"\x07")
    assert opened(path).read(["flag"], 0, 1)["flag"].view(np.uint8).tolist() == [1]


def test_a_damaged_file_does_not_spoil_the_next(tmp_path):
    path = write_tree(tmp_path / "toy.root", [10], None)
    data = path.read_bytes()
    version = data.index(b"\xffTBranch\0") + 13
    assert data[version : version + 2] == b"\0\x0d"
    overwrite(path, version, b"\0\x63")
    with suppress(DataError):
        field(opened(path), "event")
    assert field(opened(WRITTEN_BY_ROOT / "ttree.root"), "points", 0, 3) == [[], points(1), points(2)]


@pytest.mark.usefixtures("either_way")
def test_a_damaged_table_of_baskets_fails_the_read_and_keeps_the_type(tmp_path):
    path = write_tree(tmp_path / "toy.root", [10, 20], None)
    table = np.array([0, 10, 30], ">i8").tobytes()
    path.write_bytes(path.read_bytes().replace(table, np.array([0, 40, 30], ">i8").tobytes()))
    source = opened(path)
    assert source.layout.fields["Muon_pt"].content.dtype == np.float32
    with pytest.raises(DataError, match="table of baskets is out of order"):
        field(source, "Muon_pt")


@pytest.mark.usefixtures("either_way")
def test_lists_are_read_without_the_link_to_their_counter(tmp_path):
    path = write_tree(tmp_path / "toy.root", [10, 20], None)
    expected, title = field(opened(path), "Muon_pt"), b"Muon_pt[nMuon]"
    overwrite(path, path.read_bytes().rindex(title) + len(title) + 14, bytes(4))
    source = opened(path)
    assert source.layout.fields["Muon_pt"].offsets != source.layout.fields["Muon_good"].offsets
    assert field(source, "Muon_pt") == expected


def test_ntuples_are_trees():
    source = opened(WRITTEN_BY_ROOT / "ttree.root", "ntuple")
    assert read(source, source.layout) == [{"a": 1, "b": 2}]


def misread_by_uproot(names):
    """It cuts six-byte bits into four-byte words, and reads a member-wise vector as if it were object-wise."""
    return names == ["METAssoc_AnalysisMETAux.", "jetLink"] or (
        names[-1] == "fBits" and names[0].startswith(("Track", "EFlow"))
    )


def test_public_trees_equal_uproot(public_data, natively):
    compared = 0
    for path in sorted(public_data.glob("*/*.root")):
        with uproot.open(path) as file:
            for name in file.keys(filter_classname="TTree"):
                source = opened(path, name)
                for names, branch in innermost(file[name]):
                    expected = uproot_values(branch, 300)
                    if expected is None or misread_by_uproot(names):
                        continue
                    node, stop = project(source.layout, names), len(expected)
                    assert comparable(read(source, node, 0, stop)) == expected, (path.name, names)
                    assert comparable(read(source, node, stop // 3, stop // 2)) == expected[stop // 3 : stop // 2]
                    compared += 1
    assert compared > 6000


def test_member_wise_links_in_physlite_point_at_each_jet_in_turn(coffea_data):
    source = opened(coffea_data / "PHYSLITE_example.root", "CollectionTree")
    links = read(source, project(source.layout, ["METAssoc_AnalysisMETAux.", "jetLink", "m_persIndex"]))
    assert [entry[:-1] for entry in links] == [
        list(range(len(jets))) for jets in field(source, "AnalysisJetsAuxDyn.pt")
    ]


def test_delphes_collections_are_lists_of_records(public_data):
    source = opened(public_data / "scikit-hep-testdata/uproot-issue513.root")
    bits = read(source, project(source.layout, ["Track", "fBits"]))
    assert list(map(len, bits)) == field(source, "Track_size")
    assert {each for entry in bits for each in entry} <= {0x3000000, 0x3000010}
    assert source.layout.fields["Track"].content.name == "Track"
    # This file has two branches of that name.
    assert list(map(len, read(source, project(source.layout, ["Particle;2", "PT"])))) == field(
        source, "Particle_size;2"
    )
    assert field(source, "Particle_size;2") != field(source, "Particle_size")
