"""Whatever uproot or pyarrow reads of the public files comes out equal through the proxies."""

import re
import warnings

import awkward as ak
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot

import oamap_magic as oam
from oamap_magic.proxy.lists import ListProxy
from oamap_magic.proxy.records import RecordProxy

MOST_ENTRIES = 12
SHARES = 4
# The tests of the TTree reader show what these really hold.
MISREAD_BY_UPROOT = re.compile(r"METAssoc_AnalysisMETAux\.jetLink|(Track|EFlow\w+)\.fBits")


def walked(value):
    """A proxy as Python objects, by touching every item and field."""
    if isinstance(value, RecordProxy):
        return {name: walked(value[name]) for name in oam.schema(value).fields}
    return [walked(item) for item in value] if isinstance(value, ListProxy | tuple) else value


def comparable(value):
    """NaN is equal to itself, and tuples are lists."""
    if isinstance(value, dict):
        return {key: comparable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | bytes):
        return [comparable(item) for item in value]
    return "NaN" if value != value else (type(value), value)


def check(column, expected, where):
    assert comparable(oam.to_python(column)) == comparable(expected), where
    assert comparable(walked(column[-1:])) == comparable(expected[-1:]), where


def leaves(branch, path):
    """The branches that hold data, with the fields that lead to each."""
    if not branch.branches:
        yield branch, path
    for child in branch.branches:
        member = re.sub(r"\[\d+\]", "", child.name)
        for above in reversed(range(len(path))):
            member = member.removeprefix(".".join(name.rstrip(".") for name in path[above:]) + ".")
        yield from leaves(child, [*path, *member.split(".")])


def reached(events, path):
    """Base classes are no fields of their own."""
    for name in path[:-1]:
        events = events[name] if name in events._ipython_key_completions_() else events
    return events[path[-1]]


def check_ttree(tree, events, start):
    # Of two branches that have one name, ROOT and uproot give the first.
    for name, top in {top.name: top for top in reversed(tree.branches)}.items():
        for branch, path in leaves(top, [name]):
            if MISREAD_BY_UPROOT.fullmatch(branch.name):
                continue
            try:
                expected = branch.array(entry_start=start, library="ak").to_list()
            except Exception:
                continue
            check(reached(events, path), expected, f"{tree.file.file_path} {branch.name}")
            yield branch.name


def check_rntuple(ntuple, events, start):
    arrays = ntuple.arrays(entry_start=start)
    for name in arrays.fields:
        check(events[name], ak.to_list(arrays[name]), f"{ntuple.file.file_path} {name}")
        yield name


@pytest.mark.parametrize("share", range(SHARES))
def test_root_files(public_data, share):
    checked = []
    for path in sorted(public_data.glob("*/*.root"))[share::SHARES]:
        with uproot.open(path, handler=uproot.MemmapSource) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for name, kind in file.classnames(cycle=False).items():
                if kind in ("TTree", "TNtuple", "ROOT::RNTuple"):
                    tree, events = file[name], oam.open(path, name)
                    assert len(events) == tree.num_entries
                    start = max(0, len(events) - MOST_ENTRIES)
                    checked += (check_rntuple if "RNTuple" in kind else check_ttree)(tree, events[start:], start)
    assert len(checked) > 100


def test_parquet_files(public_data):
    checked = 0
    for path in sorted(public_data.glob("*/*.parquet")):
        try:
            table = pq.read_table(path)
        except pa.ArrowInvalid:
            with pytest.raises(oam.DataError, match=path.name):
                oam.open(path)
            continue
        events = oam.open(path)
        for name in table.column_names:
            check(events[name], table[name].to_pylist(), f"{path} {name}")
            checked += 1
    assert checked > 100
