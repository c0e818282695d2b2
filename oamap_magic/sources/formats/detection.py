"""Telling a file's format, by its first bytes or else by its suffix."""

import os
import re

from ...errors import DataError
from ..base import Source
from ..io.access import File
from ..io.text import GZIP, encoding_of, inflated, read_text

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
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
}
LIST_SUFFIXES = (".txt", ".list", ".lst")
_TEXT = ("json", "jsonl", "csv", "tsv")
_HEAD = 256
_ADVICE = {
    b"\x93NUMPY": "is a single NumPy array; open the folder that holds all the named arrays",
    b"version https://git-lfs": "is a Git LFS pointer, not the file itself; run `git lfs pull`",
}


def open_source(file: File | str, tree: str | None) -> Source:
    """The source in a file, or in a folder of `.npy` files. In a store of named arrays, `tree` is the prefix."""
    # Each reader is imported when it is needed, as each brings a large library.
    if isinstance(file, str):
        from .named.stores import open_folder

        return open_folder(file, tree)
    head = bytes(file.read(0, min(file.size, _HEAD)))
    if head.startswith(GZIP):
        data = inflated(file)
        if (kind := _format_of(bytes(data[:_HEAD]), file.name)) not in _TEXT:
            raise DataError(f"{file.name} is compressed with gzip; decompress it first")
        return _open_text(read_text(data, file.name), file.name, tree, kind)
    match _format_of(head, file.name):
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
            return _open_text(read_text(file.read(0, file.size), file.name), file.name, tree, other)


def _open_text(text: str, name: str, tree: str | None, kind: str) -> Source:
    if kind in ("csv", "tsv"):
        from .csv.reader import open_csv

        return open_csv(text, name, "," if kind == "csv" else "\t")
    from .json import open_json

    return open_json(text, name, tree, lines=kind == "jsonl")


def format_at(path: str) -> str | None:
    """For listing a folder: by the suffix, and only without a known one by the first bytes."""
    if named := SUFFIXES.get(os.path.splitext(path.lower().removesuffix(".gz"))[1]):
        return named
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        head = file.read(8)
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic) and head[:5] != b"root:"), None)


def holds_data(file: File) -> bool:
    """Whether a file with the suffix of a list of files is data after all."""
    head = bytes(file.read(0, min(file.size, _HEAD)))
    return head.startswith(GZIP) or b"\0\0\0\0" in head or _text_format(head) is not None


def _text_format(head: bytes) -> str | None:
    text = head.decode(encoding_of(head), "ignore").lstrip("\ufeff \t\r\n")
    if text.startswith(("[", "{")):
        return "json"
    # Spreadsheets save tab-separated text as `.txt`.
    return "tsv" if re.match(r"[^#\r\n\t\0]+\t+[^#\s]", text) else None


def _format_of(head: bytes, name: str) -> str:
    suffix = re.search(r"(\.\w+?)(?:\.gz)?(?:[?#]\*\*\*)?$", name, re.IGNORECASE)
    named = SUFFIXES.get(suffix[1].lower()) if suffix else None
    for magic, kind in _MAGIC.items():
        # A header may start with a column called `root` or `PAR1`.
        if head.startswith(magic) and not (named in ("csv", "tsv") and magic.isalnum() and b"\0" not in head):
            return kind
    for magic, advice in _ADVICE.items():
        if head.startswith(magic):
            raise DataError(f"{name} {advice}")
    if not head and named != "jsonl":
        raise DataError(f"{name} is empty: it has 0 bytes")
    if found := named or _text_format(head):
        return found
    raise DataError(f"{name} is not a ROOT, Parquet, Arrow, .npz, HDF5, JSON or CSV file: it starts with {head[:8]!r}")
