"""Writing ROOT files, reading a source's columns as Python objects, and uproot's view of the same branches."""

import math
import re
from itertools import accumulate, pairwise
from pathlib import Path

import awkward as ak
import numpy as np
import uproot

from oamap_magic.plur.layout import Lists, Options, Records, Unions, Values
from oamap_magic.plur.slicing import columns_of
from oamap_magic.plur.validate import check
from oamap_magic.sources.formats.root.reader import open_root
from oamap_magic.sources.io.files import open_file

WRITTEN_BY_ROOT = Path(__file__).with_name("root_files")
ZLIB = uproot.ZLIB(1)
CODECS = {"none": None, "zlib": ZLIB, "lz4": uproot.LZ4(4), "zstd": uproot.ZSTD(5), "lzma": uproot.LZMA(1)}


def opened(location, tree=None):
    return open_root(open_file(str(location)), tree)


def read(source, node, start=0, stop=None):
    """The values of a node for a range of entries, after checking all that kernels rely on."""
    stop = source.entries if stop is None else stop
    columns = source.read(columns_of(node), start, stop)
    check(node, columns, stop - start)
    for column in columns.values():
        assert column.flags.c_contiguous
        assert column.flags.aligned
        assert column.dtype.isnative
    return _objects(node, columns, stop - start)


def field(source, name, start=0, stop=None):
    return read(source, source.layout.fields[name], start, stop)


def _objects(node, columns, count):
    match node:
        case Values():
            assert columns[node.column].dtype == node.dtype
            return columns[node.column].tolist()
        case Lists():
            offsets = columns[node.offsets].tolist()
            if node.is_string:
                text = columns[node.content.column].tobytes()
                return [text[offsets[i] : offsets[i + 1]].decode(errors="surrogateescape") for i in range(count)]
            items = _objects(node.content, columns, offsets[-1])
            return [items[offsets[i] : offsets[i + 1]] for i in range(count)]
        case Records():
            fields = {name: _objects(inner, columns, count) for name, inner in node.fields.items()}
            rows = [{name: values[i] for name, values in fields.items()} for i in range(count)]
            return [tuple(row.values()) for row in rows] if node.is_tuple else rows
        case Options():
            values = _objects(node.content, columns, count)
            return [value if valid else None for value, valid in zip(values, columns[node.valid], strict=True)]
        case Unions():
            tags, offsets = columns[node.tags].tolist(), columns[node.offsets].tolist()
            members = [_objects(inner, columns, tags.count(tag)) for tag, inner in enumerate(node.contents, 1)]
            return [members[tag - 1][offset] for tag, offset in zip(tags, offsets, strict=True)]
    raise AssertionError(f"{node} cannot be read")


def comparable(value):
    """NaN equals itself, and an empty tuple is an empty record."""
    if isinstance(value, dict):
        return {name: comparable(inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return {} if value == () else type(value)(map(comparable, value))
    return "nan" if isinstance(value, float) and math.isnan(value) else value


def innermost(tree):
    """Each of uproot's branches that has no sub-branches, or each top-level field, with the names that lead to it."""
    if not isinstance(tree, uproot.TTree):
        return [([each.name], each) for each in tree.fields]
    found, pending = [], [([name], tree[name]) for name in dict.fromkeys(branch.name for branch in tree.branches)]
    for names, branch in pending:
        if not branch.branches:
            found.append((names, branch))
        own = branch.name.rstrip(".")
        for member in branch.branches:
            short = member.name.removeprefix(own + ".")
            if short == member.name and "." in own:
                short = short.removeprefix(own.rpartition(".")[0] + ".")
            pending.append(([*names, *re.sub(r"\[\w*\]", "", short).rstrip(".").split(".")], member))
    return found


def project(node, names):
    if not names:
        return node
    if isinstance(node, Lists):
        return Lists(node.offsets, project(node.content, names))
    return project(node.fields[names[0]], names[1:])


def uproot_values(branch, stop=None):
    """None if uproot cannot read it as an Awkward array."""
    try:
        return comparable(ak.to_list(branch.array(entry_stop=stop)))
    except Exception:
        return None


def toy_branches(entries, seed=0):
    """An array for each kind of plain branch."""
    rng = np.random.default_rng(seed)
    counts = rng.poisson(2, entries)
    total = counts.sum()
    muons = {
        "pt": rng.random(total, np.float32),
        "charge": rng.integers(-1, 2, total, np.int8),
        "good": rng.random(total) < 0.5,
    }
    return {
        "event": rng.integers(0, 2**64, entries, np.uint64),
        "weight": rng.normal(size=entries).round(1),
        "flag": rng.random(entries) < 0.1,
        "matrix": rng.integers(-9, 9, (entries, 2, 3), np.int16),
        "Muon": ak.unflatten(ak.zip(muons), counts),
    }


def write_tree(path, baskets, compression=ZLIB, seed=0):
    """A TTree with baskets of these numbers of entries."""
    branches = toy_branches(sum(baskets), seed)
    types = {
        name: array.type.content if isinstance(array, ak.Array) else np.dtype((array.dtype, array.shape[1:]))
        for name, array in branches.items()
    }
    with uproot.recreate(path, compression=compression) as file:
        tree = file.mktree("Events", types)
        for start, stop in pairwise([0, *accumulate(baskets)]):
            tree.extend({name: array[start:stop] for name, array in branches.items()})
    return path


def write_rntuple(path, clusters, compression=ZLIB, seed=0):
    branches = ak.Array(toy_branches(sum(clusters), seed))
    with uproot.recreate(path, compression=compression) as file:
        ntuple = file.mkrntuple("Events", branches.layout.form)
        for start, stop in pairwise([0, *accumulate(clusters)]):
            ntuple.extend(branches[start:stop])
    return path


def overwrite(path, position, data):
    with open(path, "r+b") as file:
        file.seek(int(position))
        file.write(data)
