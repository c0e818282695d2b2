"""Stores of named arrays on disk: `.npz` archives, folders of `.npy` files, and HDF5. Nothing is unpickled."""

import atexit
import os
import weakref
import zipfile
from collections.abc import Callable, Mapping
from typing import Any

from ....errors import DataError
from ....plur.types import LazyMapping
from ...arrays import ArraySource, Fetcher
from ...guards import reading, require
from ...io.access import File
from ...io.files import open_file
from .npy import MappedNpy, ZippedNpy
from .reader import find_list

_HDF5_FILES: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()


@atexit.register
def _close_hdf5_files() -> None:
    """HDF5 would close them after Python has ended, and crash on calling the file objects that they are read from."""
    for store in list(_HDF5_FILES.values()):
        store.close()


class _Store(ArraySource):
    def __init__(self, arrays: Mapping[str, Any], prefix: str | None, name: str, release: Callable[[], None]) -> None:
        found = find_list(Fetcher(arrays, cheap=True), prefix, name)
        super().__init__(*found)
        self.prefix = found[-1].removesuffix("-Lo") or prefix
        self._release = release

    def close(self) -> None:
        self._release()


def open_npz(file: File, prefix: str | None) -> ArraySource:
    with reading(file.name):
        archive = zipfile.ZipFile(file.as_file())
    members = {member.filename[:-4]: member for member in archive.infolist() if member.filename.endswith(".npy")}
    opened: list[ZippedNpy] = []

    def fetch(name: str) -> ZippedNpy:
        array = ZippedNpy(file, archive, members[name])
        opened.append(array)
        return array

    def release() -> None:
        for array in opened:
            array.forget()
        file.close()

    return _Store(LazyMapping(members, fetch), prefix, file.name, release)


def _npy_files(folder: str) -> dict[str, str]:
    path = os.path.abspath(os.path.expanduser(folder))
    # Copies made by macOS have a `._name` beside each file.
    names = [name for name in sorted(os.listdir(path)) if name.endswith(".npy") and not name.startswith("._")]
    return {name[:-4]: os.path.join(path, name) for name in names}


def open_folder(folder: str, prefix: str | None) -> ArraySource:
    with reading(folder):
        paths = _npy_files(folder)
    if not paths:
        raise DataError(f"{folder} is a folder without .npy files or other data")
    arrays = LazyMapping(paths, lambda name: MappedNpy(open_file(paths[name]), paths[name]))
    return _Store(arrays, prefix, folder, lambda: None)


def open_hdf5(file: File, prefix: str | None) -> ArraySource:
    """Arrays in a group have the group's path in their prefix."""
    h5py = require("h5py")
    names: list[str] = []
    frames: list[str] = []
    with reading(file.name):
        store = h5py.File(file.as_file(), "r")
        _HDF5_FILES[id(store)] = store
        store.visit(names.append)
        for name in [name for name in names if store.get(name, getclass=True) is not h5py.Dataset]:
            if "pandas_type" in store[name].attrs and prefix in (None, name, f"/{name}"):
                frames.append(name)
            # A group with the name of a named array stays, to be refused as that array.
            if "-L" not in name:
                names.remove(name)
    if frames and not any(name.endswith("-Lo") for name in names):
        raise DataError(f"{file.name} is in pandas' own layout; use from_objects(pandas.read_hdf(path, {frames[0]!r}))")

    def fetch(name: str) -> Any:
        array = store[name]
        if not isinstance(array, h5py.Dataset):
            raise ValueError("it is a group")
        if array.external or array.is_virtual:
            raise ValueError("its data lies in other files")
        return array

    return _Store(LazyMapping(names, fetch), prefix, file.name, file.close)
