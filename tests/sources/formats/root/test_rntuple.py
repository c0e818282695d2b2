import tracemalloc

import awkward as ak
import numpy as np
import pytest
import uproot
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from oamap_magic.errors import DataError
from oamap_magic.plur.layout import Unreadable
from oamap_magic.sources.formats.root.rntuple import envelopes
from tests.sources.formats.root.reading import (
    CODECS,
    WRITTEN_BY_ROOT,
    comparable,
    field,
    opened,
    overwrite,
    read,
    toy_branches,
    uproot_values,
    write_rntuple,
)


@pytest.fixture(scope="module", params=["rntuple.root", "rntuple_uncompressed.root"])
def forms(request):
    path = WRITTEN_BY_ROOT / request.param
    with uproot.open(path) as file:
        expected = {each.name: uproot_values(each) for each in file["Events"].fields if each.name != "opaque"}
    # uproot cannot read this one, so it is what root_files/forms.C writes.
    expected["maybe_either"] = [(None, i, chr(ord("a") + i % 26) * (i % 6))[i % 3] for i in range(60)]
    return opened(path), expected


@settings(max_examples=20, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 60), st.integers(0, 60))
@pytest.mark.usefixtures("either_way")
def test_any_range_of_any_field_equals_uproot(forms, one, other):
    source, expected = forms
    start, stop = sorted((one, other))
    for name, values in expected.items():
        assert comparable(field(source, name, start, stop)) == values[start:stop], name


@pytest.mark.usefixtures("either_way")
def test_fields_added_late_begin_with_zeros(forms):
    assert field(forms[0], "late", 31, 35) == [[0, 0], [0, 0], [33, -33], [34, -34]]
    assert field(forms[0], "late_list", 19, 35) == [[]] * 15 + [[34]]


def test_a_streamed_field_is_unreadable(forms):
    node = forms[0].layout.fields["opaque"]
    assert isinstance(node, Unreadable)
    assert (node.typename, "opaque stream" in node.reason) == ("P", True)


def test_boundaries_are_the_clusters(forms):
    assert forms[0].boundaries() == [0, 20, 40, 60]


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.usefixtures("either_way")
def test_what_uproot_wrote_comes_back(tmp_path, codec):
    source = opened(write_rntuple(tmp_path / "toy.root", [300, 1, 200], CODECS[codec]))
    assert read(source, source.layout, 250, 400) == ak.to_list(ak.Array(toy_branches(501))[250:400])


def test_options_and_unions_that_uproot_wrote(tmp_path):
    values = {"maybe": [1.5, None, 3.0], "mixed": [[1], "two", [3, 4]], "pair": [(1, "a"), (2, ""), (3, "c")]}
    with uproot.recreate(tmp_path / "odd.root") as file:
        file.mkrntuple("Events", ak.Array(values))
    source = opened(tmp_path / "odd.root")
    assert {name: field(source, name) for name in values} == values


def test_no_entries(tmp_path):
    source = opened(write_rntuple(tmp_path / "empty.root", []))
    assert (source.entries, source.boundaries(), read(source, source.layout)) == (0, [0], [])


@pytest.mark.parametrize("part", ["page", "header"])
@pytest.mark.usefixtures("either_way")
def test_checksums_are_verified(tmp_path, part):
    path = tmp_path / "copy.root"
    path.write_bytes((WRITTEN_BY_ROOT / "rntuple_uncompressed.root").read_bytes())
    with uproot.open(path) as file:
        ntuple = file["Events"]
        page = ntuple.page_link_list[0][1].pages[0].locator.offset
        overwrite(path, page if part == "page" else ntuple.member("fSeekHeader") + 40, b"\xee")
    with pytest.raises(DataError, match=r"copy.root cannot be read: it is damaged: .* fails its checksum"):
        field(opened(path), "i16")


@pytest.mark.parametrize(("end", "problem"), [(2**40, "fewer elements"), (0, "offsets of its lists fall")])
@pytest.mark.usefixtures("either_way")
def test_offsets_are_checked_where_pages_have_no_checksum(tmp_path, end, problem):
    path = tmp_path / "lists.root"
    with uproot.recreate(path, compression=None) as file:
        file.mkrntuple("Events", ak.Array({"x": [[1.0], [2.0], [3.0]]}))
    position = path.read_bytes().index(np.array([1, 2, 3], "<i8").tobytes())
    overwrite(path, position + 16, end.to_bytes(8, "little"))
    with pytest.raises(DataError, match=problem):
        field(opened(path), "x")


def test_public_rntuples_equal_uproot(public_data, natively):
    paths = [path for path in sorted(public_data.glob("*/*rntuple*.root")) if "test_int_multi" not in path.name]
    assert len(paths) >= 6
    for path in paths:
        source = opened(path)
        with uproot.open(path) as file:
            ntuple = file[file.keys(filter_classname="ROOT::RNTuple")[0]]
            arrays = ntuple.arrays()
        assert list(source.layout.fields) == arrays.fields
        for name in arrays.fields:
            assert comparable(field(source, name)) == comparable(ak.to_list(arrays[name])), (path.name, name)


def test_a_window_of_a_huge_cluster_decodes_only_its_pages(public_data, natively):
    source = opened(public_data / "scikit-hep-testdata/test_int_multicluster_rntuple_v1-0-0-0.root")
    tracemalloc.start()
    values = field(source, "one_integers", 49_999_998, 50_000_002)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values == [2, 2, 1, 1]
    assert peak < 5e6
    assert max(np.diff(source.boundaries())) < 300_000


def retyped(monkeypatch, path, typenames):
    """The file as if its fields had been declared with other types that are stored alike."""
    parse = envelopes._field

    def declared(cursor):
        record = parse(cursor)
        return record._replace(typename=typenames.get(record.name, record.typename))

    monkeypatch.setattr(envelopes, "_field", declared)
    return opened(path)


def test_a_quantised_double_keeps_its_resolution(monkeypatch):
    parse = envelopes._column

    def shifted(cursor):
        record = parse(cursor)
        return record._replace(limits=record.limits and (1e8, 1e8 + 100))

    monkeypatch.setattr(envelopes, "_column", shifted)
    source = retyped(monkeypatch, WRITTEN_BY_ROOT / "rntuple.root", {"quantised": "double"})
    assert [value - 1e8 for value in field(source, "quantised", 0, 4)] == pytest.approx([0, 0.75, 1.5, 2.25], abs=0.01)


def test_the_type_of_a_field_says_what_its_columns_mean(tmp_path, monkeypatch):
    values = {"charge": np.array([254, 1], "u1"), "owned": [[], [3]], "shared": [[], [3]], "wide": [1, 2], "x": [1, 2]}
    with uproot.recreate(tmp_path / "types.root") as file:
        file.mkrntuple("Events", ak.Array(values))
    unknown = {"shared": "std::shared_ptr<std::int64_t>", "wide": "std::int128_t", "x": "bool"}
    known = {"charge": "char", "owned": "std::unique_ptr<std::int64_t>"}
    source = retyped(monkeypatch, tmp_path / "types.root", known | unknown)
    assert (field(source, "charge"), field(source, "owned")) == ([-2, 1], [None, 3])
    for name, typename in unknown.items():
        assert typename in source.layout.fields[name].reason
