import mmap
import subprocess
import sys

import h5py
import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic import DataError
from oamap_magic.sources.formats.detection import open_source
from oamap_magic.sources.formats.named import npy

EVENTS = [{"z": n, "a/b": [0.5] * n, "t": tuple(range(12)), "u": [None, "x", n][n % 3], "e": {}} for n in range(5)]


def folder(path, arrays):
    path.mkdir()
    for name, array in arrays.items():
        np.save(path / f"{name}.npy", array)


def npz(path, arrays, save=np.savez):
    with path.open("wb") as file:
        save(file, **arrays)


def compressed(path, arrays):
    npz(path, arrays, np.savez_compressed)


def hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


@pytest.fixture(params=[folder, npz, compressed, hdf5])
def store(request, tmp_path):
    def write(arrays):
        request.param(tmp_path / "store", arrays)
        return tmp_path / "store"

    return write


def test_a_store_written_by_its_own_library(store):
    assert oam.to_python(oam.open(store(oam.to_arrays(oam.from_objects(EVENTS))))) == EVENTS


def test_the_prefix_is_the_tree(store):
    path = store({"a-Lo": [0, 1], "a-Ld": [7], "b-Lo": [0, 2], "b-Ld": np.asfortranarray([[1, 2], [3, 4]], ">i2")})
    assert oam.to_python(oam.open(path, "b")[1:]) == [[3, 4]]
    with pytest.raises(DataError, match="several lists"):
        oam.open(path)


def test_a_newer_format_is_refused(store):
    with pytest.raises(DataError, match=r"store.*format version 2.*upgrade"):
        oam.open(store({"a-Lo": [0, 1], "a-Ld": [7], "oamap_format_version": [2]}))


def test_a_count_that_no_array_bears_out_is_refused_on_opening(store):
    with pytest.raises(DataError, match=r"store.*'a-Ld-R_x' has 1 elements"):
        oam.open(store({"a-Lo": [0, 2], "a-Ld-R_x": [7]}))


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


@pytest.mark.parametrize("write", [folder, npz, compressed])
@pytest.mark.parametrize("name", ["a-Ld-R_y", "a-Lo", "oamap_notes"])
def test_nothing_is_unpickled(tmp_path, write, name):
    write(tmp_path / "store", {"a-Lo": [0, 1], "a-Ld-R_x": [7]} | {name: np.array([Tripwire()])})
    with pytest.raises(DataError, match=name):
        oam.open(tmp_path / "store")[0]["y"]


def test_open_mappings_serve_from_arrays(tmp_path):
    data = oam.from_objects(EVENTS)
    oam.save(data, tmp_path / "a.npz")
    oam.save(data, tmp_path / "a.h5")
    with np.load(tmp_path / "a.npz") as archive, h5py.File(tmp_path / "a.h5") as file:
        for mapping in archive, file:
            again = oam.to_python(oam.from_arrays(mapping))
            assert again == EVENTS
            assert list(again[0]) == list(EVENTS[0])


def test_a_field_lost_from_a_saved_file_is_missed(tmp_path):
    oam.save(oam.from_objects(EVENTS), tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        del file["events-Ld-R_z"]
    with pytest.raises(DataError, match="'events-Ld-R_z' is missing"):
        oam.open(tmp_path / "a.h5")


def test_hdf5_groups_and_data_in_other_files(tmp_path):
    (tmp_path / "other").write_bytes(bytes(8))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"run1/d-Lo": [0, 1], "run1/d-Ld-R_x": [7]})
        file.create_dataset("run1/d-Ld-R_y", (1,), "i8", external=str(tmp_path / "other"))
    [event] = oam.open(tmp_path / "a.h5")
    assert event.x == 7
    with pytest.raises(DataError, match="other files"):
        event["y"]


def test_a_folder_is_read_on_the_files_own_bytes(tmp_path, monkeypatch):
    folder(tmp_path / "store", {"a-Lo": [0, 3], "a-Ld-R_x": [1.0, 2.0, 3.0], "a-Ld-R_y": [4, 5, 6]})
    source = open_source(str(tmp_path / "store"), None)
    [x] = source.read(["a-Ld-R_x"], 1, 3).values()
    owner = x
    while isinstance(owner, np.ndarray):
        owner = owner.base
    assert isinstance(owner, mmap.mmap)
    monkeypatch.setattr(npy, "_MAX_MAPS", 0)
    assert [x.tolist(), source.read(["a-Ld-R_y"], 1, 3)["a-Ld-R_y"].tolist()] == [[2, 3], [5, 6]]


def test_a_truncated_array_is_an_error_before_and_after_opening(tmp_path):
    folder(tmp_path / "store", {"a-Lo": [0, 5000], "a-Ld": np.arange(5000)})
    source = open_source(str(tmp_path / "store"), None)
    with (tmp_path / "store/a-Ld.npy").open("r+b") as file:
        file.truncate(200)
    with pytest.raises(DataError, match="changed"):
        source.read(["a-Ld"], 0, 5000)
    with pytest.raises(DataError, match=r"'a-Ld'.*200 bytes"):
        oam.open(tmp_path / "store")


def test_a_flipped_bit_in_an_archive_is_noticed(tmp_path):
    values = np.arange(5000)
    npz(tmp_path / "a.npz", {"a-Lo": [0, 5000], "a-Ld": values})
    content = (tmp_path / "a.npz").read_bytes()
    (tmp_path / "a.npz").write_bytes(content.replace(values[4000:4002].tobytes(), bytes(16)))
    with pytest.raises(DataError, match="checksum"):
        oam.open(tmp_path / "a.npz")[0]


@pytest.mark.parametrize("name", ["a.npz", "a.h5", "a.parquet"])
def test_python_ends_cleanly_with_a_file_open(tmp_path, name):
    oam.save(oam.from_objects([{"raw": b"\xff"}]), tmp_path / name)
    script = f"import oamap_magic as oam; oam.kept = oam.open({name!r}); print(oam.to_python(oam.kept))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "[{'raw': b'\\xff'}]\n", "")
