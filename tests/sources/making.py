"""Small files for the tests of datasets, written by uproot and pyarrow, and a way to see what is read of them."""

import json

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import uproot

from oamap_magic.sources.dataset.handles import Handle


def write_tree(path, branches, tree="Events"):
    """A TTree. A branch of records becomes `Muon_pt`, `Muon_eta`... with one counter; each plain list has its own."""
    arrays = {name: value if isinstance(value, np.ndarray) else ak.Array(value) for name, value in branches.items()}
    types = {name: (array.dtype, array.shape[1:]) for name, array in arrays.items() if isinstance(array, np.ndarray)}
    with uproot.recreate(path) as file:
        file.mktree(
            tree, {name: np.dtype(types[name]) if name in types else arrays[name].type.content for name in arrays}
        )
        if len(next(iter(arrays.values()))):
            file[tree].extend(arrays)
    return path


def write_rntuple(path, branches):
    with uproot.recreate(path) as file:
        file.mkrntuple("Events", ak.Array(branches))
    return path


def write_parquet(path, branches):
    """With pyarrow's defaults, by which everything may be null."""
    pq.write_table(pa.table(branches), path)
    return path


def write_json(path, branches):
    path.write_text(json.dumps(ak.Array(branches).to_list()))
    return path


WRITERS = {"root": write_tree, "rntuple.root": write_rntuple, "parquet": write_parquet, "json": write_json}


def muons(counts, first=0.0):
    """Lists of records in which every number is different."""
    values = first + np.arange(sum(counts), dtype=np.float64)
    return ak.unflatten(ak.zip({"pt": values, "eta": -values - 0.5}), np.asarray(counts, np.int64))


def watch(monkeypatch):
    """Lists that grow by the name of each file opened, and by `(column, start, stop)` for each column read."""
    opened, reads = [], []
    opening, reading = Handle.__init__, Handle.read

    def open_(self, location, *circle):
        opened.append(location.name)
        opening(self, location, *circle)

    def read(self, columns, start, stop):
        reads.extend((column, start, stop) for column in columns)
        return reading(self, columns, start, stop)

    monkeypatch.setattr(Handle, "__init__", open_)
    monkeypatch.setattr(Handle, "read", read)
    return opened, reads
