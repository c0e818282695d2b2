import gc
import os
import subprocess
import sys

import numpy as np
import psutil
import pytest
import uproot

from oamap_magic.errors import DataError
from oamap_magic.sources.formats.root.arena import new_column
from oamap_magic.sources.formats.root.offsets import offsets_from
from tests.sources.formats.root.reading import field, opened, overwrite, write_rntuple, write_tree


def file_of(path, *trees):
    """Each tree holds its position among those given."""
    with uproot.recreate(path) as file:
        file["histogram"] = np.histogram([1.0])
        for number, name in enumerate(trees):
            file.mktree(name, {"x": "int32"}).extend({"x": [number]})
    return path


@pytest.mark.parametrize(
    ("trees", "asked", "chosen"),
    [
        (["deep/down/only"], None, 0),
        (["Runs", "Events"], None, 1),
        (["Events", "a/Events"], "a/Events", 1),
        (["Events", "a/Events"], "/a/Events", 1),
        (["t", "t"], None, 1),
        (["t", "t"], "t;1", 0),
    ],
)
def test_choice_of_tree(tmp_path, trees, asked, chosen):
    assert field(opened(file_of(tmp_path / "f.root", *trees), asked), "x") == [chosen]


@pytest.mark.parametrize(
    ("trees", "asked", "message"),
    [
        ([], None, "holds no TTree or RNTuple"),
        (["a", "d/b"], None, "several trees; choose one with tree=: 'a', 'd/b'"),
        ([f"t{number}" for number in range(25)], None, "'t19' and 5 more"),
        (["Events"], "events", "no tree 'events'. Did you mean 'Events'"),
        (["Events"], "Events/x", "no tree 'Events/x'"),
        (["Events"], "histogram", "is a TH1D, not a tree. The trees are 'Events'"),
    ],
)
def test_no_choice_of_tree(tmp_path, trees, asked, message):
    with pytest.raises(DataError, match=message):
        opened(file_of(tmp_path / "f.root", *trees), asked)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a ROOT file: it is empty"),
        (b"<html>", "not a ROOT file: it begins with b'<htm'"),
        (b"root", "damaged"),
    ],
)
def test_not_a_root_file(tmp_path, content, message):
    (tmp_path / "f.root").write_bytes(content)
    with pytest.raises(DataError, match=f"f.root .*{message}"):
        opened(tmp_path / "f.root")


def test_a_negative_version_means_a_small_file(tmp_path):
    path = file_of(tmp_path / "f.root", "Events")
    overwrite(path, 4, (61800 - 1_000_000).to_bytes(4, signed=True))
    assert field(opened(path), "x", 0, 1) == uproot.open(path)["Events/x"].array().to_list() == [0]


@pytest.mark.parametrize("write", [write_tree, write_rntuple])
@pytest.mark.parametrize("change", ["truncated", "replaced", "removed"])
def test_a_file_that_changes_between_reads(tmp_path, write, change):
    path = write(tmp_path / "f.root", [2000, 2000], None)
    source = opened(path)
    field(source, "event", 0, 10)
    if change == "truncated":
        os.truncate(path, 1000)
    elif change == "replaced":
        write(tmp_path / "other.root", [2000, 2000], None, seed=1).replace(path)
    else:
        path.unlink()
    for start in (10, 3000):
        with pytest.raises(DataError, match=r"f.root was changed, replaced or removed"):
            field(source, "event", start, start + 10)


@pytest.mark.parametrize("write", [write_tree, write_rntuple])
def test_closing_releases_the_handle_until_the_next_read(tmp_path, write):
    path = write(tmp_path / "f.root", [2000])

    def is_open():
        return str(path) in [each.path for each in psutil.Process().open_files()]

    source = opened(path)
    before = field(source, "event")
    assert is_open()
    source.close()
    assert not is_open()
    assert field(source, "event") == before


def test_offsets_widen_rather_than_overflow():
    assert offsets_from(np.array([2**30, 2**30, 1], np.int32)).tolist() == [0, 2**30, 2**31, 2**31 + 1]
    assert offsets_from(np.array([200, 200], np.uint8)).tolist() == [0, 200, 400]
    assert offsets_from(np.array([2, -1, 1], np.int16)).tolist() == [0, 2, 2, 3]


def test_a_column_lives_as_long_as_any_view_of_it():
    views = []
    for number in range(40):
        column = new_column(150_001, np.int32)
        column[:] = number + 1
        if number % 2:
            views.append(column.view(np.uint32)[1:].reshape(-1, 2)[::2])
    del column
    gc.collect()
    assert [np.unique(view).tolist() for view in views] == [[number] for number in range(2, 41, 2)]


def test_a_few_kept_columns_do_not_pin_the_memory_of_the_rest():
    before, kept = psutil.Process().memory_info().rss, []
    for number in range(400):
        column = new_column(1 << 20, np.uint8)
        column[:] = 1
        kept += [column] * (number % 16 == 0)
    assert psutil.Process().memory_info().rss - before < 150e6


def test_damaged_copies_raise_only_data_errors(tmp_path, pytestconfig):
    command = [sys.executable, "-m", "tests.sources.formats.root.fuzz", "60", str(tmp_path)]
    root = pytestconfig.rootpath
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=250)
    assert done.returncode == 0, done.stdout + done.stderr
