"""Writing ROOT files through uproot: a TTree of plain branches where that loses nothing, else an RNTuple."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import uproot

from ....errors import DataError
from ....plur.layout import Lists, Node, Records, Unions, Values
from ....plur.names import is_bytes
from ....plur.slicing import blank_columns, own_columns, walk
from ..awkward import to_awkward
from ..writing import TREE, Batches, cannot_hold, counter_of

_BRANCH_NAME = re.compile(r"[^/:;\[\]\x00-\x1f]+")
_FIELD_NAME = re.compile(r"[^./\\\s\x00-\x1f]+")


class _Miscounted(Exception):
    """A branch that is named like a list's counter does not count it."""


def write_root(table: Batches, path: str) -> None:
    layout = table.records(".root")
    plain = all(_BRANCH_NAME.fullmatch(key) and _is_branch(node) for key, node in layout.fields.items())
    lists = [key for key, node in layout.fields.items() if isinstance(node, Lists) and not node.is_string]
    counters = {key: counter_of(key, layout.fields) for key in lists}
    if plain and all(counters.values()):
        try:
            return _write_tree(table, layout, counters, path)
        except _Miscounted:
            pass
    if plain and not all(map(_FIELD_NAME.fullmatch, layout.fields)):
        # An RNTuple allows no dot in a name, so these lists get counters after all.
        return _write_tree(table, layout, {key: f"oamapCount{number}" for number, key in enumerate(lists)}, path)
    _check_rntuple(layout)
    with create(path) as file:
        ntuple = file.mkrntuple(TREE, to_awkward(layout, blank_columns(layout), 0).layout.form, table.title)
        for columns, count in table.batches():
            ntuple.extend(to_awkward(layout, columns, count))


def create(path: str) -> Any:
    compression = uproot.ZLIB(1)
    compression.library = "deflate"
    # A file object, as uproot would take a colon in the path for the start of an object's name.
    return uproot.recreate(open(path, "w+b"), compression=compression)


def _is_branch(node: Node) -> bool:
    if isinstance(node, Lists):
        return node.is_string or (isinstance(node.content, Values) and not is_bytes(node) and _is_branch(node.content))
    return isinstance(node, Values) and node.dtype.kind != "S" and all(node.shape)


def _write_tree(table: Batches, layout: Records, counters: Mapping[str, str | None], path: str) -> None:
    def branches(columns: Any, count: int) -> dict[str, Any]:
        return {
            key: columns[node.column] if isinstance(node, Values) else to_awkward(node, columns, count)
            for key, node in layout.fields.items()
        }

    types = {
        key: np.dtype((blank.dtype, blank.shape[1:])) if isinstance(blank, np.ndarray) else blank.type.content
        for key, blank in branches(blank_columns(layout), 0).items()
    }
    counted = [
        (own_columns(layout.fields[key])[0], own_columns(layout.fields[counter])[0])
        for key, counter in counters.items()
        if counter is not None and counter in layout.fields
    ]
    with create(path) as file:
        tree = file.mktree(TREE, types, table.title, counter_name=counters.get)
        for columns, count in table.batches():
            if not all(np.array_equal(np.diff(columns[offsets]), columns[counts]) for offsets, counts in counted):
                raise _Miscounted
            tree.extend(branches(columns, count))


def _check_rntuple(layout: Records) -> None:
    nested = [key for key, node in layout.fields.items() if not _is_branch(node)]
    misnamed = [key for key in layout.fields if not _FIELD_NAME.fullmatch(key) and _BRANCH_NAME.fullmatch(key)]
    if misnamed and nested:
        raise DataError(
            f"a .root file cannot hold the name {misnamed[0]!r}, which only a TTree allows, with the type of "
            f"{', '.join(map(repr, nested[:3]))}{f' and {len(nested) - 3} more' if nested[3:] else ''}, which needs "
            "an RNTuple; keep only numbers, strings and lists of numbers with fields=, or save as .parquet, .npz or .h5"
        )
    for key, field in layout.fields.items():
        for node in walk(Records({key: field})):
            if what := _obstacle(node):
                raise cannot_hold(".root", what, key)


def _obstacle(node: Node) -> str | None:
    match node:
        case Unions():
            return "a union"
        case Records() if not node.fields:
            return "an empty record"
        case Records():
            return next(
                (f"the name {key!r} in an RNTuple" for key in node.fields if not _FIELD_NAME.fullmatch(key)),
                None,
            )
        case Values() if not all(node.shape):
            return "an array of size 0"
        case Lists() if is_bytes(node):
            return "bytes"
    return None
