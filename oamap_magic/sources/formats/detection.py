"""Telling a file's format, by its first bytes or else by its suffix."""

import os
import re

from ...errors import DataError
from ..base import Source
from ..io.access import File
from ..io.text import encoding_of

_MAGIC = {
    b"root": "root",
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"\xff\xff\xff\xff": "arrow",
    b"PK\x03\x04": "npz",
    b"PK\x05\x06": "npz",
    b"\x89HDF\r\n\x1a\n": "hdf5",
}
SUFFIXES = {
    ".root": "root",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".parq": "parquet",
    ".arrow": "arrow",
    ".arrows": "arrow",
    ".feather": "arrow",
    ".ipc": "arrow",
    ".npz": "npz",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
    ".json": "json",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
}
_ADVICE = {
    b"\x93NUMPY": "is a single NumPy array; open the folder that holds all the named arrays",
    b"\x1f\x8b": "is compressed with gzip; decompress it first",
    b"version https://git-lfs": "is a Git LFS pointer, not the file itself; run `git lfs pull`",
}


def open_source(file: File | str, tree: str | None) -> Source:
    """The source in a file, or in a folder of `.npy` files. In a store of named arrays, `tree` is the prefix."""
    # Each reader is imported when it is needed, as each brings a large library.
    if isinstance(file, str):
        from .named.stores import open_folder

        return open_folder(file, tree)
    match _format_of(file):
        case "root":
            from .root.reader import open_root

            return open_root(file, tree)
        case "parquet":
            from .arrow.parquet import open_parquet

            return open_parquet(file)
        case "arrow":
            from .arrow.ipc import open_ipc

            return open_ipc(file)
        case "npz":
            from .named.stores import open_npz

            return open_npz(file, tree)
        case "hdf5":
            from .named.stores import open_hdf5

            return open_hdf5(file, tree)
        case other:
            from .json import open_json

            return open_json(file, tree, lines=other == "jsonl")


def format_at(path: str) -> str | None:
    """For listing a folder: by the suffix, and only without a known one by the first bytes."""
    if named := SUFFIXES.get(os.path.splitext(path)[1].lower()):
        return named
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        head = file.read(8)
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic) and head[:5] != b"root:"), None)


def _format_of(file: File) -> str:
    head = bytes(file.read(0, min(file.size, 64)))
    for magic, kind in _MAGIC.items():
        if head.startswith(magic):
            return kind
    for magic, advice in _ADVICE.items():
        if head.startswith(magic):
            raise DataError(f"{file.name} {advice}")
    suffix = re.search(r"(\.\w+)(?:[?#]\*\*\*)?$", file.name)
    named = SUFFIXES.get(suffix[1].lower()) if suffix else None
    if not head and named != "jsonl":
        raise DataError(f"{file.name} is empty: it has 0 bytes")
    if named:
        return named
    if head.decode(encoding_of(head), "ignore").lstrip("\ufeff \t\r\n").startswith(("[", "{")):
        return "json"
    raise DataError(f"{file.name} is not a ROOT, Parquet, Arrow, .npz, HDF5 or JSON file: it starts with {head[:8]!r}")
