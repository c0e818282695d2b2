"""Writing named arrays: to a dict, an `.npz` archive or an HDF5 file."""

import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.lib import format as npy_format

from ....plur.layout import Lists, Node, Records, Unions, Values
from ....plur.names import named_nodes
from ....plur.slicing import Array, blank_columns, own_columns, walk
from ...base import Columns
from ...guards import require
from ..writing import Batches
from .reader import description

_HDF5_CHUNK = 1 << 18


def named_arrays(prefix: str, layout: Node, columns: Mapping[str, Array], count: int) -> Columns:
    """All the arrays of a list whose items are in these columns, in order. Only values are shared with them."""
    arrays = {f"{prefix}-Lo": np.array([0, count])}
    for name, node in named_nodes(layout, f"{prefix}-Ld"):
        if isinstance(node, Records) and not node.fields:
            arrays[f"{name}-Re"] = np.zeros(0, np.bool_)
        for column in own_columns(node):
            arrays[column] = columns[column] if isinstance(node, Values) else columns[column].copy()
    return arrays


def _pieces(table: Batches) -> Iterator[Columns]:
    """What to append to each array: first what it starts with, then each batch, and last the list's own offsets."""
    first = named_arrays(table.prefix, table.layout, blank_columns(table.layout), 0)
    top = f"{table.prefix}-Lo"
    yield first | {top: first[top][:1]} | description(table.layout, table.prefix)
    nodes: list[Node] = list(walk(table.layout))
    ends = {node.offsets: 0 for node in nodes if isinstance(node, Lists)}
    unions = [(node, np.zeros(len(node.contents) + 1, np.int64)) for node in nodes if isinstance(node, Unions)]
    entries = 0
    for columns, count in table.batches():
        piece = dict(columns)
        for name, end in ends.items():
            piece[name] = columns[name][1:].astype(np.int64) + end
            ends[name] += int(columns[name][-1])
        for union, seen in unions:
            piece[union.offsets] = columns[union.offsets] + seen[columns[union.tags]]
            seen += np.bincount(columns[union.tags], minlength=len(seen))
        entries += count
        yield {name: np.ascontiguousarray(array, first[name].dtype) for name, array in piece.items()}
    yield {top: np.array([entries])}


def write_npz(table: Batches, path: str) -> None:
    """An archive holds one array after another, so the batches wait in a temporary file."""
    blanks: Columns = {}
    extents: dict[str, list[tuple[int, int]]] = {}
    lengths: dict[str, int] = {}
    with tempfile.TemporaryFile(dir=os.path.dirname(path)) as spool, zipfile.ZipFile(path, "w") as archive:
        for piece in _pieces(table):
            for name, array in piece.items():
                blanks.setdefault(name, array)
                extents.setdefault(name, []).append((spool.tell(), array.nbytes))
                lengths[name] = lengths.get(name, 0) + len(array)
                spool.write(array.tobytes())
        for name, blank in blanks.items():
            header = {"descr": blank.dtype.str, "fortran_order": False, "shape": (lengths[name], *blank.shape[1:])}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy_format.write_array_header_1_0(member, header)
                for position, size in extents[name]:
                    spool.seek(position)
                    member.write(spool.read(size))


def write_hdf5(table: Batches, path: str) -> None:
    h5py = require("h5py")
    pieces = _pieces(table)
    waiting = next(pieces)
    with h5py.File(path, "w", locking=False) as store:

        def create(name: str, array: Array) -> None:
            # The size of its chunks follows an array's first batch, or a wide file of few entries would be huge.
            inner = array.shape[1:]
            rows = max(min(max(len(array), 64), _HDF5_CHUNK // max(1, array[:1].nbytes)), 1)
            chunks = rows, *(max(size, 1) for size in inner)
            store.create_dataset(name, data=array, maxshape=(None,) * array.ndim, chunks=chunks, fletcher32=True)

        for piece in pieces:
            for name, array in piece.items():
                if name in waiting:
                    create(name, np.concatenate([waiting.pop(name), array]))
                elif len(array):
                    stored = store[name]
                    stored.resize(len(stored) + len(array), axis=0)
                    stored[-len(array) :] = array
        for name, array in waiting.items():
            create(name, array)
